"""How many columns a text table has, and which hold numbers, clock times, units or other text."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile

from labctl.errors import InputError
from labctl.recordings.foreign.names import is_time_name
from labctl.recordings.foreign.table import Column
from labctl.recordings.foreign.text.cells import is_stamp, number
from labctl.recordings.foreign.text.dialect import Dialect
from labctl.units import seconds_in, size_of_unit

SUMMARY = re.compile(r"\s*(grand )?(totals?|sum|mean|average|avg|min|max|median|std\w*)\W*", re.IGNORECASE)
_ROWS_FOR_WORDS = 600


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    columns: list[Column]
    least: int
    """The fewest cells that a whole row has: those after it may be left off."""
    unit_cells: Mapping[int, int] = field(default_factory=dict)
    """For each column whose unit is written in every row, the column that holds that unit."""


def find_layout(dialect: Dialect, rows: Sequence[str]) -> Layout:
    """`rows` are some lines of data."""
    split = [cells for cells in map(dialect.split, rows) if any(is_value(c, dialect) for c in cells[:200])]
    split = [cells for cells in split if not SUMMARY.fullmatch(cells[0])]
    if not split:
        example = f" A line reads {rows[-1][:50]!r}." if rows else ""
        raise InputError(f"It has no rows of numbers.{example}")
    width = Counter(map(len, reversed(split))).most_common(1)[0][0]
    split = [cells for cells in split if len(cells) == width]
    columns = [_column([cells[index].strip() for cells in split], dialect) for index in range(width)]
    filled = [i for i, c in enumerate(columns) if c.text is None and any(cells[i].strip() for cells in split)]
    return Layout(dialect, columns, max(filled, default=0) + 1)


def is_value(cell: str, dialect: Dialect) -> bool:
    return bool(cell.strip()) and (number(cell, dialect.decimal) is not None or is_stamp(cell))


def _column(cells: list[str], dialect: Dialect) -> Column:
    values = [number(cell, dialect.decimal) for cell in cells]
    words = [cell for cell, value in zip(cells, values, strict=True) if value is None]
    numbers = sum(value is not None and not math.isnan(value) for value in values)
    if 2 * sum(map(is_stamp, words)) > len(words) + numbers:
        return Column(stamps=True, words=tuple(words))
    return Column(text=words[-1][:40]) if len(words) > 5 * numbers else Column(blank=not any(cells))


def named(layout: Layout, columns: list[Column]) -> Layout:
    """The layout with the names and units of `columns`."""
    pairs = zip(columns, layout.columns, strict=True)
    return replace(layout, columns=[replace(old, name=new.name, unit=new.unit) for new, old in pairs])


def with_words(layout: Layout, rows: Sequence[str]) -> Layout:
    """The layout with the first cells of its text columns, and with the units that these give."""
    columns = list(layout.columns)
    texts = [index for index, column in enumerate(columns) if column.text]
    split = [layout.dialect.split(row) for row in rows[:_ROWS_FOR_WORDS]] if texts else []
    unit_cells: dict[int, int] = {}
    for index in texts:
        words = tuple(cells[index].strip()[:40] for cells in split if len(cells) == len(columns))
        columns[index] = replace(columns[index], words=words)
        if unit := _unit_in(columns[index]):
            for place in _given_unit_by(index, columns):
                columns[place], unit_cells[place] = replace(columns[place], unit=unit), index
    return replace(layout, columns=columns, unit_cells=unit_cells)


def _unit_in(column: Column) -> str:
    """The commonest word, if this is a column of units. An ammeter's range is not the unit of its numbers."""
    units = [word for word in column.words if size_of_unit(word)]
    if not units or "range" in column.name.casefold():
        return ""
    if not re.match(r"unit|einheit", column.name.casefold()):
        # A status or a channel may be called A.
        is_a_letter = all(len(unit) == 1 for unit in units) and (
            column.name or len(units) < len(column.words)
        )
        if is_a_letter or 2 * len(units) <= len(column.words):
            return ""
    return Counter(units).most_common(1)[0][0]


def _given_unit_by(index: int, columns: list[Column]) -> list[int]:
    """The numbers before a column of units, back to other text or the time. Failing those, the ones after."""
    of_time = any(map(seconds_in, columns[index].words))

    def takes_it(place: int) -> bool:
        column = columns[place]
        is_time = is_time_name(column.name) or (place == 0 and index > 1 and not column.name)
        has_none = column.text is None and not (column.unit or column.stamps or column.blank)
        return has_none and (of_time or not is_time)

    before = list(takewhile(takes_it, reversed(range(index))))
    return before or list(takewhile(takes_it, range(index + 1, len(columns))))
