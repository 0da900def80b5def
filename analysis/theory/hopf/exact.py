"""Exact algebra for closed forms: numbers of the form a + iωb, and the solving of the Hopf conditions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from analysis.errors import AnalysisError

_MOST_TERMS = 200


class NoClosedFormError(AnalysisError):
    """The Hopf point, or its expansion, has no formula of a useful size."""


def no_closed_form(reason: str) -> NoClosedFormError:
    return NoClosedFormError(f"There is no closed form, because {reason}. Use the numerical values.")


def _small(polynomial: Any) -> Any:
    if len(polynomial.terms()) > _MOST_TERMS:
        raise no_closed_form("the formulas grow too long")
    return polynomial


@dataclass(frozen=True)
class Exact:
    """real + iω·over_omega. Both parts, and ω², are ratios of polynomials, so no square root appears."""

    real: Any
    over_omega: Any
    omega_squared: Any

    def __post_init__(self) -> None:
        for part in (self.real, self.over_omega):
            _small(part.numer), _small(part.denom)

    def _like(self, other: Any) -> Exact:
        if isinstance(other, Exact):
            return other
        return Exact(self.real.field(other), self.real.field.zero, self.omega_squared)

    def __add__(self, other: Any) -> Exact:
        other = self._like(other)
        return Exact(self.real + other.real, self.over_omega + other.over_omega, self.omega_squared)

    def __mul__(self, other: Any) -> Exact:
        a, b, c, d = self.real, self.over_omega, self._like(other).real, self._like(other).over_omega
        return Exact(a * c - b * d * self.omega_squared, a * d + b * c, self.omega_squared)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> Exact:
        other = self._like(other)
        return self * other.conjugate() * (1 / (other * other.conjugate()).real)

    def conjugate(self) -> Exact:
        return Exact(self.real, -self.over_omega, self.omega_squared)


@dataclass(frozen=True)
class Root:
    """An unknown that stays a symbol during the algebra, and the radical that it stands for."""

    symbol: Symbol
    polynomial: Expr
    radical: Expr

    def substitute(self, expression: Expr) -> Expr:
        parts = sympy.fraction(sympy.together(expression))
        top, bottom = (sympy.rem(part, self.polynomial, self.symbol) for part in parts)
        return sympy.factor(top / bottom).xreplace({self.symbol: self.radical})


def adjugate(m: Any) -> Any:
    if len(m) == 2:
        return np.array([[m[1, 1], m[0, 1] * -1], [m[1, 0] * -1, m[0, 0]]])
    return np.array(
        [
            [m[j - 2, i - 2] * m[j - 1, i - 1] + m[j - 2, i - 1] * m[j - 1, i - 2] * -1 for j in range(3)]
            for i in range(3)
        ]
    )


def square_root(square: Expr, values: dict[Symbol, float]) -> Expr:
    """Of a product, with whole squares taken out and every factor signed as it is on this branch."""
    outside, inside = sympy.S.One, sympy.S.One
    for factor in sympy.Mul.make_args(square):
        base, exponent = factor.as_base_exp()
        base = base if base.xreplace(values) > 0 else -base
        if exponent.is_Integer and exponent % 2 == 0:
            outside *= base ** (exponent // 2)
        else:
            inside *= base**exponent
    return outside * sympy.sqrt(inside)


def solve(
    conditions: Sequence[Expr],
    unknowns: list[Symbol],
    values: dict[Symbol, float],
    sizes: dict[Symbol, float],
) -> tuple[dict[Symbol, Expr], Root | None]:
    """The solution that has these numerical `values`, in terms of the parameters and at most one `Root`.

    `sizes` says what each unknown must be small against, to count as zero.
    """
    zeros = {x: sympy.S.Zero for x in unknowns if abs(values[x]) < 1e-12 * sizes[x]}
    floored = {
        symbol: max(abs(value), 1e-4 * sizes.get(symbol, 0)) or 1e-4 for symbol, value in values.items()
    }
    remaining = [c for c in conditions if sympy.cancel(c.xreplace(zeros)) != 0]
    if len(remaining) != len(unknowns) - len(zeros):  # they are zero only by coincidence
        zeros, remaining = {}, list(conditions)
    solved = zeros
    while remaining:
        remaining = [_vanishing_factor(c.xreplace(solved), unknowns, values, floored) for c in remaining]
        linear = [(c, x) for c in remaining for x in unknowns if _is_linear(c, x, values, floored)]
        if not linear:
            break
        # The parameter, which comes last, is eliminated last, so that any radical is its own.
        condition, unknown = min(
            linear, key=lambda pair: (pair[1] == unknowns[-1], sympy.count_ops(pair[0].diff(pair[1])))
        )
        solved = _eliminate(solved, condition, unknown)
        remaining.remove(condition)
    free = [x for x in unknowns if x not in solved]
    if not free:
        return solved, None
    if len(free) > 1:
        raise no_closed_form("the Hopf point is a root of a polynomial above the second degree")
    root = Root(free[0], remaining[0], _radical(remaining[0], free[0], values))
    # Trading a parameter for the root leaves no relation between the symbols, so every ratio cancels fully.
    traded = [p for p in values if p not in unknowns and _is_linear(root.polynomial, p, values, floored)]
    if traded:
        simplest = min(reversed(traded), key=lambda p: sympy.count_ops(root.polynomial.diff(p)))
        solved = _eliminate(solved, root.polynomial, simplest)
    return solved, root


def _eliminate(solved: dict[Symbol, Expr], condition: Expr, unknown: Symbol) -> dict[Symbol, Expr]:
    value = {unknown: sympy.cancel(-condition.xreplace({unknown: sympy.S.Zero}) / condition.diff(unknown))}
    return {x: sympy.cancel(known.xreplace(value)) for x, known in solved.items()} | value


def _radical(polynomial: Expr, unknown: Symbol, values: dict[Symbol, float]) -> Expr:
    """The root of a quadratic, or of a quadratic in the unknown's square."""
    coefficients = sympy.Poly(polynomial, unknown).all_coeffs()
    squared = len(coefficients) == 5 and not any(coefficients[1::2])
    if not squared and len(coefficients) != 3:
        raise no_closed_form("the Hopf point is a root of a polynomial above the second degree")
    a, b, c = coefficients[::2] if squared else coefficients
    target = values[unknown] ** 2 if squared else values[unknown]
    half_gap = square_root(sympy.factor((b * b - 4 * a * c) / (4 * a * a)), values)
    roots = (sympy.factor(-b / (2 * a)) + sign * half_gap for sign in (1, -1))
    root = min(roots, key=lambda root: abs(root.xreplace(values) - target))
    return int(np.sign(values[unknown])) * sympy.sqrt(root) if squared else root


