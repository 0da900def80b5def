"""How headers, events and users' values are spelled, the same in the journal and in HDF5."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

import numpy as np

from labctl.errors import InputError
from labctl.stream import Event, Header

FORMAT_VERSION = 1
UNWRITTEN = np.array(0x7FC0DEAD, np.uint32).view(np.float32)
"""The signals' fill value: a NaN that can be told from a gap's."""

_NATIVE = (str, int, float, type(None))
_ENCODER = json.JSONEncoder(separators=(",", ":"))


def check_version(version: int, name: str) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this labctl reads up to {FORMAT_VERSION}. "
            "Update labctl to open it."
        )


def to_json(value: Any) -> str:
    """One line of ASCII. Arrays become lists, and what JSON has no type for becomes its text."""
    return _ENCODER.encode(_jsonable(value))


def _jsonable(value: Any) -> Any:
    if isinstance(value, _NATIVE):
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


def header_to_json(header: Header, **more: Any) -> str:
    return to_json({"format_version": FORMAT_VERSION, **more, **vars(header)})


def header_from(fields: Mapping[str, Any]) -> Header:
    return Header(
        rate_hz=float(fields["rate_hz"]),
        wires=tuple(fields["wires"]),
        grid=tuple(fields["grid"]),
        positions=tuple(tuple(position) for position in fields["positions"]),
        monitors=fields["monitors"],
        metadata=fields["metadata"],
    )


def event_to_json(event: Event) -> str:
    return to_json({"sample": int(event.sample), "kind": event.kind, "data": event.data})


def event_from_json(text: bytes) -> Event:
    fields = json.loads(text)
    return Event(fields["sample"], fields["kind"], fields["data"])


def dataset_name(name: str) -> str:
    """HDF5 names cannot hold a slash, be a dot or be empty."""
    return quote(name, safe="", errors="surrogatepass").replace(".", "%2E") or "%"
