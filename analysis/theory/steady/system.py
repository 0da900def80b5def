"""The equations for a steady state, with any conserved totals held at those of the start."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from analysis.theory.compiled.codegen import evaluator
from analysis.theory.equations.model import Model
from analysis.theory.equations.symbolic import Equations
from analysis.theory.steady.conserved import Totals
from analysis.theory.steady.sizes import natural_sizes

Array = NDArray[np.float64]

NEGLIGIBLE = 1e-12  # of a natural size


@lru_cache(maxsize=64)
def extended_jacobian(equations: Equations, index: int | None) -> Any:
    """The matrix [∂f/∂x, ∂f/∂p, f] for the parameter of this index."""
    push = sympy.zeros(*equations.f.shape) if index is None else equations.f.diff(equations.p[index])
    return equations.jacobian.row_join(push).row_join(equations.f)


@lru_cache(maxsize=128)
def _of_points(matrix: Any, equations: Equations, index: int | None) -> Callable[[Array, Array], Array]:
    count = len(equations.x)
    if index is not None:
        matrix = matrix.xreplace({equations.p[index]: sympy.Symbol(f"x{count}")})
    return evaluator(matrix, count + 1, len(equations.p))


class System:
    """A point is the variables and then the parameter `vary`. Without one, that last entry is idle."""

    def __init__(self, model: Model, vary: str | None = None) -> None:
        self.model, self.vary = model, vary
        self.index = None if vary is None else model.parameter_index(vary)
        self.start = np.append(model.start, 0 if vary is None else model.parameters[vary])
        self.sizes = natural_sizes(model, vary)
        # A law that holds only at the given value, as when a leak is zero, is no law along the parameter.
        elsewhere = model if vary is None else model.with_parameters({vary: 0.7391 * self.sizes[-1]})
        self.totals = Totals(elsewhere, self.sizes[:-1])
        for law in np.abs(self.totals.laws):
            if total := law @ np.abs(model.start):
                self.sizes[:-1] /= np.maximum(1, law * self.sizes[:-1] / total)  # no part exceeds its total
        self.slopes = self.function(extended_jacobian(model.symbolic, self.index))

    def function(self, matrix: Any) -> Callable[[Array], Array]:
        """A symbolic matrix as a function of points[..., entry]."""
        evaluate, parameters = (
            _of_points(matrix, self.model.symbolic, self.index),
            self.model.parameter_values,
        )
        return lambda points: evaluate(points, parameters)

    def conditions(self, points: Array) -> Array:
        """[∂F/∂x, ∂F/∂p, F], where F is f but for the totals in the rows of the dependent variables."""
        matrix, laws, rows = self.slopes(points), self.totals.laws, self.totals.dependent
        if len(laws):
            matrix[..., rows, :-2], matrix[..., rows, -2] = laws, 0
            matrix[..., rows, -1] = (points - self.start)[..., :-1] @ laws.T
        return matrix

    def scale(self, points: Array) -> Array:
        """What a change of each entry is measured against."""
        return np.maximum(np.abs(points), 1e-3 * self.sizes)

    def solve(
        self, guesses: Array, confine: Callable[[Array, Array], Array] | None = None, iterations: int = 40
    ) -> Array:
        """Newton's method from all the guesses at once, each at its own parameter. NaN where it fails.

        `confine(old, new)` gives the points to go on from, in place of the new ones.
        """
        found, points = np.full(guesses.shape, np.nan), guesses
        active, before = np.arange(len(guesses)), guesses
        with np.errstate(all="ignore"):
            for _ in range(iterations):
                scale = self.scale(points)
                steps = self._newton_steps(points, scale)
                error = np.abs(steps / scale).max(axis=1)
                done, lost = error < 1e-9, ~np.isfinite(error)
                found[active[done]] = points[done] - steps[done]
                limit = np.where(points * steps < 0, 3, 1.5) * np.maximum(scale, self.sizes)
                new = points - steps / np.maximum(1, np.abs(steps / limit).max(axis=1, keepdims=True))
                if confine:
                    new = confine(points, new)
                # Where the equations have no value, go back half way.
                new[lost], points = (before[lost] + points[lost]) / 2, np.where(lost[:, None], before, points)
                going = ~done & (new != points).any(axis=1)
                active, before, points = active[going], points[going], new[going]
                if not len(active):
                    break
            return self._confirmed(found)

    def _newton_steps(self, points: Array, scale: Array) -> Array:
        matrix = self.conditions(points)
        slopes, rates = matrix[:, :, :-2] * scale[:, None, :-1], matrix[:, :, -1:]
        # With rows of one size, the pivots do not depend on the units.
        rows = np.abs(slopes).max(axis=2, keepdims=True)
        slopes, steps = slopes / rows, np.zeros_like(points)
        try:
            steps[:, :-1] = np.linalg.solve(slopes, rates / rows)[..., 0]
        except np.linalg.LinAlgError:
            regular = np.abs(np.linalg.slogdet(slopes)[0]) == 1
            steps[regular, :-1] = np.linalg.solve(slopes[regular], (rates / rows)[regular])[..., 0]
            steps[~regular] = np.nan
        steps[~rates.any(axis=(1, 2))] = 0
        return steps * scale

    def _confirmed(self, points: Array) -> Array:
        """Newton's step is also small where a slope is nearly infinite, though the rates are not zero."""
        points = np.where(np.abs(points) < NEGLIGIBLE**2 * self.sizes, 0.0, points)
        matrix = self.conditions(points)
        reach = np.maximum(np.abs(points), 1e-8 * self.sizes)[:, None, :-1]
        allowed = 1e-6 * np.nansum(np.abs(matrix[:, :, :-2]) * reach, axis=2)
        steady = (np.abs(matrix[:, :, -1]) <= allowed).all(axis=1)
        return np.where(steady[:, None], points, np.nan)

    def distinct(self, points: Array) -> Array:
        """The first of each group of equal points, without the failures."""
        points, kept = points[np.isfinite(points).all(axis=1)], []
        while len(points):
            kept.append(points[0])
            points = points[(np.abs(points - points[0]) > 1e-6 * self.scale(points[0])).any(axis=1)]
        return np.array(kept).reshape(-1, len(self.start))
