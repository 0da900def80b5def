"""Parsing rows of data: by pyarrow while they are regular, and cell by cell where they are not."""

import math
import os
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from labctl.errors import InputError
from labctl.recordings.foreign.table import Rows
from labctl.recordings.foreign.text.cells import StampReader, number
from labctl.recordings.foreign.text.layout import SUMMARY, Layout, is_value
from labctl.recordings.foreign.text.lines import is_comment, lines_in
from labctl.recordings.foreign.text.regular_rows import RegularRows, regular_rows
from labctl.units import ratio_of_units

_MOST_UNREADABLE = 0.1
_FEW_CELLS = 2000
"""So few are parsed cell by cell, which also spares a small file the import of pyarrow."""
_MOST_THREADS = 4
_RECENT_LINES = 100
_MOST_ASIDES = 10_000


class RowParser:
    """Parses the `wanted` columns of one table, batch after batch."""

    def __init__(self, layout: Layout, wanted: Sequence[int], first_line: int = 1) -> None:
        self.line = first_line
        """The number in the file of the next line to be parsed."""
        self.asides: dict[str, int] = {}
        """Comments and other text among the rows, each with the line where it first stands."""
        self._layout = layout
        self._dialect = layout.dialect
        self._width = len(wanted)
        self._with_units = [place for place, index in enumerate(wanted) if index in layout.unit_cells]
        self._read = [*wanted, *(layout.unit_cells[wanted[place]] for place in self._with_units)]
        self._readers = [self._reader(index) for index in wanted]
        self._readers += [self._unit_reader(wanted[place]) for place in self._with_units]
        self._rows = 0
        self._recent: list[str] = []
        self._faults: Counter[int | str] = Counter()
        """By column for unreadable cells, and by kind for whole lines."""
        self._first: dict[int | str, str] = {}

    def parse(self, lines: list[str]) -> Rows:
        self._recent = (self._recent + lines[-_RECENT_LINES:])[-_RECENT_LINES:]
        return self._in_column_units(self._parse(lines))

    def parse_blocks(
        self, blocks: Iterator[bytes], irregular: Callable[[list[str]], Iterator[Rows]]
    ) -> Iterator[Rows]:
        """Several blocks are parsed at once. One that is not regular goes to `irregular`, as lines."""
        for block, regular in self._ahead(blocks):
            if regular is None:
                yield from irregular(lines_in(block))
            else:
                self._recent = lines_in(block[-4096:])[1:] or self._recent
                yield self._in_column_units(self._completed(regular))

    def parse_unended(self, line: str) -> Rows:
        """The last line of a file, which may have been cut off, even in the middle of a number."""
        cells, last = self._dialect.split(line), self._layout.least - 1
        earlier = [row[last].strip() for row in map(self._dialect.split, self._recent) if len(row) > last]
        earlier = [cell for cell in earlier if number(cell, self._dialect.decimal) is not None]
        if len(cells) <= last or (len(cells) == last + 1 and _is_cut(cells[last].strip(), earlier)):
            self._fault("cut", line)
            return np.empty((0, self._width))
        return self.parse([line])

    def report(self, used: Sequence[int]) -> list[str]:
        """Notes on what could not be read in these columns. Too much means the file was misunderstood."""
        columns = {*used, *(self._layout.unit_cells.get(index) for index in used)}
        cells = [key for key in self._faults if key in columns]
        notes = []
        for key in [key for key in self._faults if key in columns or key == "ragged"]:
            if (count := self._faults[key]) > max(2, _MOST_UNREADABLE * self._rows):
                what = "rows have another length" if key == "ragged" else "cells are not numbers"
                if key in self._layout.unit_cells.values():
                    what = "cells are not units of the same kind as the others"
                raise InputError(
                    f"{count:,} {what}, the first in {self._first[key]}. Save it as plain numbers, "
                    "or check --decimal and --columns."
                )
        if cells:
            count = sum(self._faults[key] for key in cells)
            notes.append(
                f"Cells taken as missing because they are not numbers: {count:,}, "
                f"from {self._first[cells[0]]}."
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

    def _ahead(self, blocks: Iterator[bytes]) -> Iterator[tuple[bytes, RegularRows | None]]:
        threads = min(_MOST_THREADS, os.cpu_count() or 1)
        waiting: deque[tuple[bytes, Future[RegularRows | None]]] = deque()
        with ThreadPoolExecutor(threads, "labctl-parser") as pool:
            for block in blocks:
                waiting.append((block, pool.submit(regular_rows, block, self._layout, self._read)))
                if len(waiting) > 2 * threads:
                    oldest, parsing = waiting.popleft()
                    yield oldest, parsing.result()
            for oldest, parsing in waiting:
                yield oldest, parsing.result()

    def _parse(self, lines: list[str]) -> Rows:
        """A fault sends only the few lines around it the slow way."""
        if len(lines) * len(self._layout.columns) <= _FEW_CELLS or len(lines) == 1:
            rows = []
            for line in lines:
                if (row := self._row(line)) is not None:
                    rows.append(row)
                self.line += 1
            return np.array(rows, np.float64).reshape(-1, len(self._read))
        filled = list(filter(None, lines))
        if regular := regular_rows(("\n".join(filled) + "\n").encode(), self._layout, self._read):
            self.line += len(lines) - len(filled)
            return self._completed(regular)
        size = math.ceil(len(lines) / 8)
        return np.vstack([self._parse(lines[at : at + size]) for at in range(0, len(lines), size)])

    def _completed(self, regular: RegularRows) -> Rows:
        first_line = self.line
        for place, cells in regular.texts.items():
            values = []
            for row, cell in enumerate(cells):
                self.line = first_line + row  # for the message about a faulty cell
                values.append(self._cell(place, cell))
            regular.numbers[:, place] = values
        self.line = first_line + len(regular.numbers)
        return regular.numbers

    def _in_column_units(self, rows: Rows) -> Rows:
        self._rows += len(rows)
        if self._with_units:
            rows[:, self._with_units] *= rows[:, self._width :]
        return rows[:, : self._width]

    def _reader(self, index: int) -> Callable[[str], float | None]:
        if self._layout.columns[index].stamps:
            return StampReader()
        decimal = self._dialect.decimal
        return lambda cell: number(cell, decimal)

    def _unit_reader(self, index: int) -> Callable[[str], float | None]:
        unit = self._layout.columns[index].unit
        return lambda cell: ratio_of_units(cell, unit)

    def _row(self, line: str) -> list[float] | None:
        cells = self._dialect.split(line)
        if not any(map(str.strip, cells)):
            return None
        columns, least = self._layout.columns, self._layout.least
        # A comment in the last column may hold the separator.
        overfull = any(map(str.strip, cells[len(columns) :])) and columns[-1].text is None
        commented = is_comment(line)
        if commented or SUMMARY.fullmatch(cells[0]) or not any(is_value(c, self._dialect) for c in cells):
            if not commented:
                self._fault("text", line)
            self._set_aside(line)
            return None
        if len(cells) < least or overfull:
            self._fault("ragged", line)
            self._set_aside(line)
            return [math.nan] * len(self._read)
        return [
            self._cell(place, cells[index]) if index < len(cells) else math.nan
            for place, index in enumerate(self._read)
        ]

    def _cell(self, place: int, cell: str) -> float:
        value, index = self._readers[place](cell), self._read[place]
        if value is None and (index < self._layout.least or place >= self._width):
            self._fault(index, cell)
        return math.nan if value is None else value

    def _set_aside(self, line: str) -> None:
        if len(self.asides) < _MOST_ASIDES:
            self.asides.setdefault(line[:20_000], self.line)

    def _fault(self, key: int | str, text: str) -> None:
        self._faults[key] += 1
        if key not in self._first:
            self._first[key] = f"line {self.line:,} ({text.strip()[:40]!r})"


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
