"""LabVIEW measurement files (.lvm) with headers. Those without are plain tables."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby

import numpy as np

from labctl.errors import InputError
from labctl.recordings.foreign.labels import split_units
from labctl.recordings.foreign.limits import check_columns
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.table import Column, FileTable, Rows
from labctl.recordings.foreign.text.delimited import first_rows, sample_rows
from labctl.recordings.foreign.text.dialect import Dialect
from labctl.recordings.foreign.text.labview_segments import (
    X_NAME,
    Fields,
    Segments,
    channel_starts,
    field_number,
    fields_of,
)
from labctl.recordings.foreign.text.layout import Layout, find_layout
from labctl.recordings.foreign.text.lines import Lines, is_comment
from labctl.recordings.foreign.text.rows import RowParser

_HEADER_LINE = re.compile(r'"?(?!nan\b|inf\b)[a-z*]', re.IGNORECASE)


def is_labview(head: list[str]) -> bool:
    return any(line[:40].lower().lstrip('"').startswith("***end_of_header") for line in head[:200])


def labview_table(lines: Lines, options: Options) -> FileTable:
    ends = [at for at, line in enumerate(lines.head) if line[:12].lower().lstrip('"').startswith(X_NAME)]
    if not ends:
        raise InputError("Its LabVIEW header has no X_Value line, and no data follow. It may be cut off.")
    heading, body = lines.head[: ends[0] + 1], lines.head[ends[0] + 1 :]
    data = [
        line for line in body if line.strip(' \t,;"') and not (_HEADER_LINE.match(line) or is_comment(line))
    ]
    if not data:
        raise InputError("It has a LabVIEW header but no rows of numbers.")
    separator = next((mark for mark in "\t;," if mark in heading[-1]), "\t")
    fields = fields_of(heading, Dialect(separator))
    check_columns(len(fields.get(X_NAME, ())))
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
        parser, segments = RowParser(layout, wanted, len(heading) + 1), Segments(fields, dialect, step)
        times = [place for place, index in enumerate(wanted) if _is_x(layout.columns[index].name)]
        table.report = lambda used: parser.report(used) + segments.notes()
        for rows in _pieces(lines, len(heading), parser, segments):
            if times and counted:
                rows[:, times] = segments.counted_times(len(rows))[:, None]
            elif times:
                rows[:, times] += segments.shifts(rows[:, times[0]])[:, None]
            yield rows

    table = FileTable(layout.columns, head, pieces, lines.notes)
    return table


def _is_x(name: str) -> bool:
    return name.casefold() == X_NAME


def _layout(fields: Fields, dialect: Dialect, sample: list[str]) -> Layout:
    found = find_layout(dialect, sample)
    names = fields.get(X_NAME, [X_NAME])
    while names[-1].casefold() in ("", "comment"):
        names = names[:-1]
    units = fields.get("y_unit_label", [])
    # With an X column for each channel, the header's values may be spaced out, so they are taken in order.
    places = iter(at for at, cell in enumerate(fields.get("delta_x", [])) if at and cell)
    starts = channel_starts(fields)
    columns = []
    for index, (name, unit) in enumerate(split_units(names)):
        if _is_x(name):
            columns.append(Column(name, "s"))
            continue
        at = next(places, index)
        step = field_number(fields, "delta_x", at)
        # LabVIEW writes a step of 1 for single readings, which came with no timing.
        if not step or step < 0 or (step == 1 and field_number(fields, "samples", at) in (0, 1)):
            step = None
        column = found.columns[index] if index < len(found.columns) else Column(blank=True)
        unit = (units[at][:40] if 0 < at < len(units) else "") or unit
        columns.append(
            replace(column, name=name, unit=unit, step=step, start=starts.get(at) if step else None)
        )
    return replace(
        found, columns=[*columns, Column("Comment", text="")], least=min(found.least, len(columns))
    )


def _pieces(lines: Lines, start: int, parser: RowParser, segments: Segments) -> Iterator[Rows]:
    special = False

    def is_header(line: str) -> bool:
        nonlocal special
        if line.startswith("***"):
            special = line.startswith("***Start_Special")
        return special or bool(_HEADER_LINE.match(line)) or not line.strip(" \t,;")

    def between_headers(batch: list[str]) -> Iterator[Rows]:
        for header, group in groupby(batch, is_header):
            run = list(group)
            if header:
                segments.add_header(run)
                parser.line += len(run)
            else:
                yield parser.parse(run)

    for rows in chain(between_headers(lines.head[start:]), parser.parse_blocks(lines.rest, between_headers)):
        segments.begin_rows()
        yield rows
    if lines.unended and not is_header(lines.unended):
        segments.begin_rows()
        yield parser.parse_unended(lines.unended)
