"""Which columns of another program's file would be read as the time and as wires, from its first rows."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from labctl.errors import InputError
from labctl.recordings.foreign.formats import open_table
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.survey import survey
from labctl.recordings.foreign.table import FileTable
from labctl.recordings.foreign.timing.rate import stated_rate, time_unit
from labctl.recordings.foreign.timing.time_columns import find_times

_CELLS_READ = 2**18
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
        clocks, wires, notes, problem = list[int](), list[int](), list[str](), None
        try:
            times = find_times(table, given)
            clocks = [] if times.main is None else [times.main]
            found = survey(table, times, given, inputs, _CELLS_READ)
            clocks, wires = found.clocks, found.wires
            time_unit(table, clocks[0] if clocks else None, stated_rate(table, wires), given)
            found.scales.settle(wires, need_unit=True)
            notes = table.notes
        except InputError as error:
            problem = error
    columns = [_column(table, index, clocks, set(wires)) for index in table.numbered]
    return Preview(columns, [table.number(index) for index in wires], notes, problem)


def _column(table: FileTable, index: int, clocks: list[int], wires: set[int]) -> PreviewColumn:
    column = table.columns[index]
    values = ["" if np.isnan(value) else f"{value:.10g}" for value in table.head[:_ROWS, index]]
    role: Literal["wire", ""] = "wire" if index in wires else ""
    return PreviewColumn(
        table.number(index),
        f"{column.name} ({column.unit})".strip() if column.unit else column.name,
        "time" if index in clocks else role,
        tuple(values) if column.text is None else (column.text,),
    )
