"""Weighted sums of the variables that the equations never change, such as the total of an enzyme."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import sympy
from numpy.typing import NDArray
from scipy.linalg import null_space
from sympy import Expr

from analysis.theory.equations.model import Model
from analysis.theory.equations.symbolic import Equations

_MOST_TERMS = 200  # a product that has more is not multiplied out


def conservation_laws(model: Model) -> NDArray[np.float64]:
    """Rows w with w·f(x) = 0 at every x, as [law, variable]. Most models have none.

    Each term of the equations must cancel by itself, so a slow leak is never mistaken for rounding.
    """
    coefficients = model.evaluate(_coefficients(model.symbolic), model.start)
    if not np.isfinite(coefficients).all():
        return np.empty((0, model.dimension))
    # Rows and columns are brought to one size, so that units do not decide the rank.
    weights = np.ones((model.dimension, 1))
    for _ in range(20):
        coefficients = coefficients / _typical_size(coefficients, axis=0)
        sizes = _typical_size(coefficients, axis=1)
        coefficients, weights = coefficients / sizes, weights / sizes
    laws = null_space(coefficients.T, rcond=1e-12).T
    return np.where(np.abs(laws) < 1e-13, 0.0, laws) * weights.T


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
