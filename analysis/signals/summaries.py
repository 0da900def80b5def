"""Keeping a little of each stretch of a window, and combining it all into one result."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from analysis.signals import screening
from analysis.signals.clusters import ORDERS, Clusters
from analysis.signals.phase import TAU, Phasors, phasors
from analysis.signals.sampling import Array, Mask, Read
from analysis.signals.states import ArrayVerdict, joined, judge
from analysis.signals.stretches import PhaseStretch

_ROWS_FOR_CLIPPING = 65536
_ENOUGH_CYCLES = 10


@dataclass(frozen=True)
class Summary:
    """The little that is kept of a stretch, so that memory does not grow with the window."""

    start: int
    stop: int
    smoothed: Array
    """Wires × times of unwrapped phase, each the mean over three cycles."""
    times: Array
    """The sample at the middle of each."""
    instants: Phasors
    omega: Array
    """Radians a sample."""
    last_phase: Array
    amplitudes: Array
    means: Array
    faults: list[str]
    clipped: Mask


def summarise(stretch: PhaseStretch, read: Read, period: float, stride: int, levels: Array | None) -> Summary:
    """One point is kept for every `stride` cycles."""
    phase = stretch.phase
    points, cycle = phase.shape[1], round(period / stretch.step)
    by_cycle = phase[:, points % cycle :].reshape(len(phase), -1, cycle).mean(axis=2)
    time = np.arange(by_cycle.shape[1]) - (by_cycle.shape[1] - 1) / 2
    omega = by_cycle @ time / (time @ time) / (cycle * stretch.step)
    smoothed = (by_cycle[:, 2:] + by_cycle[:, 1:-1] + by_cycle[:, :-2]) / 3
    middles = stretch.first + stretch.step * (points % cycle + cycle * (np.arange(smoothed.shape[1]) + 1.5))
    beyond = stretch.stop - 1 - stretch.first - (points - 1) * stretch.step
    begin = max(stretch.start, stretch.stop - min(round(10 * period), _ROWS_FOR_CLIPPING))
    rows = read(begin, stretch.stop)[:: max(int(period / 100), 1)]
    return Summary(
        stretch.start,
        stretch.stop,
        smoothed[:, ::stride].copy(),
        middles[::stride].copy(),
        phasors(phase[:, :: max(int(0.382 * cycle), 1) * stride]),
        omega,
        phase[:, -1] + omega * beyond,
        stretch.amplitudes,
        stretch.means,
        stretch.faults.tolist(),
        screening.clipped_wires(rows, levels),
    )


def combine(parts: list[Summary], period: float, rate_hz: float, asked: float | None) -> Clusters:
    """From the stretches in order of time. `asked` is the number of cycles that they should hold."""
    lengths = np.array([part.stop - part.start for part in parts])
    cycles = float(lengths.sum() / period)
    clipped = np.any([part.clipped for part in parts], axis=0)
    faults, notes = _faults(parts, clipped)
    usable = np.array([not fault for fault in faults])
    working = np.flatnonzero(usable)

    means = np.average([part.means for part in parts], axis=0, weights=lengths)
    amplitudes = np.average([part.amplitudes for part in parts], axis=0, weights=lengths)
    inverted = working[screening.inverted_wires(means[working], amplitudes[working])]
    half_turns = np.pi * np.isin(np.arange(len(faults)), inverted)

    times = np.concatenate([part.times for part in parts])
    phases = joined([(part.smoothed + half_turns[:, None])[working] for part in parts])
    verdict = judge(phases, cycles / len(times))
    labels = np.full(len(faults), -1)
    for label, cluster in enumerate(sorted(verdict.clusters, key=lambda wires: (-len(wires), wires[0]))):
        labels[working[cluster]] = label
    instants = np.hstack([part.instants for part in parts]) * phasors(half_turns[:, None])
    omega = np.average([part.omega for part in parts], axis=0, weights=lengths)
    few = f"only {cycles:.0f} cycles" if cycles < _ENOUGH_CYCLES - 0.5 else ""
    return Clusters(
        state=verdict.state,
        labels=tuple(labels.tolist()),
        order_parameters=_order_parameters(instants[working]),
        frequencies_hz=tuple(np.where(usable, omega * rate_hz / TAU, np.nan).tolist()),
        excluded=tuple((wire, fault) for wire, fault in enumerate(faults) if fault),
        phases=tuple(np.where(usable, (parts[-1].last_phase + half_turns) % TAU, np.nan).tolist()),
        amplitudes=tuple(amplitudes.tolist()),
        means=tuple(means.tolist()),
        start=parts[0].start,
        stop=parts[-1].stop,
        cycles=round(cycles, 1),
        clipped=tuple(np.flatnonzero(clipped).tolist()),
        notes=(
            *_window_notes(parts, cycles, rate_hz, asked),
            *notes,
            *_state_notes(verdict, times / rate_hz),
        ),
        inverted=tuple(inverted.tolist()),
        locked_groups=tuple(
            tuple(working[group].tolist()) for group in sorted(verdict.locked, key=len, reverse=True)
        ),
        doubt=few or verdict.doubt,
    )


def _faults(parts: list[Summary], clipped: Mask) -> tuple[list[str], list[str]]:
    """Why each wire is left out, or ""; and a note if clipped wires are kept."""
    faults = [
        next((fault for fault in reversed(own) if fault), "")
        for own in zip(*(part.faults for part in parts), strict=True)
    ]
    has_phase = np.array([not fault for fault in faults])
    mostly_clipped = 2 * np.sum(clipped & has_phase) > has_phase.sum()
    for wire in np.flatnonzero(clipped & ~(has_phase & mostly_clipped)):
        faults[wire] = faults[wire] if faults[wire] == screening.BY_REQUEST else screening.CLIPPED
    note = "Most wires are clipped or flat-topped. They were kept, but their amplitudes may be low."
    return faults, [note] if mostly_clipped else []


def _window_notes(parts: list[Summary], cycles: float, rate_hz: float, asked: float | None) -> list[str]:
    notes = []
    if cycles < (asked or _ENOUGH_CYCLES) - 0.5:
        notes.append(f"Only {cycles:.0f} cycles could be analysed.")
    skipped = parts[-1].stop - parts[0].start - sum(part.stop - part.start for part in parts)
    if skipped:
        notes.append(f"{skipped / rate_hz:.3g} s in and between gaps were left out.")
    return notes


def _state_notes(verdict: ArrayVerdict, seconds: Array) -> list[str]:
    notes = []
    if verdict.interruption:
        first, last = seconds[list(verdict.interruption)]
        notes.append(
            f"The clusters were interrupted once, for up to {last - first:.2g} s, and wires may have slipped "
            "then. They were the same before and after."
        )
    if verdict.members_of_end:
        notes.append("Few wires stay in one cluster. The members shown are those of the last cycles.")
    return notes


def _order_parameters(instants: Phasors) -> tuple[float, ...]:
    if not instants.size:
        return (0.0,) * ORDERS
    powers = accumulate([instants] * ORDERS, np.multiply)
    return tuple(min(float(np.abs(power.mean(axis=0)).mean()), 1.0) for power in powers)
