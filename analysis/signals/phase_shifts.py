"""How far each pulse moved each wire, and each wire's waveform between pulses.

Between two pulses a wire's phase φ and log amplitude a are read twice, early and late. The amplitude may
still be relaxing, slowly so near the Hopf point, and the frequency depends on it. But φ + βa advances evenly
for the right shear β, so that is the asymptotic phase. β is fitted to the stretches between pulses.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from analysis.signals.phase import TAU, Phasors, wrapped
from analysis.signals.pulses import Pulse
from analysis.signals.sampling import Array, Indices, Mask, Read, read_decimated

FEWEST_CYCLES_APART = 5
_WINDOW_CYCLES = 2
"""A Hann window of two whole cycles is blind to the mean and to every other harmonic."""
_POINTS_PER_CYCLE = 200
_NEIGHBOURS = 4
"""The intervals around a pulse that give a wire's frequency, which drifts."""


@dataclass(frozen=True, eq=False)
class Shifts:
    """Pulses × wires, with zeros where not `valid`."""

    valid: Mask
    phase: Array
    """Of the unperturbed wire, at the pulse's centre."""
    plain: Array
    sheared: Array
    """The shift is plain + β·sheared."""
    shear_terms: tuple[Array, Array]
    """β is the ratio of the sums of these."""
    frequency: Array
    """rad/s"""
    waveform: Phasors
    """Pulses × wires × harmonics from 0, of the current just before the pulse."""

    def shear(self, weights: Array | Mask) -> float:
        numerator, denominator = (float(np.sum(weights * term)) for term in self.shear_terms)
        return numerator / denominator if denominator > 0 else 0.0

    def asymptotic(self, weights: Array | Mask) -> Array:
        return wrapped(self.plain + self.shear(weights) * self.sheared)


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
    # Intervals × (early, late) × wires.
    instants, spectrum = np.array(centres)[:, :, None], np.array(spectra)
    fundamental = spectrum[..., 1]
    size = np.log(np.maximum(np.abs(fundamental), 1e-300))
    size -= np.ma.median(np.ma.masked_invalid(size[:, 1]), axis=0).filled(np.nan)
    good = (np.abs(size) < 1).all(axis=1)
    size, angle = np.where(good[:, None], size, 0), np.where(good[:, None], np.angle(fundamental), 0)

    omega = TAU * frequencies_hz
    apart = np.nan_to_num(instants[:, 1] - instants[:, 0], nan=period)
    pace = wrapped(angle[:, 1] - angle[:, 0] - omega * apart) / apart
    growth = (size[:, 1] - size[:, 0]) / apart
    local_pace, local_growth = _local_mean(pace, good), _local_mean(growth, good)
    valid = good[:-1] & good[1:]
    across = np.nan_to_num(instants[1:, 0] - instants[:-1, 1])
    ahead = np.nan_to_num(times[:, None] - instants[:-1, 1])
    frequency = omega + local_pace
    extra_pace, extra_growth = pace[1:] - local_pace, growth[1:] - local_growth
    turned = np.exp(-1j * angle[:-1, 1, :, None] * np.arange(harmonics + 1))
    return Shifts(
        valid=valid,
        phase=valid * (angle[:-1, 1] + frequency * ahead),
        plain=valid * wrapped(angle[1:, 0] - angle[:-1, 1] - frequency * across),
        sheared=valid * (size[1:, 0] - size[:-1, 1] - local_growth * across),
        shear_terms=(valid * -extra_pace * extra_growth, valid * extra_growth**2),
        frequency=valid * frequency,
        waveform=np.where(valid[..., None], spectrum[:-1, 1] * turned, 0),
    )


def _intervals(pulses: Sequence[Pulse], first: float, last: float) -> list[tuple[float, float]]:
    """The quiet times before, between and after the pulses, in seconds."""
    usual = float(np.median(np.diff([pulse.time for pulse in pulses])))
    starts = [max(first, pulses[0].time - usual), *(pulse.time + pulse.width for pulse in pulses)]
    ends = [*(pulse.time - pulse.width for pulse in pulses), min(last, pulses[-1].time + usual)]
    return list(zip(starts, ends, strict=True))


def _window_centres(start: float, end: float, period: float) -> tuple[float, float]:
    cycles = (end - start) / period
    if cycles < FEWEST_CYCLES_APART - 0.5:
        return np.nan, np.nan
    # Slower wires have longer windows, hence the tenth to spare.
    half = 1.1 * _WINDOW_CYCLES / 2
    return start + (half + np.clip(0.6 * (cycles - 4.4), 0.5, 8)) * period, end - half * period


def _spectra(
    read: Read,
    rate_hz: float,
    interval: tuple[float, float],
    centres: tuple[float, float],
    wires: Indices,
    frequencies_hz: Array,
    harmonics: int,
) -> Phasors:
    """Windows × wires × harmonics: the Fourier coefficients about each centre; NaN if a gap touches it."""
    result = np.full((2, len(wires), harmonics + 1), np.nan, dtype=complex)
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
        term, turn = window * (values - mean[:, None]) + 0j, np.exp(-1j * TAU * cycles)
        result[index, :, 0] = mean
        for harmonic in range(1, harmonics + 1):
            term *= turn
            result[index, :, harmonic] = term.sum(axis=1)
    return result


def _local_mean(values: Array, good: Mask) -> Array:
    """For each pulse, the mean over the good intervals on either side of it."""
    total, count = (
        uniform_filter1d(x, _NEIGHBOURS, axis=0, mode="constant") for x in (values * good, good * 1.0)
    )
    return (total / np.maximum(count, 1e-6))[1:]
