"""Follow steady states along a parameter, round any fold, to the nearest Hopf point."""

from __future__ import annotations

import heapq
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from analysis.errors import AnalysisError
from analysis.theory.compiled.codegen import evaluator
from analysis.theory.equations.model import Model
from analysis.theory.steady.states import distinct_steady_states, scattered_guesses, steady_state
from analysis.theory.steady.system import extended_jacobian

Array = NDArray[np.float64]

_LONGEST_STEP = 0.04  # relative to the size of each variable and of the parameter
_MOST_STEPS = 800


class NoHopfError(AnalysisError):
    """No pair of eigenvalues crosses the imaginary axis along the parameter."""


def nearest_hopf(model: Model, vary: str) -> tuple[float, Array]:
    """The parameter's value and the steady state at the Hopf point nearest the model's own value."""
    branch = _Branch(model, vary)
    given = model.parameters[vary]
    states = distinct_steady_states(model, scattered_guesses(model)[::3]) or [steady_state(model)]
    walks = [branch.walk(np.append(state, given), direction) for state in states for direction in (1, -1)]
    queue = [(0.0, k) for k in range(len(walks))]
    nearest, reach, low, high = None, np.inf, given, given
    # The walks advance together, and go a little past the best find in case a fold turns them back.
    while queue and queue[0][0] <= 1.5 * reach:
        _, k = heapq.heappop(queue)
        if (step := next(walks[k], None)) is not None:
            value, crossings = step
            low, high = min(low, value), max(high, value)
            heapq.heappush(queue, (abs(value - given), k))
            for point in crossings:
                if abs(point[-1] - given) < reach:
                    nearest, reach = point, abs(point[-1] - given)
    if nearest is None:
        raise NoHopfError(
            f"Found no Hopf point of {model.name} along {vary} from {low:.3g} to {high:.3g}. "
            "Vary another parameter, or start from other values."
        )
    at_zero = abs(nearest[-1]) < 1e-15 * abs(given)  # but for rounding
    return 0.0 if at_zero else float(nearest[-1]), nearest[:-1]


class _Branch:
    """Points are (x, parameter)."""

    def __init__(self, model: Model, vary: str) -> None:
        self._model, self._index = model, model.parameter_index(vary)
        self._parameters = model.parameter_values
        matrix = extended_jacobian(model.symbolic, self._index)
        self._evaluator = evaluator(matrix, model.dimension, len(model.parameters))

    def _evaluate(self, point: Array) -> Array:
        self._parameters[self._index] = point[-1]
        return self._evaluator(point[:-1], self._parameters)

    def _eigenvalues(self, point: Array) -> NDArray[np.complex128]:
        eigenvalues = np.linalg.eigvals(self._evaluate(point)[:, :-2]).astype(complex)
        return eigenvalues[np.argsort(-eigenvalues.real)]

    def _correct(self, guess: Array, direction: Array, scale: Array, accuracy: float) -> Array | None:
        """The point of the branch that lies square to `direction` from the guess."""
        point, system = guess, np.zeros((len(guess), len(guess) + 1))
        system[-1, :-1] = direction / scale**2
        for _ in range(8):
            system[:-1] = self._evaluate(point)
            if not np.isfinite(system).all():
                return None
            if not system[:, -1].any():
                return point
            try:
                step = np.linalg.solve(system[:, :-1], system[:, -1])
            except np.linalg.LinAlgError:
                return None
            point = point - step
            if np.abs(step / scale).max() < accuracy:
                return point
        return None

    def walk(self, point: Array, sense: int) -> Iterator[tuple[float, list[Array]]]:
        """For each step, the parameter's new value and the Hopf points passed."""
        given = np.append(self._model.start, point[-1])
        at_zero = (given == 0) & (np.abs(point) < 1e-10)
        units = 0.2 * np.where(at_zero, 1, np.maximum(np.abs(point), np.abs(given)))
        if not np.isfinite(slopes := self._evaluate(point)[:, :-1] * units).all():
            return
        direction = sense * units * np.linalg.svd(slopes)[2][-1]
        unstable, length = self._unstable(point), _LONGEST_STEP / 4
        for _ in range(_MOST_STEPS):
            scale = np.maximum(np.abs(point), units)
            guess = point + direction * (length / np.linalg.norm(direction / scale))
            following = self._correct(guess, direction, scale, 1e-5)
            if following is None or np.linalg.norm((following - guess) / scale) > length / 3:
                if (length := length / 2) < 1e-7:
                    return
                continue
            before, unstable = unstable, self._unstable(following)
            crossings = (
                self._crossing(point, following, scale, k) for k in range(*sorted((before, unstable)))
            )
            yield float(following[-1]), [crossing for crossing in crossings if crossing is not None]
            point, direction, length = following, following - point, min(1.5 * length, _LONGEST_STEP)
            if (np.abs(point) > 1e6 * np.maximum(units, 1)).any():
                return

    def _unstable(self, point: Array) -> int:
        return int((self._eigenvalues(point).real > 0).sum())

    def _crossing(self, start: Array, end: Array, scale: Array, k: int) -> Array | None:
        """Where the k-th eigenvalue from the right crosses the axis, if it does so off the origin."""

        def on_branch(fraction: float) -> Array:
            guess = start + fraction * (end - start)
            point = self._correct(guess, end - start, scale, 1e-9)
            return guess if point is None else point

        def growth(fraction: float) -> float:
            return float(self._eigenvalues(on_branch(fraction))[k].real)

        ends = growth(0.0), growth(1.0)
        if ends[0] * ends[1] < 0:
            point = on_branch(brentq(growth, 0, 1, xtol=1e-15, disp=False))
        else:
            point = on_branch(float(abs(ends[1]) < abs(ends[0])))  # the step began or ended on the crossing
        eigenvalue = self._eigenvalues(point)[k]
        return point if abs(eigenvalue.imag) > 1e4 * abs(eigenvalue.real) else None
