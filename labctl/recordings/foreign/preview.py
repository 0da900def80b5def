"""Which columns of another program's file would be read as the time and as wires, from its first rows."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from labctl.errors import InputError
from labctl.recordings.foreign.columns import find_time, find_wires
from labctl.recordings.foreign.formats import open_table
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.rate import stated_rate, time_unit
from labctl.recordings.foreign.table import Table

_ROWS = 4


@dataclass(frozen=True)
class PreviewColumn:
    number: int
    """From 1, as `columns` and `time_column` take it."""
    name: str
    role: Literal["time", "wire", ""]
    first_values: tuple[str, ...]


@dataclass(frozen=True)
class Preview:
    columns: list[PreviewColumn] = field(default_factory=list)
    wires: list[int] = field(default_factory=list)
    """The numbers of the wires' columns, in the order of the wires."""
    notes: list[str] = field(default_factory=list)
    problem: InputError | None = None
    """What keeps the file from being read with these options. The columns show what is known so far."""


def preview(path: Path, **options: Any) -> Preview:
    with ExitStack() as inputs, np.errstate(all="ignore"):
        try:
            given = Options(**options)
            table = open_table(inputs.enter_context(path.open("rb")), given, inputs)
        except InputError as error:
            return Preview(problem=error)
        time, wires, problem = None, [], None
        try:
            time = find_time(table, given)
            wires = find_wires(table, time, given, need_unit=False).columns
            time_unit(table, time, stated_rate(table, wires), given)
            notes = list(table.notes)
            find_wires(table, time, given, need_unit=True)
        except InputError as error:
            problem, notes = error, []
    chosen = set(wires)
    columns = [_column(table, index, time, chosen) for index in table.numbered]
    return Preview(columns, [table.number(index) for index in wires], notes, problem)


def _column(table: Table, index: int, time: int | None, wires: set[int]) -> PreviewColumn:
    column = table.columns[index]
    values = ["" if np.isnan(value) else f"{value:.10g}" for value in table.head[:_ROWS, index]]
    return PreviewColumn(
        table.number(index),
        f"{column.name} ({column.unit})".strip() if column.unit else column.name,
        "time" if index == time else "wire" if index in wires else "",
        tuple(values) if column.text is None else (column.text,),
    )
