"""Rewrite an equation so that it and its derivatives keep their finite limits in floating point."""

from __future__ import annotations

from functools import cache

import sympy
from sympy import Expr, Symbol

from analysis.theory.compiled.special_functions import Logistic, Power
from analysis.theory.equations.zero_over_zero import cancel_zeros, exponential_parts, whole_power


def with_finite_limits(expression: Expr, variables: tuple[Symbol, ...]) -> Expr:
    """An equal expression without the usual causes of 0/0 and ∞/∞. One that has none is not changed."""

    @cache
    def quotients(part: Expr) -> Expr:
        if not part.free_symbols or part.is_Symbol:
            return part
        if part.is_Mul or whole_power(part)[1] != 1:
            # A product is judged whole, since its numerator decides what its denominator becomes.
            factors = map(whole_power, sympy.Mul.make_args(part))
            product = sympy.Mul(*(quotients(base) ** power for base, power in factors))
            return _hill_functions(_sigmoids(cancel_zeros(product), variables), variables)
        return _softplus(part.func(*map(quotients, part.args)))

    def fails_at_zero(part: Expr) -> bool:
        # Under a power of 1 or less the slope at zero is infinite in any spelling.
        if not part.is_Pow or part.exp.is_Integer or (part.exp.is_number and part.exp < 1):
            return False
        return part.base.has(*variables)

    return quotients(expression).replace(fails_at_zero, lambda power: Power(0, *power.args))


def _two_exponentials(expression: Expr) -> tuple[Expr, Expr, Expr, Expr] | None:
    """(a, p, b, q) of a·exp(p) + b·exp(q). If p or q is 0, it is p."""
    if not (expression.is_Add and len(expression.args) == 2):
        return None
    (a, p), (b, q) = sorted(map(exponential_parts, expression.args), key=lambda parts: parts[1] != 0)
    return None if p == q else (a, p, b, q)


def _softplus(expression: Expr) -> Expr:
    if isinstance(expression, sympy.log) and (found := _two_exponentials(expression.args[0])):
        a, p, b, q = found
        if a == b == 1:
            return p + Logistic(-1, q - p)
    return expression


def _sigmoids(product: Expr, variables: tuple[Symbol, ...]) -> Expr:
    """1/(a + b exp(u)), exp(u)/(a + b exp(u)) and their kin by `Logistic`, which cannot overflow."""
    for factor in sympy.Mul.make_args(product):
        base, power = whole_power(factor)
        if power > 0 or not (found := _two_exponentials(base)):
            continue
        a, p, b, q = found
        if a + b == 0 or a.has(*variables) or b.has(*variables) or not base.has(*variables):
            continue
        falling, rising = Logistic(0, p - q), Logistic(0, q - p)
        weight = a if a == b else a * falling + b * rising
        bounded = _divided(product / factor, base, -power, {p: falling / weight, q: rising / weight})
        # Electrode kinetics have other exponentials in the product. Those overflow in any case, and
        # as they are written they share one evaluation of exp.
        if a == b or not any(part.has(*variables) for part in bounded.atoms(sympy.exp)):
            product = bounded
    return product


def _divided(numerator: Expr, base: Expr, power: int, shares: dict[Expr, Expr]) -> Expr:
    """numerator/base^power, where `shares` gives exp(w)/base for each exponent w of the base."""
    factors = []
    for factor in sympy.Mul.make_args(numerator):
        terms = [exponential_parts(term) for term in sympy.Add.make_args(factor)]
        exponents = {w for _, w in terms}
        for count in range(1, power + 1):
            powers = {count * w: share**count for w, share in shares.items()}
            if exponents != {0} and exponents <= powers.keys():
                factor = sympy.Add(*(coefficient * powers[w] for coefficient, w in terms))
                power -= count
                break
        factors.append(factor)
    return sympy.Mul(*factors, shares.get(sympy.S.Zero, 1 / base) ** power)


def _hill_functions(product: Expr, variables: tuple[Symbol, ...]) -> Expr:
    """1/(a + (K/Z)ⁿ) as Zⁿ/(a Zⁿ + Kⁿ), which has a slope at Z = 0."""
    factors = []
    for factor in sympy.Mul.make_args(product):
        base, power = whole_power(factor)
        if power < 0 and base.is_Add:
            factors.append(_reciprocal(base, variables) ** -power)
        else:
            factors.append(factor)
    return sympy.Mul(*factors)


def _reciprocal(total: Expr, variables: tuple[Symbol, ...]) -> Expr:
    for term in total.args:
        for factor in sympy.Mul.make_args(term):
            ratio, n = factor.as_base_exp()
            if n.could_extract_minus_sign():
                ratio, n = 1 / ratio, -n
            K, Z = sympy.fraction(ratio)
            if not (factor.is_Pow and Z.as_independent(*variables, as_Add=False)[1] in variables):
                continue
            if not n.is_Integer and K != 1:
                # Zⁿ and Kⁿ alone would underflow in small units, and Z/K would fail at K = 0.
                size = sympy.sqrt(K**2 + Z**2)
                K, Z = K / size, Z / size
            others = [other * Z**n for other in total.args if other != term]
            return Z**n / sympy.Add(*others, term / factor * K**n)
    return 1 / total
