"""The sample rate, from an option, a time column or a header, in that order."""

import math

import numpy as np

from labctl.errors import InputError, OptionNeeded
from labctl.recordings.foreign.clock import Clock
from labctl.recordings.foreign.columns import is_index
from labctl.recordings.foreign.options import TIME_UNITS, Options, is_rate
from labctl.recordings.foreign.table import Table
from labctl.recordings.units import seconds_in


def stated_rate(table: Table, wires: list[int]) -> float | None:
    """The rate that the file's header gives for these columns."""
    timed = [
        index for index in wires if table.columns[index].step and np.isfinite(table.head[:, index]).any()
    ]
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


def time_unit(table: Table, time: int | None, stated: float | None, options: Options) -> float | None:
    """The seconds in one unit of the time column, or None where the rate comes from elsewhere.

    It needs only the first rows, so a missing option is reported before a long file is read.
    """
    counts = time is None or options.time_unit == "samples"
    if time is not None and not counts:
        column = table.columns[time]
        if seconds := 1.0 if column.stamps else seconds_in(options.time_unit or column.unit):
            return seconds
        if not (is_index(column) or options.rate or stated):
            return _evident_unit(table, time)
    if not (options.rate or stated):
        raise OptionNeeded("It does not give its sample rate. Give --rate, in Hz.", "rate")
    return None


def _evident_unit(table: Table, time: int) -> float:
    times = table.head[:, time][np.isfinite(table.head[:, time])]
    step = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    # Counted from 1970, the years 2001 to 2096 fall between 1e9 and 4e9 seconds.
    for unit in ("s", "ms", "us", "ns"):
        seconds = seconds_in(unit) or 1
        if len(times) and 1e9 < times[0] * seconds < 4e9:
            table.notes.append(f"The times in {table.label(time)} are taken as a clock's, in {unit}.")
            return seconds
    if step >= 1:
        raise OptionNeeded(
            f"The times in {table.label(time)} have no unit, and steps of {step:g} could be seconds, "
            "milliseconds or samples. Give --time-unit or --rate.",
            "time_unit",
            TIME_UNITS,
        )
    table.notes.append(f"The times in {table.label(time)} are taken as seconds; --time-unit settles it.")
    return 1.0


def settle_rate(
    table: Table, clock: Clock | None, seconds: float | None, stated: float | None, options: Options
) -> float:
    found, source = stated, "header"
    if clock and seconds:
        timed = 1 / clock.step / seconds
        if not (stated and math.isclose(timed, stated, rel_tol=max(4 * clock.tolerance, 1e-7))):
            found, source = _roundest(timed, clock.tolerance), "time column"
            if stated and not math.isclose(timed, stated, rel_tol=1e-3) and not options.rate:
                table.notes.append(f"The header gives {stated:g} Hz, but the time column is believed.")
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
