"""Write symbolic expressions as straight-line scalar statements, for NumPy or for a numba kernel."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray
from sympy import Expr

from analysis.errors import InputError
from analysis.theory.compiled.special_functions import SpecialFunction

_NUMPY_NAMES = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "Magnitude": "abs", "Sign": "sign"}
_LARGEST_PRODUCT = 8


def statements(
    expressions: Iterable[Expr], targets: Sequence[str], *, indent: int = 0, temporary: str = "t"
) -> str:
    """Lines `target = expression`, which read x0, x1, … and p0, p1, … and call only `np.` functions."""
    lines = _lines(tuple(expressions), tuple(targets), temporary)
    return "\n".join(" " * indent + line for line in lines)


def unpack(prefix: str, count: int, source: str, *, indent: int = 0) -> str:
    """Lines `x0 = source`, `x1 = source`, …, with {} in `source` standing for the index."""
    return "\n".join(f"{' ' * indent}{prefix}{i} = {source.format(i)}" for i in range(count))


@lru_cache(maxsize=256)
def _lines(expressions: tuple[Expr, ...], targets: tuple[str, ...], temporary: str) -> tuple[str, ...]:
    shared, results = sympy.cse(
        _share_exponentials(expressions), symbols=sympy.numbered_symbols(f"{temporary}_"), order="canonical"
    )
    writer = _Writer(temporary)
    for name, expression in [*shared, *zip(targets, results, strict=True)]:
        text = writer.text(expression)
        writer.lines.append(f"{name} = {text}")
    return tuple(writer.lines)


def _share_exponentials(expressions: tuple[Expr, ...]) -> list[Expr]:
    """exp(x/2), exp(x) and exp(2x) cost one exponential, which is most of the time of a kinetic model."""
    families = defaultdict(list)
    for exponential in set().union(*(expression.atoms(sympy.exp) for expression in expressions)):
        multiple, argument = exponential.args[0].as_coeff_Mul(rational=True)
        families[argument].append((multiple, exponential))
    powers = {}
    for argument, members in families.items():
        unit = reduce(sympy.gcd, [abs(multiple) for multiple, _ in members])
        if len(members) > 1 and all(abs(multiple / unit) <= _LARGEST_PRODUCT for multiple, _ in members):
            for multiple, exponential in members:
                powers[exponential] = _Exponential(unit * argument) ** (multiple / unit)
    return [expression.xreplace(powers) for expression in expressions]


class _Exponential(sympy.Function):
    """An exp whose powers SymPy does not fold back into its argument."""


class _Writer:
    def __init__(self, temporary: str) -> None:
        self.lines: list[str] = []
        self._temporary = temporary
        self._kept: dict[str, str] = {}

    def keep(self, text: str) -> str:
        """The name of a line that computes this text."""
        if text.isidentifier():
            return text
        if text not in self._kept:
            self._kept[text] = f"{self._temporary}__{len(self.lines)}"
            self.lines.append(f"{self._kept[text]} = {text}")
        return self._kept[text]

    def text(self, expression: Expr) -> str:
        if expression.is_Symbol:
            return expression.name
        if not expression.free_symbols:
            return f"({float(expression)!r})"
        if expression.is_Add:
            return "(" + " + ".join(map(self.text, expression.args)) + ")"
        if expression.is_Mul or expression.is_Pow:
            return self._product(sympy.Mul.make_args(expression))
        if isinstance(expression, SpecialFunction):
            return expression.code(self.keep, *map(self.text, expression.args[1:]))
        name = "exp" if isinstance(expression, _Exponential) else type(expression).__name__
        return f"np.{_NUMPY_NAMES.get(name, name)}({self.text(expression.args[0])})"

    def _product(self, factors: Iterable[Expr]) -> str:
        above, below = [], []
        for factor in factors:
            base, exponent = factor.args if factor.is_Pow else (factor, sympy.S.One)
            if exponent.is_Number and exponent < 0:
                below.append(self._power(base, -exponent))
            else:
                above.append(self._power(base, exponent))
        numerator = " * ".join(above) or "1.0"
        return f"({numerator} / ({' * '.join(below)}))" if below else f"({numerator})"

    def _power(self, base: Expr, exponent: Expr) -> str:
        text = self.text(base)
        if exponent == 1:
            return text
        if exponent == sympy.S.Half:
            return f"np.sqrt({text})"
        if not (exponent.is_Integer and exponent <= _LARGEST_PRODUCT):
            return f"np.power({text}, {self.text(exponent)})"
        if not base.is_Symbol:
            name = f"{self._temporary}__{len(self.lines)}"
            self.lines.append(f"{name} = {text}")
            text = name
        return " * ".join([text] * int(exponent))


@lru_cache(maxsize=256)
def python_function(
    expressions: tuple[Expr, ...], variables: int, parameters: int
) -> Callable[..., list[Any]]:
    """A function of (x, p, np) that gives the expressions' values, with `np` supplying the functions."""
    targets = [f"f{i}" for i in range(len(expressions))]
    body = unpack("x", variables, "x[{}]", indent=4), unpack("p", parameters, "p[{}]", indent=4)
    source = "\n".join(
        [
            "def values(x, p, np):",
            *body,
            statements(expressions, targets, indent=4),
            f"    return [{', '.join(targets)}]",
        ]
    )
    namespace: dict[str, Any] = {}
    exec(source, namespace)  # written above from a checked syntax tree; it holds none of the user's text
    return namespace["values"]


@lru_cache(maxsize=256)
def evaluator(
    matrix: sympy.ImmutableMatrix, variables: int, parameters: int
) -> Callable[[ArrayLike, NDArray[np.float64]], NDArray[np.float64]]:
    """A NumPy function of states x[..., variable] and parameters, which gives [..., row, column]."""
    function = python_function(tuple(matrix), variables, parameters)
    rows, columns = matrix.shape

    def evaluate(x: ArrayLike, p: NDArray[np.float64]) -> NDArray[np.float64]:
        states = np.asarray(x, dtype=float)
        if states.shape[-1:] != (variables,):
            raise InputError(f"A state has {variables} variables, but this array has shape {states.shape}.")
        result = np.empty((*states.shape[:-1], rows * columns))
        with np.errstate(all="ignore"):
            for i, value in enumerate(function(states.transpose(-1, *range(states.ndim - 1)), p, np)):
                result[..., i] = value
        return result.reshape(*states.shape[:-1], rows, columns)

    return evaluate
