"""The sample rate, from an option, a time column or a header, in that order."""

import math
import re

import numpy as np

from labctl.errors import InputError, OptionNeeded
from labctl.recordings.foreign.names import seconds_named
from labctl.recordings.foreign.options import TIME_UNITS, Options, is_rate
from labctl.recordings.foreign.table import Column, FileTable
from labctl.recordings.foreign.timing.clock import Clock
from labctl.recordings.foreign.timing.time_columns import is_index
from labctl.units import seconds_in

_DAY = 86400
_UNKNOWN_UNIT = re.compile(r"[(\[]\D+[)\]]$|^(t|time|zeit) ?/ ?\D+$", re.IGNORECASE)
_SERIAL_DAYS = {"Excel": (29_000, 73_000), "MATLAB": (723_000, 767_000), "astronomy": (2.444e6, 2.489e6)}
"""The numbers that each gives to the days from 1980 to 2100."""


def stated_rate(table: FileTable, wires: list[int]) -> float | None:
    """The rate that the file's header gives for these columns."""
    timed = [index for index in wires if table.columns[index].step and index in table.filled]
    steps = [table.columns[index].step or 0 for index in timed]
    for index, step in zip(timed, steps, strict=True):
        if not math.isclose(step, steps[0], rel_tol=1e-6):
            raise OptionNeeded(
                f"Its channels have different rates: {1 / steps[0]:g} Hz in {table.label(timed[0])} and "
                f"{1 / step:g} Hz in {table.label(index)}. Choose channels of one rate with --columns.",
                "columns",
            )
    rate = _roundest(1 / steps[0], 1e-12) if steps else table.rate_hz
    return rate if rate and is_rate(rate) else None


def check_rate_is_given(table: FileTable, options: Options) -> None:
    """For a table with no time column."""
    if not (options.rate or table.rate_hz or any(column.step for column in table.columns)):
        raise _which_rate(table)


def seconds_stated(column: Column) -> float | None:
    """In one unit of a time column, by its header."""
    return 1.0 if column.stamps else seconds_in(column.unit) or seconds_named(column.name)


def time_unit(table: FileTable, time: int | None, stated: float | None, options: Options) -> float | None:
    """The seconds in one unit of the time column, or None where the rate comes from elsewhere."""
    has_rate = bool(options.rate or stated)
    if time is not None and options.time_unit != "samples":
        column = table.columns[time]
        if column.stamps:
            return _stamp_unit(table, time, has_rate, options)
        if seconds := seconds_in(options.time_unit or "") or seconds_stated(column):
            return seconds
        if not (is_index(column) or has_rate):
            return _evident_unit(table, time)
    if not has_rate:
        raise _which_rate(table)
    return None


def _stamp_unit(table: FileTable, time: int, has_rate: bool, options: Options) -> float | None:
    """Clock times with two parts have been read as hours and minutes."""
    column = table.columns[time]
    if not all(re.fullmatch(r"\d+:\d\d", cell) for cell in column.words):
        return 1.0
    header = f"{column.name} {column.unit}".casefold()
    if seconds_in(options.time_unit or "") == 1 or re.search(r"m(in)?:s", header):
        return 1 / 60
    if options.time_unit or re.search(r"h:m", header):
        return 1.0
    if has_rate:
        return None
    raise OptionNeeded(
        f"The times in {table.label(time)}, such as {column.words[-1]}, could be hours and minutes, or "
        "minutes and seconds. Give the unit of their last part, --time-unit min or --time-unit s, or --rate.",
        "time_unit",
        ["min", "s"],
    )


def _evident_unit(table: FileTable, time: int) -> float:
    times, label = table.first_values(time), table.label(time)
    # Times may be rounded so that most steps are 0, and may have gaps.
    stride = max(1, len(times) // 40)
    step = float(np.median(times[stride:] - times[:-stride])) / stride if len(times) > 1 else 0.0
    first = times[0] if len(times) else 0.0
    # Counted from 1970, the years 2001 to 2096 fall between 1e9 and 4e9 seconds.
    for unit in ("s", "ms", "us", "ns"):
        seconds = seconds_in(unit) or 1
        if 1e9 < first * seconds < 4e9:
            table.notes.append(f"The times in {label} are taken as {unit} since 1970.")
            return seconds
    calendar = next((name for name, (low, high) in _SERIAL_DAYS.items() if low < first < high), "")
    if calendar and 0 < step * _DAY < 3:
        table.notes.append(
            f"The times in {label} are taken as days, as in {calendar}; --time-unit changes that."
        )
        return _DAY
    doubt = ""
    if table.columns[time].unit or _UNKNOWN_UNIT.search(table.columns[time].name):
        doubt = "have a unit that labctl does not know"
    elif step >= 1 - 1e-9:
        doubt = f"have no unit, and steps of {step:g} could be seconds, milliseconds or samples"
    elif 0 < step < 0.05 and not _is_round(step) and (calendar or _is_round(step * _DAY)):
        doubt = f"have no unit, and steps of {step:g} could be seconds or days"
    if doubt:
        raise OptionNeeded(
            f"The times in {label} {doubt}. Give --time-unit or --rate.", "time_unit", TIME_UNITS
        )
    table.notes.append(f"The times in {label} are taken as seconds; --time-unit changes that.")
    return 1.0


def _is_round(seconds: float) -> bool:
    """As the steps are that people choose."""
    leading = seconds / 10 ** math.floor(math.log10(seconds))
    return any(math.isclose(leading, choice, rel_tol=0.003) for choice in (1, 2, 2.5, 4, 5, 10))


def _which_rate(table: FileTable) -> OptionNeeded:
    finding = "It does not give its sample rate."
    if table.unclear_rate:
        finding = f"The sample rate in its header is not clear: {table.unclear_rate[:80]!r}."
    return OptionNeeded(f"{finding} Give --rate, in Hz.", "rate")


def settle_rate(
    table: FileTable, clock: Clock | None, seconds: float | None, stated: float | None, options: Options
) -> float:
    found, source = stated, "header"
    if clock and clock.is_too_coarse and not (stated or options.rate):
        raise OptionNeeded(
            "Its times change too seldom, or too unevenly, to give the sample rate. Give --rate, in Hz.",
            "rate",
        )
    if clock and seconds and not clock.is_too_coarse:
        timed = 1 / clock.step / seconds
        if not (stated and math.isclose(timed, stated, rel_tol=max(4 * clock.tolerance, 1e-7))):
            found, source = _roundest(timed, clock.tolerance), "time column"
            if stated and not math.isclose(timed, stated, rel_tol=1e-3) and not options.rate:
                table.notes.append(f"The header gives {stated:g} Hz, but the time column's rate is used.")
    if options.rate:
        if found and not math.isclose(found, options.rate, rel_tol=1e-4):
            table.notes.append(f"The {source} gives {found:g} Hz; --rate {options.rate:g} is used instead.")
        return float(options.rate)
    if not (found and is_rate(found)):
        raise InputError("Its times give no usable sample rate. Give --time-column none and --rate.")
    if not table.description:
        table.notes.append(f"The rate, {found:.7g} Hz, comes from the {source}.")
    return found


def _roundest(value: float, tolerance: float) -> float:
    """The number with the fewest digits that is within a relative `tolerance`."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 17))
    return next((number for number in rounded if abs(number - value) <= tolerance * value), value)
