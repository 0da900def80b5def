"""Turn a user's equation into a symbolic expression without ever executing it."""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy
from sympy import Expr

from analysis.errors import InputError
from analysis.pasted_text import as_typed

MAX_LENGTH = 10_000
MAX_DEPTH = 40
MAX_SIZE = 5_000
MAX_POWER = 100
_MAX_BITS = 2_000


class Sign(sympy.Function):
    """The slope of `Magnitude`. Its own slope is zero wherever it has one."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.S.Zero


class Magnitude(sympy.Function):
    """|x| of a real x. SymPy's Abs allows for complex x, and its derivative cannot be compiled."""

    @classmethod
    def eval(cls, argument: Expr) -> Expr | None:
        return abs(argument) if argument.is_number else None

    def fdiff(self, argindex: int = 1) -> Expr:
        return Sign(self.args[0])


class _Refusal(Exception):
    """Why an expression is not accepted. `parse` adds where it stands."""


def _exp(argument: Expr) -> Expr:
    # SymPy turns exp(n*log(b)) into the exact b**n.
    for term in sympy.Add.make_args(argument):
        if term.has(sympy.log) and abs(term.as_coeff_Mul()[0]) > MAX_POWER:
            raise _Refusal(f"amounts to a power above {MAX_POWER}. Rescale the equation")
    return sympy.exp(argument)


def _power(base: Expr, exponent: Expr) -> Expr:
    if abs(exponent.as_coeff_Add()[0]) > MAX_POWER:
        raise _Refusal(f"has a power above {MAX_POWER}. Rescale the equation")
    if exponent.is_Rational and exponent.q > 12:
        exponent = sympy.Float(exponent, 17)  # an exact root of high order takes for ever to simplify
    result = base**exponent
    if any(abs(power.exp.as_coeff_Add()[0]) > MAX_POWER for power in result.atoms(sympy.Pow)):
        raise _Refusal(f"has a power above {MAX_POWER}. Rescale the equation")
    return result


