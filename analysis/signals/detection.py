"""Cluster detection, the same for an array, a live buffer and a file."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from analysis.errors import InputError
from analysis.signals import screening
from analysis.signals.clusters import ORDERS, Clusters
from analysis.signals.grouping import classify
from analysis.signals.mains import is_mains
from analysis.signals.period import MIN_CYCLES, find_period
from analysis.signals.phase import TAU, Phasors, phasors
from analysis.signals.sampling import Array, Mask, Read, TooShortError, as_columns, check_rate, reader
from analysis.signals.steady import aperiodic_state, steady_state
from analysis.signals.steps import clear_of_steps
from analysis.signals.stretches import Stretch, stretches

_FEWEST_SAMPLES = 16
_CYCLES_KEPT = 600
_ROWS_SEARCHED = 16384


def find_clusters(
    currents: ArrayLike,
    rate_hz: float,
    *,
    exclude: Iterable[int] = (),
    cycles: float | None = 30,
    clip: ArrayLike | None = None,
) -> Clusters:
    """The state of samples × wires over its last `cycles` cycles, or over all of it for None.

    NaN rows are gaps. `exclude` lists wires from 0. `clip` is the (low, high) at which the meters saturate,
    one pair or one a wire. Raises `TooShortError` below four unbroken cycles.
    """
    array = as_columns(currents)
    return clusters_of(reader(array), 0, len(array), rate_hz, cycles=cycles, exclude=exclude, clip=clip)


def clusters_of(
    read: Read,
    start: int,
    stop: int,
    rate_hz: float,
    *,
    cycles: float | None = 30,
    exclude: Iterable[int] = (),
    clip: ArrayLike | None = None,
) -> Clusters:
    """`find_clusters` on samples `start` to `stop` of a signal that `read(start, stop)` gives in pieces."""
    if cycles is not None and not MIN_CYCLES <= cycles < np.inf:
        raise InputError(f"Clusters need at least {MIN_CYCLES} cycles, not {cycles}; None takes them all.")
    read, start = reader(read), int(start)
    stop, wanted = extent(read, start, int(stop), rate_hz, exclude)
    start, stop = clear_of_steps(read, start, stop, rate_hz, wanted)
    period = period_across_gaps(read, start, stop, rate_hz, wanted)
    levels = _clip_levels(clip, len(wanted))
    if period is None:
        return aperiodic_state(read, start, stop, rate_hz, wanted, levels, whole=cycles is None)

    length = stop - start if cycles is None else round(cycles * period)
    end, found = stop, list[_Summary]()
    # If gaps leave nothing of the window, it moves back.
    while not found and end - start >= MIN_CYCLES * period and end > stop - 10 * length:
        begin = max(end - length, start)
        stride = int((end - begin) / period / _CYCLES_KEPT) + 1
        for stretch in stretches(read, begin, end, period, wanted):
            if not stretch.oscillating:
                if found:
                    break
                return steady_state(read, stretch.start, stretch.stop, wanted, levels)
            found.append(_summarise(stretch, read, period, stride, levels))
        end -= (length + 1) // 2
    if not found:
        raise TooShortError(
            f"Clusters need {MIN_CYCLES} cycles without a gap ({MIN_CYCLES * period / rate_hz:.3g} s), which "
            f"these {(stop - start) / rate_hz:.3g} s do not hold. Record for longer, or widen the window."
        )
    result = _combine(found[::-1], period, rate_hz, cycles)
    # The overtones of hum on one distorting channel can lead the search to the hum itself.
    if is_mains(result.frequencies_hz):
        return aperiodic_state(read, start, stop, rate_hz, wanted, levels, whole=cycles is None)
    return result


def extent(read: Read, start: int, stop: int, rate_hz: float, exclude: Iterable[int]) -> tuple[int, Mask]:
    """Where the data end, and which wires are wanted."""
    check_rate(rate_hz)
    if stop - start < _FEWEST_SAMPLES:
        raise TooShortError(f"{max(stop - start, 0)} samples are too few to judge. Record for longer.")
    last = read(stop - 1, stop)
    if start < 0 or len(last) != 1:
        raise InputError(f"Samples {start} to {stop} are not all within the record.")
    wanted = _wanted_wires(last.shape[1], exclude)
    stop = _end_of_data(read, start, stop)
    if stop - start < _FEWEST_SAMPLES:
        raise TooShortError("The window holds almost nothing but a gap. Choose another.")
    return stop, wanted


def period_across_gaps(read: Read, start: int, stop: int, rate_hz: float, wanted: Mask) -> float | None:
    period = find_period(read, start, stop, rate_hz, wanted)
    if period is None:
        # What follows a long gap may be too little to show the period.
        begin = max(start, stop - min(round(20 * rate_hz), 8 * _ROWS_SEARCHED))
        gaps = np.flatnonzero(~np.isfinite(read(begin, stop)[::8]).any(axis=1))
        before = _end_of_data(read, start, begin + 8 * int(gaps[-1])) if gaps.size else start
        if before - start >= _FEWEST_SAMPLES:
            period = find_period(read, start, before, rate_hz, wanted)
    return period


def _end_of_data(read: Read, start: int, stop: int) -> int:
    rows = 1
    while stop > start:
        begin = max(stop - rows, start)
        present = np.flatnonzero(np.isfinite(read(begin, stop)).any(axis=1))
        if present.size:
            return begin + int(present[-1]) + 1
        stop, rows = begin, _ROWS_SEARCHED
    return start


def _wanted_wires(wires: int, exclude: Iterable[int]) -> Mask:
    wanted = np.ones(wires, dtype=bool)
    for wire in exclude:
        if wire not in range(wires):
            raise InputError(f"Cannot exclude index {wire}: the {wires} wires have indices 0 to {wires - 1}.")
        wanted[int(wire)] = False
    return wanted


def _clip_levels(clip: ArrayLike | None, wires: int) -> Array | None:
    try:
        return None if clip is None else np.broadcast_to(np.asarray(clip, dtype=float), (wires, 2))
    except (TypeError, ValueError) as error:
        raise InputError(f"clip must be one (low, high) pair, or one for each of {wires} wires.") from error


@dataclass(frozen=True)
class _Summary:
    """The little that is kept of a stretch, so that memory does not grow with the window."""

    start: int
    stop: int
    smoothed: Phasors
    instants: Phasors
    pace: Array
    """Radians a sample."""
    last_phase: Array
    amplitudes: Array
    means: Array
    faults: list[str]
    clipped: Mask


def _summarise(stretch: Stretch, read: Read, period: float, stride: int, levels: Array | None) -> _Summary:
    phase = stretch.phase
    points, cycle = phase.shape[1], round(period / stretch.step)
    by_cycle = phase[:, points % cycle :].reshape(len(phase), -1, cycle).mean(axis=2)
    time = np.arange(by_cycle.shape[1]) - (by_cycle.shape[1] - 1) / 2
    pace = by_cycle @ time / (time @ time) / (cycle * stretch.step)
    smoothed = (by_cycle[:, 2:] + by_cycle[:, 1:-1] + by_cycle[:, :-2]) / 3
    beyond = stretch.stop - 1 - stretch.first - (points - 1) * stretch.step
    begin = max(stretch.start, stretch.stop - min(round(10 * period), 4 * _ROWS_SEARCHED))
    rows = read(begin, stretch.stop)[:: max(int(period / 100), 1)]
    return _Summary(
        stretch.start,
        stretch.stop,
        phasors(smoothed[:, ::stride]),
        phasors(phase[:, :: max(int(0.382 * cycle), 1) * stride]),
        pace,
        phase[:, -1] + pace * beyond,
        stretch.amplitudes,
        stretch.means,
        stretch.faults.tolist(),
        screening.clipped_wires(rows, levels),
    )


def _combine(parts: list[_Summary], period: float, rate_hz: float, asked: float | None) -> Clusters:
    lengths = np.array([part.stop - part.start for part in parts])
    faults = [
        next((fault for fault in reversed(own) if fault), "")
        for own in zip(*(part.faults for part in parts), strict=True)
    ]
    has_phase = np.array([not fault for fault in faults])
    clipped = np.any([part.clipped for part in parts], axis=0)
    notes = _window_notes(parts, lengths.sum() / period, rate_hz, asked)
    mostly_clipped = 2 * np.sum(clipped & has_phase) > has_phase.sum()
    if mostly_clipped:
        notes.append(
            "Most wires are clipped or flat-topped. They were kept, but their amplitudes may be low."
        )
    for wire in np.flatnonzero(clipped & ~(has_phase & mostly_clipped)):
        faults[wire] = faults[wire] if faults[wire] == screening.BY_REQUEST else screening.CLIPPED
    working = np.flatnonzero([not fault for fault in faults])

    means = np.average([part.means for part in parts], axis=0, weights=lengths)
    amplitudes = np.average([part.amplitudes for part in parts], axis=0, weights=lengths)
    inverted = working[screening.inverted_wires(means[working], amplitudes[working])]
    if inverted.size:
        notes.append(f"{inverted.size} of the wires read with the opposite sign and were turned over.")
    signs = np.ones((len(faults), 1), dtype=np.complex64)
    signs[inverted] = -1

    state, groups = classify((signs * np.hstack([part.smoothed for part in parts]))[working])
    labels = np.full(len(faults), -1)
    for label, group in enumerate(sorted(groups, key=lambda group: (-len(group), group[0]))):
        labels[working[group]] = label
    usable = np.isin(np.arange(len(faults)), working)
    pace = np.average([part.pace for part in parts], axis=0, weights=lengths)
    return Clusters(
        state=state,
        labels=tuple(labels.tolist()),
        order_parameters=_order_parameters((signs * np.hstack([part.instants for part in parts]))[working]),
        frequencies_hz=tuple(np.where(usable, pace * rate_hz / TAU, np.nan).tolist()),
        excluded=tuple((wire, fault) for wire, fault in enumerate(faults) if fault),
        phases=tuple(np.where(usable, (parts[-1].last_phase + np.angle(signs[:, 0])) % TAU, np.nan).tolist()),
        amplitudes=tuple(amplitudes.tolist()),
        means=tuple(means.tolist()),
        start=parts[0].start,
        stop=parts[-1].stop,
        cycles=round(float(lengths.sum() / period), 1),
        clipped=tuple(np.flatnonzero(clipped).tolist()),
        notes=tuple(notes),
        inverted=tuple(inverted.tolist()),
    )


def _window_notes(parts: list[_Summary], cycles: float, rate_hz: float, asked: float | None) -> list[str]:
    notes = []
    if cycles < (asked or 10) - 0.5:
        notes.append(f"Only {cycles:.0f} cycles could be analysed.")
    skipped = parts[-1].stop - parts[0].start - sum(part.stop - part.start for part in parts)
    if skipped:
        notes.append(f"{skipped / rate_hz:.3g} s in and between gaps were left out.")
    return notes


def _order_parameters(instants: Phasors) -> tuple[float, ...]:
    if not instants.size:
        return (0.0,) * ORDERS
    powers = accumulate([instants] * ORDERS, np.multiply)
    return tuple(min(float(np.abs(power.mean(axis=0)).mean()), 1.0) for power in powers)
