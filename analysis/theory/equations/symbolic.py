"""A model's equations in symbolic form, shared by every choice of its parameter values."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import sympy
from sympy import Expr, ImmutableMatrix, Symbol

from analysis.errors import InputError
from analysis.theory.equations.arithmetic import (
    Magnitude,
    Names,
    UserFunction,
    parse,
    parse_function,
    signature,
)
from analysis.theory.equations.limits import with_finite_limits

Lines = tuple[tuple[str, str], ...]


@dataclass(frozen=True, eq=False)
class Equations:
    """dx/dt = f(x) + κ G(x) [s(x′) − s(x)], where x′ is another oscillator.

    With the paper's linear coupling the `signals` s are the variables and the `gains` G are D.
    The symbols are x0, x1, … and p0, p1, …, so nothing that the user wrote reaches generated code.
    """

    x: tuple[Symbol, ...]
    p: tuple[Symbol, ...]
    f: ImmutableMatrix
    gains: ImmutableMatrix
    signals: ImmutableMatrix

    @cached_property
    def jacobian(self) -> ImmutableMatrix:
        return self.f.jacobian(self.x)

    @cached_property
    def smooth(self) -> bool:
        """False if abs, min or max puts a kink in f."""
        return not self.f.has(Magnitude)

    @property
    def linear_coupling(self) -> bool:
        return len(self.signals) == len(self.x)


@lru_cache(maxsize=64)
def parse_equations(
    parameters: tuple[str, ...],
    definitions: Lines,
    rates: Lines,
    coupling: tuple[tuple[str, ...], ...],
    nonlinear_coupling: Lines,
) -> Equations:
    variables = [name for name, _ in rates]
    x = tuple(Symbol(f"x{i}") for i in range(len(variables)))
    p = tuple(Symbol(f"p{i}") for i in range(len(parameters)))
    constants: dict[str, Expr | UserFunction] = dict(zip(parameters, p, strict=True))
    names = dict(zip(variables, x, strict=True)) | constants
    for key, text in definitions:
        name, arguments = signature(key)
        defined = parse_function(arguments, text, names, f"The definition of {key}")
        names[name] = defined if arguments else defined.example
        if not defined.example.has(*x):
            constants[name] = names[name]
    f = [parse(text, names, f"The equation for {name}") for name, text in rates]
    D = [
        [parse(text, constants, f"The coupling of {name}") for text in row]
        for name, row in zip(variables, coupling, strict=True)
    ]
    extra = _separate(nonlinear_coupling, variables, x, names)
    gains = [[*row, *(column[i] for column in extra.values())] for i, row in enumerate(D)]
    matrices = map(ImmutableMatrix, (f, gains, [*x, *extra]))
    return Equations(
        x, p, *(matrix.applyfunc(partial(with_finite_limits, variables=x)) for matrix in matrices)
    )


def _separate(
    lines: Lines, variables: list[str], x: tuple[Symbol, ...], names: Names
) -> dict[Expr, list[Expr]]:
    """Write h(x, x′) as Σ G(x) s(x′), which a mean field evaluates in O(N): {s: its column of G}."""
    others = [Symbol(f"y{i}") for i in range(len(x))]
    names = {**names, **{f"{name}'": other for name, other in zip(variables, others, strict=True)}}
    columns: dict[Expr, list[Expr]] = {}
    for name, text in lines:
        where = f"The nonlinear coupling of {name}"
        for gain, signal in _products(parse(text, names, where), x, others, where):
            if signal != 1:
                key = signal.xreplace(dict(zip(others, x, strict=True)))
                columns.setdefault(key, [sympy.S.Zero] * len(x))[variables.index(name)] += gain
    return columns


def _products(h: Expr, x: tuple[Symbol, ...], others: list[Symbol], where: str) -> list[tuple[Expr, Expr]]:
    if not h.has(*others):
        return [(h, sympy.S.One)]
    if h.is_Add and h.has(*x):
        return [pair for term in h.args for pair in _products(term, x, others, where)]
    if h.is_Mul:
        pairs = [(sympy.S.One, sympy.S.One)]
        for factor in h.args:
            pairs = [(g * G, s * S) for g, s in pairs for G, S in _products(factor, x, others, where)]
            if len(pairs) > 200:
                raise InputError(f"{where} has more than 200 terms when multiplied out. Simplify it.")
        return pairs
    if h.has(*x):
        raise InputError(
            f"{where} mixes two oscillators inside one function or power. "
            "Write it as a sum of products, as sin(x')*cos(x) - cos(x')*sin(x) for sin(x' - x)."
        )
    return [(sympy.S.One, h)]
