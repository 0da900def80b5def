"""Tables whose columns are not simply the wires in their order."""

import re
from collections.abc import Sequence

import numpy as np

from labctl.errors import OptionNeeded
from labctl.recordings.foreign.limits import MOST_WIRES_EXPECTED
from labctl.recordings.foreign.names import by_family, numbers_in
from labctl.recordings.foreign.table import FileTable, Rows

_LABEL = re.compile(r"(wire|channel|chan|ch|electrode|sensor)[ _]?(id|no\.?|number|name|#)?", re.IGNORECASE)


def in_natural_order(table: FileTable, wires: list[int]) -> list[int]:
    """I2 before I10, if the file's order means nothing or comes from sorting the names as text."""
    names = {index: table.columns[index].name for index in wires}
    moved: dict[int, int] = {}
    for family in by_family(names):
        listed = [names[index] for index in family]
        # With a unit behind it, as in I1_mA, the 1 is sorted after the 10.
        is_sorted = listed in (sorted(listed), sorted(listed, key=lambda name: name + "_"))
        if all(map(numbers_in, listed)) and (is_sorted or not table.ordered):
            moved |= zip(family, sorted(family, key=lambda index: _natural(names[index])), strict=True)
    return [moved.get(index, index) for index in wires]


def _natural(name: str) -> str:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(12), name.casefold())


def check_one_column_for_each_wire(table: FileTable, wires: Sequence[int], time: int | None) -> None:
    """Some programs write a row for each wire and moment, with the wire's name or number in a column."""
    if len(wires) > 2 or len(table.first_values(wires[-1])) < 8:
        return
    values = table.head[:, wires[-1]]
    for index, column in enumerate(table.columns):
        if index == time or column.stamps or index == wires[-1]:
            continue
        labels = np.array(column.words) if column.text else table.head[:, index]
        if not column.text and (labels % 1).any():
            continue
        count = len(np.unique(labels))
        if 2 <= count <= min(MOST_WIRES_EXPECTED, len(labels) / 3) and (
            _LABEL.fullmatch(column.name) or (_cycles(labels, count) and _interleaves(values, count))
        ):
            raise _long_table(table, wires, f"{table.label(index)} seems to name {count} wires")
    if time is not None:
        times = table.first_values(time)
        count = int(np.argmax(times != times[:1])) if len(times) else 0
        is_rough = np.nansum(np.diff(values) ** 2) > 0.5 * np.nansum((values - np.nanmean(values)) ** 2)
        if 2 <= count <= MOST_WIRES_EXPECTED and is_rough and _interleaves(values, count):
            raise _long_table(
                table, wires, f"each time stands in {count} rows, which seem to be {count} wires"
            )


def _cycles(labels: np.ndarray, period: int) -> bool:
    return bool(np.mean(labels[period:] == labels[:-period]) > 0.9)


def _interleaves(values: Rows, count: int) -> bool:
    """Whether the values jump from row to row, but go on smoothly from every `count`th."""
    if len(values) < 4 * count:
        return False
    near, far = (np.nansum((values[lag:] - values[:-lag]) ** 2) for lag in (1, count))
    return bool(far < 0.5 * near)


def _long_table(table: FileTable, wires: Sequence[int], finding: str) -> OptionNeeded:
    column = table.ranges(wires[-1:])
    return OptionNeeded(
        f"It seems to have a row for each wire and moment: {finding}. Save it with a column for each wire, "
        f"as a pivot table does. If {table.label(wires[-1])} is really one wire, give --columns {column}.",
        "columns",
        [column],
    )
