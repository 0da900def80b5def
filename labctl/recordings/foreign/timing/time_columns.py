"""Which column is the time, or which is each channel's own."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from labctl.errors import OptionNeeded
from labctl.recordings.foreign.columns import listed_columns, look_up, numeric_column
from labctl.recordings.foreign.names import (
    families,
    is_index_name,
    is_time_name,
    mentions_time,
    names_an_origin,
    numbers_in,
)
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.shapes import restarts, rises, rises_evenly
from labctl.recordings.foreign.table import Column, FileTable, Rows
from labctl.units import is_unit, seconds_in


@dataclass(frozen=True)
class TimeColumns:
    main: int | None = None
    own: dict[int, int] = field(default_factory=dict)
    """Each channel's time column, in a file that has several."""

    def of(self, channel: int) -> int | None:
        return self.own.get(channel, self.main)


def is_index(column: Column) -> bool:
    return is_index_name(column.name) and not column.unit


def is_clock(table: FileTable, index: int) -> bool:
    """Whether its name or its unit says that it is a time or a row's number."""
    column = table.columns[index]
    if column.stamps or seconds_in(column.unit) or is_index(column):
        return True
    if not column.unit and is_time_name(column.name):
        return True
    return not is_unit(column.unit) and mentions_time(column.name) and rises(table.first_values(index))


def ignores_times(options: Options) -> bool:
    return options.time_column is not None and str(options.time_column).casefold() == "none"


def find_times(table: FileTable, options: Options) -> TimeColumns:
    if ignores_times(options):
        return TimeColumns()
    clocks = [index for index in range(len(table.columns)) if is_clock(table, index)]
    filled = [index for index in clocks if index in table.filled]
    unnamed = [] if filled else _evenly_rising(table, options)
    if options.time_column is not None:
        main = numeric_column(table, look_up(table, str(options.time_column), "time_column"))
        return TimeColumns(main, _own_times(table, main, filled or unnamed, clocks))
    if not filled and (unread := [index for index in clocks if table.columns[index].text is not None]):
        raise OptionNeeded(
            f"The time in {table.label(unread[0])} cannot be read: {table.columns[unread[0]].text!r}. "
            "Ignore it with --time-column none, and give --rate.",
            "time_column",
            ["none"],
        )
    if not filled:
        return _unnamed_times(table, unnamed, options)
    best = max(_rank(table, index) for index in filled)
    main, *rivals = [index for index in filled if _rank(table, index) == best]
    own = _own_times(table, main, filled, clocks)
    elapsed = _elapsed(table, main)
    if not own and not all(
        np.allclose(elapsed, _elapsed(table, r), atol=2e-6, equal_nan=True) for r in rivals
    ):
        raise _which_time(table, f"The times in {table.labels([main, *rivals])} differ.", [main, *rivals])
    return TimeColumns(main, own)


def _rank(table: FileTable, index: int) -> tuple[bool, ...]:
    """A time that moves is better than one that does not, and `time` is better than `step time`."""
    column = table.columns[index]
    moves = bool(np.ptp(table.first_values(index)))
    return moves, not is_index(column), bool(column.unit) and not column.stamps, is_time_name(column.name)


def _elapsed(table: FileTable, index: int) -> Rows:
    times = table.head[:, index]
    return (times - np.nanmin(times)) * (seconds_in(table.columns[index].unit) or 1)


def _evenly_rising(table: FileTable, options: Options) -> list[int]:
    """A column that rises in even steps is no current."""
    if any(column.step for column in table.columns) or table.description or len(table.numbered) < 2:
        return []
    chosen = listed_columns(table, options)
    unitless = [
        index for index, column in enumerate(table.columns) if not column.unit and index not in chosen
    ]
    values = {index: table.first_values(index) for index in unitless}
    return [index for index in unitless if rises_evenly(values[index]) and not restarts(values[index])]


