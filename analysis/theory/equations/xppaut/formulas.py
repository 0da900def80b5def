"""Translate formulas by XPPAUT's grammar, which is not quite the usual one.

a^b^c is (a^b)^c. Comparisons bind as tightly as ^, & as tightly as *, and | as loosely as +.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from analysis.errors import InputError
from analysis.theory.equations.arithmetic import MAX_SIZE
from analysis.theory.equations.xppaut.statements import NAME, NUMBER, Declaration, OdeFile, unsupported
from analysis.theory.equations.xppaut.terms import STEPS, Scope, Term, combined, refused

_TOKEN = re.compile(rf"{NUMBER}|{NAME}|\*\*|[<>=!]=|\S")
_SMOOTH = "sin cos tan asin acos atan sinh cosh tanh exp ln log log10 sqrt abs".split()  # noqa: SIM905
_ARGUMENT_COUNTS = dict.fromkeys([*_SMOOTH, "heav", "sign", "flr", "ceil"], 1) | dict.fromkeys(
    ["min", "max", "mod"], 2
)
_UNSUPPORTED = {
    "a delay": ("delay", "del_shft"),
    "a random number": ("ran", "normal", "poisson"),
    "an array": ("shift", "ishift"),
    "a step": ("atan2", "not"),
    "a special function": ("erf", "erfc", "besselj", "bessely", "besseli", "lgamma"),
}


class Translator:
    """Translates each declaration when a rate first needs it, so their order does not matter."""

    def __init__(self, file: OdeFile) -> None:
        self.file, self.scope = file, Scope(file)
        self._done: dict[tuple[str, tuple[Term, ...], bool], Term] = {}
        self._open: list[Declaration] = []

    def rate(self, variable: Declaration) -> Term:
        try:
            return _Formula(self, variable, {}).whole()
        except RecursionError:
            raise InputError(
                f"The formula on line {variable.line} is nested too deeply. Simplify it."
            ) from None

    def use(self, word: str, arguments: tuple[Term, ...], line: int) -> Term:
        """The name `word`, or a call of it, as it stands on this line."""
        key = word.lower()
        declared = self.file.declared.get(key)
        if key in self.file.exported:
            return refused(self.file.exported[key], f"export, which leaves {word} to a compiled library")
        if declared is None:
            return self._undeclared(word, arguments, line)
        if declared.kind == "unsupported":
            return refused(declared.line, declared.text)
        _check_count(word, arguments, len(declared.arguments), line)
        derived = next((other for other in self._open if other.kind == "derived"), None)
        if derived and declared.kind in ("variable", "fixed"):
            raise InputError(
                f"Line {derived.line} derives !{derived.name} from {word}, which is not a parameter. "
                "XPPAUT does not keep it up to date. Remove the ! to make it follow."
            )
        if declared.kind in ("variable", "parameter"):
            return Term(declared.name)
        use = key, arguments, derived is None
        if use not in self._done:
            self._done[use] = self._define(declared, arguments)
        return self._done[use]

    def _define(self, declared: Declaration, arguments: tuple[Term, ...]) -> Term:
        if declared in self._open:
            raise InputError(f"Line {declared.line} defines {declared.name} in terms of itself. Correct it.")
        if len(self._done) > MAX_SIZE:
            raise InputError(
                f"Line {declared.line} is too large once its functions are written out. Simplify it."
            )
        self._open.append(declared)
        term = _Formula(self, declared, dict(zip(declared.arguments, arguments, strict=True))).whole()
        self._open.pop()
        # Each call has a definition of its own, since its arguments decide what in it is harmless.
        name = f"{declared.name}_{len(self._done)}" if arguments else declared.name
        while arguments and (name.lower() in self.file.declared or name in self.scope.definitions):
            name += "_"
        return self.scope.define(name, term, declared.line)

    def _undeclared(self, word: str, arguments: tuple[Term, ...], line: int) -> Term:
        key = word.lower()
        if key in _ARGUMENT_COUNTS:
            _check_count(word, arguments, _ARGUMENT_COUNTS[key], line)
            if key in STEPS:
                return self.scope.step(key, arguments, line)
            return combined(f"{key}({', '.join(argument.text for argument in arguments)})", arguments)
        if key in ("t", "pi"):
            _check_count(word, arguments, 0, line)
            return Term("pi") if key == "pi" else refused(line, "explicit time, t")
        for what, names in _UNSUPPORTED.items():
            if key in names and arguments:
                return refused(line, f"{what}, {key}")
        for declared_on, stem in self.file.arrays:
            if re.fullmatch(rf"{stem}[0-9]+", key):
                return refused(declared_on, f"an array, {stem}[..]")
        raise InputError(
            f"Line {line} uses {word}, which is not declared. Declare it with par, or as {word}=formula "
            "(aux does not declare a name)."
        )


def _check_count(word: str, arguments: tuple[Term, ...], count: int, line: int) -> None:
    if len(arguments) != count:
        expected = {0: "no arguments", 1: "1 argument"}.get(count, f"{count} arguments")
        raise InputError(
            f"On line {line}, {word} takes {expected} "
            f"but is given {len(arguments)}. Correct the call, and write every product with *."
        )


class _Formula:
    """Reads one formula from left to right. `arguments` are those of the function that it defines."""

    def __init__(self, translator: Translator, declared: Declaration, arguments: Mapping[str, Term]) -> None:
        self._translator, self._scope = translator, translator.scope
        self._line, self._arguments = declared.line, arguments
        for pattern, what in (
            (r"\bint\s*[\[{]", "a Volterra integral, int"),
            (r"\)\s*of\s*\(", "a sum over an index, sum"),
            (r"\[", "an array, [..]"),
        ):
            if re.search(pattern, declared.text, re.IGNORECASE):
                raise InputError(unsupported(self._line, what))
        self._tokens = _TOKEN.findall(declared.text)[::-1]

    def whole(self) -> Term:
        term = self._sum()
        if self._tokens:
            raise self._unexpected()
        return term

    def _take(self, *choices: str) -> str:
        found = self._tokens and self._tokens[-1].lower() in choices
        return self._tokens.pop() if found else ""

    def _expect(self, token: str) -> None:
        if not self._take(token):
            raise self._unexpected()

    def _unexpected(self) -> InputError:
        fault = f"has an unexpected {self._tokens[-1]!r}" if self._tokens else "ends too soon"
        return InputError(
            f"The formula on line {self._line} {fault}. Match the brackets and write every product with *."
        )

    def _sum(self) -> Term:
        total = self._product()
        while sign := self._take("+", "-", "|"):
            parts = total, self._product()
            if sign == "|":
                total = self._scope.step(sign, parts, self._line)
            else:
                total = combined(f"{parts[0].text} {sign} {parts[1].text}", parts)
        return replace(total, text=f"({total.text})")

    def _product(self) -> Term:
        factors = [("*", self._signed())]
        while sign := self._take("*", "/", "&"):
            if sign == "&":
                parts = self._scope.product(factors, self._line), self._signed()
                factors = [("*", self._scope.step(sign, parts, self._line))]
            else:
                factors.append((sign, self._signed()))
        return self._scope.product(factors, self._line)

    def _signed(self) -> Term:
        if sign := self._take("-", "+"):
            term = self._signed()
            return replace(term, text=f"({sign}{term.text})")
        term = self._atom()
        while sign := self._take("^", "**", "<", "<=", ">", ">=", "==", "!="):
            minus = self._take("-")
            right = self._atom()
            if sign in STEPS:
                term = self._scope.step(sign, (term, replace(right, text=minus + right.text)), self._line)
            else:
                term = combined(f"({term.text}^{minus}{right.text})", (term, right))
        return term

    def _bracket(self) -> Term:
        self._expect("(")
        term = self._sum()
        self._expect(")")
        return term

    def _atom(self) -> Term:
        if self._take("if"):
            return self._choice()
        if not self._tokens or not re.fullmatch(f"{NUMBER}|{NAME}", self._tokens[-1]):
            return self._bracket()
        word = self._tokens.pop()
        if re.fullmatch(NUMBER, word):
            return Term(word)
        if word.lower() in self._arguments:
            return self._arguments[word.lower()]
        arguments = []
        if self._take("("):
            arguments.append(self._sum())
            while self._take(","):
                arguments.append(self._sum())
            self._expect(")")
        return self._translator.use(word, tuple(arguments), self._line)

    def _choice(self) -> Term:
        test = self._scope.step("if", [self._bracket()], self._line)
        self._expect("then")
        if_true = self._bracket()
        self._expect("else")
        if_false = self._bracket()
        if test.refusal:  # a pulse of height 0 is harmless
            height = combined(f"({if_true.text} - {if_false.text})", (if_true, if_false))
            return combined(
                if_false.text, (self._scope.product([("*", test), ("*", height)], self._line), if_false)
            )
        chosen = if_true if test.text == "(1.0)" else if_false
        return combined(chosen.text, (test, chosen))
