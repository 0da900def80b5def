"""The cost of a step of the globally coupled phase model at N = 10⁴, 10⁵ and 10⁶, beside NumPy."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import DOP853

from analysis.theory import Interaction
from analysis.theory.ensembles import Population, simulate

SIZES = (10**4, 10**5, 10**6)
GAMMA, KAPPA, STEP = Interaction([0, -0.949, 0], [0, -0.315, 0.25]), 1.0, 0.25


def measure(quick: bool) -> dict[str, Any]:
    """Costs are per step of one start, on one core. Both sides use the same scheme, in O(N)."""
    rows = [_row(size, steps=max(2, (1 if quick else 8) * 10**6 // size)) for size in SIZES]
    costs = [row["labctl"]["cpu_s"] for row in rows]
    return {
        "sizes": rows,
        "exponent": float(np.polyfit(np.log(SIZES), np.log(costs), 1)[0]),
        "same_answer": all(row["difference"] < 1e-9 for row in rows),
    }


def _row(size: int, steps: int) -> dict[str, Any]:
    start = np.random.default_rng(0).uniform(0, 3, size)
    few = max(1, steps // 8)
    found = _ours(start, few)  # also compiles
    expected, baseline = _per_step(partial(_numpy, start), few)
    _, labctl = _per_step(partial(_ours, start), steps)
    return {
        "N": size,
        "labctl": labctl,
        "numpy": baseline,
        "cpu_ns_per_oscillator_step": labctl["cpu_s"] / size * 1e9,
        "difference": float(abs(found - expected).max()),
    }


def _per_step(solve: Callable[[int], np.ndarray], steps: int) -> tuple[np.ndarray, dict[str, float]]:
    wall, cpu = time.perf_counter(), time.process_time()
    end = solve(steps)
    return end, {"wall_s": (time.perf_counter() - wall) / steps, "cpu_s": (time.process_time() - cpu) / steps}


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


if __name__ == "__main__":
    print(json.dumps(measure(quick="--quick" in sys.argv), indent=2))
