"""LabVIEW measurement files (.lvm) with headers. Those without are plain tables."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby

import numpy as np

from labctl.errors import InputError
from labctl.recordings.foreign.limits import check_columns
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.table import Column, Rows, Table
from labctl.recordings.foreign.text.cells import StampReader, number
from labctl.recordings.foreign.text.dialect import Dialect
from labctl.recordings.foreign.text.lines import Lines, is_comment
from labctl.recordings.foreign.text.plain import first_rows, sample_rows
from labctl.recordings.foreign.text.rows import Layout, RowParser, find_layout
from labctl.recordings.units import split_units

_HEADER_LINE = re.compile(r'"?(?!nan\b|inf\b)[a-z*]', re.IGNORECASE)
_X = "x_value"
_CLOCK_JITTER = 0.02
"""Seconds by which a segment's stamp, from the computer's clock, may be late with nothing lost."""

_Fields = dict[str, list[str]]


def is_labview(head: list[str]) -> bool:
    return any(line[:40].lower().lstrip('"').startswith("***end_of_header") for line in head[:200])


def labview_table(lines: Lines, options: Options) -> Table:
    ends = [at for at, line in enumerate(lines.head) if line[:12].lower().lstrip('"').startswith(_X)]
    if not ends:
        raise InputError("Its LabVIEW header has no X_Value line, and no data follow. It may be cut off.")
    heading, body = lines.head[: ends[0] + 1], lines.head[ends[0] + 1 :]
    data = [
        line for line in body if line.strip(' \t,;"') and not (_HEADER_LINE.match(line) or is_comment(line))
    ]
    if not data:
        raise InputError("It has a LabVIEW header but no rows of numbers.")
    separator = next((mark for mark in "\t;," if mark in heading[-1]), "\t")
    fields = _fields(heading, Dialect(separator))
    check_columns(len(fields.get(_X, ())))
    sample = sample_rows(data)
    commas = separator != "," and any(re.search(r"(^|[\t;])\"?-?\d+,\d", row) for row in sample)
    dialect = Dialect(
        separator, "," if options.decimal in ("comma", ",") or (commas and not options.decimal) else "."
    )
    layout = _layout(fields, dialect, sample)
    head = first_rows(layout, data)
    counted = not np.isfinite(head[:, 0]).any()
    step = next(
        (c.step for i, c in enumerate(layout.columns) if c.step and np.isfinite(head[:, i]).any()), None
    )
    if counted and step:
        head[:, 0] = step * np.arange(len(head))

    def pieces(wanted: Sequence[int]) -> Iterator[Rows]:
        read = [index for index in wanted if index or not counted]
        parser, segments = RowParser(layout, read), _Segments(fields, dialect, step)
        for rows in _pieces(lines, len(heading), parser, segments):
            if wanted[-1] == 0 and counted:
                rows = np.column_stack([rows, segments.counted_times(len(rows))])
            elif layout.columns[wanted[-1]].name.casefold() == _X:
                rows[:, -1] = segments.continued_times(rows[:, -1])
            yield rows
        table.notes += parser.report()
        if segments.count > 1:
            table.notes.append(f"Its {segments.count:,} LabVIEW segments are joined, each at its own time.")

    table = Table(layout.columns, head, pieces, notes=lines.notes)
    return table


def _fields(lines: Sequence[str], dialect: Dialect) -> _Fields:
    """Each header line's cells by its first."""
    rows = ([cell.strip() for cell in dialect.split(line)] for line in lines)
    return {cells[0].casefold(): cells for cells in rows if cells}


def _field_number(fields: _Fields, key: str, index: int) -> float | None:
    cells = fields.get(key, [])
    value = number(cells[index].replace(",", "."), ".") if index < len(cells) else None
    return value if value is not None and math.isfinite(value) else None


