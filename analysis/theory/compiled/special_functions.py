"""Functions that stand for formulas which fail in floating point, as 0/0 or ∞/∞, where their limit is finite.

Each is a family that holds its own derivatives, so SymPy never differentiates the failing formula. Each
writes its own code. That code chooses between formulas by multiplying with 0 or 1, not with `if`, so the
same lines serve arrays, machine code, SIMD lanes and power series.

`scipy.special` has some of these, such as `exprel`, but not their derivatives of any order, and it accepts
neither lanes nor power series. tests/analysis/theory/test_finite_limits.py checks values and derivatives
against mpmath at 300 digits.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import mpmath
import sympy
from sympy import Expr

Keep = Callable[[str], str]
"""Adds a line that computes a text, once, and gives the name of its result."""

_TAYLOR_DEGREE = 24  # enough for double precision where |u| < 1
OVERSHOOT = 1e-6


class SpecialFunction(sympy.Function):
    """The first argument is a whole number: the order of the derivative."""

    def code(self, keep: Keep, *arguments: str) -> str:
        """An expression for the value, given those for the arguments after the order."""
        raise NotImplementedError


class _Analytic(SpecialFunction):
    """The derivative of some order of `formula`, which is a function of one argument."""

    formula: Callable[[Expr], Expr]

    @classmethod
    def eval(cls, order: Expr, u: Expr) -> Expr | None:
        if u == 0:
            return cls.derivative_at_zero(int(order))
        if u.is_number:
            t = sympy.Dummy()
            return cls.formula(t).diff(t, order).xreplace({t: u})
        return None

    @classmethod
    def derivative_at_zero(cls, order: int) -> Expr:
        t = sympy.Dummy()
        return cls.formula(t).diff(t, order).xreplace({t: 0})

    def fdiff(self, argindex: int = 2) -> Expr:
        return self.func(self.args[0] + 1, self.args[1])


class _Removable(_Analytic):
    """A `formula` that is 0/0 at u = 0. Its Taylor series takes its place where |u| < 1."""

    def far_code(self, keep: Keep, u: str) -> str:
        raise NotImplementedError

    def code(self, keep: Keep, *arguments: str) -> str:
        u, order = keep(arguments[0]), int(self.args[0])
        near = _greater(keep, "1.0", f"{u} * {u}")
        far = keep(f"1.0 - {near}")
        terms = [self.derivative_at_zero(order + k) / sympy.factorial(k) for k in range(_TAYLOR_DEGREE)]
        # Each formula is given a harmless argument where the other is chosen, since 0 × NaN is not 0.
        series = _polynomial(keep, terms, keep(f"{near} * {u}"))
        return keep(f"{near} * {series} + {far} * {self.far_code(keep, keep(f'{far} * {u} + {near}'))}")


class Bernoulli(_Removable):
    """u/(exp(u) − 1), as in the rates of Hodgkin and Huxley."""

    formula = staticmethod(lambda u: u / (sympy.exp(u) - 1))

    @classmethod
    def derivative_at_zero(cls, order: int) -> Expr:
        return sympy.Rational(*mpmath.bernfrac(order))

    def far_code(self, keep: Keep, u: str) -> str:
        # B(|u|) = |u| g with g = 1/(exp|u| − 1), which cannot overflow; and B(−u) = B(u) + u.
        order = int(self.args[0])
        _, negative, sign, size, decay = _decay(keep, u)
        g = keep(f"{decay} / (1.0 - {decay})")
        value = f"{size} * {_polynomial(keep, _derivative_in_g(order), g)}"
        if order > 0:
            value += f" + {float(order)} * {_polynomial(keep, _derivative_in_g(order - 1), g)}"
        if order < 2:
            value += f" + {negative} * {size}" if order == 0 else f" + {negative}"
        return f"({sign} * ({value}))" if order % 2 else f"({value})"


class Sinc(_Removable):
    """sin(u)/u."""

    formula = staticmethod(lambda u: sympy.sin(u) / u)

    @classmethod
    def derivative_at_zero(cls, order: int) -> Expr:
        return sympy.Rational((1, 0, -1, 0)[order % 4], order + 1)

    def far_code(self, keep: Keep, u: str) -> str:
        value = keep(f"np.sin({u}) / {u}")
        for order in range(1, int(self.args[0]) + 1):
            wave = ("np.sin", "np.cos", "-1.0 * np.sin", "-1.0 * np.cos")[order % 4]
            value = keep(f"({wave}({u}) - {float(order)} * {value}) / {u}")
        return value


class Logistic(_Analytic):
    """1/(1 + exp(−u)). The order −1 is its integral, log(1 + exp(u))."""

    formula = staticmethod(lambda u: 1 / (1 + sympy.exp(-u)))

    @classmethod
    def eval(cls, order: Expr, u: Expr) -> Expr | None:
        if order == -1:
            return sympy.log(1 + sympy.exp(u)) if u.is_number else None
        return super().eval(order, u)

    def code(self, keep: Keep, *arguments: str) -> str:
        u, order = keep(arguments[0]), int(self.args[0])
        positive, negative, sign, _, decay = _decay(keep, u)
        if order == -1:
            return keep(f"{positive} * {u} + np.log(1.0 + {decay})")
        if order == 0:
            return keep(f"({positive} + {negative} * {decay}) / (1.0 + {decay})")
        # The derivatives are even or odd, so take them at −|u|, where the function is small and precise.
        small = keep(f"{decay} / (1.0 + {decay})")
        value = _polynomial(keep, _derivative_in_itself(order, 1, -1), small)
        return value if order % 2 else keep(f"-1.0 * {sign} * {value}")


class Power(SpecialFunction):
    """bⁿ logᵏ b, for arguments (k, b, n). SymPy's own slope of bⁿ is n bⁿ/b, which fails at b = 0.

    A fractional power of a negative number is not real. An integrator's trial points do fall a little below
    a concentration of zero, so a base between −OVERSHOOT and 0 then counts as 0.
    """

    @classmethod
    def eval(cls, logarithms: Expr, base: Expr, exponent: Expr) -> Expr | None:
        if base == 0 and exponent.is_positive:
            return sympy.S.Zero
        if base.is_number and base != 0:
            return base**exponent * sympy.log(base) ** logarithms
        if logarithms == 0 and (exponent.is_Integer or base == 0):
            return base**exponent
        return None

    def fdiff(self, argindex: int = 2) -> Expr:
        k, base, n = self.args
        if argindex == 3:
            return Power(k + 1, base, n)
        return n * Power(k, base, n - 1) + (k * Power(k - 1, base, n - 1) if k else 0)

    def code(self, keep: Keep, *arguments: str) -> str:
        base, n = map(keep, arguments)
        logarithms = int(self.args[0])
        overshot = f"{_greater(keep, '0.0', base)} * {_greater(keep, base, repr(-OVERSHOOT))}"
        if logarithms == 0 and self.args[2].free_symbols:  # a whole power of a negative number is real
            fraction = keep(f"{n} - np.rint({n})")
            overshot += f" * {_greater(keep, f'{fraction} * {fraction}', '0.0')}"
        base = keep(f"{base} * (1.0 - {overshot})")
        power = keep(f"np.power({base}, {n})")
        if logarithms == 0:
            return power
        is_zero = f"(1.0 - {_greater(keep, base, '0.0')} - {_greater(keep, '0.0', base)})"
        logarithm = keep(f"np.log({base} + {is_zero} * {_greater(keep, n, '0.0')})")
        return keep(" * ".join([power, *[logarithm] * logarithms]))


def _greater(keep: Keep, left: str, right: str) -> str:
    """1.0 or 0.0."""
    return keep(f"1.0 * np.greater({left}, {right})")


def _decay(keep: Keep, u: str) -> tuple[str, str, str, str, str]:
    """Whether u is positive, whether it is not, its sign, |u| and exp(−|u|)."""
    positive = _greater(keep, u, "0.0")
    negative = keep(f"1.0 - {positive}")
    sign = keep(f"{positive} - {negative}")
    size = keep(f"{sign} * {u}")
    return positive, negative, sign, size, keep(f"np.exp(-1.0 * {size})")


def _polynomial(keep: Keep, coefficients: list[Any], u: str) -> str:
    """Σ c[k] uᵏ by Horner's rule, in u² for the even and the odd terms."""
    parts = []
    for parity in (0, 1):
        text = ""
        for coefficient in reversed(coefficients[parity::2]):
            addends = [f"{keep(f'{u} * {u}')} * {text}"] if text else []
            if coefficient:
                addends.append(repr(float(coefficient)))
            text = f"({' + '.join(addends)})" if addends else ""
        if text:
            parts.append(f"{u} * {text}" if parity else text)
    return keep(" + ".join(parts))


def _derivative_in_g(order: int) -> list[Any]:
    return _derivative_in_itself(order, -1, -1)


@cache
def _derivative_in_itself(order: int, linear: int, square: int) -> list[Any]:
    """A derivative of y as coefficients of 1, y, y², …, given that y′ = linear·y + square·y²."""
    y = sympy.Dummy()
    derivative = sympy.Poly(y, y)
    for _ in range(order):
        derivative = derivative.diff(y) * (linear * y + square * y**2)
    return derivative.all_coeffs()[::-1]
