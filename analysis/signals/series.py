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
    """Every wire's phase at every sample, as `phase_series` returns it.

    Attributes:
        phases: Samples × wires, in radians and unwrapped. It is NaN in gaps, and for a wire that is excluded
            or does not oscillate.
        methods: How each wire's phase was found in its last stretch without a gap: "hilbert", "peaks" or
            "fundamental"; or "" without a phase. `help("analysis.signals.phase")` explains them.
    """

    phases: Array
    methods: tuple[str, ...]


def phase_series(
    currents: ArrayLike, rate_hz: float, *, exclude: Iterable[int] = (), circuit: CircuitHistory | None = None
) -> PhaseSeries:
    """Compute every wire's phase at every sample.

    A phase grows evenly over the cycle, and is 0 at the maximum of the fundamental. Whole cycles are not
    counted across a gap.

    Args:
        currents: Samples × wires, in amperes. NaN marks a missing value.
        rate_hz: Samples per second.
        exclude: Wires to leave out, numbered from 0.
        circuit: One `CircuitSettings`, or a list of them. With it the phases are those of −E, and without
            it those of the currents.

    Returns:
        A `PhaseSeries`. If no oscillation is found, all its phases are NaN.

    Raises:
        TooShortError: There are fewer than 16 samples.
        InputError: An argument has the wrong shape or an impossible value.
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
