"""100 starts of 24 coupled Brusselators to t = 2000, beside heyoka, jitcode and SciPy, each on one thread.

A method's error is the median, over starts, of the largest difference from a reference at t = 2000. Each peer
runs at the loosest of a ladder of tolerances that reaches the target. labctl must then be at least as
accurate as that peer, at its step and at every shorter one, so that it gains nothing from a lucky step.

heyoka takes all the starts in batches, in the fastest of several set-ups. jitcode and SciPy take one start at
a time, so they are timed on the first few and scaled up. Times are of the processor, and medians.
"""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable, Iterable
from contextlib import chdir
from functools import cache, partial
from importlib.util import find_spec
from itertools import product
from statistics import median
from typing import Any, NamedTuple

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
TARGETS = {"heyoka": 5, "jitcode": 25, "SciPy": 1000}
STEPS = [DURATION / count for count in range(12_000, 22_000, 250)]
TOLERANCES = [10 ** (-k / 8) for k in range(60, 90)]
# heyoka's tolerance only sets its order, ⌈1 − ln(tolerance)/2⌉. These are the orders 7 to 13.
HEYOKA_TOLERANCES = [float(np.exp(3 - 2 * order)) for order in range(7, 14)]

Solver = Callable[[float, np.ndarray], np.ndarray]  # (setting, starts) -> final states


class SetUp(NamedTuple):
    """Of heyoka. `factored` chooses between two ways to write the reaction."""

    batch: int
    compact_mode: bool
    fast_math: bool
    factored: bool


def measure(quick: bool) -> Result:
    population = Population(load_model("brusselator").with_parameters(A=A, B=B, d=D), N, KAPPA)
    starts = starts_near_steady_state(population, STARTS, 0.05)

    def ours(step: float, starts: np.ndarray, workers: int | None = 1) -> np.ndarray:
        return simulate(population, DURATION, starts, samples=1, step=step, workers=workers).states[:, -1]

    reference = ours(DURATION / 64_000, starts)
    jitcode, jitcode_compile = timed(_compile_jitcode)
    # The reference is the method under test at a far shorter step, so a peer has to confirm it.
    confirmation = float(abs(jitcode(1e-13, starts[:1]) - reference[:1]).max())
    our_errors = {step: _errors(ours(step, starts), reference) for step in STEPS}

    def compare(solve: Solver, tolerances: Iterable[float], count: int, rounds: int) -> dict[str, Any]:
        tolerance, error, cost = _loosest(solve, tolerances, starts[:count], reference)
        errors = {step: float(np.median(errors[:count])) for step, errors in our_errors.items()}
        too_long = [step for step in STEPS if errors[step] > error]
        step = max((step for step in STEPS if step < min(too_long, default=np.inf)), default=STEPS[-1])
        # In turns, so that both meet the same load on the machine.
        costs, our_costs = [cost], []
        for turn in range(max(rounds, 5)):
            our_costs.append(timed(ours, step, starts)[1].cpu)
            if turn < rounds - 1:
                costs.append(timed(solve, tolerance, starts[:count])[1].cpu)
        return {
            "tolerance": tolerance,
            "starts_timed": count,
            "error": error,
            "cpu_s": median(costs) * STARTS / count,
            "labctl": {"step": step, "error": errors[step], "cpu_s": median(our_costs)},
        }

    peers = {}
    if find_spec("heyoka"):
        set_up = _fastest_heyoka(starts, reference, quick)
        peers["heyoka"] = compare(partial(_heyoka, set_up), HEYOKA_TOLERANCES, STARTS, 3 if quick else 9)
        peers["heyoka"]["set_up"] = set_up._asdict()
    peers["jitcode"] = compare(jitcode, TOLERANCES, 5 if quick else 20, 1)
    # Both are DOP853, so SciPy's search may begin where jitcode's ended.
    tolerances = [tolerance for tolerance in TOLERANCES if tolerance <= peers["jitcode"]["tolerance"]]
    peers["SciPy"] = compare(_scipy, tolerances, 1 if quick else 5, 1)

    figures = [
        Figure(f"against {name}", peer["cpu_s"] / peer["labctl"]["cpu_s"], "×", at_least=TARGETS[name])
        for name, peer in peers.items()
    ]
    if "heyoka" not in peers:
        missing = "against heyoka: not installed (it has wheels for Linux)"
        figures.insert(0, Figure(missing, float("nan"), "×"))
    for name, peer in peers.items():
        for who, found in (name, peer), (f"labctl beside {name}", peer["labctl"]):
            figures.append(Figure(f"{who}: {STARTS} starts", found["cpu_s"], "s of CPU"))
            figures.append(Figure(f"{who}: error", found["error"]))
    step = next(iter(peers.values()))["labctl"]["step"]
    on_all_cores = median(timed(ours, step, starts, None)[1].wall for _ in range(5))
    (compiling,), (loading,) = cold_and_cached(_FIRST_CALL)
    figures += [
        Figure(f"labctl on all cores: {STARTS} starts", on_all_cores, "s"),
        Figure("labctl: compiling", compiling, "s of CPU"),
        Figure("labctl: loading from the cache", loading, "s of CPU"),
        Figure("jitcode: compiling", jitcode_compile.wall, "s"),
    ]
    agreements = {
        f"each peer is within {TARGET_ERROR:g} of the reference, and labctl is no further": all(
            peer["labctl"]["error"] <= peer["error"] <= TARGET_ERROR for peer in peers.values()
        ),
        "jitcode confirms the reference to a tenth of that": confirmation < TARGET_ERROR / 10,
    }
    return Result(figures, agreements, {**peers, "reference_difference": confirmation})


