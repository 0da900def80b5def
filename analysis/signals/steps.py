"""Keeping a window clear of a jump in level, such as the cell being switched on or off."""

from __future__ import annotations

import numpy as np

from analysis.signals.period import MIN_CYCLES, find_period
from analysis.signals.sampling import Array, Mask, Read, read_decimated

_SECONDS = 120
_POINTS = 1024
_WIRES = 7
_DWARFS = 3
"""A jump counts if it is this many times the swing beside it."""
_BLUR = 4
"""Points over which decimation spreads a jump."""


def clear_of_steps(read: Read, start: int, stop: int, rate_hz: float, wanted: Mask) -> tuple[int, int]:
    """Start after a late jump if an oscillation follows it, and stop before one that too little follows."""
    wires = np.flatnonzero(wanted)[:: max(wanted.sum() // _WIRES, 1)]
    begin = max(start, stop - max(round(_SECONDS * rate_hz), _POINTS))
    factor = max((stop - begin) // _POINTS, 1)
    if not wires.size or stop - begin < 16 * _BLUR:
        return start, stop
    signal, first = read_decimated(lambda low, high: read(low, high)[:, wires], begin, stop, factor)
    jumps = np.median(np.nan_to_num(np.abs(signal[:, _BLUR:] - signal[:, :-_BLUR])), axis=0)
    large = np.flatnonzero(jumps >= jumps.max() / 2)
    last, pauses = int(large[-1]), np.diff(large)
    # Spikes are jumps too, but they recur, and the calm after the last is no longer than those between them.
    if np.sum(pauses > _BLUR) >= 3 and len(jumps) - last < 1.5 * np.sort(pauses)[-2]:
        return start, stop
    size = jumps[max(last - _BLUR, 0) : last + 1].max()

    after, resumes = signal[:, last + _BLUR :], int(first + (last + _BLUR) * factor)
    if after.shape[1] > 16 * _BLUR and size > _DWARFS * _swing(after[:, after.shape[1] // 2 :]):
        period = find_period(read, resumes, stop, rate_hz, wanted)
        if period and stop - resumes >= MIN_CYCLES * period:
            return resumes, stop
    before, ends = signal[:, : max(last - 2 * _BLUR, 0)], int(first + (last - 2 * _BLUR) * factor)
    is_late = stop - ends < (stop - begin) / 4
    if is_late and before.shape[1] > 16 * _BLUR and size > _DWARFS * _swing(before[:, -_POINTS // 8 :]):
        earlier = clear_of_steps(read, start, ends, rate_hz, wanted)
        period = find_period(read, *earlier, rate_hz, wanted)
        if period and stop - resumes < MIN_CYCLES * period:
            return earlier
    return start, stop


def _swing(signal: Array) -> float:
    return float(np.median(np.nan_to_num(np.fmax.reduce(signal, axis=1) - np.fmin.reduce(signal, axis=1))))
