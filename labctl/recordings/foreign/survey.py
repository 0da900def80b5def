"""One pass through a table, which stores every column that may be a wire and then finds those that are."""

import re
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from labctl.errors import InputError, OptionNeeded
from labctl.recordings.description import Description
from labctl.recordings.foreign.columns import listed_columns, numeric_column
from labctl.recordings.foreign.missing import MissingValueCodes
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.spool import Spool
from labctl.recordings.foreign.table import Column, FileTable, Rows
from labctl.recordings.foreign.timing.time_columns import TimeColumns, is_clock
from labctl.recordings.foreign.wires.choice import Choice
from labctl.recordings.foreign.wires.evidence import examine
from labctl.recordings.foreign.wires.layouts import check_one_column_for_each_wire, in_natural_order
from labctl.recordings.foreign.wires.scales import Scales
from labctl.units import amperes_in, volts_in

_SPOILT_NUMBER = re.compile(r"[-+(]?\d+[.,]\d+(e[-+]?\d+)?([^\d.,e]\D*|,\D*)", re.IGNORECASE)
_LABELLED_NUMBER = re.compile(r".*(->|=|[^\W\d]\w*:)\s*[-+]?\d+[.,]\d+")
_CELLS_EXAMINED = 2**17
_PLACES_EXAMINED = 4


@dataclass(frozen=True)
class Survey:
    wires: list[int]
    monitors: list[int]
    clocks: list[int]
    """The time columns of the wires, each once."""
    scales: Scales
    described: Description | None
    """What an export of ours says of itself, if these are still its columns."""
    values: Spool
    """In SI units."""
    value_columns: list[int]
    times: Spool
    time_columns: list[int]
    is_complete: bool
    """Whether no value of a wire is missing."""


def survey(
    table: FileTable, times: TimeColumns, options: Options, spools: ExitStack, most_cells: float = np.inf
) -> Survey:
    """`most_cells` ends the pass early, for a preview."""
    potentials = options.says_potentials or _shows_potentials(table, options)
    time_columns = list(dict.fromkeys(each for each in (times.main, *times.own.values()) if each is not None))
    listed = _listed(table, options, time_columns)
    candidates = listed or _candidates(table, time_columns, potentials)
    described = _description(table, candidates, is_listed=bool(listed))
    if described:
        candidates = candidates[: len(described.wires)]
    monitors = [candidates[-1] + 1 + n for n in range(len(described.monitors))] if described else []
    scales = Scales(table, candidates, options, potentials)
    sizes = [*map(scales.size, candidates), *(amperes_in(table.columns[i].unit) or 1.0 for i in monitors)]

    value_columns = candidates + monitors
    values, stored_times = Spool(np.float32, len(value_columns)), Spool(np.float64, len(time_columns))
    spools.callback(values.close)
    spools.callback(stored_times.close)
    marks = None if described else MissingValueCodes(table.head[:, value_columns])
    found = np.zeros(len(value_columns), np.int64)
    for piece in table.pieces(value_columns + time_columns):
        stored_times.append(piece[:, len(sizes) :])
        found += _store(piece[:, : len(sizes)], np.array(sizes), marks, values)
        if len(values) * len(sizes) >= most_cells:
            break

    counts = dict(zip(value_columns, found.tolist(), strict=True))
    if not len(table.head) or not (found[: len(candidates)].any() or table.description):
        table.report(candidates)
        raise InputError("It has no samples in the wires' columns.")
    left_out, doubts = dict[int, str](), list[str]()
    wires = candidates
    if not (listed or described):
        wires, left_out, doubts = _chosen(table, candidates, counts, _sample(values), scales)
        check_one_column_for_each_wire(table, wires, times.of(wires[0]))
    clocks = list(dict.fromkeys(each for each in map(times.of, wires) if each is not None))
    if not described:
        left_out = _reasons(table, {*wires, *clocks}, left_out, is_listed=bool(listed))
        table.notes += _account(table, wires, clocks, left_out) + doubts
    table.notes += table.report(wires + monitors + clocks)
    table.notes += marks.notes(table, value_columns, wires) if marks else []
    if all(lengths := [table.columns[index].length or 0 for index in wires + clocks]):
        values.shorten(max(lengths))
        stored_times.shorten(max(lengths))
    is_complete = min(counts[index] for index in wires) == len(values)
    return Survey(
        wires, monitors, clocks, scales, described,
        values, value_columns, stored_times, time_columns, is_complete,
    )  # fmt: skip


def _shows_potentials(table: FileTable, options: Options) -> bool:
    """Volts alone do not show it: most ammeters give volts too."""
    if options.holds is not None:
        return False
    if table.description:
        return table.description.holds == "potentials"
    if options.signal != "potentials" or options.unit is not None or options.coupling is not None:
        return False
    units = [table.columns[index].unit or table.unit for index in table.filled if not is_clock(table, index)]
    if not all(map(volts_in, units)):
        return False
    table.notes.append("The channels are in volts, and are taken as the electrode potentials themselves.")
    return True