def _unnamed_times(table: FileTable, even: list[int], options: Options) -> TimeColumns:
    if even and (len(even) == 1 or (own := _own_times(table, even[0], even, []))):
        table.notes.append(
            f"The time is taken from {table.labels(even)}, where the numbers rise evenly. "
            "If that is wrong, give --time-column none and --columns."
        )
        return TimeColumns(even[0], own if len(even) > 1 else {})
    suspects = even or _uneven_first_column(table, options)
    if suspects:
        raise _which_time(table, f"The numbers in {table.labels(suspects)} only rise, as times do.", suspects)
    return TimeColumns()


def _uneven_first_column(table: FileTable, options: Options) -> list[int]:
    if any(column.step for column in table.columns) or table.description or len(table.head) < 20:
        return []
    first, *others = table.numbered or [0]
    if table.columns[first].unit or first in listed_columns(table, options):
        return []
    if not rises(table.first_values(first)) or restarts(table.first_values(first)):
        return []
    return [] if any(rises(table.first_values(index)) for index in others) else [first]


def _own_times(table: FileTable, main: int, times: list[int], clocks: list[int]) -> dict[int, int]:
    """Each channel's time, if the file's layout gives each of several times some channels."""
    columns = table.columns
    times = [i for i in times if columns[i].stamps == columns[main].stamps and not is_index(columns[i])]
    times = [index for index in times if len(table.first_values(index)) > 1]
    if len(times) < 2 or main not in times:
        return {}
    family = dict(zip(times, families([columns[index].name for index in times]), strict=True))
    alike = [index for index in times if family[index] == family[main]]
    if len(alike) > 1:
        times = alike
    elif any(names_an_origin(columns[index].name) for index in times):
        return {}
    channels = [index for index in sorted(table.filled) if index not in times and index not in clocks]
    pairings = [_by_structure(table, times, channels)]
    if len(alike) > 1 or min(channels, default=0) > times[0]:
        pairings.append(_by_position(times, channels))
    if len(alike) > 1 and clocks:
        pairings += [_by_number(table, times, channels), _by_order(table, times, channels)]
    own = next((pairing for pairing in pairings if set(pairing.values()) == set(times)), {})
    # With no names, a column that rises at another pace may be a sweep.
    paces = [np.median(np.diff(table.first_values(index))) for index in times]
    sizes = {list(own.values()).count(index) for index in times}
    return own if clocks or len(sizes) == 1 or np.allclose(paces, paces[0], rtol=0.01) else {}


def _by_structure(table: FileTable, times: list[int], channels: list[int]) -> dict[int, int]:
    """Such as ch1.t and ch1.I, or Dev1/time and Dev1/ai0."""
    owners = [column.name.replace("/", ".").rpartition(".")[0] for column in table.columns]
    time_of = {owners[index]: index for index in times if owners[index]}
    return {index: time_of[owners[index]] for index in channels if owners[index] in time_of}


def _by_position(times: list[int], channels: list[int]) -> dict[int, int]:
    """Each time stands before its channels, or else after them."""
    if channels and channels[-1] < times[-1]:
        return {index: min(time for time in times if time > index) for index in channels}
    return {index: max(time for time in times if time < index) for index in channels if index > times[0]}


def _by_number(table: FileTable, times: list[int], channels: list[int]) -> dict[int, int]:
    """Such as t1, t2, I1, I2."""
    numbers = [numbers_in(column.name) for column in table.columns]
    time_of = {numbers[index]: index for index in times if numbers[index]}
    own = {index: time_of.get(numbers[index], -1) for index in channels if numbers[index]}
    return {} if -1 in own.values() else own


def _by_order(table: FileTable, times: list[int], channels: list[int]) -> dict[int, int]:
    """A block of times of one name, as wide as the block of channels."""
    if len(times) != len(channels) or len({table.columns[index].unit for index in times}) > 1:
        return {}
    return dict(zip(channels, times, strict=True))


def _which_time(table: FileTable, finding: str, suspects: Sequence[int]) -> OptionNeeded:
    return OptionNeeded(
        f"{finding} Name the time with --time-column {table.number(suspects[0])}, "
        "or give --time-column none.",
        "time_column",
        [*(str(table.number(index)) for index in suspects[:10]), "none"],
    )
