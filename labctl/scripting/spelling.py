"""Finding calls of the bench by reading a protocol, also in the branches that a dry run does not take."""

from __future__ import annotations

import ast
import difflib
import inspect
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from labctl.errors import InputError
from labctl.scripting.bench import Bench
from labctl.scripting.declaration import Protocol

_NAMES = [name for name in dir(Bench) if not name.startswith("_")]
_OUTPUT_CALLS = ("play", "playing", "feedback", "feeding_back")
_OUTPUT_QUESTIONS = ("has_output", "output_limit")


class _Call(NamedTuple):
    place: str
    node: ast.Call
    name: str
    asks_for_output: bool
    """Its function, or one that leads to it, asks whether the bench has an output."""


def wrong_calls(protocol: Protocol) -> list[str]:
    """Each misspelt name and each call with wrong arguments, also in functions that are passed the bench."""
    faults = ((call.place, _fault_of(call.node, call.name)) for call in _calls(protocol))
    return [f"{place}: {fault}" for place, fault in faults if fault]


def refuse_if_output_needed(protocol: Protocol, reason: str) -> None:
    """For a bench that has no analog output. A protocol that asks whether there is one is left to decide."""
    for call in _calls(protocol):
        if call.name in _OUTPUT_CALLS and not call.asks_for_output:
            raise InputError(
                f"{protocol.name} calls bench.{call.name} ({call.place}). {reason} "
                "A protocol that can do without should ask bench.has_output."
            )


def _calls(protocol: Protocol) -> Iterator[_Call]:
    function = inspect.unwrap(protocol.function)
    return _in_function(function, 1 if inspect.ismethod(protocol.function) else 0, set(), False)


def _in_function(
    function: Callable[..., Any], position: int, seen: set[object], asked: bool
) -> Iterator[_Call]:
    """The bench is the argument at `position`."""
    code = function.__code__
    if code in seen or position >= code.co_argcount:
        return
    seen.add(code)
    try:
        lines, first_line = inspect.getsourcelines(code)
        nodes = list(ast.walk(ast.parse(textwrap.dedent("".join(lines)))))
    except (OSError, SyntaxError):  # Typed at a prompt, or a lambda inside a longer line.
        return
    bench = code.co_varnames[position]
    if any(_is_name(node, bench) and isinstance(getattr(node, "ctx", None), ast.Store) for node in nodes):
        return
    # A name that the function sets, or gives to hasattr, is its own affair.
    own = {node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)}
    own |= {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    asked = asked or any(isinstance(node, ast.Attribute) and node.attr in _OUTPUT_QUESTIONS for node in nodes)
    for call in (node for node in nodes if isinstance(node, ast.Call)):
        if isinstance(call.func, ast.Attribute) and _is_name(call.func.value, bench):
            if call.func.attr not in own:
                place = f"{Path(code.co_filename).name}, line {first_line + call.lineno - 1}"
                yield _Call(place, call, call.func.attr, asked)
            continue
        called = _global_named(call.func, function)
        if isinstance(called, Protocol):
            called = called.function
        for index, argument in enumerate(call.args):
            if isinstance(argument, ast.Starred):
                break
            if _is_name(argument, bench) and inspect.isfunction(called):
                yield from _in_function(called, index, seen, asked)


def _fault_of(call: ast.Call, name: str) -> str | None:
    if not hasattr(Bench, name):
        close = difflib.get_close_matches(name, _NAMES, n=1)
        guess = f" Did you mean {close[0]}?" if close else ""
        return f"the bench has no {name!r}.{guess}"
    method = getattr(Bench, name)
    if not inspect.isfunction(method):
        return f"bench.{name} is a value, not a call. Leave out the brackets."
    keywords = {keyword.arg: None for keyword in call.keywords if keyword.arg}
    if len(keywords) < len(call.keywords) or any(isinstance(each, ast.Starred) for each in call.args):
        return None
    try:
        inspect.signature(method).bind(None, *call.args, **keywords)
    except TypeError as error:
        return f"bench.{name}() cannot be called like this: {error}."
    return None


def _global_named(node: ast.expr, function: Callable[..., Any]) -> object:
    """What `name` or `module.name` stands for in the function's module, or None."""
    if isinstance(node, ast.Name) and node.id not in function.__code__.co_varnames:
        return function.__globals__.get(node.id)
    if isinstance(node, ast.Attribute) and inspect.ismodule(module := _global_named(node.value, function)):
        return vars(module).get(node.attr)
    return None


def _is_name(node: ast.AST, name: str) -> bool:
    return isinstance(node, ast.Name) and node.id == name
