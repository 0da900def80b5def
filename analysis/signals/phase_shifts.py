"""How far each pulse moved each wire, and each wire's waveform between pulses.

Between two pulses a wire is read several times: its phase φ, its log amplitude a and its mean current m.
After a pulse a and m relax, slowly so near the Hopf point or if the surface is slow to recover, and until
they have, the frequency is off. But near the cycle φ + βa + γm advances evenly for the right β and γ, so that
is the asymptotic phase, and it can be read long before the transient has ended.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from analysis.signals.phase import TAU, Phasors, phasors, wrapped
from analysis.signals.pulses import Pulse
from analysis.signals.sampling import Array, Indices, Mask, Read, read_decimated

FEWEST_CYCLES_APART = 5
_WINDOW_CYCLES = 2
"""A Hann window of two whole cycles is blind to the mean and to every other harmonic."""
_POINTS_PER_CYCLE = 200
_READINGS = 6
_NEIGHBOURS = 4
"""The intervals around a pulse that give a wire's frequency, which drifts."""


@dataclass(frozen=True, eq=False)
class Shifts:
    """Pulses × wires, with zeros where not `valid`."""

    valid: Mask
    phase: Array
    """Of the unperturbed wire, at the pulse's centre."""
    changes: Array
    """Pulses × wires × readings × (φ, a, m): since just before the pulse, less the wire's even advance."""
    frequency: Array
    """rad/s"""
    waveform: Phasors
    """Pulses × wires × harmonics from 0, of the current just before the pulse."""
    advance: Array
    """Wires × (φ, a, m), a second: the mean over all the quiet times in which the wire was read."""


def isochron(changes: Array) -> Array:
    """The (1, β, γ) that make anything × readings × (φ, a, m) most nearly the same at every reading."""
    transient = (changes - changes.mean(axis=-2, keepdims=True)).reshape(-1, 3)
    return np.append(1, np.linalg.lstsq(transient[:, 1:], -transient[:, 0], rcond=None)[0])


def measure_shifts(
    read: Read,
    span: tuple[int, int],
    rate_hz: float,
    pulses: Sequence[Pulse],
    wires: Indices,
    frequencies_hz: Array,
    harmonics: int,
) -> Shifts:
    """Of the given wires, whose rough frequencies are known, for pulses in order of time."""
    period = 1 / float(np.median(frequencies_hz))
    times = np.array([pulse.time for pulse in pulses])
    centres, spectra = [], []
    for interval in _intervals(pulses, span[0] / rate_hz, span[1] / rate_hz):
        own_centres = _window_centres(*interval, period)
        centres.append(own_centres)
        spectra.append(_spectra(read, rate_hz, interval, own_centres, wires, frequencies_hz, harmonics))
    # Intervals × wires × readings.
    instants, spectrum = np.array(centres)[:, None], np.array(spectra)
    fundamental = spectrum[..., 1]
    usual = np.ma.median(np.ma.masked_invalid(np.abs(fundamental[..., -1:])), axis=0).filled(np.nan)
    size = np.log(np.maximum(np.abs(fundamental) / usual, 1e-300))
    good = (np.abs(size) < 1).all(axis=2)
    instants = np.where(np.isnan(instants), period * np.arange(_READINGS), instants)
    omega = TAU * frequencies_hz
    angle = np.angle(fundamental)
    readings = np.stack([angle - omega[:, None] * instants, size, spectrum[..., 0].real / usual], axis=3)
    readings[~good] = 0
    readings[..., 0] = np.unwrap(readings[..., 0])

    rates = (readings[:, :, -1] - readings[:, :, 0]) / (instants[..., -1:] - instants[..., :1])
    advance = np.sum(rates * good[..., None], axis=0) / np.maximum(good.sum(axis=0), 1)[:, None]
    advance[:, 0] += omega
    rates = _local_mean(rates, good[..., None])
    elapsed = instants[1:] - instants[:-1, :, -1:]
    changes = readings[1:] - readings[:-1, :, -1:] - rates[:, :, None] * elapsed[..., None]
    changes[..., 0] = wrapped(changes[..., 0])
    valid, frequency, before = good[:-1] & good[1:], omega + rates[..., 0], angle[:-1, :, -1]
    turned = np.exp(-1j * before[..., None] * np.arange(harmonics + 1))
    return Shifts(
        valid=valid,
        phase=np.where(valid, before + frequency * (times[:, None] - instants[:-1, :, -1]), 0),
        changes=valid[..., None, None] * changes,
        frequency=valid * frequency,
        waveform=np.where(valid[..., None], spectrum[:-1, :, -1] * turned, 0),
        advance=advance,
    )


def _intervals(pulses: Sequence[Pulse], first: float, last: float) -> list[tuple[float, float]]:
    """The quiet times before, between and after the pulses, in seconds."""
    usual = float(np.median(np.diff([pulse.time for pulse in pulses])))
    starts = [max(first, pulses[0].time - usual), *(pulse.time + pulse.width for pulse in pulses)]
    ends = [*(pulse.time - pulse.width for pulse in pulses), min(last, pulses[-1].time + usual)]
    return list(zip(starts, ends, strict=True))


def _window_centres(start: float, end: float, period: float) -> Array:
    if (end - start) / period < FEWEST_CYCLES_APART - 0.5:
        return np.full(_READINGS, np.nan)
    # Slower wires have longer windows, hence the tenth to spare.
    half = 1.1 * _WINDOW_CYCLES / 2
    first, last = start + (half + 0.5) * period, end - half * period
    # The readings are closest where the transient is quickest.
    return first + (last - first) * np.linspace(0, 1, _READINGS) ** 1.5


def _spectra(
    read: Read,
    rate_hz: float,
    interval: tuple[float, float],
    centres: Array,
    wires: Indices,
    frequencies_hz: Array,
    harmonics: int,
) -> Phasors:
    """Wires × windows × harmonics: the Fourier coefficients about each centre; NaN if a gap touches it.

    Only the last window, which gives the waveform, goes beyond the fundamental.
    """
    result = np.full((len(wires), len(centres), harmonics + 1), np.nan, dtype=complex)
    if np.isnan(centres[0]):
        return result
    step = max(int(rate_hz / np.median(frequencies_hz) / _POINTS_PER_CYCLE), 1)
    signal, first = read_decimated(
        read, int(np.ceil(interval[0] * rate_hz)), int(interval[1] * rate_hz), step
    )
    time = (first + step * np.arange(signal.shape[1])) / rate_hz
    for index, centre in enumerate(centres):
        near = np.abs(time - centre) < _WINDOW_CYCLES / 2 / frequencies_hz.min()
        cycles = np.outer(frequencies_hz, time[near] - centre)
        window = np.cos(np.pi * cycles / _WINDOW_CYCLES) ** 2 * (np.abs(cycles) < _WINDOW_CYCLES / 2)
        window /= window.sum(axis=1, keepdims=True)
        values = signal[wires][:, near]
        mean = np.sum(window * values, axis=1)
        term, turn = window * (values - mean[:, None]) + 0j, phasors(-TAU * cycles)
        result[:, index, 0] = mean
        for harmonic in range(1, harmonics + 1 if centre == centres[-1] else 2):
            term *= turn
            result[:, index, harmonic] = term.sum(axis=1)
    return result


def _local_mean(values: Array, good: Mask) -> Array:
    """For each pulse, the mean over the good intervals on either side of it."""
    total, count = (
        uniform_filter1d(x, _NEIGHBOURS, axis=0, mode="constant") for x in (values * good, good * 1.0)
    )
    return (total / np.maximum(count, 1e-6))[1:]
