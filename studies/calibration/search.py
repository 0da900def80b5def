"""An evolution strategy over the kinetic parameters: theory screens the candidates, simulation picks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from analysis.errors import AnalysisError
from simulators.nickel import Calibration
from studies.calibration.score import phase_model_penalty, simulation_penalty, wire_penalty
from studies.calibration.wire import with_hopf_on_target

FIRST_SEED = 1000  # the cells of the search have seeds from here up, and those of the validation lower ones
OFFSPRING, FINALISTS, SEEDS_A_GENERATION = 12, 3, 3

# The relative size of a mutation. E0 is left out because the Hopf point fixes it.
STEPS = {
    "R_film": 0.03,
    "I_film": 0.01,
    **dict.fromkeys(["f_1", "f_2", "f_a", "f_d", "f_pace", "C", "k_a", "k_d", "p", "q"], 0.005),
    **dict.fromkeys(["I0", "I1", "side", "width", "s_2", "s_a", "s_d", "s_q", "g_a", "g_d"], 0.001),
}


def evolve(start: Calibration, generations: int) -> Iterator[tuple[Calibration, float, float]]:
    """Each generation's winner, with its penalties from theory and from simulation.

    The parent competes again on fresh seeds, so that a lucky draw cannot keep it in place.
    """
    random = np.random.default_rng(0)
    parent = _screened(start)
    for generation in range(generations):
        mutations = random.standard_normal((OFFSPRING // 2, len(STEPS)))
        offspring = [_screened(_mutated(parent[1], mutation)) for mutation in (*mutations, *-mutations)]
        offspring.sort(key=lambda candidate: candidate[0])
        first = FIRST_SEED + generation * SEEDS_A_GENERATION
        seeds = range(first, first + SEEDS_A_GENERATION)
        finalists = [
            (calibration, theory, simulation_penalty(calibration, seeds))
            for theory, calibration in [parent, *offspring[: FINALISTS - 1]]
            if np.isfinite(theory)
        ]
        if not finalists:
            raise AnalysisError(
                "Nothing near the starting set oscillates through a supercritical Hopf point."
            )
        winner = min(finalists, key=lambda finalist: finalist[1] + finalist[2])
        parent = winner[1], winner[0]
        yield winner


def _mutated(calibration: Calibration, mutation: NDArray[np.float64]) -> Calibration:
    parameters = dict(calibration.parameters)
    for (name, step), size in zip(STEPS.items(), mutation, strict=True):
        parameters[name] *= float(np.exp(step * size))
    # Growth stays counted from the same current, or I_film would move every rate at once.
    parameters["saturation0"] *= calibration.parameters["I_film"] / parameters["I_film"]
    return replace(calibration, parameters=parameters)


def _screened(calibration: Calibration) -> tuple[float, Calibration]:
    try:
        calibration = with_hopf_on_target(calibration)
        return wire_penalty(calibration) + phase_model_penalty(calibration), calibration
    except AnalysisError:
        return np.inf, calibration
