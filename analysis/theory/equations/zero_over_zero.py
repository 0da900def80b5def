"""Cancel the common zero of a quotient such as x/(exp(x) − 1), however it is spelled.

Every factor that vanishes with some u is written as u times a smooth function, such as
exp(u) − 1 = u/Bernoulli(u). Then u is factorized, and cancels against the other side of the fraction.
"""

from __future__ import annotations

import math
from functools import lru_cache

import sympy
from sympy import Expr

from analysis.theory.compiled.special_functions import Bernoulli, Logistic, Sinc

_MOST_TERMS = 200  # of a polynomial that is multiplied out, to be factorized
_HIGHEST_DEGREE = 12


def cancel_zeros(product: Expr) -> Expr:
    """An equal expression, in which a zero that the numerator and denominator share is cancelled."""
    factors = sympy.Mul.make_args(product)
    for factor in factors:
        # In V*(a/(1 - exp(-V)) + b), the zero stands outside the bracket that holds the pole.
        if factor.is_Add and _has_pole(factor):
            outside = sympy.Mul(*(other for other in factors if not _has_pole(other)))
            terms = [cancel_zeros(outside * term) for term in factor.args]
            if terms != [outside * term for term in factor.args]:
                return sympy.Add(*terms) * (product / outside / factor)
    return _cancelled(product)


def _has_pole(expression: Expr) -> bool:
    if expression.is_Add or expression.is_Mul:
        return any(map(_has_pole, expression.args))
    base, power = whole_power(expression)
    return power < 0 and _vanishing(base) is not None


def whole_power(factor: Expr) -> tuple[Expr, int]:
    """A factor as a base and a whole exponent, which may be 1."""
    return (factor.base, int(factor.exp)) if factor.is_Pow and factor.exp.is_Integer else (factor, 1)


def exponential_parts(term: Expr) -> tuple[Expr, Expr]:
    """A term as (a, u) in a·exp(u). A power of a number, as 10^x, is an exponential too."""
    coefficient, exponent = sympy.S.One, sympy.S.Zero
    for factor in sympy.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if base == sympy.E or (base.is_number and base.is_positive and not power.is_number):
            exponent += power * sympy.log(base)
        else:
            coefficient *= factor
    return coefficient, exponent


def _cancelled(product: Expr) -> Expr:
    factors = [whole_power(factor) for factor in sympy.Mul.make_args(product)]
    forms = [_vanishing(base) for base, _ in factors]
    if not any(forms) or all(power > 0 for _, power in factors):
        return product
    # The irreducible parts of each factor, or of its u, with the powers that they have in the product.
    parts = [
        {part: count * power for part, count in _factorized(form[0] if form else base).items()}
        for (base, power), form in zip(factors, forms, strict=True)
    ]
    shared = {
        part
        for (_, power), form, own in zip(factors, forms, parts, strict=True)
        for part, count in own.items()
        if form and part.free_symbols and count * power > 0
        if any(other.get(part, 0) * count < 0 for other in parts)
    }
    if not shared:
        return product
    powers: dict[Expr, int] = {}
    rest = []
    for (base, power), form, own in zip(factors, forms, parts, strict=True):
        if shared.isdisjoint(own):
            rest.append(base**power)
            continue
        if form:
            rest.append(form[1] ** power)
        for part, count in own.items():
            powers[part] = powers.get(part, 0) + count
    return sympy.Mul(*rest, *(part**count for part, count in powers.items()))


@lru_cache(maxsize=1024)
def _vanishing(factor: Expr) -> tuple[Expr, Expr] | None:
    """(zero, smooth), whose product is this factor, with `smooth` not 0 where `zero` is. Or None."""
    if not factor.free_symbols:
        return None
    if factor.is_Add:
        return _vanishing_difference(*factor.args) if len(factor.args) == 2 else None
    match factor.func, factor.args:
        case sympy.sin, (u,):
            return u, Sinc(0, u)
        case sympy.tan, (u,):
            return u, Sinc(0, u) / sympy.cos(u)
        case sympy.sinh, (u,):
            return u, _sinh_over_argument(u)
        case sympy.tanh, (u,):
            return u, 1 / (Bernoulli(0, 2 * u) + u)
        case sympy.asin, (u,):
            return u, 1 / Sinc(0, factor)
        case sympy.atan, (u,):
            return u, 1 / (Sinc(0, factor) * sympy.sqrt(1 + u**2))
        case sympy.log, (u,):
            return u - 1, Bernoulli(0, factor)
    return None


def _vanishing_difference(first: Expr, second: Expr) -> tuple[Expr, Expr] | None:
    (a, p), (b, q) = sorted(map(exponential_parts, (first, second)), key=lambda parts: parts[1] == 0)
    if a + b == 0 and p != q:
        return p - q, a * sympy.exp(q) / Bernoulli(0, p - q)
    for constant, wave in (first, second), (second, first):
        match (ratio := -wave / constant).func, ratio.args:
            case sympy.cos, (u,):
                return u**2, constant * Sinc(0, u / 2) ** 2 / 2
            case sympy.cosh, (u,):
                return u**2, -constant * _sinh_over_argument(u / 2) ** 2 / 2
    return None


def _sinh_over_argument(u: Expr) -> Expr:
    return 1 / (2 * Bernoulli(0, u) * Logistic(0, u))


@lru_cache(maxsize=1024)
def _factorized(expression: Expr) -> dict[Expr, int]:
    """{part: power}, whose product is the expression. Functions count as unknowns of their own."""
    unknowns: dict[Expr, Expr] = {}
    masked = _masked(expression, unknowns)
    terms, degree = _extent(masked)
    if not masked.free_symbols or terms > _MOST_TERMS or degree > _HIGHEST_DEGREE:
        return {expression: 1}
    originals = {symbol: original for original, symbol in unknowns.items()}
    powers: dict[Expr, int] = {}
    for polynomial, side in zip(masked.as_numer_denom(), (1, -1), strict=True):
        number, parts = sympy.factor_list(polynomial)
        for masked_part, count in [(number, 1), *parts]:
            part = masked_part.xreplace(originals)
            # Of z and −z always the same one, so that equal parts are seen to be equal.
            if part.could_extract_minus_sign():
                part = -part
                powers[sympy.S.NegativeOne] = powers.get(sympy.S.NegativeOne, 0) + count
            powers[part] = powers.get(part, 0) + side * int(count)
    return powers


def _masked(expression: Expr, unknowns: dict[Expr, Expr]) -> Expr:
    if expression.is_Symbol or expression.is_Rational:
        return expression
    if expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer):
        return expression.func(*(_masked(argument, unknowns) for argument in expression.args))
    return unknowns.setdefault(expression, sympy.Symbol(f"unknown{len(unknowns)}"))


def _extent(rational: Expr) -> tuple[int, int]:
    """Roughly the number of terms and the degree, once it is one fraction that is multiplied out."""
    if not rational.args:
        return 1, int(rational.is_Symbol)
    terms, degrees = zip(*map(_extent, rational.args), strict=True)
    if rational.is_Pow:
        power = abs(int(rational.exp))
        return min(terms[0], _MOST_TERMS + 1) ** power, degrees[0] * power
    if rational.is_Mul:
        return math.prod(terms), sum(degrees)
    below = [_extent(sympy.denom(term))[0] for term in rational.args]
    return sum(terms) * math.prod(below), max(degrees)
