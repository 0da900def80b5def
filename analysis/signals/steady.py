"""Describing an array in which nothing repeats, unless the record is merely too short to show it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from analysis.signals import screening
from analysis.signals.clusters import ORDERS, Clusters
from analysis.signals.period import usual_span
from analysis.signals.rhythms import loose_period
from analysis.signals.sampling import Array, Mask, Read, TooShortError, read_decimated
from analysis.signals.survey import survey

_SECONDS = 60
BRIEF_SECONDS = 10
"""About four cycles of a nickel wire."""
_POINTS = 256
_ROWS = 2048


def aperiodic_state(
    read: Read, start: int, stop: int, rate_hz: float, wanted: Mask, levels: Array | None, *, whole: bool
) -> Clusters:
    """Steady, or `TooShortError`, for a record in which no period was found."""
    seconds = (stop - start) / rate_hz
    brief = seconds < BRIEF_SECONDS
    if not whole:
        start = max(start, stop - max(round(_SECONDS * rate_hz), _ROWS))
    outline = _outline(read, start, stop)
    if wanted.any() and _may_be_part_of_a_cycle(outline[wanted], brief):
        raise TooShortError(
            f"The currents vary, but these {seconds:.3g} s do not have four regular cycles without a gap. "
            "Record for longer, or choose a wider window."
        )
    state = _described(outline, read, start, stop, rate_hz, wanted, levels)
    if brief:
        note = "The record is too short to rule out a slow oscillation."
        return replace(state, doubt="short record", notes=(note,))
    return state


def steady_state(
    read: Read, start: int, stop: int, rate_hz: float, wanted: Mask, levels: Array | None
) -> Clusters:
    """Steady, or `TooShortError`, for a record whose wires do not keep up the period that was found."""
    return _described(_outline(read, start, stop), read, start, stop, rate_hz, wanted, levels)


def _refuse_a_rhythm(read: Read, start: int, stop: int, rate_hz: float, wanted: Mask) -> None:
    found = survey(read, stop - usual_span(stop - start, rate_hz), stop, rate_hz, wanted)
    period = None if found is None else loose_period(found)
    if period is not None:
        raise TooShortError(
            f"The wires oscillate with a period of about {period / rate_hz:.2g} s, but too weakly or too "
            f"irregularly to find their phases in {(stop - start) / rate_hz:.3g} s. "
            "Record for longer, or widen the window."
        )


def _outline(read: Read, start: int, stop: int) -> np.ma.MaskedArray:
    factor = min(max((stop - start) // _POINTS, 1), _ROWS)
    return np.ma.masked_invalid(read_decimated(read, start, stop, factor)[0])


def _described(
    outline: np.ma.MaskedArray,
    read: Read,
    start: int,
    stop: int,
    rate_hz: float,
    wanted: Mask,
    levels: Array | None,
) -> Clusters:
    _refuse_a_rhythm(read, start, stop, rate_hz, wanted)
    rows = read(max(start, stop - _ROWS), stop)[::2].astype(np.float64)
    means = outline.mean(axis=1).filled(np.nan)
    known = np.isfinite(means) & wanted
    spreads = np.fmax.reduce(rows) - np.fmin.reduce(rows)
    clipped = screening.clipped_wires(rows, levels) & (levels is not None)
    faults = np.full(len(means), "", dtype=object)
    if known.any() and (typical := np.ma.median(np.ma.masked_invalid(spreads[known]))) > 0:
        faults[spreads > 20 * typical] = screening.NOISY
        faults[spreads == 0] = screening.CONSTANT
    faults[screening.without_current(means, spreads / 6)] = screening.NO_CURRENT
    faults[clipped] = screening.CLIPPED
    faults[~np.isfinite(means)] = screening.NO_DATA
    faults[~wanted] = screening.BY_REQUEST
    nothing = (float("nan"),) * len(means)
    return Clusters(
        state="steady",
        labels=(-1,) * len(means),
        order_parameters=(0.0,) * ORDERS,
        frequencies_hz=nothing,
        excluded=tuple((wire, fault) for wire, fault in enumerate(faults) if fault),
        phases=nothing,
        amplitudes=tuple(np.where(known, 0.0, np.nan).tolist()),
        means=tuple(means.tolist()),
        start=start,
        stop=stop,
        clipped=tuple(np.flatnonzero(clipped).tolist()),
    )


def _may_be_part_of_a_cycle(signal: np.ma.MaskedArray, brief: bool) -> bool:
    """Whether most wires make smooth, large swings: any in a brief record, else recurring ones."""
    swing = signal.max(axis=1) - signal.min(axis=1)
    bends = np.abs(np.ma.diff(signal, 2, axis=1))
    roughness = bends.mean(axis=1)
    size = swing / np.maximum(np.abs(signal.mean(axis=1)), 1e-300)
    if brief:
        return bool(np.mean(((swing > 10 * roughness) & (size > 0.02)).filled(False)) > 0.5)
    # Drift is rougher than one slow cycle, and does not cover its whole range again and again as chaos does.
    slow = (swing > 40 * roughness) & _recurs(signal, swing, 2)
    irregular = (swing > 6 * roughness) & _recurs(signal, swing, 4)
    # The first swing after a change may dwarf the others, but drift does not go up and down in each half.
    halves = np.array_split(signal.filled(np.nan), 2, axis=1)
    reversal = np.minimum(*map(_reversal, halves))
    turning = (reversal > 40 * np.ma.median(bends, axis=1)) & (reversal * size > 0.1 * swing)
    return bool(np.mean((((slow | irregular) & (size > 0.1)) | turning).filled(False)) > 0.5)


def _reversal(values: Array) -> Array:
    """The smaller of each wire's largest rise and largest fall."""
    rise = np.fmax.reduce(values - np.fmin.accumulate(values, axis=1), axis=1)
    return np.minimum(rise, np.fmax.reduce(np.fmax.accumulate(values, axis=1) - values, axis=1))


def _recurs(signal: np.ma.MaskedArray, swing: np.ma.MaskedArray, parts: int) -> np.ma.MaskedArray:
    ranges = [part.max(axis=1) - part.min(axis=1) for part in np.array_split(signal, parts, axis=1)]
    return np.ma.stack(ranges).min(axis=0) > 0.6 * swing
