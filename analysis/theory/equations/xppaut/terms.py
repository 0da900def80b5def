"""The parts of formulas, and when one that is not supported can be left out without changing the rates."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import sympy
from sympy import Expr, Symbol

from analysis.errors import InputError
from analysis.theory.compiled.special_functions import Bernoulli, Sinc
from analysis.theory.equations.arithmetic import Magnitude, parse
from analysis.theory.equations.limits import with_finite_limits
from analysis.theory.equations.xppaut.statements import OdeFile, unsupported

STEPS: dict[str, Callable[..., float]] = {
    "heav": lambda x: x >= 0,
    "sign": lambda x: (x > 0) - (x < 0),
    "flr": math.floor,
    "ceil": math.ceil,
    "mod": lambda x, y: math.fmod(x, y) + (y if math.fmod(x, y) < 0 else 0),
    "if": bool,
    "&": lambda x, y: bool(x and y),
    "|": lambda x, y: bool(x or y),
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_WIDEST_GUARD = 1.001e-3  # in the u of u/(exp(u) − 1)


@dataclass(frozen=True)
class Guard:
    """A step that acts only where |gap| ≤ width. It is harmless if it only keeps a quotient from 0/0."""

    gap: Expr
    width: float
    refusal: str


@dataclass(frozen=True)
class Term:
    """Text in the spelling of our own equations.

    A `refusal` travels with the term, since it counts only if it reaches a rate. The text is right only
    while the `held` parameters, as (name, reason), keep their values, and if the `guards` are harmless.
    """

    text: str
    refusal: str = ""
    held: frozenset[tuple[str, str]] = frozenset()
    guards: frozenset[Guard] = frozenset()


def combined(text: str, parts: Sequence[Term]) -> Term:
    return Term(
        text,
        next((part.refusal for part in parts if part.refusal), ""),
        frozenset().union(*(part.held for part in parts)),
        frozenset().union(*(part.guards for part in parts)),
    )


def refused(line: int, what: str) -> Term:
    return Term(
        "0", unsupported(line, what, "Remove it, or multiply it by a parameter that is 0 in the file")
    )


class Scope:
    """The names that terms may use, and the definitions that have been made so far."""

    def __init__(self, file: OdeFile) -> None:
        self.variables = tuple(Symbol(variable.name) for variable in file.of_kind("variable"))
        self.values = {Symbol(p.name): sympy.Float(p.text, 15) for p in file.of_kind("parameter")}
        self.definitions: dict[str, str] = {}
        self._names: dict[str, Expr] = {symbol.name: symbol for symbol in (*self.variables, *self.values)}

    def expression(self, term: Term, line: int) -> Expr:
        return parse(term.text, self._names, f"The formula on line {line}")

    def define(self, name: str, term: Term, line: int) -> Term:
        """The same term under a name, so that texts stay short."""
        if term.refusal:
            return term
        try:
            self._names[name] = self.expression(term, line)
        except InputError as error:
            return Term("0", str(error))
        self.definitions[name] = term.text
        return replace(term, text=name)

    def product(self, factors: Sequence[tuple[str, Term]], line: int) -> Term:
        """Of (* or /, factor). A factor of 0 switches off whatever is not supported in it."""
        whole = combined(
            "".join(sign + term.text for sign, term in factors)[1:], [term for _, term in factors]
        )
        if not whole.refusal:
            return whole
        for sign, term in factors:
            if sign == "*" and not term.refusal:
                switches = self._making_zero(self.expression(term, line))
                if switches is not None:
                    cause = whole.refusal.partition(", which")[0].rstrip(".")
                    reason = f"it switches off a term that is not supported. {cause}"
                    return _holding(replace(term, text="0"), switches, reason)
        return whole

    def _making_zero(self, factor: Expr) -> list[Symbol] | None:
        """The parameters whose values make a factor 0 in every state, or None if it is not 0."""
        present = [p for p in self.values if factor.has(p)]
        for switches in [*([p] for p in present), present]:
            if factor.xreplace({p: self.values[p] for p in switches}).is_zero:
                return switches
        return None

    def step(self, name: str, arguments: Sequence[Term], line: int) -> Term:
        """One of STEPS as a number, if the variables cannot change it or it may be a guard."""
        whole = combined("0", arguments)
        refusal = refused(line, f"a step, {name}").refusal
        if whole.refusal:
            return whole
        expressions = [self.expression(argument, line) for argument in arguments]
        if not any(expression.has(*self.variables) for expression in expressions):
            try:
                value = float(STEPS[name](*map(self._value, expressions)))
            except (TypeError, ValueError, ArithmeticError):
                return Term("0", f"Line {line} gives {name} a value that it cannot take. Correct it.")
            parameters = set().union(*(expression.free_symbols for expression in expressions))
            reason = f"it decides the step {name} on line {line}"
            return _holding(replace(whole, text=f"({value!r})"), parameters, reason)
        difference = expressions[0] - sum(expressions[1:])
        if name in ("==", "!=", "if"):
            gap, width, elsewhere = difference, 0.0, 1.0
        elif name in ("<", "<=", ">", ">=", "heav") and (band := self._band(difference)):
            gap, width, elsewhere = band
        else:
            return Term("0", refusal)
        value = float(STEPS[name](*[elsewhere, 0.0][: len(arguments)]))
        return replace(whole, text=f"({value!r})", guards=whole.guards | {Guard(gap, width, refusal)})

    def _value(self, constant: Expr) -> float:
        value = float(constant.xreplace(self.values))
        if not math.isfinite(value):
            raise ValueError(value)
        return value

    def _band(self, difference: Expr) -> tuple[Expr, float, float] | None:
        """(gap, width, k) of k·(|gap| − width)."""
        constant, rest = difference.xreplace(self.values).as_independent(*self.variables, as_Add=True)
        k, size = rest.as_independent(*self.variables, as_Add=False)
        if isinstance(size, Magnitude) and k.is_real and (-constant / k).is_nonnegative:
            return size.args[0], float(-constant / k), float(k)
        return None

    def check_guards(self, rate: Term, line: int) -> None:
        """Refuse a step unless it lies at the common zero of a quotient, where we take the limit anyway."""
        if not rate.guards:
            return
        quotients = with_finite_limits(self.expression(rate, line), self.variables).atoms(Bernoulli, Sinc)
        for guard in sorted(rate.guards, key=lambda guard: guard.refusal):
            slopes = [self._constant_ratio(quotient.args[1], guard.gap) for quotient in quotients]
            if not any(slope and slope * guard.width <= _WIDEST_GUARD for slope in slopes):
                raise InputError(guard.refusal)

    def _constant_ratio(self, above: Expr, below: Expr) -> float | None:
        """|above/below|, if it is the same in three unrelated states."""
        ratios = []
        for trial in range(1, 4):
            state = {x: sympy.Float(2 + math.sin(trial * (k + 7))) for k, x in enumerate(self.variables)}
            ratios.append(abs(complex((above / below).xreplace(self.values | state))))
        return ratios[0] if all(math.isclose(ratio, ratios[0]) for ratio in ratios) else None


def _holding(term: Term, parameters: Iterable[Symbol], reason: str) -> Term:
    return replace(term, held=term.held | {(parameter.name, reason) for parameter in parameters})
