"""The checks on what a protocol passes to the bench."""

import json
import math
from contextlib import suppress
from numbers import Real
from typing import Any

from labctl.errors import InputError
from labctl.json_values import to_json_value

LONGEST_PLAN_SECONDS = 365 * 86_400.0
"""Of a parameter that is a time, and of a whole protocol."""
# Far more than that, since a script may wait "for ever", until someone stops it.
_LONGEST_WAIT_SECONDS = 1e9


def checked_number(what: str, value: Any) -> float:
    try:
        if not isinstance(value, bool) and isinstance(value, Real) and math.isfinite(value):
            return float(value)
    except OverflowError:
        raise InputError(f"{what} is too large. Give a finite number.") from None
    raise InputError(f"{what} cannot be {value!r}. Give a finite number.")


def checked_seconds(value: Any) -> float:
    seconds = checked_number("A time", value)
    if seconds < 0:
        raise InputError(f"A time cannot be {seconds:g} s. Give 0 or more.")
    if seconds > _LONGEST_WAIT_SECONDS:
        raise InputError(f"A time cannot be {seconds:g} s. Give at most {_LONGEST_WAIT_SECONDS:g} s.")
    return seconds


def checked_wire(wire: Any, wires: int) -> int:
    # True and False would pass for wires 1 and 0, as when a loop goes over a mask.
    if not isinstance(to_json_value(wire), bool):
        with suppress(ValueError):
            return range(wires).index(wire)
    raise InputError(f"There is no wire {wire!r}. In a protocol they are 0 to {wires - 1}.")


def check_callable(method: str, function: Any) -> None:
    if not callable(function):
        raise InputError(
            f"{method} needs a function, not a value of type {type(function).__name__}. "
            "Give the function's name without brackets, or a lambda."
        )


def storable(what: str, value: Any) -> Any:
    try:
        value = to_json_value(value)
        json.dumps(value)
    except (TypeError, RecursionError) as error:
        raise InputError(
            f"{what} cannot be stored: {error}. Use numbers, text, lists and dictionaries."
        ) from None
    return value
