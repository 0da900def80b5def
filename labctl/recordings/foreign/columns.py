"""Which column is the time, which are the wires, and what their numbers are in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labctl.errors import InputError, OptionNeeded
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.table import Column, Rows, Table
from labctl.recordings.units import (
    CURRENT_UNITS,
    amperes_in,
    parse_current_unit,
    seconds_in,
    volts_in,
)

_TIME = re.compile(
    r"t|ts|x[_ ]?value|((elapsed|rel(ative)?|abs(olute)?|run|date|unix|epoch)[_ .]?)?"
    r"(times?([_ ]?stamps?)?|zeit|temps|tiempo|tempo|idő|czas|время)\*?|elapsed|epoch|seconds|secs?|ms",
    re.IGNORECASE,
)
_INDEX = re.compile(r"(sample|row|point)s?([_ ]?(index|number|no\.?|#))?|index|idx|no\.?|#", re.IGNORECASE)
_NO_WIRE = re.compile(
    r"(.*[\W_])?(total|tot|sum|mean|average|potential|voltage|temp(erature)?|date|comments?)([\W_].*)?",
    re.IGNORECASE,
)
_NO_ELECTRODE = re.compile(
    r"[vu]|(.*[\W_])?(total|tot|sum|mean|average|applied|app|set|current|temp(erature)?|date)([\W_].*)?",
    re.IGNORECASE,
)
_SPOILT_NUMBER = re.compile(r"[-+(]?\d+[.,]\d+(e[-+]?\d+)?([^\d.,e]\D*|,\D*)", re.IGNORECASE)


@dataclass(frozen=True)
class Wires:
    columns: list[int]
    scales: list[float]
    """The amperes, or for potentials the volts, in one of each column's numbers."""
    unit_known: bool
    holds: str = "currents"


def is_time_name(name: str) -> bool:
    return bool(_TIME.fullmatch(name))


def is_index(column: Column) -> bool:
    return bool(_INDEX.fullmatch(column.name)) and not column.unit


def _is_clock(column: Column) -> bool:
    named = is_time_name(column.name) and not column.unit
    return column.stamps or named or is_index(column) or bool(seconds_in(column.unit))


def find_time(table: Table, options: Options) -> int | None:
    """The time column, if there is one."""
    if options.time_column is not None:
        if str(options.time_column).casefold() == "none":
            return None
        return _numeric(table, _lookup(table, str(options.time_column), "time_column"))
    clocks = [index for index, column in enumerate(table.columns) if _is_clock(column)]
    filled = [index for index in clocks if np.isfinite(table.head[:, index]).any()]
    unread = [index for index in clocks if table.columns[index].text is not None]
    if unread and not filled:
        raise OptionNeeded(
            f"The time in {table.label(unread[0])} cannot be read: {table.columns[unread[0]].text!r}. "
            "Ignore it with --time-column none, and give --rate.",
            "time_column",
            ["none"],
        )
    return _best_clock(table, filled) if filled else _unnamed_clock(table, options)


def _best_clock(table: Table, clocks: list[int]) -> int:
    def rank(index: int) -> tuple[bool, bool, bool]:
        column = table.columns[index]
        moves = np.nanmax(table.head[:, index]) > np.nanmin(table.head[:, index])
        return bool(moves), not is_index(column), bool(column.unit) and not column.stamps

    def elapsed(index: int) -> Rows:
        times = table.head[:, index]
        return (times - np.nanmin(times)) * (seconds_in(table.columns[index].unit) or 1)

    best, *rivals = [index for index in clocks if rank(index) == max(map(rank, clocks))]
    if not all(np.allclose(elapsed(best), elapsed(rival), atol=2e-6, equal_nan=True) for rival in rivals):
        raise _which_time(table, f"The times in {table.labels([best, *rivals])} differ.", [best, *rivals])
    return best


def _unnamed_clock(table: Table, options: Options) -> int | None:
    """A column that rises in even steps is no current."""
    if any(column.step for column in table.columns) or table.description:
        return None
    chosen = _listed_columns(table, options)
    unitless = [
        index for index, column in enumerate(table.columns) if not column.unit and index not in chosen
    ]
    rising = [index for index in unitless if _rises(table.head[:, index])]
    even = [index for index in rising if _evenly(table.head[:, index])]
    if len(even) == 1 and len(table.numbered) > 1:
        table.notes.append(
            f"The time is taken from {table.label(even[0])}, which rises evenly. "
            "If it is a wire, give --time-column none."
        )
        return even[0]
    if even or (rising == table.numbered[:1] and len(table.head) >= 20):
        suspects = even or rising
        raise _which_time(table, f"The numbers in {table.labels(suspects)} only rise, as times do.", suspects)
    return None


