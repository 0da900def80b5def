"""CSV, TSV and white-space tables, under any number of title and comment lines."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from labctl.errors import InputError, OptionNeeded
from labctl.recordings import description
from labctl.recordings.foreign.labels import split_units
from labctl.recordings.foreign.limits import MAX_COLUMNS, MOST_WIRES_EXPECTED, check_columns
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.stated_rates import rate_in_lines
from labctl.recordings.foreign.table import Column, FileTable, Rows
from labctl.recordings.foreign.text.cells import is_stamp, number
from labctl.recordings.foreign.text.dialect import Dialect, find_dialect
from labctl.recordings.foreign.text.heading import find_columns, stated_unit
from labctl.recordings.foreign.text.layout import Layout, find_layout, named, with_words
from labctl.recordings.foreign.text.lines import Lines, is_comment
from labctl.recordings.foreign.text.rows import RowParser
from labctl.units import ratio_of_units

_MOST_CELLS_TURNED = 2**26


def delimited_table(lines: Lines, options: Options) -> FileTable:
    head = lines.head
    content = list(filter(has_content, head))
    if len(content) < 2 and lines.unended:
        head.append(lines.unended)
        content.append(lines.unended)
        lines.unended = None
    if not content:
        raise InputError("It has no rows of numbers.")
    sample = sample_rows(content)
    dialect = find_dialect(sample, options.decimal, content[:20])
    if options.wires_in == "rows":
        return _turned_table(lines, dialect)
    check_columns(len(dialect.split(sample[-1])))
    layout = find_layout(dialect, sample)
    if not dialect.separator and 2 * sum(c.text is not None for c in layout.columns) > len(layout.columns):
        raise InputError(f"It has no rows of numbers. A line reads {sample[-1][:50]!r}.")
    start = _first_row(head, layout)
    heading = head[:start]
    columns = find_columns(heading, layout)
    layout = with_words(named(layout, columns) if columns else layout, head[start:])
    rate_hz, unclear_rate = rate_in_lines(heading, dialect.separator, dialect.decimal)

    def pieces(wanted: Sequence[int]) -> Iterator[Rows]:
        parser = RowParser(layout, wanted, start + 1)

        def report(used: Sequence[int]) -> list[str]:
            _check_later_headers(parser.asides, layout, columns or [], rate_hz)
            return parser.report(used)

        table.report = report
        yield parser.parse(head[start:])
        yield from parser.parse_blocks(lines.rest, lambda batch: iter([parser.parse(batch)]))
        if lines.unended:
            yield parser.parse_unended(lines.unended)

    table = FileTable(without_margins(layout), first_rows(layout, head[start:]), pieces, lines.notes)
    if not columns and options.wires_in is None and len(content) < MOST_WIRES_EXPECTED < layout.least:
        raise OptionNeeded(
            f"It has {len(table.head)} rows of {layout.least} numbers, so each wire may be a row. "
            "Give --wires-in rows or --wires-in columns.",
            "wires_in",
            ["rows", "columns"],
        )
    table.notes += _passed_over(heading, dialect, has_names=bool(columns))
    table.description = description.from_rows(
        dialect.split(line) for line in heading if "labctl" in line[:12]
    )
    table.rate_hz = table.description.rate_hz if table.description else rate_hz
    table.unit, table.unclear_rate = stated_unit(heading), unclear_rate
    return table


def _check_later_headers(
    asides: dict[str, int], layout: Layout, columns: list[Column], rate_hz: float | None
) -> None:
    """Files that were joined have a header among the rows, which must say the same as the first."""
    names = [column.name for column in columns]
    for line, at in asides.items():
        change = ""
        later_rate, _ = rate_in_lines([line], layout.dialect.separator, layout.dialect.decimal)
        if rate_hz and later_rate and not math.isclose(rate_hz, later_rate, rel_tol=1e-3):
            change = f"the rate from {rate_hz:g} to {later_rate:g} Hz"
        later = find_columns([line], layout) if columns else None
        if later:
            later_names = [column.name for column in later]
            is_header = 2 * len(set(later_names) & set(names) - {""}) >= layout.least
            if is_header and later_names != names:
                change = "the columns"
            elif (is_header or not any(later_names)) and any(
                new.unit and ratio_of_units(new.unit, old.unit) not in (None, 1)
                for new, old in zip(later, columns, strict=True)
            ):
                change = "the units"
        if change:
            raise InputError(f"Line {at:,} changes {change}. Save the parts as separate files.")


def _passed_over(heading: list[str], dialect: Dialect, has_names: bool) -> list[str]:
    """A note on the line above the data, if it might have been meant as a header or as a row."""
    last = next((line for line in reversed(heading) if has_content(line)), None)
    if last is None:
        return []
    numbers = [
        cell for cell in dialect.split(last) if dialect.decimal in cell and number(cell, dialect.decimal)
    ]
    if has_names and not numbers:
        return []
    return [f"The line above the data is not used, as column names or as data: {last[:50]!r}."]


def has_content(line: str) -> bool:
    return bool(line.strip(' \t,;|"')) and not is_comment(line)


def sample_rows(content: list[str]) -> list[str]:
    """A few lines from the later half, which is past any heading, spread so as to see all that cells hold."""
    later = content[len(content) // 2 :] if len(content) > 2 else content[-1:]
    count = max(2, min(60, 50_000 // len(later[-1] or " ")))
    return later[:: math.ceil(len(later) / count)]


def first_rows(layout: Layout, lines: list[str]) -> Rows:
    """Every column of these lines, with NaN for text."""
    wanted = [index for index, column in enumerate(layout.columns[: layout.least]) if column.text is None]
    rows = RowParser(layout, wanted).parse(lines) if wanted else np.empty((0, 0))
    head = np.full((len(rows), len(layout.columns)), np.nan)
    head[:, wanted] = rows
    return head


def without_margins(layout: Layout) -> list[Column]:
    """The columns, with the empty ones that a trailing separator makes marked as no numbers."""
    return [
        replace(column, text="")
        if index >= layout.least and not (column.name or column.unit) and column.text is None
        else column
        for index, column in enumerate(layout.columns)
    ]


def _first_row(lines: list[str], layout: Layout) -> int:
    rows = (at for at, line in enumerate(lines) if not is_comment(line) and _is_row(line, layout))
    start = next(rows, None)
    if start is None:
        raise InputError("It has no rows of numbers.")
    second = next(rows, None)
    return second if second and _numbers_columns(lines[start], lines[second], layout.dialect) else start


def _is_row(line: str, layout: Layout) -> bool:
    cells = layout.dialect.split(line)
    if len(cells) < layout.least or (any(cells[len(layout.columns) :]) and layout.columns[-1].text is None):
        return False
    readable = [
        is_stamp(cell) if column.stamps else number(cell, layout.dialect.decimal) is not None
        for cell, column in zip(cells[: layout.least], layout.columns, strict=False)
        if column.text is None and cell.strip(" -–")
    ]
    return bool(readable) and readable[0] and 2 * sum(readable) > len(readable)


def _numbers_columns(line: str, below: str, dialect: Dialect) -> bool:
    """Whether the line is a header of the kind 1, 2, 3, above numbers that are not whole."""
    cells = [cell.strip() for cell in dialect.split(line) if cell.strip()]
    counts = any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))
    return counts and len(cells) > 1 and sum(dialect.decimal in c for c in dialect.split(below)) >= len(cells)


def _turned_table(lines: Lines, dialect: Dialect) -> FileTable:
    """A table with a line for each wire, which has to be held whole."""
    names, series, size = [], [], 0
    for line in lines:
        cells = dialect.split(line.strip())
        values = [number(cell, dialect.decimal) for cell in cells]
        if is_comment(line) or not any(value is not None and value == value for value in values):
            continue
        names.append(cells[0] if values[0] is None else "")
        series.append(np.array(values[values[0] is None :], np.float64))
        size = max(size, len(series[-1]))
        if len(series) > MAX_COLUMNS or size * len(series) > _MOST_CELLS_TURNED:
            raise InputError(
                f"With wires in rows, the limit is {MAX_COLUMNS:,} lines and {_MOST_CELLS_TURNED:,} numbers. "
                "Save it with a column for each wire."
            )
    if not series:
        raise InputError("It has no rows of numbers.")
    rows = np.column_stack(
        [np.pad(values, (0, size - len(values)), constant_values=np.nan) for values in series]
    )
    columns = [Column(*label) for label in split_units(names)]
    return FileTable(columns, rows, lambda wanted: iter([rows[:, wanted]]), notes=lines.notes)
