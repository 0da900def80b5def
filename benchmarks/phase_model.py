"""The cost of a step of the globally coupled phase model at N = 10⁴, 10⁵ and 10⁶, beside NumPy."""

from __future__ import annotations

import numpy as np
from scipy.integrate import DOP853

from analysis.theory import Interaction
from analysis.theory.ensembles import Population, simulate
from benchmarks.harness.result import Figure, Result
from benchmarks.harness.timing import LINEAR, exponent, timed

SIZES = (10**4, 10**5, 10**6)
GAMMA, KAPPA, STEP = Interaction([0, -0.949, 0], [0, -0.315, 0.25]), 1.0, 0.25


def measure(quick: bool) -> Result:
    """Costs are per step of one start, on one core. Both sides use the same scheme, in O(N)."""
    rows = [_row(size, steps=max(2, (1 if quick else 8) * 10**6 // size)) for size in SIZES]
    costs, baselines, differences = zip(*rows, strict=True)
    figures = [Figure("power of N that the cost follows", exponent(SIZES, costs), at_most=LINEAR)]
    for size, cost, baseline in zip(SIZES, costs, baselines, strict=True):
        figures.append(Figure(f"N = {size}: one step of one oscillator", 1e9 * cost / size, "ns"))
        figures.append(Figure(f"N = {size}: against NumPy", baseline / cost, "×"))
    return Result(
        figures, {"the phases agree to 1e-9": max(differences) < 1e-9}, {"differences": differences}
    )


def _row(size: int, steps: int) -> tuple[float, float, float]:
    """Seconds for a step, ours and NumPy's, and the largest difference."""
    start = np.random.default_rng(0).uniform(0, 3, size)
    few = max(1, steps // 8)
    found = _ours(start, few)  # also compiles
    _, cost = timed(_ours, start, steps)
    expected, baseline = timed(_numpy, start, few)
    return cost.wall / steps, baseline.wall / few, float(abs(found - expected).max())


def _ours(start: np.ndarray, steps: int) -> np.ndarray:
    population = Population(GAMMA, len(start), KAPPA)
    return simulate(population, steps * STEP, start, samples=1, step=STEP).states[0, -1, :, 0]


def _numpy(phases: np.ndarray, steps: int) -> np.ndarray:
    c = GAMMA.a - 1j * GAMMA.b

    def rates(phases: np.ndarray) -> np.ndarray:
        first = np.exp(1j * phases)
        second = first * first
        return KAPPA * (c[1] * first.mean().conj() * first + c[2] * second.mean().conj() * second).real

    increments = np.zeros((DOP853.n_stages, len(phases)))
    for _ in range(steps):
        for stage, row in enumerate(DOP853.A):
            increments[stage] = STEP * rates(phases + row[:stage] @ increments[:stage])
        phases = phases + DOP853.B @ increments
    return phases