def _rises(values: Rows) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool((steps > 0).sum() >= 3 and (steps < 0).sum() <= len(steps) // 500)


def _evenly(values: Rows) -> bool:
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if len(steps) < 20:
        return bool(np.allclose(steps, steps[0], rtol=0.01, atol=0))
    # Over several rows, rounding and jitter even out, while a drifting current does not.
    strides = np.diff(values[:: max(1, len(values) // 40)])
    typical = np.median(strides)
    return bool(typical > 0 and np.mean(np.abs(strides - typical) <= 0.25 * typical) >= 0.8)


def _which_time(table: Table, finding: str, suspects: Sequence[int]) -> OptionNeeded:
    return OptionNeeded(
        f"{finding} Name the time with --time-column {table.number(suspects[0])}, "
        "or give --time-column none.",
        "time_column",
        [*(str(table.number(index)) for index in suspects[:10]), "none"],
    )


def find_wires(table: Table, time: int | None, options: Options, need_unit: bool) -> Wires:
    potentials = options.says_potentials or _shows_potentials(table, time, options)
    columns = _listed_columns(table, options) or _likely_wires(table, time, potentials)
    if time in columns:
        raise OptionNeeded(
            f"--columns includes the time, {table.label(time or 0)}. Leave it out, "
            "or give --time-column none.",
            "columns",
        )
    units = [table.columns[index].unit or table.unit for index in columns]
    if potentials:
        return _potential_wires(table, columns, units, options)
    stated = ", ".join(dict.fromkeys(filter(None, units)))
    if options.unit is not None:
        amperes, per_volt = parse_current_unit(options.unit)
        if any(unit and (not volts_in(unit) if per_volt else amperes_in(unit) != amperes) for unit in units):
            table.notes.append(f"The file gives its unit as {stated}; --unit {options.unit} is used instead.")
        return Wires(columns, [amperes * ((per_volt and volts_in(unit)) or 1) for unit in units], True)
    sizes = [amperes_in(unit) for unit in units]
    if not all(sizes):
        doubtful = [index for index, size in zip(columns, sizes, strict=True) if not size]
        finding = _unit_finding(table, doubtful, everywhere=not any(sizes))
        if need_unit:
            raise OptionNeeded(f"{finding} Give --unit, such as --unit mA.", "unit", CURRENT_UNITS)
        table.notes.append(
            f"{finding} The numbers are taken as mA, which changes no cluster; --unit settles it."
        )
    return Wires(columns, [size or 1e-3 for size in sizes], all(sizes))


def _shows_potentials(table: Table, time: int | None, options: Options) -> bool:
    """Volts alone do not show it: most ammeters give volts too."""
    if options.holds is not None:
        return False
    if table.description:
        return table.description.holds == "potentials"
    if options.signal != "potentials" or options.unit is not None or options.coupling is not None:
        return False
    others = [c for index, c in enumerate(table.columns) if index != time and c.text is None and not c.blank]
    if not all(volts_in(column.unit or table.unit) or _is_clock(column) for column in others):
        return False
    table.notes.append("The channels are in volts, and are taken as the electrode potentials themselves.")
    return True


def _potential_wires(table: Table, columns: list[int], units: list[str], options: Options) -> Wires:
    if currents := [index for index, unit in zip(columns, units, strict=True) if amperes_in(unit)]:
        raise InputError(
            f"The unit of {table.labels(currents)} is that of a current, not of a potential. "
            "Leave out --holds potentials, or choose the wires with --columns."
        )
    sizes = [volts_in(options.unit or unit) for unit in units]
    if not all(sizes):
        table.notes.append(
            "The potentials have no unit. They are taken as V, which changes no cluster; --unit settles it."
        )
    return Wires(columns, [size or 1.0 for size in sizes], all(sizes), "potentials")


def _unit_finding(table: Table, doubtful: list[int], everywhere: bool) -> str:
    units = list(dict.fromkeys(filter(None, (table.columns[index].unit or table.unit for index in doubtful))))
    which = "the channels" if everywhere else table.labels(doubtful)
    if not units:
        return f"No unit is given for {which}."
    hint = ""
    if any(map(volts_in, units)):
        hint = " (--unit takes a gain such as 0.5mA/V; for electrode potentials, give --holds potentials)"
    return f"The unit of {which} is {', '.join(units[:4])}, which is not a current{hint}."


def _likely_wires(table: Table, time: int | None, potentials: bool) -> list[int]:
    """The columns in the right kind of unit; failing those, those with no unit; failing those, the rest."""
    columns = table.columns
    size_of, no_wire = (volts_in, _NO_ELECTRODE) if potentials else (amperes_in, _NO_WIRE)
    others = [index for index, column in enumerate(columns) if index != time and not _is_clock(column)]
    for index in others:
        if size_of(columns[index].unit) or _SPOILT_NUMBER.fullmatch(columns[index].text or ""):
            _numeric(table, index)
    numeric = [index for index in others if columns[index].text is None]
    filled = [index for index in numeric if np.isfinite(table.head[:, index]).any()]
    if described := _described_wires(table, numeric):
        return described

    def rank(index: int) -> tuple[bool, bool, bool]:
        column = columns[index]
        values = table.head[:, index]
        counter = time is not None and not column.unit and _rises(values) and _evenly(values)
        return (
            not (counter or no_wire.fullmatch(column.name)),
            bool(size_of(column.unit)),
            not column.unit,
        )

    if not filled:
        words = [columns[index].text for index in others if columns[index].text]
        example = f" (a cell reads {words[0]!r})" if words else ""
        raise InputError(f"It has no column of numbers that could be a wire's current{example}.")
    best = max(map(rank, filled))
    wires = [index for index in numeric if rank(index) == best]
    if left := [index for index in filled if index not in wires]:
        table.notes.append(f"Not taken for wires: {table.labels(left)}. --columns chooses the wires.")
    if words_in := [index for index in others if columns[index].text]:
        table.notes.append(f"Left out as text: {table.labels(words_in)}.")
    return wires


def _described_wires(table: Table, numeric: list[int]) -> list[int]:
    """Our own exports hold the wires and then the monitors, whatever they are called."""
    described = table.description
    if described and len(numeric) == len(described.wires) + len(described.monitors):
        return numeric[: len(described.wires)]
    return []


def _listed_columns(table: Table, options: Options) -> list[int]:
    if options.columns is None:
        return []
    items = options.columns.split(",") if isinstance(options.columns, str) else options.columns
    chosen: list[int] = []
    for item in (str(item).strip() for item in items):
        if span := re.fullmatch(r"(\d{1,9})\s*[-–:]\s*(\d{1,9})", item):
            first, last = (_lookup(table, end, "columns") for end in span.groups())
            between = [index for index in table.numbered if min(first, last) <= index <= max(first, last)]
            chosen += between if first <= last else reversed(between)
        else:
            chosen.append(_lookup(table, item, "columns"))
    if len(set(chosen)) < len(chosen) or not chosen:
        raise OptionNeeded("--columns must give each wire once, as in 2-9,12.", "columns")
    return [_numeric(table, index) for index in chosen]


def _lookup(table: Table, item: str, option: str) -> int:
    count = len(table.numbered)
    if re.fullmatch(r"\d{1,9}", item):
        matches = [table.numbered[int(item) - 1]] if 1 <= int(item) <= count else []
    else:
        spellings = [(_squeezed(c.name), _squeezed(c.name + c.unit)) for c in table.columns]
        matches = [index for index in table.numbered if item and _squeezed(item) in spellings[index]]
    if len(matches) != 1:
        raise OptionNeeded(
            f"{item!r} is not one of its columns, which are {table.labels(table.numbered)}. "
            f"Give --{option.replace('_', '-')} names, or numbers from 1 to {count}.",
            option,
        )
    return matches[0]


def _squeezed(name: str) -> str:
    return re.sub(r"[\s_/()\[\]]", "", name.casefold())


def _numeric(table: Table, index: int) -> int:
    if (text := table.columns[index].text) is not None:
        raise InputError(
            f"There is text, {text!r}, in {table.label(index)}. "
            "Save it as plain numbers, or leave it out with --columns."
        )
    return index