_UNARY = ("log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan")
_FUNCTIONS: dict[str, tuple[int, Callable[..., Expr]]] = {
    "exp": (1, _exp),
    **{name: (1, getattr(sympy, name)) for name in _UNARY},
    "ln": (1, sympy.log),
    "log10": (1, lambda x: sympy.log(x) / sympy.log(10)),
    "abs": (1, Magnitude),
    "min": (2, lambda x, y: (x + y - Magnitude(x - y)) / 2),
    "max": (2, lambda x, y: (x + y + Magnitude(x - y)) / 2),
    "pow": (2, _power),
}
_OPERATORS: dict[type, Callable[[Expr, Expr], Expr]] = {
    ast.Add: lambda x, y: x + y,
    ast.Sub: lambda x, y: x - y,
    ast.Mult: lambda x, y: x * y,
    ast.Div: lambda x, y: x / y,
}
_NUMBER_OR_NAME = re.compile(r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|[^\W\d]\w*'?")
_PRINTED_SIGNS = str.maketrans({"^": "**", "×": "*", "·": "*", "⋅": "*", "∗": "*"})
_ALLOWED = "Use numbers, names, + - * / ** ( ) and " + ", ".join(_FUNCTIONS)


@dataclass(frozen=True, eq=False)
class UserFunction:
    """A definition with arguments. Each call builds its body anew, so every limit applies to the result."""

    arguments: tuple[str, ...]
    body: ast.expr
    words: Mapping[str, str]
    names: Names  # those that were known where it was defined
    example: Expr  # its value for arguments that are unknowns


Names = Mapping[str, Expr | UserFunction]


def parse(text: str, names: Names, where: str) -> Expr:
    """The expression that `text` spells in `names`. `where` opens the message of any error."""
    return parse_function((), text, names, where).example


def parse_function(arguments: tuple[str, ...], text: str, names: Names, where: str) -> UserFunction:
    """The function of `arguments` that `text` spells. An argument hides any other use of its name."""
    try:
        if len(text) > MAX_LENGTH:
            raise _Refusal(f"is longer than {MAX_LENGTH} characters. Name its parts under [definitions]")
        tree, words = _syntax(text)
        unknowns = {argument: sympy.Dummy() for argument in arguments}
        example = _Builder(words, {**names, **unknowns}, _Budget()).build(tree, depth=0)
        return UserFunction(arguments, tree, words, dict(names), example)
    except _Refusal as refusal:
        shown = text if len(text) <= 60 else text[:57] + "..."
        raise InputError(f"{where}, {shown!r}, {refusal}.") from None


def signature(key: str) -> tuple[str, tuple[str, ...]]:
    """The name and the arguments of a definition: ("f", ("x", "y")) for "f(x, y)", and ("f", ()) for "f"."""
    match = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", as_typed(str(key)))
    if not match:
        return key, ()
    arguments = tuple(argument.strip() for argument in match[2].split(","))
    if not all(map(is_name, arguments)) or len(set(arguments)) < len(arguments):
        raise InputError(f"The arguments of {key!r} must be different names, as in {match[1]}(x, y).")
    return match[1], arguments


def is_name(word: object) -> bool:
    return isinstance(word, str) and re.fullmatch(r"[^\W\d]\w*", word) is not None


def _syntax(text: str) -> tuple[ast.expr, dict[str, str]]:
    """Python's parser sees only placeholders, so that `lambda` or `x'` can be a name."""
    words: dict[str, str] = {}

    def placeholder(match: re.Match[str]) -> str:
        key = f"{'n' if match['number'] else 'w'}{len(words)}"
        words[key] = match[0]
        return f" {key} "

    masked = _NUMBER_OR_NAME.sub(placeholder, as_typed(text).translate(_PRINTED_SIGNS))
    if stray := re.search(r"[^nw0-9\s+\-*/(),]", masked):
        raise _Refusal(f"contains {stray[0]!r}, which is not arithmetic. {_ALLOWED}")
    try:
        return ast.parse(" ".join(masked.split()), mode="eval").body, words
    except (SyntaxError, RecursionError, MemoryError) as error:
        if not isinstance(error, SyntaxError) or "too many" in error.msg:
            raise _Refusal(f"is nested more than {MAX_DEPTH} deep. Simplify it") from None
        raise _Refusal(
            "is not complete arithmetic. Match the brackets and write every product with *"
        ) from None


class _Budget:
    """Definitions and functions that use each other can double in size and deepen with every line."""

    def __init__(self) -> None:
        self._size = self._calls = 0

    def use(self, value: Expr) -> None:
        size, depth = _extent(value)
        self._size += size
        if self._size > MAX_SIZE or depth > MAX_DEPTH:
            raise _Refusal("is too large once its definitions are written out. Simplify it")

    def call(self, function: UserFunction) -> None:
        self._calls += len(function.words)
        if self._calls > MAX_SIZE:
            raise _Refusal("is too large once its functions are written out. Simplify it")


class _Builder:
    def __init__(self, words: Mapping[str, str], names: Names, budget: _Budget) -> None:
        self._words, self._names, self._budget = words, names, budget

    def build(self, node: ast.expr, depth: int) -> Expr:
        if depth > MAX_DEPTH:
            raise _Refusal(f"is nested more than {MAX_DEPTH} deep. Simplify it")
        match node:
            case ast.Name(id=key):
                return self._number(self._words[key]) if key[0] == "n" else self._name(self._words[key])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                value = self.build(operand, depth + 1)
                return -value if isinstance(sign, ast.USub) else value
            case ast.BinOp(op=ast.Pow(), left=base, right=exponent):
                return _checked(_power(self.build(base, depth + 1), self.build(exponent, depth + 1)))
            case ast.BinOp(op=operator) if type(operator) in _OPERATORS:
                return self._chain(node, depth)
            case ast.Call(func=ast.Name(id=key), args=arguments, keywords=[]):
                return self._call(
                    self._words[key], [self.build(item, depth + 1) for item in arguments], depth
                )
        raise _Refusal(f"is not plain arithmetic. {_ALLOWED}; write every product with *")

    def _chain(self, node: ast.expr, depth: int) -> Expr:
        """A long sum is a deep tree to Python, but is not nesting."""
        links: list[Any] = []
        while isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            links.append(node)
            node = node.left
        value = self.build(node, depth + 1)
        for link in reversed(links):
            value = _OPERATORS[type(link.op)](value, self.build(link.right, depth + 1))
        return _checked(value)

    def _number(self, word: str) -> Expr:
        if not math.isfinite(value := float(word)):
            raise _Refusal("holds a number too large to compute with. Rescale the equation")
        return sympy.Rational(repr(value))

    def _name(self, word: str) -> Expr:
        if word not in self._names:
            if word == "pi":
                return sympy.pi
            known = ", ".join(self._names) or "none"
            raise _Refusal(f"uses the unknown name {word!r}. The names it can use are: {known}")
        value = self._names[word]
        if isinstance(value, UserFunction):
            raise _Refusal(f"uses {word} without its arguments. Write {word}({', '.join(value.arguments)})")
        self._budget.use(value)
        return value

    def _call(self, word: str, arguments: list[Expr], depth: int) -> Expr:
        own = self._names.get(word)
        if isinstance(own, UserFunction):
            _check_count(word, arguments, len(own.arguments))
            self._budget.call(own)
            names = {**own.names, **dict(zip(own.arguments, arguments, strict=True))}
            return _Builder(own.words, names, self._budget).build(own.body, depth + 1)
        if word.lower() not in _FUNCTIONS:
            raise _Refusal(
                f"calls {word!r}, which is not a function. {_ALLOWED}; write every product with *. "
                f'Define a function of your own before its use, as "{word}(x)" = "..."'
            )
        count, function = _FUNCTIONS[word.lower()]
        _check_count(word, arguments, count)
        return _checked(function(*arguments))


def _check_count(word: str, arguments: list[Expr], count: int) -> None:
    if len(arguments) != count:
        noun = "argument" if len(arguments) == 1 else "arguments"
        raise _Refusal(f"gives {word} {len(arguments)} {noun}. It takes {count}")


@lru_cache(maxsize=4096)
def _extent(expression: Expr) -> tuple[int, int]:
    """The number of nodes, and the depth."""
    parts = [_extent(argument) for argument in expression.args]
    return 1 + sum(size for size, _ in parts), 1 + max((depth for _, depth in parts), default=0)


def _checked(expression: Expr) -> Expr:
    if expression.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo):
        raise _Refusal("divides by zero or is infinite. Correct it")
    too_large = _Refusal("holds a number too large to compute with. Rescale the equation")
    for number in expression.atoms(sympy.Rational):
        if max(abs(number.p), number.q).bit_length() > _MAX_BITS or abs(number) > 10**308:
            raise too_large
    value = complex(expression) if expression.is_number else 0j
    if not math.isfinite(abs(value)):
        raise too_large
    if value.imag or expression.has(sympy.I):
        raise _Refusal("is not a real number. Write a complex equation as two real ones")
    return expression
