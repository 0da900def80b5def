"""Cutting a window into stretches without gaps, and measuring every wire in each.

Nothing is filtered across a gap. Each stretch of four or more cycles is measured alone, and `summaries` then
joins the phase differences. A gap shorter than about 1/30 of a cycle does not count, because decimation
averages the samples that exist.

If only some wires miss values, holes of up to a quarter of a cycle are interpolated. A longer hole excludes
either those wires or that time, whichever loses the smaller share of the data.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from analysis.signals import screening
from analysis.signals.circuit import CircuitSettings, phase_signal
from analysis.signals.period import MIN_CYCLES
from analysis.signals.phase import POINTS_PER_CYCLE, amplitudes_of, extract_phases
from analysis.signals.sampling import Array, Mask, Read, read_decimated, runs

_CYCLES_AT_ONCE = 200
_LONGEST_HOLE = 0.25
"""The part of a cycle that one wire may miss, and have filled in."""
_MOST_FILLED = 0.1


@dataclass(frozen=True)
class PhaseStretch:
    """Wires × points of unwrapped phase; point j is at sample `first + j * step`."""

    first: float
    step: int
    start: int
    stop: int
    phase: Array
    amplitudes: Array
    means: Array
    methods: NDArray[np.str_]
    faults: NDArray[np.object_]
    """Why each wire has no usable phase, or ""."""
    oscillating: bool


def stretches(
    read: Read, start: int, stop: int, period: float, wanted: Mask, circuit: Sequence[CircuitSettings] = ()
) -> Iterator[PhaseStretch]:
    """Every gap-free stretch that is long enough, the latest first. Long ones come in pieces.

    With a circuit the phases are those of the electrode potentials.
    """
    step = max(int(period / POINTS_PER_CYCLE), 1)
    pieces = max(round((stop - start) / (_CYCLES_AT_ONCE * period)), 1)
    edges = np.linspace(start, stop, pieces + 1).astype(int).tolist()
    for low, high in reversed(list(pairwise(edges))):
        currents, first = read_decimated(read, low, high, step)
        _fill_short_holes(currents, _LONGEST_HOLE * period / step)
        signal = currents
        if circuit:
            signal = phase_signal(currents.T, circuit, first + step * np.arange(currents.shape[1]), step).T
        for begin, end in reversed(runs(_unbroken(signal[wanted], MIN_CYCLES * period / step))):
            if (end - begin + 3) * step >= MIN_CYCLES * period:
                span = (
                    low if begin == 0 else int(first + begin * step),
                    high if end == signal.shape[1] else int(first + (end - 1) * step),
                )
                potentials = signal[:, begin:end] if circuit else None
                yield _measure(
                    currents[:, begin:end], potentials, first + begin * step, step, span, period, wanted
                )


def _fill_short_holes(currents: Array, longest: float) -> None:
    """A wire that misses a few values keeps its phase. Where every wire is missing, the gap stays."""
    missing = ~np.isfinite(currents)
    holes = missing & ~missing.all(axis=0)
    for wire in np.flatnonzero(holes.any(axis=1) & (holes.mean(axis=1) <= _MOST_FILLED)):
        short = [np.arange(begin, end) for begin, end in runs(missing[wire]) if end - begin <= longest]
        known = np.flatnonzero(~missing[wire])
        if short and known.size:
            points = np.concatenate(short)
            points = points[holes[wire, points]]
            currents[wire, points] = np.interp(points, known, currents[wire, known])


def _unbroken(signal: Array, shortest: float) -> Mask:
    """The points that are no gap. Holes cost their wires or their points, whichever is the smaller share."""
    present = np.isfinite(signal)
    present = present[present.sum(axis=1) >= 0.5 * present.sum(axis=1).max()]
    any_wire, every_wire = present.any(axis=0), present.all(axis=0)
    wires_kept = present[:, any_wire].all(axis=1).mean()
    points_kept = sum(end - begin for begin, end in runs(every_wire) if end - begin >= shortest)
    return any_wire if wires_kept >= max(0.5, points_kept / max(any_wire.sum(), 1)) else every_wire


def _measure(
    currents: Array,
    potentials: Array | None,
    first: float,
    step: int,
    span: tuple[int, int],
    period: float,
    wanted: Mask,
) -> PhaseStretch:
    present = np.isfinite(currents)
    complete = np.asarray(present.all(axis=1))
    currents = np.where(complete[:, None], currents, 0)
    whole_cycles = round(int(currents.shape[1] * step / period) * period / step)
    means = np.where(complete, currents[:, -whole_cycles:].mean(axis=1), np.nan)
    constant = np.ptp(currents, axis=1) <= 1e-6 * np.abs(means)
    usable = np.flatnonzero(wanted & complete & ~constant)

    faults = np.full(len(currents), "", dtype=object)
    faults[constant] = screening.CONSTANT
    faults[~complete] = screening.MISSING
    faults[~present.any(axis=1)] = screening.NO_DATA
    faults[~wanted] = screening.BY_REQUEST
    phase, amplitudes = np.zeros_like(currents), np.where(complete & wanted, 0.0, np.nan)
    methods = np.full(len(currents), "", dtype="U11")
    oscillating = False
    if usable.size:
        waves = extract_phases((currents if potentials is None else potentials)[usable], period / step)
        reasons = screening.silent_wires(waves, means[usable])
        swings = waves.amplitude
        if potentials is not None:
            # The potential of a wire that carries nothing follows the common resistor, and so oscillates.
            swings = amplitudes_of(currents[usable], period / step)
            reasons[screening.stopped_wires(currents[usable], swings, period / step)] = screening.SILENT
        silent = reasons != ""
        idle = silent & screening.without_current(means[usable], swings / 10)
        reasons[idle & (reasons == screening.SILENT)] = screening.NO_CURRENT
        faults[usable] = reasons
        phase[usable], methods[usable] = waves.phase, waves.methods
        amplitudes[usable] = np.where(silent, 0, swings)
        oscillating = screening.array_oscillates(waves, means[usable], silent, idle)
    return PhaseStretch(first, step, *span, phase, amplitudes, means, methods, faults, oscillating)
