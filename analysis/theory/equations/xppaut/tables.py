"""The arguments of `Model` that an .ode file gives. It gives no coupling."""

from __future__ import annotations

import math
from typing import Any

import sympy
from sympy import Expr, Symbol

from analysis.errors import InputError
from analysis.theory.equations.xppaut.formulas import Translator
from analysis.theory.equations.xppaut.statements import OdeFile, number, read_statements, unsupported

# XPPAUT knows a method by its first letter. With any other letter it iterates the equations as a map.
_INTEGRATORS = "emragvbqsc582y"


def ode_tables(text: str) -> dict[str, Any]:
    file = read_statements(text)
    _check_method(file)
    variables = file.of_kind("variable")
    if not variables:
        for declared in file.of_kind("unsupported"):
            raise InputError(unsupported(declared.line, declared.text))
        raise InputError("There is no differential equation. Write each on a line, as x'=formula.")
    translator = Translator(file)
    scope = translator.scope
    rates, expressions = {}, []
    for variable in variables:
        rates[variable.name] = rate = translator.rate(variable)
        if rate.refusal:
            raise InputError(rate.refusal)
        scope.check_guards(rate, variable.line)
        expressions.append(scope.expression(rate, variable.line))
    held = dict(sorted(pair for rate in rates.values() for pair in rate.held))
    used = {symbol.name for symbol in sympy.Tuple(*scope.variables, *expressions).free_symbols} | set(held)
    _check_resets(file, {name.lower() for name in used})
    _check_folds(file, expressions)
    return {
        "variables": _start(file),
        "parameters": {parameter.name: float(parameter.text) for parameter in file.of_kind("parameter")},
        "equations": {name: rate.text for name, rate in rates.items()},
        "definitions": scope.definitions,
        "ignore_case": True,
        "held": held,
    }


def _check_method(file: OdeFile) -> None:
    methods = [(line, value) for line, name, value in file.options if name.startswith("meth")]
    for line, method in methods[-1:]:
        if method[0] not in _INTEGRATORS:
            raise InputError(
                f"Line {line} has meth={method}, with which XPPAUT iterates the equations as a map. "
                "Maps are not supported. If these are differential equations, remove that option."
            )


def _check_resets(file: OdeFile, used: set[str]) -> None:
    for line, name in file.resets:
        declared = file.declared.get(name)
        if name in used or (declared and declared.kind in ("number", "derived")):
            raise InputError(unsupported(line, f"a global reset of {name}"))


def _check_folds(file: OdeFile, rates: list[Expr]) -> None:
    """XPPAUT takes a folded variable modulo tor_per. That changes nothing if the rates have that period."""
    period = 2 * math.pi
    for line, name, value in file.options:
        if name == "tor_per":
            period = number(line, name, value)
    for line, name, value in file.options:
        declared = file.declared.get(value)
        if name == "fold" and declared and declared.kind == "variable":
            angle = Symbol(declared.name)
            if not all(_is_periodic(rate, angle, period) for rate in rates):
                what = f"fold={value}, a reset, since the rates do not repeat when it grows by {period:g}"
                raise InputError(unsupported(line, what))


def _is_periodic(expression: Expr, angle: Symbol, period: float) -> bool:
    if isinstance(expression, sympy.sin | sympy.cos | sympy.tan):
        slope = expression.args[0].diff(angle)
        if slope.is_number:
            turns = float(slope) * period / (math.pi if isinstance(expression, sympy.tan) else 2 * math.pi)
            return math.isclose(turns, round(turns), rel_tol=1e-3)  # 2π is often typed as 6.28
    return expression != angle and all(_is_periodic(part, angle, period) for part in expression.args)


def _start(file: OdeFile) -> dict[str, float]:
    start = {variable.name: 0.0 for variable in file.of_kind("variable")}
    for name, (line, text) in file.starts.items():
        declared = file.declared.get(name)
        if declared and declared.kind == "variable":
            start[declared.name] = number(line, declared.name, text)
        elif not (declared and declared.kind == "unsupported"):
            raise InputError(f"Line {line} gives a start for {name}, which has no differential equation.")
    return start
