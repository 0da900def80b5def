"""Weighted sums of the variables that the equations never change, such as the total of an enzyme."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import sympy
from numpy.typing import NDArray
from scipy.linalg import null_space, qr
from sympy import Expr

from analysis.theory.equations.model import Model
from analysis.theory.equations.symbolic import Equations

_MOST_TERMS = 200  # a product that has more is not multiplied out


def conservation_laws(model: Model) -> NDArray[np.float64]:
    """Rows w with w·f(x) = 0 at every x, as [law, variable]. Most models have none.

    Each term of the equations must cancel by itself, so a slow leak is never mistaken for rounding.
    """
    coefficients = model.evaluate(_coefficients(model.symbolic), model.start)
    if not np.isfinite(coefficients).all() or not _may_cancel(coefficients != 0):
        return np.empty((0, model.dimension))
    # Rows and columns are brought to one size, so that units do not decide the rank.
    weights = np.ones((model.dimension, 1))
    for _ in range(20):
        coefficients = coefficients / _typical_size(coefficients, axis=0)
        sizes = _typical_size(coefficients, axis=1)
        coefficients, weights = coefficients / sizes, weights / sizes
    laws = null_space(coefficients.T, rcond=1e-12).T
    return np.where(np.abs(laws) < 1e-13, 0.0, laws) * weights.T


class Totals:
    """The conservation laws, each solved for one `dependent` variable. The others are `free`.

    `cycle.free_variables` solves the same laws, by another rule. A steady state needs well-conditioned
    equations, so here pivoting chooses the dependent variables. On a cycle the user sees the choice, since
    the dependent variable gets Z = 0. So there it is the last variable of each sum where possible, and
    variables that no rate depends on are removed too. Either rule in the other's place would change results.
    """

    def __init__(self, model: Model, sizes: NDArray[np.float64]) -> None:
        laws, everyone = conservation_laws(model) * sizes, np.arange(model.dimension)
        self.dependent, self.free = everyone[:0], everyone
        if len(laws):
            laws = np.linalg.qr(laws.T)[0].T
            # The weights break ties, which rounding would break differently in other units.
            order = qr(laws * (1 + 1e-6 * everyone), mode="r", pivoting=True)[1]
            self.dependent, self.free = np.sort(order[: len(laws)]), np.sort(order[len(laws) :])
            solved = np.linalg.solve(laws[:, self.dependent], laws)
            laws = np.where(np.abs(solved) < 1e-13, 0.0, solved)
        self.laws = laws / sizes * sizes[self.dependent, None]
        # The change of all the variables that goes with a change of each free one.
        self.basis = np.eye(model.dimension)[:, self.free]
        self.basis[self.dependent] = -self.laws[:, self.free]

    def reduced(self, jacobian: NDArray[np.float64]) -> NDArray[np.float64]:
        """The Jacobian of the model with the dependent variables eliminated."""
        return jacobian[self.free] @ self.basis if len(self.laws) else jacobian


def describe_sum(model: Model, weights: NDArray[np.float64]) -> str:
    """A weighted sum of the variables as text, such as "M + 2 D"."""
    text = ""
    for name, weight in zip(model.variables, weights, strict=True):
        if weight:
            factor = f"{abs(weight):.6g}"
            text += (" - " if weight < 0 else " + ") + (name if factor == "1" else f"{factor} {name}")
    return text.removeprefix(" + ").strip()


def _may_cancel(present: NDArray[np.bool_]) -> bool:
    """A quick test: an equation that alone has some term can be in no law."""
    while (alone := present[:, present.sum(axis=0) == 1].any(axis=1)).any():
        present = present[~alone]
    return len(present) > 0


def _typical_size(matrix: NDArray[np.float64], axis: int) -> NDArray[np.float64]:
    """The geometric mean of the entries that are not zero."""
    present = matrix != 0
    logarithms = np.log(np.where(present, np.abs(matrix), 1.0)).sum(axis=axis, keepdims=True)
    return np.exp(logarithms / np.maximum(present.sum(axis=axis, keepdims=True), 1))


@lru_cache(maxsize=64)
def _coefficients(equations: Equations) -> sympy.ImmutableMatrix:
    """C in f = C g(x), where g lists the different terms and C holds only parameters."""
    columns: dict[Expr, list[Expr]] = {}
    for row, rate in enumerate(equations.f):
        for term in _terms(rate, equations.x):
            coefficient, shape = term.as_independent(*equations.x, as_Add=False)
            columns.setdefault(shape, [sympy.S.Zero] * len(equations.x))[row] += coefficient
    return sympy.ImmutableMatrix(list(columns.values())).T


def _terms(expression: Expr, x: tuple[sympy.Symbol, ...]) -> list[Expr]:
    if expression.is_Add and expression.has(*x):
        return [term for part in expression.args for term in _terms(part, x)]
    if not expression.is_Mul:
        return [expression]
    products = [sympy.S.One]
    for factor in expression.args:
        products = [product * term for product in products for term in _terms(factor, x)]
        if len(products) > _MOST_TERMS:
            return [expression]
    return products
