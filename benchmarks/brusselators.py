"""100 starts of 24 coupled Brusselators to t = 2000, beside jitcode and SciPy's DOP853 at equal error.

The peers take one start at a time on one core, so they are timed on the first few starts and scaled up.
A method's error is the median, over starts, of the largest difference from a reference at t = 2000.
Each runs at the loosest of a ladder of settings that reaches the target.
"""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterable
from contextlib import chdir
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from analysis.theory import load_model
from analysis.theory.ensembles import Population, simulate, starts_near_steady_state
from benchmarks.harness.child import cold_and_cached
from benchmarks.harness.result import Figure, Result
from benchmarks.harness.timing import timed

N, STARTS, DURATION = 24, 100, 2000.0
A, B, D, KAPPA = 1.0, 3.0, 0.7, -0.01
TARGET_ERROR = 1e-5
TARGETS = {"jitcode": 25, "SciPy": 1000}
STEPS = [DURATION / count for count in range(12_000, 30_000, 1000)]
TOLERANCES = [10 ** (-k / 4) for k in range(30, 45)]

Solver = Callable[[float, np.ndarray], np.ndarray]  # (setting, starts) -> final states


def measure(quick: bool) -> Result:
    population = Population(load_model("brusselator").with_parameters(A=A, B=B, d=D), N, KAPPA)
    starts = starts_near_steady_state(population, STARTS, 0.05)

    def ours(step: float, starts: np.ndarray, workers: int | None = None) -> np.ndarray:
        return simulate(population, DURATION, starts, samples=1, step=step, workers=workers).states[:, -1]

    reference = ours(DURATION / 64_000, starts)
    jitcode, jitcode_compile = timed(_compile_jitcode)
    # The reference is the method under test at a far shorter step, so a peer has to confirm it.
    confirmation = float(abs(jitcode(1e-13, starts[:1]) - reference[:1]).max())

    labctl = _at_target(ours, STEPS, starts, reference, repeats=5)
    alone = _at_target(partial(ours, workers=1), [labctl["setting"]], starts, reference, repeats=3)
    peers = {"jitcode": _at_target(jitcode, TOLERANCES, starts[: 5 if quick else 20], reference)}
    # Both peers are DOP853, so SciPy's search may begin where jitcode's ended.
    tolerances = [tolerance for tolerance in TOLERANCES if tolerance <= peers["jitcode"]["setting"]]
    peers["SciPy"] = _at_target(_scipy, tolerances, starts[: 1 if quick else 5], reference)
    (compiling,), (loading,) = cold_and_cached(_FIRST_CALL)
    methods = {"labctl": labctl, **peers}
    return Result(
        [
            *(
                Figure(f"against {name}", peer["wall_s"] / labctl["wall_s"], "×", at_least=TARGETS[name])
                for name, peer in peers.items()
            ),
            *(
                Figure(f"against {name}, on one core", peer["wall_s"] / alone["wall_s"], "×")
                for name, peer in peers.items()
            ),
            *(Figure(f"{name}: {STARTS} starts", found["wall_s"], "s") for name, found in methods.items()),
            *(Figure(f"{name}: error", found["error"]) for name, found in methods.items()),
            Figure("labctl: compiling", compiling, "s of CPU"),
            Figure("labctl: loading from the cache", loading, "s of CPU"),
            Figure("jitcode: compiling", jitcode_compile.wall, "s"),
        ],
        {
            f"each is within {TARGET_ERROR:g} of the reference": all(
                found["error"] <= TARGET_ERROR for found in methods.values()
            ),
            "jitcode confirms the reference to a tenth of that": confirmation < TARGET_ERROR / 10,
        },
        {**methods, "labctl on one core": alone, "reference_difference": confirmation},
    )


def _at_target(
    solve: Solver, settings: Iterable[float], starts: np.ndarray, reference: np.ndarray, repeats: int = 1
) -> dict[str, Any]:
    for setting in settings:
        finals, cost = timed(solve, setting, starts)
        errors = abs(finals - reference[: len(starts)]).max(axis=(1, 2))
        if np.median(errors) <= TARGET_ERROR:
            break
    costs = [cost] + [timed(solve, setting, starts)[1] for _ in range(repeats - 1)]
    return {
        "setting": setting,
        "starts_timed": len(starts),
        "error": float(np.median(errors)),
        "worst_error": float(errors.max()),
        "wall_s": float(np.median([cost.wall for cost in costs])) * STARTS / len(starts),
    }


def _scipy(tolerance: float, starts: np.ndarray) -> np.ndarray:
    def rates(t: float, state: np.ndarray) -> np.ndarray:
        x, y = state[:N], state[N:]
        reaction = x * x * y - B * x
        dx = A - x + reaction + KAPPA * (x.sum() / N - x)
        return np.concatenate([dx, KAPPA * D * (y.sum() / N - y) - reaction])

    options = {"method": "DOP853", "rtol": tolerance, "atol": tolerance, "t_eval": [DURATION]}
    ends = [solve_ivp(rates, (0, DURATION), start.T.ravel(), **options).y[:, -1] for start in starts]
    return np.reshape(ends, (-1, 2, N)).transpose(0, 2, 1)


def _compile_jitcode() -> Solver:
    import symengine
    from jitcode import jitcode, y

    means = symengine.symbols("mean_x mean_y")
    helpers = [(mean, sum(y(2 * i + k) for i in range(N)) / N) for k, mean in enumerate(means)]
    rates = []
    for u, v in ((y(2 * i), y(2 * i + 1)) for i in range(N)):
        reaction = u * u * v - B * u
        rates += [A - u + reaction + KAPPA * (means[0] - u), KAPPA * D * (means[1] - v) - reaction]
    ode = jitcode(rates, helpers=helpers, n=2 * N, verbose=False)
    ode.generate_f_C(simplify=False)
    # jitcode builds with setuptools, which would take a pyproject.toml in this folder for its own.
    with tempfile.TemporaryDirectory() as elsewhere, chdir(elsewhere):
        ode.compile_C()

    def solve(tolerance: float, starts: np.ndarray) -> np.ndarray:
        ode.set_integrator("dop853", rtol=tolerance, atol=tolerance, nsteps=10**8)
        ends = []
        for start in starts:
            ode.set_initial_value(start.ravel(), 0.0)
            ends.append(ode.integrate(DURATION).reshape(N, 2).copy())
        return np.array(ends)

    return solve


_FIRST_CALL = """
import time
from analysis.theory import load_model
from analysis.theory.ensembles import Population, simulate
import numba
began = time.process_time()
simulate(Population(load_model("brusselator"), 1, 0.0), 1.0, [[1.0, 1.0]], step=0.1)
print(time.process_time() - began)
"""
