"""Results as one line of JSON, exact to the bit. Reading one back runs no code."""

from __future__ import annotations

import base64
import io
import json
from typing import Any

import numpy as np

from analysis.errors import InputError


def encode(value: Any) -> str:
    return json.dumps(_tagged(value), separators=(",", ":"))


def decode(text: str) -> Any:
    return json.loads(text, object_hook=_untagged)


def _tagged(value: Any) -> Any:
    """Every JSON object made here has one key, which names the type."""
    match value:
        case np.generic():
            return _tagged(value.item())
        case None | bool() | int() | float() | str():
            return value
        case complex():
            return {"complex": [value.real, value.imag]}
        case list():
            return [_tagged(item) for item in value]
        case tuple():
            return {"tuple": [_tagged(item) for item in value]}
        case dict():
            return {"dict": [[_tagged(key), _tagged(item)] for key, item in value.items()]}
        case np.ndarray() if not value.dtype.hasobject:
            buffer = io.BytesIO()
            np.save(buffer, value, allow_pickle=False)
            return {"npy": base64.b64encode(buffer.getvalue()).decode("ascii")}
    raise InputError(
        f"A study cannot keep a result of type {type(value).__name__}. "
        "Return numbers, text and numeric arrays, or lists, tuples and dicts of them."
    )


def _untagged(tagged: dict[str, Any]) -> Any:
    ((kind, content),) = tagged.items()
    if kind == "complex":
        return complex(*content)
    if kind == "npy":
        return np.load(io.BytesIO(base64.b64decode(content)), allow_pickle=False)
    return {"tuple": tuple, "dict": dict}[kind](content)
