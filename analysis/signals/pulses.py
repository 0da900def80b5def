"""The pulses that really reached the cell, from the recorded potential."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d, median_filter

from analysis.errors import InputError
from analysis.signals.sampling import Array, Read, check_rate, read_decimated, reader, resolve_stop, runs

_RATE_HZ = 500
_LOWEST_VOLTS = 1e-3


@dataclass(frozen=True)
class Pulse:
    time: float
    """Of its centroid, in seconds from sample 0."""
    area: float
    """V s above the baseline, with its sign."""
    width: float
    """Seconds: the area over the height."""
    baseline: float
    """V"""


def find_pulses(
    potential: ArrayLike | Read,
    rate_hz: float,
    start: int = 0,
    stop: int | None = None,
    *,
    longest: float = 0.5,
) -> list[Pulse]:
    """Excursions of up to `longest` seconds from the baseline. Steps, and pulses at a gap, are left out."""
    check_rate(rate_hz)
    if not 0 < longest < np.inf:
        raise InputError(f"The longest pulse must be a positive number of seconds, not {longest}.")
    stop, factor = resolve_stop(potential, start, stop), max(int(rate_hz / _RATE_HZ), 1)
    signal, first = read_decimated(reader(potential), start, stop, factor)
    if len(signal) != 1:
        raise InputError(f"The potential must be one column, not {len(signal)}.")
    interval = factor / rate_hz
    return [
        pulse
        for low, high in runs(np.isfinite(signal[0]))
        for pulse in _pulses(signal[0, low:high], first / rate_hz + low * interval, interval, longest)
    ]


def _pulses(volts: Array, start_time: float, interval: float, longest: float) -> list[Pulse]:
    reach = max(round(longest / interval), 4)
    excursion = np.abs(volts - median_filter(volts, 2 * reach + 3, mode="mirror"))
    threshold = max(10 * float(np.median(excursion)), _LOWEST_VOLTS)
    found = []
    for low, high in runs(maximum_filter1d(excursion > threshold, 5)):
        # The margin takes in the tail that a filtered monitor leaves.
        margin = (high - low) // 4
        low, high = low - margin, high + margin
        if low < 4 or high > len(volts) - 4:
            continue
        before, after = np.median(volts[max(low - reach, 0) : low]), np.median(volts[high : high + reach])
        baseline = float(before + after) / 2
        shape = volts[low:high] - baseline
        top = np.abs(shape).max()
        if abs(after - before) > 0.2 * top or abs(shape.sum()) < top / 2:
            continue
        height = np.median(np.abs(shape)[np.abs(shape) > 0.7 * top])
        time = start_time + interval * float(np.arange(low, high) @ shape / shape.sum())
        area = float(shape.sum()) * interval
        found.append(Pulse(time, area, float(abs(area) / height), baseline))
    return found
