"""Sort the lines of an .ode file into declarations. Formulas stay text until a rate needs them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from analysis.errors import InputError
from analysis.pasted_text import as_typed

NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

_PRINTED_SIGNS = str.maketrans("’′“”„×·⋅∗\x1a", '\'\'"""**** ')
_RATE = re.compile(rf"({NAME})\s*'|d({NAME})\s*/\s*dt", re.IGNORECASE)
_CALL = re.compile(rf"({NAME})\s*\((.*)\)")
_COMMAND = re.compile(r"([a-z]+)\s+(?![\s=]|[('/].*=)(.*)", re.IGNORECASE)

Kind = Literal["variable", "parameter", "number", "derived", "fixed", "function", "unsupported"]


@dataclass(frozen=True)
class Declaration:
    """`text` is a formula, a number, or for the kind "unsupported" what the thing is."""

    kind: Kind
    name: str
    line: int
    text: str
    arguments: tuple[str, ...] = ()


@dataclass
class OdeFile:
    """Names are in lower case. The lists and options hold (line, …)."""

    declared: dict[str, Declaration] = field(default_factory=dict)
    starts: dict[str, tuple[int, str]] = field(default_factory=dict)
    options: list[tuple[int, str, str]] = field(default_factory=list)
    resets: list[tuple[int, str]] = field(default_factory=list)
    arrays: list[tuple[int, str]] = field(default_factory=list)  # by the stem of their names
    exported: dict[str, int] = field(default_factory=dict)  # what a compiled library overwrites

    def of_kind(self, kind: Kind) -> list[Declaration]:
        return [declaration for declaration in self.declared.values() if declaration.kind == kind]

    def declare(self, kind: Kind, name: str, line: int, text: str, arguments: tuple[str, ...] = ()) -> None:
        if name.lower() in ("t", "pi"):
            raise InputError(f"Line {line} declares {name}, which XPPAUT reserves. Rename it.")
        if earlier := self.declared.get(name.lower()):
            raise InputError(
                f"Line {line} declares {name}, as line {earlier.line} does. Rename one; case does not count."
            )
        self.declared[name.lower()] = Declaration(kind, name, line, text, arguments)


def unsupported(line: int, what: str, remedy: str = "Write plain differential equations without it") -> str:
    """The message that refuses something."""
    return f"Line {line} has {what}, which is not supported. {remedy}."


def number(line: int, name: str, text: str) -> float:
    if re.fullmatch(rf"[-+]?{NUMBER}", text) and math.isfinite(float(text)):
        return float(text)
    raise InputError(
        f"Line {line} gives {name} the value {text!r}. Write one finite number, with no arithmetic."
    )


def read_statements(text: str) -> OdeFile:
    file = OdeFile()
    lines = _joined_lines(text)
    for line, statement in lines:
        if re.match(r"#include\s", statement):
            raise InputError(unsupported(line, "#include"))
        if re.match(r"%\s*\[.*\.\.", statement):
            raise InputError(unsupported(line, "a block of arrays, %[..]"))
        # Within int{...}, # is a convolution.
        statement = re.sub(r"(\{[^}]*\})|#.*", lambda part: part[1] or "", statement).strip()
        if not statement or statement[0] in '"%' or statement.lower() == "end":
            continue
        if re.fullmatch(r"d|done(?!\w*\s*[=('/]).*", statement, re.IGNORECASE):
            break
        if statement[0] == "@":
            pairs = re.findall(r"(\w+)\s*=\s*([^\s,]+)", statement.lower())
            file.options += [(line, name, value) for name, value in pairs]
        elif command := _COMMAND.fullmatch(statement):
            _read_command(file, line, command[1].lower(), command[2], lines)
        else:
            _read_equation(file, line, statement)
    return file


def _joined_lines(text: str) -> Iterator[tuple[int, str]]:
    """As in XPPAUT, a backslash ends its line and joins the next to it, even in a comment."""
    joined, first = "", 1
    for line, part in enumerate(re.split(r"\r*\n|\r", as_typed(text).translate(_PRINTED_SIGNS) + "\n"), 1):
        before, backslash, _ = part.partition("\\")
        joined += before
        if not backslash:
            yield first, joined.strip()
            joined, first = "", line + 1