def _is_linear(
    condition: Expr, unknown: Symbol, values: dict[Symbol, float], floored: dict[Symbol, float]
) -> bool:
    if sympy.degree(condition, unknown) != 1:
        return False
    return _relative_size(sympy.expand(condition.diff(unknown)), values, floored) > 1e-6


def _relative_size(polynomial: Expr, values: dict[Symbol, float], floored: dict[Symbol, float]) -> float:
    """Its value at the Hopf point over that of its terms, for the `floored` values, none of which is zero."""
    terms = sum(abs(float(term.xreplace(floored))) for term in sympy.Add.make_args(polynomial))
    return abs(float(polynomial.xreplace(values))) / terms


def _vanishing_factor(
    condition: Expr, unknowns: list[Symbol], values: dict[Symbol, float], floored: dict[Symbol, float]
) -> Expr:
    numerator = sympy.Poly(sympy.fraction(sympy.together(condition))[0], *values)
    factors = [factor.as_expr() for factor, _ in _small(numerator).factor_list()[1]]
    factors = [factor for factor in factors if factor.has(*unknowns)]
    best = min(factors, key=lambda factor: _relative_size(factor, values, floored), default=None)
    if best is None or _relative_size(best, values, floored) > 1e-7:
        raise no_closed_form("this Hopf point exists only at these values of the other parameters")
    return best
