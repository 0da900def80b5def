"""The exact states of 1 to 6 equal clusters of the simulated cell at 1.05 V and K = −0.88, beside SciPy.

The baseline is what a careful user would write: symbolic derivatives through `lambdify`, DOP853 on the
variational equations, and Newton shooting over 1/n of the period, continued from κ = 0 with a secant
predictor. It gets the fewest steps in κ, and the loosest tolerance, that still give the answers to 10⁻⁶.
Both start from the model alone, and are timed by CPU time in one process, once compiled.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import sympy
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from analysis.theory import Model, exact_balanced_states
from benchmarks.harness.result import Figure, Result
from benchmarks.harness.timing import timed
from simulators.nickel import wire_model

Array = NDArray[np.float64]

POTENTIAL, KAPPA, UP_TO = 1.05, -0.88, 6
AGREEMENT = 1e-6
STEPS, TOLERANCES = (2, 4, 8, 16), (1e-6, 1e-7, 1e-8, 1e-9, 1e-10)
ON_THE_WAY = 1e-5  # the baseline's tolerance before the last κ


class Baseline:
    """For a cell whose wires are coupled through their first variable alone."""

    def __init__(self, model: Model) -> None:
        equations, self.model = model.symbolic, model
        mean, kappa = sympy.symbols("mean kappa")
        gain = sum(
            (equations.gains[:, k] for k, s in enumerate(equations.signals) if s == equations.x[0]),
            0 * equations.f,
        )
        rates = equations.f + kappa * gain * (mean - equations.x[0])
        table = sympy.Matrix.hstack(rates, rates.jacobian([*equations.x, mean]))
        table = table.xreplace(dict(zip(equations.p, model.parameter_values, strict=True)))
        self._table: Callable[..., list[float]] = sympy.lambdify(
            [*equations.x, mean, kappa], list(table), "math", cse=True
        )

    def _evaluate(self, x: Array, kappa: float) -> Array:
        """[cluster, variable, the rate and then its derivatives by the variables and by the mean]."""
        mean = float(x[:, 0].mean())
        return np.array([self._table(*state, mean, kappa) for state in x.tolist()]).reshape(*x.shape, -1)

    def _lap(self, x: Array, duration: float, kappa: float, tolerance: float) -> tuple[Array, Array, Array]:
        """The end, its derivative by the start, and the same for one member of each cluster."""
        n, M = x.shape

        def rates(t: float, y: Array) -> Array:
            table, changes = self._evaluate(y[: n * M].reshape(n, M), kappa), y[n * M :].reshape(n, M, -1)
            slopes = table[..., 1:-1] @ changes
            slopes[..., M:] += table[..., -1:] * changes[:, 0, M:].mean(axis=0)
            return np.concatenate([table[..., 0].ravel(), slopes.ravel()])

        identity = np.concatenate([np.tile(np.eye(M), (n, 1, 1)), np.eye(n * M).reshape(n, M, -1)], axis=2)
        start = np.r_[x.ravel(), identity.ravel()]
        end = solve_ivp(rates, (0, duration), start, "DOP853", rtol=tolerance, atol=tolerance / 100).y[:, -1]
        changes = end[n * M :].reshape(n, M, -1)
        return end[: n * M].reshape(n, M), changes[..., M:], changes[..., :M]

    def _close(self, guess: Array, n: int, kappa: float, tolerance: float) -> tuple[Array, Array]:
        """From (the start, a lap's time): the same corrected, and (period, within, between)."""
        for _ in range(12):
            x, duration = guess[:-1].reshape(n, -1), guess[-1]
            end, together, alone = self._lap(x, duration, kappa, tolerance)
            end, together = np.roll(end, 1, axis=0), np.roll(together, 1, axis=0).reshape(x.size, -1)
            velocity = self._evaluate(end, kappa)[..., 0].ravel()
            matrix = np.block([[together - np.eye(x.size), velocity[:, None]], [velocity, 0]])
            step = np.linalg.solve(matrix, np.r_[(x - end).ravel(), 0])
            if not np.abs(step).max() < 0.5:
                break
            guess = guess + step
            if np.abs(step).max() < 10 * tolerance:
                multipliers = np.linalg.eigvals(together)
                between = np.abs(np.delete(multipliers, np.abs(multipliers - 1).argmin())).max() ** n
                within = np.abs(
                    np.linalg.eigvals(np.linalg.multi_dot([np.eye(x.shape[1]), *alone[::-1]]))
                ).max()
                return guess, np.r_[n * guess[-1], np.log([within, between]) / (n * guess[-1])]
        raise ArithmeticError(f"The baseline's shooting did not converge at κ = {kappa}.")

    def solve(self, steps: int, tolerance: float) -> Array:
        def rates(t: float, x: Array) -> Array:
            return self._evaluate(x[None], 0.0)[0, :, 0]

        def peak(t: float, x: Array) -> float:
            return rates(t, x)[0]

        peak.direction = -1  # type: ignore[attr-defined]
        options = {"method": "DOP853", "rtol": ON_THE_WAY, "atol": ON_THE_WAY / 100}
        settling = solve_ivp(rates, (0, 30), self.model.start, events=peak, **options)
        guess = np.r_[settling.y_events[0][-1], np.diff(settling.t_events[0])[-1]]
        cycle, row = self._close(guess, 1, KAPPA, tolerance)  # one cluster feels no coupling
        orbit = solve_ivp(rates, (0, cycle[-1]), cycle[:-1], dense_output=True, **options).sol
        rows = [row]
        for n in range(2, UP_TO + 1):
            before = point = np.r_[orbit(np.arange(n) * cycle[-1] / n).T.ravel(), cycle[-1] / n]
            for step in range(1, steps + 1):
                accuracy = tolerance if step == steps else ON_THE_WAY
                before, (point, row) = (
                    point,
                    self._close(2 * point - before, n, KAPPA * step / steps, accuracy),
                )
            rows.append(row)
        return np.array(rows)


def _labctl(model: Model) -> Array:
    states = [found.state for found in exact_balanced_states(model, KAPPA, UP_TO).values()]
    return np.array([[state.period, state.within, state.between] for state in states])


def _cheapest(baseline: Baseline, answers: Array) -> tuple[int, float]:
    for steps in STEPS:
        for tolerance in TOLERANCES:
            try:
                difference = np.abs(baseline.solve(steps, tolerance) - answers).max()
            except (ArithmeticError, ValueError):
                break
            if difference < AGREEMENT:
                return steps, tolerance
            if difference > 0.01:  # another branch
                break
    return STEPS[-1], TOLERANCES[-1]


def measure(quick: bool) -> Result:
    model = wire_model(POTENTIAL)
    answers, baseline = _labctl(model), Baseline(model)
    steps, tolerance = _cheapest(baseline, answers)
    # Taken in turn, so that a busy machine slows both alike.
    rounds = [
        (timed(_labctl, model), timed(baseline.solve, steps, tolerance)) for _ in range(1 if quick else 5)
    ]
    seconds, scipy_seconds = (min(cost.cpu for _, cost in runs) for runs in zip(*rounds, strict=True))
    difference = float(np.abs(rounds[0][1][0] - answers).max())
    return Result(
        [
            Figure(f"1 to {UP_TO} clusters", seconds, "s of CPU", at_most=2),
            Figure("against SciPy", scipy_seconds / seconds, "×", at_least=20),
            Figure("SciPy", scipy_seconds, "s of CPU"),
            Figure("largest difference", difference),
        ],
        {f"the periods and the exponents agree to {AGREEMENT:g}": difference < AGREEMENT},
        {"scipy_steps": steps, "scipy_tolerance": tolerance},
    )
