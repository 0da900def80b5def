"""A protocol's parameters, read from its signature, and their values, read from what people type."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from types import GenericAlias, NoneType, UnionType
from typing import Annotated, Any, Literal, Union, cast, get_args, get_origin, get_type_hints

from labctl.errors import InputError
from labctl.scripting.arguments import LONGEST_PLAN_SECONDS
from labctl.units import parse_quantity

_MOST_VALUES = 10_000
_TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


@dataclass(frozen=True)
class Parameter:
    """The unit, limits and meaning of a protocol's parameter.

        width: Annotated[float, Parameter("s", min=0.01, max=0.5, help="Length of each pulse")] = 0.05

    `Potential` (V), `Coupling`, `Duration` (s) and `Resistance` (Ω) are such types, ready to use.
    The protocol receives each value in its declared type and unit, and a `Sequence` as a tuple.
    A value that is not allowed raises `InputError` before the run starts.

        Type                      What the operator may type
        float, int                1.05, or with a unit: 1050 mV, 10 min, 2 hours
        bool                      true or false, yes or no, on or off, 1 or 0
        str                       any text
        Literal["up", "down"]     one of the choices
        list[float]               1.05,1.09 or FIRST:LAST:STEP, as 1.0:1.1:0.02, which includes both ends
        list[tuple[float, int]]   1.1,60; 0.95,30
        float | None              a number, or none

    Attributes:
        unit: The unit in which the protocol receives the value, such as "V", "s" or "V/s".
        min, max: The smallest and the largest value allowed, in that unit. In a list they apply to each
            entry. A time in "s" with no `max` may be 365 days at most.
        help: A few words for the form and for `labctl protocols`.
    """

    unit: str = ""
    min: float | None = None
    max: float | None = None
    help: str = ""


Potential = Annotated[float, Parameter("V", help="Circuit potential")]
"""The type of a parameter in volts."""
Coupling = Annotated[float, Parameter(help="Coupling strength K = N R_s / R_p")]
"""The type of a parameter that is a coupling strength K."""
Duration = Annotated[float, Parameter("s", min=0)]
"""The type of a parameter in seconds."""
Resistance = Annotated[float, Parameter("Ω", min=0)]
"""The type of a parameter in ohms."""


@dataclass(frozen=True)
class Field:
    """One parameter of a protocol: all that a form, an option or a check needs to know."""

    name: str
    kind: type
    """float, int, bool or str: of the value, or of each entry of a list."""
    containers: tuple[type, ...]
    """list or tuple, from the outside in: none for one value, one for a list, two for a list of rows."""
    columns: tuple[Field, ...]
    """For `tuple[float, int]` and its like, what each place holds."""
    choices: tuple[Any, ...]
    optional: bool
    required: bool
    default: Any
    about: Parameter

    @property
    def depth(self) -> int:
        return len(self.containers)

    def parse(self, value: Any) -> Any:
        """A checked value of the declared type, from a value or text: `1050 mV`, `1,2,3`, `1.0:1.1:0.02`."""
        if self.optional and (value is None or (isinstance(value, str) and value.lower() in ("", "none"))):
            return None
        if self.depth == 0:
            return self._single(value)
        if self.depth == 1:
            return self._row(value)
        return self.containers[0](self._row(row) for row in self._entries(value, ";"))

    def format(self, value: Any) -> str:
        """Text that `parse` turns back into the value."""
        if value is None:
            return ""
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, float):
            return repr(value).removesuffix(".0")
        if isinstance(value, list | tuple):
            nested = any(isinstance(entry, list | tuple) for entry in value)
            return ("; " if nested else ", ").join(map(self.format, value))
        return str(value)

    @property
    def limits(self) -> str:
        """The allowed values in words, or nothing."""
        low, high = self.about.min, self.about.max
        if self.choices:
            return " or ".join(map(str, self.choices))
        if low is None:
            return "" if high is None else f"at most {high:g}"
        return f"at least {low:g}" if high is None else f"{low:g} to {high:g}"

    def _entries(self, value: Any, separator: str) -> list[Any]:
        if isinstance(value, str):
            entries = [entry for entry in value.strip().strip("[]()").split(separator) if entry.strip()]
        else:
            entries = list(value) if hasattr(value, "__iter__") else [value]
        if not entries and self.default not in ((), []):
            raise self._refusal(value, "at least one value")
        return entries

    def _row(self, value: Any) -> Sequence[Any]:
        entries: list[Any] = []
        for entry in self._entries(value, ","):
            is_range = isinstance(entry, str) and ":" in entry and self.kind in (int, float)
            entries += self._range(entry) if is_range else [entry]
        if not self.columns:
            return cast(Sequence[Any], self.containers[-1](map(self._single, entries)))
        if len(entries) != len(self.columns):
            wanted = f"{len(self.columns)} values"
            raise self._refusal(
                value, wanted if self.depth == 1 else f"rows of {wanted}, with ; between the rows"
            )
        return tuple(
            column.parse(entry.strip() if isinstance(entry, str) else entry)
            for column, entry in zip(self.columns, entries, strict=True)
        )

    def _range(self, text: str) -> list[float]:
        parts = [self._number(part) for part in text.split(":")]
        if len(parts) != 3 or not parts[2] or not 0 <= (parts[1] - parts[0]) / parts[2] < _MOST_VALUES:
            raise self._refusal(
                text, f"FIRST:LAST:STEP, with a step that gets there within {_MOST_VALUES} values"
            )
        first, last, step = parts
        return [float(first + k * step) for k in range(int((last - first) / step) + 1)]

    def _single(self, value: Any) -> Any:
        if self.choices:
            matches = [choice for choice in self.choices if str(choice) == str(value).strip()]
            if not matches:
                raise self._refusal(value, self.limits)
            return matches[0]
        if self.kind is str:
            return str(value)
        if self.kind is bool:
            if (word := str(value).strip().lower()) not in _TRUTH:
                raise self._refusal(value, "true or false")
            return _TRUTH[word]
        exact = self._number(value)
        if self.kind is int and exact != exact.to_integral_value():
            raise self._refusal(value, "a whole number")
        number = self.kind(exact)
        low, high = self.about.min, self.about.max
        if (low is not None and number < low) or (high is not None and number > high):
            raise self._refusal(value, f"{self.limits} {self.about.unit}".strip())
        if self.about.unit == "s" and high is None and number > LONGEST_PLAN_SECONDS:
            raise self._refusal(value, f"at most {LONGEST_PLAN_SECONDS / 86_400:g} days")
        return number

    def _number(self, value: Any) -> Decimal:
        unit = self.about.unit
        number = parse_quantity(str(value), unit)
        if number is not None:
            return number
        wanted = f"a number in {unit}" if unit else "a number"
        if "," in str(value):
            wanted += ", with a decimal point"
        raise self._refusal(value, wanted)

    def _refusal(self, value: Any, wanted: str) -> InputError:
        return InputError(f"{self.name} = {str(value).strip()!r} is not allowed. It must be {wanted}.")


def fields_of(function: Callable[..., Any]) -> tuple[Field, ...]:
    """The parameters that follow `bench`."""
    signature = list(inspect.signature(function).parameters.values())
    if not signature or any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in signature):
        raise InputError(f"The protocol {function.__name__} must take the bench, then named parameters only.")
    try:
        hints = get_type_hints(function, include_extras=True)
    except NameError as error:
        raise InputError(f"An annotation of {function.__name__} cannot be read: {error}.") from error
    return tuple(_field(parameter, hints.get(parameter.name)) for parameter in signature[1:])


def _field(parameter: inspect.Parameter, hint: Any) -> Field:
    required = parameter.default is parameter.empty
    default = None if required else parameter.default
    field = _declared(parameter.name, _hint_like(default) if hint is None else hint, [])
    field = replace(field, required=required, default=default)
    if required:
        return field
    field = replace(field, optional=field.optional or default is None)
    return replace(field, default=field.parse(default))


def _hint_like(default: Any) -> Any:
    """For a parameter with no annotation. Numbers in a list are floats, since others may be typed in."""
    if not isinstance(default, list | tuple):
        return float if default is None else type(default)
    entry = _hint_like(default[0]) if default else float
    entry = float if entry is int else entry
    return GenericAlias(list, (entry,)) if isinstance(default, list) else GenericAlias(tuple, (entry, ...))


def _declared(name: str, hint: Any, marks: list[Any]) -> Field:
    """The field of a type. `marks` are those of the `Annotated` types around it, innermost first."""
    optional = False
    containers: list[type] = []
    columns: tuple[Field, ...] = ()
    while (origin := get_origin(hint) or hint) in (Annotated, Union, UnionType, list, tuple, Sequence):
        arguments = get_args(hint)
        if origin is Annotated:
            marks = [*arguments[1:], *marks]
        elif origin in (Union, UnionType):
            optional = optional or NoneType in arguments
            arguments = tuple(argument for argument in arguments if argument is not NoneType)
            if arguments[0] is int and float in arguments:
                arguments = (float,)
        else:
            containers.append(list if origin is list else tuple)
            # People write tuple[float] for a tuple of any length, so only two places or more are columns.
            if origin is tuple and len(arguments) > 1 and ... not in arguments:
                columns = tuple(_declared(name, argument, marks) for argument in arguments)
                arguments = (float if all(column.kind is float for column in columns) else str,)
        hint = arguments[0] if arguments else float
    choices = get_args(hint) if get_origin(hint) is Literal else ()
    kind = type(choices[0]) if choices else hint
    if kind not in (float, int, bool, str) or len(containers) > 2 or any(column.depth for column in columns):
        raise InputError(
            f"The parameter {name} has a type that cannot be typed in. "
            "Use float, int, bool, str, Literal or a list of them."
        )
    return Field(name, kind, tuple(containers), columns, choices, optional, True, None, _merge(marks))


def _merge(marks: Sequence[Any]) -> Parameter:
    """Later marks refine earlier ones. A bare string is a unit, and pydantic's bounds are understood."""
    about = Parameter()
    for mark in marks:
        if isinstance(mark, str):
            about = replace(about, unit=mark)
        elif isinstance(mark, Parameter):
            given = {f.name: value for f in fields(mark) if (value := getattr(mark, f.name)) != f.default}
            about = replace(about, **given)
        else:
            for bound in getattr(mark, "metadata", [mark]):
                about = replace(about, **_bounds(bound))
            about = replace(about, help=getattr(mark, "description", None) or about.help)
    return about


def _bounds(mark: Any) -> dict[str, Any]:
    found = {}
    for closed, strict, name, inward in (("ge", "gt", "min", math.inf), ("le", "lt", "max", -math.inf)):
        if getattr(mark, closed, None) is not None:
            found[name] = getattr(mark, closed)
        elif getattr(mark, strict, None) is not None:
            found[name] = math.nextafter(getattr(mark, strict), inward)
    return found