def _listed(table: FileTable, options: Options, time_columns: list[int]) -> list[int]:
    listed = listed_columns(table, options)
    if times := [index for index in listed if index in time_columns]:
        raise OptionNeeded(
            f"--columns includes the time, {table.labels(times)}. Leave it out, or give --time-column none.",
            "columns",
        )
    return listed


def _candidates(table: FileTable, time_columns: list[int], potentials: bool) -> list[int]:
    columns, size_of = table.columns, volts_in if potentials else amperes_in
    others = [i for i in range(len(columns)) if i not in time_columns and not is_clock(table, i)]
    for index in others:
        if size_of(columns[index].unit) or _holds_spoilt_numbers(columns[index]):
            numeric_column(table, index)
    if not table.filled.intersection(others) and not table.description:
        words = [columns[index].text for index in others if columns[index].text]
        example = f" (a cell reads {words[0]!r})" if words else ""
        raise InputError(f"It has no column of numbers that could be a wire's current{example}.")
    return [index for index in others if columns[index].text is None]


def _holds_spoilt_numbers(column: Column) -> bool:
    """Such as `0.25 mA`, or `I1=0.25` with a number that keeps changing. These are no comments."""
    if not column.text:
        return False
    labelled = set(filter(_LABELLED_NUMBER.fullmatch, column.words))
    keeps_changing = len(labelled) > max(10, len(column.words) / 10)
    return keeps_changing or bool(_SPOILT_NUMBER.fullmatch(column.text))


def _description(table: FileTable, candidates: list[int], is_listed: bool) -> Description | None:
    """Our own exports hold the time, the wires and then the monitors, whatever they are called."""
    described = table.description
    if not described:
        return None
    width = len(described.wires) + len(described.monitors)
    expected = list(range(1, 1 + (len(described.wires) if is_listed else width)))
    if candidates == expected and len(table.columns) > width:
        return described if all(column.text is None for column in table.columns[: width + 1]) else None
    table.notes.append("These are not the columns that were exported, so the grid and settings are not used.")
    return None


def _store(piece: Rows, sizes: Rows, marks: MissingValueCodes | None, values: Spool) -> np.ndarray:
    """Returns how many values each column has."""
    if marks:
        marks.clean(piece)
    samples = np.multiply(piece, sizes, out=np.empty(piece.shape, np.float32), casting="same_kind")
    counts = np.full(len(sizes), len(samples))
    incomplete = ~np.isfinite(samples.sum(axis=0))
    finite = np.isfinite(samples[:, incomplete])
    samples[:, incomplete] = np.where(finite, samples[:, incomplete], np.nan)
    counts[incomplete] = finite.sum(axis=0)
    values.append(samples)
    return counts


def _sample(values: Spool) -> Rows:
    """Stretches from all over the file, since the cell may be off at its start. A row of NaN parts them."""
    rows = max(_CELLS_EXAMINED // values.width, 100 * _PLACES_EXAMINED)
    if len(values) <= rows:
        return values.read(0, len(values)).astype(np.float64)
    size, parting = rows // _PLACES_EXAMINED, np.full((1, values.width), np.nan)
    starts = np.linspace(0, len(values) - size, _PLACES_EXAMINED).astype(int).tolist()
    return np.vstack([part for start in starts for part in (values.read(start, start + size), parting)])


def _chosen(
    table: FileTable, candidates: list[int], counts: dict[int, int], sample: Rows, scales: Scales
) -> tuple[list[int], dict[int, str], list[str]]:
    """An empty column that is named as a current, or holds NaN, keeps its place."""
    empty = [
        index
        for index in candidates
        if not counts[index] and table.columns[index].blank and not amperes_in(table.columns[index].unit)
    ]
    places = [place for place, index in enumerate(candidates) if index not in empty]
    choice = Choice(
        table, examine(table, [candidates[at] for at in places], sample[:, places], scales), scales
    )
    return (
        in_natural_order(table, choice.wires),
        dict.fromkeys(empty, "empty") | choice.left_out,
        choice.doubts,
    )


def _reasons(table: FileTable, used: set[int], known: dict[int, str], is_listed: bool) -> dict[int, str]:
    reasons = {}
    for index in sorted({*table.numbered, *known} - used):
        column = table.columns[index]
        if column.name or not (column.text == "" or known.get(index) == "empty"):  # Not a stray separator.
            reasons[index] = known.get(index) or _plain_reason(table, index, is_listed)
    return reasons


def _plain_reason(table: FileTable, index: int, is_listed: bool) -> str:
    if table.columns[index].text is not None:
        return "text"
    return "not in --columns" if is_listed and not is_clock(table, index) else "a time or a row number"


def _account(table: FileTable, wires: list[int], clocks: list[int], left_out: dict[int, str]) -> list[str]:
    time = f" Time: {table.labels(clocks, 3)}." if clocks else ""
    notes = [f"Wires: {table.labels(wires)}.{time}"]
    by_reason = defaultdict(list)
    for index, reason in left_out.items():
        by_reason[reason].append(index)
    if by_reason:
        parts = [f"{table.labels(columns, 24)}, {reason}" for reason, columns in by_reason.items()]
        notes.append(f"Not taken for wires: {'; '.join(parts)}. --columns chooses the wires.")
    return notes
