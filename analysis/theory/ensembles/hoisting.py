"""Take out of the equations what is the same for every oscillator, so that a stage computes it once.

A compiler may not reorder floating-point arithmetic, so it cannot find the constant in (x/C)·g or x + A + B.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import sympy
from sympy import Expr, Symbol


class Hoister:
    """`own` are the symbols that differ between oscillators. `common` gathers {expression: its symbol}."""

    def __init__(self, own: Iterable[Symbol]) -> None:
        self._own = set(own)
        self.common: dict[Expr, Symbol] = {}

    def rewritten(self, expression: Expr) -> Expr:
        """The same value, with a symbol u0, u1, … for each part that is common to all oscillators."""
        if expression.is_Atom or expression.is_number:
            return expression
        if not expression.free_symbols & self._own:
            return self.common.setdefault(expression, Symbol(f"u{len(self.common)}"))
        if expression.is_Add or expression.is_Mul:
            return self._sum(expression)
        if isinstance(expression, sympy.exp):
            # The number stays in view, so that exp(x/2) and exp(x) can still share one exponential.
            multiple, argument = expression.args[0].as_coeff_Mul(rational=True)
            return sympy.exp(multiple * self.rewritten(argument))
        return expression.func(*map(self.rewritten, expression.args))

    def _sum(self, expression: Expr) -> Expr:
        """Like terms are collected: a·x − κ·x costs one multiplication."""
        coefficients: dict[Expr, Expr] = defaultdict(lambda: sympy.S.Zero)
        for term in sympy.Add.make_args(expression):
            coefficient, shape = term.as_independent(*self._own, as_Add=False)
            coefficients[shape] += coefficient
        terms = []
        for shape, coefficient in coefficients.items():
            factors = map(self.rewritten, sympy.Mul.make_args(shape))
            terms.append(sympy.Mul(self.rewritten(coefficient), *factors))
        return sympy.Add(*terms)