def _errors(finals: np.ndarray, reference: np.ndarray) -> np.ndarray:
    return abs(finals - reference[: len(finals)]).max(axis=(1, 2))


def _loosest(
    solve: Solver, tolerances: Iterable[float], starts: np.ndarray, reference: np.ndarray
) -> tuple[float, float, float]:
    """The first tolerance that reaches the target, its error and its seconds."""
    for tolerance in tolerances:
        finals, cost = timed(solve, tolerance, starts)
        error = float(np.median(_errors(finals, reference)))
        if error <= TARGET_ERROR:
            break
    return tolerance, error, cost.cpu


def _fastest_heyoka(starts: np.ndarray, reference: np.ndarray, quick: bool) -> SetUp:
    """By short runs in turns. Compact mode needs wide batches, and the default mode narrow ones."""
    import heyoka

    width = heyoka.recommended_simd_size()
    modes = [(width, False), (2 * width, False), (4 * width, True)][: 1 if quick else None]
    set_ups = [SetUp(*mode, *rest) for mode in modes for rest in product((True, False), repeat=2)]
    tolerance = _loosest(partial(_heyoka, set_ups[0]), HEYOKA_TOLERANCES, starts, reference)[0]
    costs: dict[SetUp, list[float]] = {set_up: [] for set_up in set_ups}
    for _, set_up in product(range(9), set_ups):
        cost = timed(_heyoka, set_up, tolerance, reference[: set_up.batch], DURATION / 10)[1]
        costs[set_up].append(cost.cpu * math.ceil(STARTS / set_up.batch))
    return min(costs, key=lambda set_up: min(costs[set_up]))


def _heyoka(set_up: SetUp, tolerance: float, starts: np.ndarray, duration: float = DURATION) -> np.ndarray:
    integrator, ends = _compile_heyoka(set_up, tolerance), []
    for first in range(0, len(starts), set_up.batch):
        integrator.set_time(0.0)
        integrator.state[:] = np.resize(starts[first:], (set_up.batch, 2 * N)).T
        integrator.propagate_until(duration)
        ends.append(integrator.state.T.copy())
    return np.reshape(ends, (-1, N, 2))[: len(starts)]


@cache
def _compile_heyoka(set_up: SetUp, tolerance: float) -> Any:
    """The mean field is summed once, the constants are gathered, and there are as few products as can be."""
    import heyoka

    xs, ys = (heyoka.make_vars(*(f"{name}{i}" for i in range(N))) for name in "xy")
    drive_x, drive_y = A + KAPPA / N * heyoka.sum(xs), KAPPA * D / N * heyoka.sum(ys)
    system = []
    for x, y in zip(xs, ys, strict=True):
        reaction = x * (x * y - B) if set_up.factored else x**2 * y - B * x
        system += [
            (x, heyoka.sum([drive_x, -(1 + KAPPA) * x, reaction])),
            (y, drive_y - KAPPA * D * y - reaction),
        ]
    options = {"tol": tolerance, "compact_mode": set_up.compact_mode, "fast_math": set_up.fast_math}
    return heyoka.taylor_adaptive_batch(system, np.ones((2 * N, set_up.batch)), **options)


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
