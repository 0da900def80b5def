"""How far a calibration is from the targets. Zero is perfect."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from simulators.nickel import Calibration
from studies.calibration import targets
from studies.calibration.trial import run_trial
from studies.calibration.wire import current, cycle, end_of_oscillation, hopf_point, mode_growth


def wire_penalty(calibration: Calibration) -> float:
    """For the lone wire: the kind of onset, the frequency, the current and the end of oscillation."""
    if not hopf_point(calibration).supercritical:
        return np.inf
    penalty = ((end_of_oscillation(calibration) - targets.HOMOCLINIC_VOLTS) / 0.03) ** 2
    for potential in targets.CLUSTERS:
        wire = cycle(calibration, potential)
        detuning = abs(np.log(wire.period * targets.FREQUENCY_HZ))
        penalty += _excess(detuning, 0.17, unit=0.05)
        penalty += _excess(targets.LOWEST_AMPERES, current(wire).min(), unit=1e-5)
        penalty += _excess(targets.WIRES * current(wire).max(), 0.95 * targets.OVERLOAD_AMPERES, unit=5e-4)
    return float(penalty)


def phase_model_penalty(calibration: Calibration) -> float:
    """The wanted number of clusters should grow fastest, and no smaller number should hold together well.

    The limits are where direct simulation begins to find a neighbouring state for some seeds.
    """
    penalty = 0.0
    for potential, n in targets.CLUSTERS.items():
        growth = mode_growth(calibration, potential)
        growth /= np.abs(growth[n - 1 :]).max()
        cohesion = max(growth[fewer - 1 :: fewer].sum() for fewer in range(1, n))
        penalty += _excess(cohesion, 0.15, unit=0.2) + _excess(growth[n:].max(), growth[n - 1], unit=0.2)
    return penalty


def simulation_penalty(calibration: Calibration, seeds: Iterable[int]) -> float:
    """The runs that miss, for each seed. The order parameter tells a near miss from a far one."""
    misses = []
    for seed in seeds:
        for potential, n in targets.CLUSTERS.items():
            trial = run_trial(calibration, potential, seed)
            missed = not trial.shows(n) or trial.peak_amperes > targets.OVERLOAD_AMPERES
            misses.append(missed + (1 - trial.clusters.order_parameters[n - 1]) / 2)
    return len(targets.CLUSTERS) * float(np.mean(misses))


def _excess(value: float, limit: float, *, unit: float) -> float:
    return float(max(0.0, (value - limit) / unit) ** 2)