def _layout(fields: _Fields, dialect: Dialect, sample: list[str]) -> Layout:
    found = find_layout(dialect, sample)
    names = fields.get(_X, [_X])
    while names[-1].casefold() in ("", "comment"):
        names = names[:-1]
    units = fields.get("y_unit_label", [])
    # With an X column for each channel, the header's values may be spaced out, so they are taken in order.
    places = iter(at for at, cell in enumerate(fields.get("delta_x", [])) if at and cell)
    columns = []
    for index, (name, unit) in enumerate(split_units(names)):
        if name.casefold() == _X:
            columns.append(Column(name, "s"))
            continue
        at = next(places, index)
        step = _field_number(fields, "delta_x", at)
        # LabVIEW writes a step of 1 for single readings, which came with no timing.
        if not step or step < 0 or (step == 1 and _field_number(fields, "samples", at) in (0, 1)):
            step = None
        column = found.columns[index] if index < len(found.columns) else Column(blank=True)
        unit = (units[at][:40] if 0 < at < len(units) else "") or unit
        columns.append(replace(column, name=name, unit=unit, step=step))
    return replace(
        found, columns=[*columns, Column("Comment", text="")], least=min(found.least, len(columns))
    )


class _Segments:
    """Keeps the time running through the segments, whose X values may each start again."""

    def __init__(self, fields: _Fields, dialect: Dialect, step: float | None) -> None:
        self.count = 1
        self._dialect, self._step, self._fields = dialect, step or 0.0, fields
        self._header: list[str] = []
        self._stamps = StampReader()
        self._stamp = self._read_stamp(fields)
        self._elapsed: float | None = None
        """From the previous segment's start to that of one whose first rows are awaited."""
        self._start = self._next = self._shift = 0.0

    def add_header(self, lines: list[str]) -> None:
        self._header = (self._header + lines)[-100:]

    def begin_rows(self) -> None:
        fields, self._header = _fields(self._header, self._dialect), []
        if "delta_x" not in fields:
            return
        for key, what in (("delta_x", "rate"), (_X, "channels"), ("y_unit_label", "units")):
            if key in fields and list(filter(None, fields[key])) != list(
                filter(None, self._fields.get(key, []))
            ):
                raise InputError(
                    f"Segment {self.count + 1} changes the {what}. Save the segments as separate files."
                )
        stamp = self._read_stamp(fields)
        moved = (_field_number(fields, "x0", 1) or 0) - (_field_number(self._fields, "x0", 1) or 0)
        self._elapsed = moved if moved > 0 or stamp is None or self._stamp is None else stamp - self._stamp
        self._fields, self._stamp, self.count = self._fields | fields, stamp, self.count + 1

    def counted_times(self, rows: int) -> Rows:
        if self._elapsed is not None:
            self._start = self._next = self._resumption()
        times = self._next + self._step * np.arange(rows)
        self._next += self._step * rows
        return times

    def continued_times(self, times: Rows) -> Rows:
        known = times[np.isfinite(times)]
        if not len(known):
            return times
        if self._elapsed is not None:
            resumed = self._resumption()
            if known[0] + self._shift < self._next - self._step / 2:
                self._shift = resumed - known[0]
            self._start = known[0] + self._shift
        elif self.count == 1 and not self._next:
            self._start = known[0]
        self._next = known[-1] + self._shift + self._step
        return times + self._shift

    def _resumption(self) -> float:
        """When the new segment starts: where the last one ended, unless its header says clearly later."""
        stamped, self._elapsed = self._start + (self._elapsed or 0), None
        if not self._step:
            return stamped
        # Delta_X is written to six decimals, and its rounding adds up over a segment.
        doubt = max(self._step / 2, _CLOCK_JITTER) + 5e-7 * (self._next - self._start) / self._step
        return stamped if stamped - self._next > doubt else self._next

    def _read_stamp(self, fields: _Fields) -> float | None:
        day, time = (next(filter(None, fields.get(key, [])[1:]), "") for key in ("date", "time"))
        stamp = self._stamps(f"{day} {time}")
        return stamp if stamp is not None and math.isfinite(stamp) else None


def _pieces(lines: Lines, start: int, parser: RowParser, segments: _Segments) -> Iterator[Rows]:
    at, special = start + 1, False

    def is_header(line: str) -> bool:
        nonlocal special
        if line.startswith("***"):
            special = line.startswith("***Start_Special")
        return special or bool(_HEADER_LINE.match(line)) or not line.strip(" \t,;")

    for batch in chain([lines.head[start:]], lines.rest()):
        for header, group in groupby(batch, is_header):
            run = list(group)
            if header:
                segments.add_header(run)
            else:
                segments.begin_rows()
                yield parser.parse(run, at)
            at += len(run)
    if lines.unended and not is_header(lines.unended):
        segments.begin_rows()
        yield parser.parse_unended(lines.unended, at)
