"""Truncated power series, which give a model's derivatives of any order to rounding error.

The model's generated code is run on series in place of numbers. Symbolic derivatives of order 30 would be far
too large, and differences would lose every digit. tests/analysis/theory/test_hopf_reduction.py checks the
results against closed forms and the adjoint method.
"""

from __future__ import annotations

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.errors import AnalysisError
from analysis.theory.compiled.codegen import python_function
from analysis.theory.equations.model import Model

Complex = NDArray[np.complex128]


def expand(model: Model, matrix: Any, x: Complex, p: Complex | None = None) -> Complex:
    """The Taylor coefficients [order, row, column] of a matrix of `model.symbolic` along a curve.

    The curve is x[order, variable], and p[order, parameter] if the parameters move too.
    """
    orders = len(x)
    parameters = np.eye(orders, 1) * model.parameter_values if p is None else p
    function = python_function(tuple(matrix), model.dimension, len(model.parameters))
    with np.errstate(all="ignore"):
        values = function([_Series(c) for c in x.T], [_Series(c) for c in parameters.T], _FUNCTIONS)
    zero = _Series(np.zeros(orders))
    coefficients = np.array([(zero + value).c for value in values])
    if not np.isfinite(coefficients).all():
        raise AnalysisError(
            f"{model.name} is not smooth at {model.describe(x[0].real)}, so it has no expansion there. "
            "Reduce it numerically instead."
        )
    return coefficients.T.reshape(orders, *matrix.shape)


class _Series:
    """Σ c[k] tᵏ, whose constant term is real. It has just the operations that generated code uses."""

    def __init__(self, coefficients: NDArray[Any]) -> None:
        self.c = coefficients.astype(complex)

    def __add__(self, other: _Series | complex) -> _Series:
        if isinstance(other, _Series):
            return _Series(self.c + other.c)
        total = _Series(self.c)
        total.c[0] += other
        return total

    def __mul__(self, other: _Series | complex) -> _Series:
        if isinstance(other, _Series):
            return _Series(np.convolve(self.c, other.c)[: len(self.c)])
        return _Series(self.c * other)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: _Series | complex) -> _Series:
        return self + -1 * other

    def __rsub__(self, other: complex) -> _Series:
        return -1 * self + other

    def __truediv__(self, other: _Series | complex) -> _Series:
        return self * (1 / other)

    def __rtruediv__(self, other: complex) -> _Series:
        quotient = np.zeros_like(self.c)
        quotient[0] = other / self.c[0]
        for k in range(1, len(quotient)):
            quotient[k] = -(self.c[k:0:-1] @ quotient[:k]) / self.c[0]
        return _Series(quotient)

    def compose(self, function: Callable[[Any], Any], slope: Callable[[_Series], _Series]) -> _Series:
        """y = function(self), from dy/d(self) = slope(y). Each pass makes one more order right."""
        orders = np.arange(1, len(self.c))
        y = _Series(np.zeros_like(self.c)) + function(self.c[0])
        for _ in orders:
            y.c[1:] = np.convolve(slope(y).c, orders * self.c[1:])[: len(orders)] / orders
        return y


def _value(x: _Series | float) -> float:
    return float(x.c[0].real if isinstance(x, _Series) else x)


def _exp(x: _Series) -> _Series:
    return x.compose(np.exp, lambda y: y)


def _log(x: _Series) -> _Series:
    return x.compose(np.log, lambda _: 1 / x)


def _power(x: _Series | float, exponent: _Series | float) -> _Series:
    if not isinstance(x, _Series):
        assert isinstance(exponent, _Series)
        return _exp(exponent * np.log(x))
    n = _value(exponent)
    moves = isinstance(exponent, _Series) and exponent.c[1:].any()
    if n.is_integer() and 0 <= n <= 100 and not moves:  # a product, which is smooth at zero too
        product = x * 0 + 1
        for _ in range(int(n)):
            product = product * x
        return product
    if x.c[0] == 0 and n > 0:
        # (tᵐ)ⁿ has derivatives below the order mn, all zero, and no others.
        m = np.flatnonzero(x.c)[0] if x.c.any() else np.inf
        return _Series(np.where(np.arange(len(x.c)) < m * n, 0, np.nan))
    if moves:
        return _exp(exponent * _log(x))
    return x.compose(lambda value: value**n, lambda y: n * y / x if x.c[1:].any() else x * 0)


def _sign(x: _Series) -> _Series:
    on_kink = abs(x.c[0]) < 1e-12 * np.abs(x.c[1:2]).sum()
    return x * 0 + (np.nan if on_kink else np.sign(x.c[0].real))


_FUNCTIONS = SimpleNamespace(
    exp=_exp,
    log=_log,
    power=_power,
    sqrt=lambda x: _power(x, 0.5),
    sin=lambda x: (_exp(x * 1j) + -1 * _exp(x * -1j)) / 2j,
    cos=lambda x: (_exp(x * 1j) + _exp(x * -1j)) / 2,
    sinh=lambda x: (_exp(x) + -1 * _exp(-1 * x)) / 2,
    cosh=lambda x: (_exp(x) + _exp(-1 * x)) / 2,
    tan=lambda x: x.compose(np.tan, lambda y: 1 + y * y),
    tanh=lambda x: x.compose(np.tanh, lambda y: 1 + -1 * y * y),
    arcsin=lambda x: x.compose(np.arcsin, lambda _: _power(1 + -1 * x * x, -0.5)),
    arccos=lambda x: x.compose(np.arccos, lambda _: -1 * _power(1 + -1 * x * x, -0.5)),
    arctan=lambda x: x.compose(np.arctan, lambda _: 1 / (1 + x * x)),
    abs=lambda x: _sign(x) * x,
    sign=_sign,
    greater=lambda x, y: float(_value(x) > _value(y)),
    rint=lambda x: float(np.rint(_value(x))),
)
