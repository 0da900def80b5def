"""How users' text and values are spelled in our files, so that all of them come back unchanged."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, unquote

from labctl.errors import InputError

FORMAT_VERSION = 1

# An HDF5 string ends at a NUL, and UTF-8 has no half surrogates, which undecodable file names contain.
_CODE = r"u(0000|005c|d[89a-f][0-9a-f]{2})"
_UNSTORABLE = re.compile(rf"[\x00\ud800-\udfff]|\\(?={_CODE})")
_ESCAPE = re.compile(rf"\\{_CODE}")


def check_version(version: int, name: str) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this labctl reads up to {FORMAT_VERSION}. "
            "Update labctl to open it."
        )


def to_json(value: Any) -> str:
    """One line of ASCII. Arrays become lists, and what JSON has no type for becomes its text."""
    return json.dumps(_jsonable(value), separators=(",", ":"))


def _jsonable(value: Any) -> Any:
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset | range):
        return [_jsonable(item) for item in value]
    if isinstance(value, complex):
        return [value.real, value.imag]
    if hasattr(value, "tolist") and type(native := value.tolist()) is not type(value):
        return _jsonable(native)
    return str(value)


def escape_text(text: str) -> str:
    return _UNSTORABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def unescape_text(text: str | bytes) -> str:
    if isinstance(text, bytes):
        text = text.decode("utf-8")
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)


def escape_name(name: str) -> str:
    """A dataset's name, which cannot hold a slash, be a dot or be empty."""
    return quote(name, safe="", errors="surrogatepass").replace(".", "%2E") or "%"


def unescape_name(name: str) -> str:
    return "" if name == "%" else unquote(name, errors="surrogatepass")