def _read_equation(file: OdeFile, line: int, statement: str) -> None:
    left, equals, formula = (part.strip() for part in statement.partition("="))
    call = _CALL.fullmatch(left)
    inside = "".join(call[2].lower().split()) if call else ""
    if not equals:
        raise _not_understood(line, statement)
    if left == "0":
        return  # an algebraic equation matters only through the name that `solve` declares
    if array := re.fullmatch(rf"!?({NAME})\[[^]]*\]", left):
        file.arrays.append((line, array[1].lower()))
    elif "[" in left:
        raise InputError(unsupported(line, f"an array, {left}"))
    elif rate := _RATE.fullmatch(left):
        file.declare("variable", rate[1] or rate[2], line, formula)
    elif re.fullmatch(NAME, left):
        file.declare("fixed", left, line, formula)
    elif derived := re.fullmatch(rf"!\s*({NAME})", left):
        file.declare("derived", derived[1], line, formula)
    elif call and inside == "0":
        file.starts[call[1].lower()] = line, formula.removesuffix(";")
    elif call and inside == "t+1":
        raise InputError(unsupported(line, f"a map, {left}"))
    elif call and inside == "t" and re.search(r"\bint\s*[\[{]", formula, re.IGNORECASE):
        file.declare("unsupported", call[1], line, f"a Volterra integral equation for {call[1]}")
    elif call and re.fullmatch(rf"{NAME}(,{NAME})*", inside):
        file.declare("function", call[1], line, formula, tuple(inside.split(",")))
    elif left.endswith("''"):
        raise InputError(
            f"Line {line} has a second derivative, {left}. Write it as two first-order equations."
        )
    else:
        raise _not_understood(line, statement)


def _read_command(file: OdeFile, line: int, word: str, rest: str, lines: Iterator[tuple[int, str]]) -> None:
    """XPPAUT knows a command by its first letter or two."""
    if word.startswith(("a", "b", "se", "on")):
        return  # aux, boundary conditions, sets and `only` leave the rates as they are
    if word.startswith(("p", "n")):
        for name, value in _assignments(line, word, rest):
            kind: Kind = "parameter" if word[0] == "p" else "number"
            file.declare(kind, name, line, repr(number(line, name, value)))
    elif word.startswith("i"):
        file.starts |= {name.lower(): (line, value) for name, value in _assignments(line, word, rest)}
    elif word.startswith("gl"):
        actions = rest.rpartition("{")[2].lower()
        file.resets += [(line, name) for name in re.findall(rf"({NAME})(?:\[.*?\])?\s*=(?!=)", actions)]
    elif word.startswith("ex"):
        file.exported |= dict.fromkeys(re.findall(NAME, rest.rpartition("{")[2].lower()), line)
    elif word.startswith("op"):
        raise InputError(unsupported(line, "a file of options"))
    elif word.startswith("w"):
        for name in re.findall(rf"{NAME}(?:\[.*?\])?", rest):
            _declare_unsupported(file, line, name, "the noise of a wiener variable")
    elif word.startswith("ma") and (chain := re.fullmatch(r"(\S+)\s+([0-9]{1,4})", rest)):
        _declare_unsupported(file, line, chain[1], "a markov variable")
        for _ in range(int(chain[2])):
            next(lines, None)  # its table of transitions
    else:
        kinds = {
            "ta": "a table",
            "so": "the unknown of an algebraic equation",
            "sp": "a special sum over an array",
            "v": "a Volterra integral equation",
        }
        what = next((what for start, what in kinds.items() if word.startswith(start)), None)
        if what is None:
            raise _not_understood(line, f"{word} {rest}")
        _declare_unsupported(file, line, re.split(r"[\s=(]", rest)[0], what)


def _declare_unsupported(file: OdeFile, line: int, name: str, kind: str) -> None:
    if "[" in name:
        file.arrays.append((line, name.partition("[")[0].lower()))
    else:
        file.declare("unsupported", name, line, f"{kind}, {name}")


def _assignments(line: int, word: str, text: str) -> Iterator[tuple[str, str]]:
    """The pairs of "a=1, b=2 c". A name without a value has 0."""
    for item in re.findall(r"[^\s,]+", re.sub(r"\s*=\s*", "=", text.removesuffix(";"))):
        name, equals, value = item.partition("=")
        if "[" in name:
            raise InputError(unsupported(line, f"an array, {name}"))
        if not re.fullmatch(NAME, name):
            raise InputError(f"Line {line} has {item!r} in place of a name. Write it as: {word} a=1.5, b=2")
        yield name, value if equals else "0"


def _not_understood(line: int, statement: str) -> InputError:
    shown = statement if len(statement) <= 40 else statement[:37] + "..."
    return InputError(
        f"Line {line}, {shown!r}, is not a known statement. If it is a comment, start it with #."
    )
