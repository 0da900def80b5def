"""What a waveform on V does to the detection of clusters.

Wires that the waveform does not entrain repeat only at the beat between the two rhythms. Their own cycle is
used, and not the beat.

Wires at rest follow the waveform, and so they look like a cluster. A wire is suspected of that if its
potential has a smaller amplitude than the waveform has at the wire's frequency. It is left out if its
amplitude is also under a third of that of the largest tenth of the wires. If most of the remaining wires are
suspected, the result gets a doubt.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

from analysis.signals.circuit import CircuitSettings, output_added, potentials_at, settings_during
from analysis.signals.sampling import Array, Mask, Read, detrended, read_decimated

FOLLOWING = "at rest: it only follows the output"
DOUBT = "the wires may only follow the output"

_PERIODS, _POINTS_PER_PERIOD = 12, 128
_BAND = 1.2
"""A line reaches this factor to either side, to take in the side bands of a wire whose pace varies."""
_MUCH_SMALLER = 1 / 3


def is_forced(circuit: Sequence[CircuitSettings], start: int, stop: int) -> bool:
    return any(settings.forced for settings in settings_during(circuit, start, stop))


def less_drive(read: Read, circuit: Sequence[CircuitSettings]) -> Read:
    """The currents without the part that the output sends straight through the resistors."""
    if not any(settings.output for settings in circuit):
        return read

    def rows(start: int, stop: int) -> Array:
        currents = read(start, stop)
        return currents - output_added(circuit, start, start + len(currents)) / circuit[-1].total_ohms

    return rows


def own_period(
    read: Read, start: int, stop: int, period: float, wanted: Mask, circuit: Sequence[CircuitSettings]
) -> float:
    """The wires' cycle in samples, if `period` is a beat that holds several. Otherwise `period`."""
    if not (wanted.any() and is_forced(circuit, max(start, stop - round(period)), stop)):
        return period
    power, _, samples = _spectra(read, start, stop, period, circuit)
    cycle = samples / float(np.median(_main_lines(power[wanted])))
    return cycle if cycle < period / 1.5 else period


def followers(
    read: Read, start: int, stop: int, frequencies: Array, circuit: Sequence[CircuitSettings]
) -> tuple[Mask, Mask]:
    """The wires that swing less than the output does at their frequency; and those of them that are at rest.

    These also swing much less than other wires. `frequencies` is in cycles a sample, and NaN without a phase.
    """
    working = frequencies > 0
    power, drive, samples = _spectra(read, start, stop, 1 / float(np.median(frequencies[working])), circuit)
    lines = np.minimum(np.rint(np.where(working, frequencies, 0) * samples).astype(int), power.shape[1] - 1)
    own = _in_bands(power)[np.arange(len(power)), lines]
    following = working & (own < _in_bands(drive)[0, lines])
    return following, following & (own < _MUCH_SMALLER**2 * np.quantile(own[working], 0.9, method="higher"))


def _spectra(
    read: Read, start: int, stop: int, period: float, circuit: Sequence[CircuitSettings]
) -> tuple[Array, Array, int]:
    """The power of each wire's potential and of the output over the last periods, and how many samples."""
    start, step = max(start, stop - round(_PERIODS * period)), max(int(period / _POINTS_PER_PERIOD), 1)

    def rows(first: int, end: int) -> Array:
        potentials = potentials_at(read(first, end), circuit, np.arange(first, end))
        return np.hstack([potentials, output_added(circuit, first, end)])

    signal = np.ma.masked_invalid(read_decimated(rows, start, stop, step)[0])
    centred = detrended((signal - signal.mean(axis=1, keepdims=True)).filled(0))
    power = np.abs(fft.rfft(centred * np.hanning(centred.shape[1]))) ** 2
    return power[:-1], power[-1:], centred.shape[1] * step


def _in_bands(power: Array) -> Array:
    lines = np.arange(power.shape[1])
    low, high = (lines / _BAND).astype(int), np.minimum(np.ceil(lines * _BAND).astype(int) + 1, len(lines))
    total = np.pad(np.cumsum(power, axis=1), ((0, 0), (1, 0)))
    return np.asarray(total[:, high] - total[:, low])


def _main_lines(power: Array) -> Array:
    """For each wire, the centre of its strongest band, in cycles over the window. Noise does not count."""
    excess = np.maximum(power - 4 * np.median(power, axis=1, keepdims=True), 0) + 1e-300
    excess[:, :2] = 1e-300  # Drift.
    strengths, moments = _in_bands(excess), _in_bands(excess * np.arange(excess.shape[1]))
    best = np.arange(len(power)), strengths.argmax(axis=1)
    return np.asarray(np.maximum(moments[best] / strengths[best], 1))
