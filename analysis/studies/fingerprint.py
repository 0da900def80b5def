"""Telling one study from another, in a way that holds from one process to the next."""

from __future__ import annotations

import dataclasses
import hashlib
import inspect
import re
from collections.abc import Mapping, Set
from functools import partial
from types import CodeType
from typing import Any

import numpy as np

from analysis.errors import InputError


def fingerprint(value: Any) -> str:
    return hashlib.sha256(repr(_described(value, ())).encode("utf-8", "backslashreplace")).hexdigest()


def _described(value: Any, callers: tuple[Any, ...]) -> Any:
    def each(*items: Any) -> list[Any]:
        return [_described(item, callers) for item in items]

    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, np.generic | np.ndarray):
        return _described(value.tolist(), callers)
    if isinstance(value, str | bytes):
        return value
    if isinstance(value, list | tuple):
        return each(*value)
    if isinstance(value, Mapping):
        return sorted(map(repr, each(*value.items())))
    if isinstance(value, Set):
        return sorted(map(repr, each(*value)))
    if isinstance(value, partial):
        return each(value.func, value.args, value.keywords)
    if inspect.ismethod(value):
        return each(value.__func__, value.__self__)
    if inspect.isfunction(value):
        return value.__qualname__ if value in callers else _function(value, (*callers, value))
    if isinstance(value, CodeType):
        return each(value.co_code, value.co_consts, value.co_names)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = [getattr(value, field.name) for field in dataclasses.fields(value) if field.compare]
        return each(type(value).__qualname__, *fields)
    if re.search(r" at 0x[0-9a-fA-F]+", repr(value)):
        raise InputError(
            f"A study that holds a {type(value).__name__} cannot be recognised again, so it cannot resume. "
            "Give that class a __repr__ that states its contents, or make it a dataclass."
        )
    return repr(value)


def _function(function: Any, callers: tuple[Any, ...]) -> Any:
    """Its code, and the values it takes from around it: a script's settings are often global numbers."""
    around = inspect.getclosurevars(function)
    settings = {
        name: value
        for name, value in around.globals.items()
        if isinstance(value, int | float | complex | str | tuple | np.ndarray | np.generic)
    }
    try:
        code = inspect.getsource(function)
    except OSError:  # typed at a prompt
        code = function.__code__
    parts = function.__qualname__, code, function.__defaults__, function.__kwdefaults__
    return _described((*parts, around.nonlocals, settings), callers)
