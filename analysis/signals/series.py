"""Every wire's phase at every sample."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analysis.signals.circuit import CircuitHistory
from analysis.signals.detection import extent, known_circuit, period_across_gaps, phase_reader
from analysis.signals.driven import own_period
from analysis.signals.phase import TAU
from analysis.signals.sampling import Array, as_columns, reader
from analysis.signals.stretches import stretches


@dataclass(frozen=True, eq=False)
class PhaseSeries:
    phases: Array
    """Samples × wires, unwrapped radians; NaN in gaps and where a wire does not oscillate."""
    methods: tuple[str, ...]
    """For each wire "hilbert", "peaks" or "fundamental", in its last stretch; "" without a phase."""


def phase_series(
    currents: ArrayLike, rate_hz: float, *, exclude: Iterable[int] = (), circuit: CircuitHistory | None = None
) -> PhaseSeries:
    """Phases that grow evenly over a cycle, from zero at the crest of the fundamental.

    With the `circuit` they are the phases of −E. Whole turns are not counted across a gap.
    """
    array = as_columns(currents)
    read = reader(array)
    phases = np.full(array.shape, np.nan)
    methods = [""] * array.shape[1]
    stop, wanted = extent(read, 0, len(array), rate_hz, exclude)
    known = known_circuit(circuit, 0, stop)
    signal = phase_reader(read, known)
    stop = extent(signal, 0, stop, rate_hz, ())[0]
    period = period_across_gaps(signal, 0, stop, rate_hz, wanted)
    if period:
        period = own_period(read, 0, stop, period, wanted, known)
    for stretch in stretches(read, 0, stop, period, wanted, known) if period else ():
        # One sample more than the stretch, to join it to the next.
        position = (np.arange(stretch.start, stretch.stop + 1) - stretch.first) / stretch.step
        points = np.arange(stretch.phase.shape[1])
        for wire in np.flatnonzero((stretch.faults == "") & stretch.oscillating):
            own = stretch.phase[wire]
            trend = (own[-1] - own[0]) / points[-1]
            values = np.interp(position, points, own - trend * points) + trend * position
            if stretch.stop < stop and np.isfinite(following := phases[stretch.stop, wire]):
                values += TAU * np.rint((following - values[-1]) / TAU)
            phases[stretch.start : stretch.stop, wire] = values[:-1]
            methods[wire] = methods[wire] or str(stretch.methods[wire])
    first = np.nan_to_num(np.fmin.reduce(phases))
    return PhaseSeries(phases - TAU * np.floor(first / TAU), tuple(methods))
