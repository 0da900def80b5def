"""What the theory says of one wire: its Hopf point, its cycle, where that ends, and how it would cluster."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from analysis.errors import AnalysisError
from analysis.theory import (
    HopfPoint,
    PhaseReduction,
    desynchronized_eigenvalues,
    find_hopf,
    reduce_phase,
)
from simulators.circuit import Circuit
from simulators.nickel import Calibration, NickelCell, wire_model
from studies.calibration.targets import COUPLING, HOPF_VOLTS, TOTAL_OHMS

_TOLERANCE = 1e-5
_RATE_HZ = 100


def hopf_point(calibration: Calibration) -> HopfPoint:
    return find_hopf(wire_model(HOPF_VOLTS, calibration=calibration), "V")


def with_hopf_on_target(calibration: Calibration) -> Calibration:
    """Moving E0 moves the whole potential axis, and changes nothing else."""
    hopf = hopf_point(calibration)
    shift = HOPF_VOLTS - hopf.critical
    E, theta, film = hopf.state.tolist()
    return replace(
        calibration,
        parameters={**calibration.parameters, "E0": calibration.parameters["E0"] + shift},
        onset={"E": E + shift, "theta": theta, "film": film},
    )


def cycle(calibration: Calibration, potential: float, ohms: float = TOTAL_OHMS) -> PhaseReduction:
    return reduce_phase(wire_model(potential, ohms, calibration=calibration), tolerance=_TOLERANCE)


def current(wire: PhaseReduction) -> NDArray[np.float64]:
    """Round the cycle, in amperes."""
    return (wire.model.parameters["V"] - wire.cycle[:, 0]) / wire.model.parameters["R"]


def end_of_oscillation(calibration: Calibration) -> float:
    """The potential, to a millivolt, above which a lone wire that is switched on comes to rest."""
    oscillating, steady = 1.1, 1.6
    while steady - oscillating > 1e-3:
        middle = (oscillating + steady) / 2
        end = _held(calibration, middle)
        oscillating, steady = (middle, steady) if np.ptp(end) > 1e-5 else (oscillating, middle)
    return oscillating


def simulated_period(calibration: Calibration, potential: float) -> float:
    """Near the end a steady state coexists with the cycle, and `cycle` would settle on that."""
    end = _held(calibration, potential)
    high = end > np.mean([end.min(), end.max()])
    return float(np.diff(np.flatnonzero(high[1:] & ~high[:-1])).mean() / _RATE_HZ)


def _held(calibration: Calibration, potential: float) -> NDArray[np.float64]:
    """The last 100 s of a quiet wire's current, 300 s after switching on."""
    cell = NickelCell(1, calibration=replace(calibration, noise=0.0))
    currents = cell.advance(Circuit(True, potential, TOTAL_OHMS, 0.0), 300 * _RATE_HZ, _RATE_HZ)
    return currents[-100 * _RATE_HZ :, 0]


def mode_growth(calibration: Calibration, potential: float) -> NDArray[np.float64]:
    """How fast 1, 2, … 10 clusters grow out of evenly spread phases, in units of ω, at the paper's K.

    That K is not weak. But spread phases leave the junction of the R_p at a constant potential, so
    each wire is a lone wire behind R_p, and only the ripple of mean(E) couples it: that is weak.
    """
    parallel = TOTAL_OHMS / (1 + COUPLING)
    mean_current = float(current(cycle(calibration, potential)).mean())
    for _ in range(10):
        wire = cycle(calibration, potential + (parallel - TOTAL_OHMS) * mean_current, parallel)
        mismatch = float(current(wire).mean()) - mean_current
        if abs(mismatch) < 2e-8:
            return _growth_of_modes(wire, COUPLING * parallel / TOTAL_OHMS)
        # About three quarters of a guess's error come back in the answer, through the junction.
        mean_current += 3 * mismatch
    raise AnalysisError(f"The mean current at {potential} V did not converge.")


def _growth_of_modes(wire: PhaseReduction, kappa: float) -> NDArray[np.float64]:
    """The phase model's rates, corrected for the part of each ripple that the wires' capacitance shunts."""
    model = wire.model
    charging_rate = kappa * model.evaluate(model.symbolic.gains, wire.cycle)[:, 0].sum(axis=1).mean()
    rates = desynchronized_eigenvalues(wire.interaction, kappa)[:10]
    ripple = wire.omega * np.arange(1, len(rates) + 1)
    return (rates / (1 - charging_rate / (1j * ripple))).real / wire.omega
