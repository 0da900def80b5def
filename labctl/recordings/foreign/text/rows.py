"""Parsing rows of data: by NumPy while they are clean, and cell by cell where they are not."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from labctl.errors import InputError
from labctl.recordings.foreign.table import Column, Rows
from labctl.recordings.foreign.text.cells import StampReader, is_stamp, number
from labctl.recordings.foreign.text.dialect import Dialect
from labctl.recordings.foreign.text.lines import is_comment

_SUMMARY = re.compile(r"\s*(grand )?(totals?|sum|mean|average|avg|min|max|median|std\w*)\W*", re.IGNORECASE)
_MOST_UNREADABLE = 0.1
_SMALL_BATCH = 64
"""Lines that one fault may send the slow way."""


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    columns: list[Column]
    least: int
    """The fewest cells that a whole row has: those after it may be left off."""


def find_layout(dialect: Dialect, rows: Sequence[str]) -> Layout:
    """How many columns these rows of data have, and which hold numbers, clock times or text."""
    split = [cells for cells in map(dialect.split, rows) if any(_is_value(c, dialect) for c in cells[:200])]
    split = [cells for cells in split if not _SUMMARY.fullmatch(cells[0])]
    if not split:
        example = f" A line reads {rows[-1][:50]!r}." if rows else ""
        raise InputError(f"It has no rows of numbers.{example}")
    width = Counter(map(len, reversed(split))).most_common(1)[0][0]
    split = [cells for cells in split if len(cells) == width]
    columns = [_column([cells[index].strip() for cells in split], dialect) for index in range(width)]
    filled = [i for i, c in enumerate(columns) if c.text is None and any(cells[i].strip() for cells in split)]
    return Layout(dialect, columns, max(filled, default=0) + 1)


def _is_value(cell: str, dialect: Dialect) -> bool:
    return bool(cell.strip()) and (number(cell, dialect.decimal) is not None or is_stamp(cell))


def _column(cells: list[str], dialect: Dialect) -> Column:
    values = [number(cell, dialect.decimal) for cell in cells]
    words = [cell for cell, value in zip(cells, values, strict=True) if value is None]
    numbers = sum(value is not None and not math.isnan(value) for value in values)
    if 2 * sum(map(is_stamp, words)) > len(words) + numbers:
        return Column(stamps=True)
    return Column(text=words[-1][:40]) if len(words) > 5 * numbers else Column(blank=not any(cells))


def named(layout: Layout, columns: list[Column]) -> Layout:
    """The layout with the names and units of `columns`."""
    pairs = zip(columns, layout.columns, strict=True)
    return replace(layout, columns=[replace(old, name=new.name, unit=new.unit) for new, old in pairs])


class RowParser:
    """Parses the `wanted` columns of one table, batch after batch."""

    def __init__(self, layout: Layout, wanted: Sequence[int]) -> None:
        self._layout = layout
        self._dialect = layout.dialect
        self._wanted = list(wanted)
        self._readers = [self._reader(layout.columns[index]) for index in wanted]
        self._stamped = [place for place, index in enumerate(wanted) if layout.columns[index].stamps]
        self._rows = 0
        self._recent: list[str] = []
        self._faults: Counter[int | str] = Counter()
        """By column for unreadable cells, and by kind for whole lines."""
        self._first: dict[int | str, str] = {}

    def parse(self, lines: list[str], first_line: int) -> Rows:
        """`first_line` is the number that the first of them has in the file."""
        rows = self._quickly(lines)
        if rows is None and len(lines) > _SMALL_BATCH:
            starts = range(0, len(lines), _SMALL_BATCH)
            return np.vstack([self.parse(lines[at : at + _SMALL_BATCH], first_line + at) for at in starts])
        if rows is None:
            parsed = (self._row(line, at) for at, line in enumerate(lines, first_line))
            rows = np.array([row for row in parsed if row is not None], np.float64).reshape(
                -1, len(self._wanted)
            )
        self._rows += len(rows)
        self._recent = (self._recent + lines[-100:])[-100:]
        return rows

    def parse_unended(self, line: str, at: int) -> Rows:
        """The last line of a file, which may have been cut off, even in the middle of a number."""
        cells, last = self._dialect.split(line), self._layout.least - 1
        earlier = [row[last].strip() for row in map(self._dialect.split, self._recent) if len(row) > last]
        earlier = [cell for cell in earlier if number(cell, self._dialect.decimal) is not None]
        if len(cells) <= last or (len(cells) == last + 1 and _is_cut(cells[last].strip(), earlier)):
            self._fault("cut", at, line)
            return np.empty((0, len(self._wanted)))
        return self.parse([line], at)

    def report(self) -> list[str]:
        """Notes on what could not be read. Too much of it means that the file was misunderstood."""
        cells = {key: count for key, count in self._faults.items() if isinstance(key, int)}
        notes = []
        for key, count in self._faults.items():
            if key not in ("cut", "text") and count > max(2, _MOST_UNREADABLE * self._rows):
                what = "rows have another length" if key == "ragged" else "cells are not numbers"
                raise InputError(
                    f"{count:,} {what}, the first in {self._first[key]}. Save it as plain numbers, "
                    "or check --decimal and --columns."
                )
        if cells:
            first = self._first[next(iter(cells))]
            notes.append(
                f"Cells taken as missing because they are not numbers: {sum(cells.values()):,}, from {first}."
            )
        for key, what in (
            ("ragged", "Rows taken as missing because they have another number of columns"),
            ("text", "Lines of text among the data, left out"),
        ):
            if self._faults[key]:
                notes.append(f"{what}: {self._faults[key]:,}, from {self._first[key]}.")
        if self._faults["cut"]:
            notes.append(f"The last line is cut off, and is left out: {self._first['cut']}.")
        return notes

    def _reader(self, column: Column) -> Callable[[str], float | None]:
        if column.stamps:
            return StampReader()
        decimal = self._dialect.decimal

        def read(cell: str) -> float | None:
            try:
                if "_" not in cell and (decimal == "." or "." not in cell):
                    return float(cell.replace(decimal, "."))
            except ValueError:
                pass
            return number(cell, decimal)

        return read

    def _quickly(self, lines: list[str]) -> Rows | None:
        separator, width = self._dialect.separator, len(self._layout.columns)
        if self._dialect.decimal == ",":
            if separator == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        if not separator:
            rows = _load(lines)
            return rows[:, self._wanted] if rows is not None and rows.shape[1] == width else None
        lines = list(filter(None, lines))
        counts = {line.count(separator) + 1 for line in lines}
        if not all(self._layout.least <= count <= width for count in counts):
            return None
        if 0 not in self._wanted and any(
            is_comment(line) or _SUMMARY.fullmatch(line.partition(separator)[0]) for line in lines
        ):
            return None
        plain = [index for place, index in enumerate(self._wanted) if place not in self._stamped]
        blank = {index: _float_or_nan for index in plain if self._layout.columns[index].blank}
        rows = _load(lines, delimiter=separator, usecols=plain, converters=blank) if plain else None
        for place in self._stamped:
            index = self._wanted[place]
            if rows is None or index >= self._layout.least:
                return None
            cells = [line.split(separator, index + 1)[index] for line in lines]
            if not all(map(is_stamp, cells)):
                return None
            rows = np.insert(rows, place, np.array(list(map(self._readers[place], cells)), float), axis=1)
        return rows

    def _row(self, line: str, at: int) -> list[float] | None:
        cells = self._dialect.split(line)
        if not any(map(str.strip, cells)) or is_comment(line):
            return None
        columns, least = self._layout.columns, self._layout.least
        # A comment in the last column may hold the separator.
        overfull = any(map(str.strip, cells[len(columns) :])) and columns[-1].text is None
        if _SUMMARY.fullmatch(cells[0]) or not any(_is_value(cell, self._dialect) for cell in cells):
            self._fault("text", at, line)
            return None
        if len(cells) < least or overfull:
            self._fault("ragged", at, line)
            return [math.nan] * len(self._wanted)
        row = []
        for index, read in zip(self._wanted, self._readers, strict=True):
            value = read(cells[index]) if index < len(cells) else math.nan
            if value is None and index < least:
                self._fault(index, at, cells[index])
            row.append(math.nan if value is None else value)
        return row

    def _fault(self, key: int | str, at: int, text: str) -> None:
        self._faults[key] += 1
        if key not in self._first:
            self._first[key] = f"line {at:,} ({text.strip()[:40]!r})"


def _float_or_nan(cell: str) -> float:
    return float(cell or "nan")


def _load(lines: list[str], **how: Any) -> Rows | None:
    if not any(map(str.strip, lines)):
        return None
    try:
        return np.loadtxt(lines, comments=None, ndmin=2, **how)
    except ValueError:
        return None


def _is_cut(cell: str, earlier: list[str]) -> bool:
    """Whether `cell` is shorter than a column in which all numbers are written alike allows."""

    def tail(text: str) -> int:
        return len(text.lstrip("+-").lstrip("0123456789"))

    if not earlier:
        return False
    if not re.search(r"(\d|nan|inf)$", cell, re.IGNORECASE):
        return all(earlier)
    if len(earlier) >= 3 and all("e" in text.lower() for text in earlier) and "e" not in cell.lower():
        return True
    tails = {tail(text) for text in earlier}
    return len(earlier) >= 3 and tail(cell) < min(tails) - (0 if len(tails) == 1 else 3)
