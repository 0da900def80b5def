"""Cutting a window into unbroken stretches, and measuring every wire in each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from analysis.signals import screening
from analysis.signals.period import MIN_CYCLES
from analysis.signals.phase import POINTS_PER_CYCLE, extract_phases
from analysis.signals.sampling import Array, Mask, Read, read_decimated, runs

_CYCLES_AT_ONCE = 200


@dataclass(frozen=True)
class Stretch:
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


def stretches(read: Read, start: int, stop: int, period: float, wanted: Mask) -> Iterator[Stretch]:
    """Every gap-free stretch that is long enough, the latest first. Long ones come in pieces."""
    step = max(int(period / POINTS_PER_CYCLE), 1)
    pieces = max(round((stop - start) / (_CYCLES_AT_ONCE * period)), 1)
    edges = np.linspace(start, stop, pieces + 1).astype(int).tolist()
    for low, high in reversed(list(pairwise(edges))):
        signal, first = read_decimated(read, low, high, step)
        for begin, end in reversed(runs(_unbroken(signal[wanted]))):
            if (end - begin + 3) * step >= MIN_CYCLES * period:
                span = (
                    low if begin == 0 else int(first + begin * step),
                    high if end == signal.shape[1] else int(first + (end - 1) * step),
                )
                yield _measure(signal[:, begin:end], first + begin * step, step, span, period, wanted)


def _unbroken(signal: Array) -> Mask:
    """The points that are no gap. Holes in a few wires cost those wires; holes in most cost the points."""
    present = np.isfinite(signal)
    present = present[present.sum(axis=1) >= 0.5 * present.sum(axis=1).max()]
    any_wire = present.any(axis=0)
    complete = present[:, any_wire].all(axis=1)
    return any_wire if complete.mean() >= 0.5 else present.all(axis=0)


def _measure(
    signal: Array, first: float, step: int, span: tuple[int, int], period: float, wanted: Mask
) -> Stretch:
    present = np.isfinite(signal)
    complete = present.all(axis=1)
    signal = np.where(present.all(axis=1, keepdims=True), signal, 0)
    whole_cycles = round(int(signal.shape[1] * step / period) * period / step)
    means = np.where(complete, signal[:, -whole_cycles:].mean(axis=1), np.nan)
    constant = np.ptp(signal, axis=1) <= 1e-6 * np.abs(means)
    usable = np.flatnonzero(wanted & complete & ~constant)

    faults = np.full(len(signal), "", dtype=object)
    faults[constant] = screening.CONSTANT
    faults[~complete] = screening.MISSING
    faults[~present.any(axis=1)] = screening.NO_DATA
    faults[~wanted] = screening.BY_REQUEST
    phase, amplitudes = np.zeros_like(signal), np.where(complete & wanted, 0.0, np.nan)
    methods = np.full(len(signal), "", dtype="U11")
    oscillating = False
    if usable.size:
        waves = extract_phases(signal[usable], period / step)
        silent, loud = screening.silent_wires(waves, means[usable])
        idle = silent & screening.without_current(means[usable], waves.amplitude / 10)
        faults[usable[silent]] = screening.SILENT
        faults[usable[idle]] = screening.NO_CURRENT
        faults[usable[loud]] = screening.NOISY
        phase[usable], methods[usable] = waves.phase, waves.methods
        amplitudes[usable] = np.where(silent, 0, waves.amplitude)
        enough = np.sum(~silent) >= max(np.sum(~idle) / 5, 1)
        oscillating = bool(enough) and screening.sustained(waves, means[usable])
    return Stretch(first, step, *span, phase, amplitudes, means, methods, faults, oscillating)
