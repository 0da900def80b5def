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
    """One pulse of the circuit potential, as it reached the cell.

    Attributes:
        time: The time of its centroid, in seconds from sample 0.
        area: Its area above the baseline, in V s. It is negative for a pulse downwards.
        width: Its area divided by its height, in seconds.
        baseline: The potential before and after it, in volts.
    """

    time: float
    area: float
    width: float
    baseline: float


def find_pulses(
    potential: ArrayLike | Read,
    rate_hz: float,
    start: int = 0,
    stop: int | None = None,
    *,
    longest: float = 0.5,
) -> list[Pulse]:
    """Find the pulses in a recorded potential.

    A pulse leaves the baseline by more than 1 mV, and by much more than the noise, and then returns to it.
    Steps, and pulses that touch a gap, are left out.

    Args:
        potential: The recorded potential in volts, as one column or as a function `read(start, stop)`.
        rate_hz: Samples per second.
        start, stop: The first sample, and the one after the last. With a function, `stop` is required.
        longest: The length of the longest pulse to look for, in seconds.

    Returns:
        The pulses in order of time. The list may be empty.

    Raises:
        InputError: The potential has more than one column, or another argument is not usable.
    """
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
