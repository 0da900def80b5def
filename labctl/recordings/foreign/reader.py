"""From a file of any foreign format to a Recording."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from labctl.errors import InputError
from labctl.recordings.description import Description
from labctl.recordings.foreign.clock import fit_clock
from labctl.recordings.foreign.columns import Wires, find_time, find_wires
from labctl.recordings.foreign.formats import open_table
from labctl.recordings.foreign.limits import piece_rows
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.rate import settle_rate, stated_rate, time_unit
from labctl.recordings.foreign.spool import Spool, SpooledSamples
from labctl.recordings.foreign.table import Table
from labctl.recordings.layout import grid_for
from labctl.recordings.recording import Recording
from labctl.recordings.units import amperes_in
from labctl.stream import Event, Header

_MOST_GAPS_LISTED = 100_000


def read_foreign(path: str | Path, *, need_unit: bool = False, **options: Any) -> Recording:
    """Open another program's file. docs/files.md lists the formats and the options.

    What the file leaves open raises OptionNeeded. A missing unit does so only with `need_unit`.
    """
    path, given = Path(path), Options(**options)
    try:
        # A damaged file holds any bit pattern. What overflows is not finite, and so is reported as missing.
        with ExitStack() as inputs, ExitStack() as spools, np.errstate(all="ignore"):
            table = open_table(inputs.enter_context(path.open("rb")), given, inputs)
            recording = _assemble(path, table, given, need_unit, spools)
            spools.pop_all()
            return recording
    except InputError as error:
        error.args = (f"{path.name}: {error}",)
        raise


def _assemble(path: Path, table: Table, options: Options, need_unit: bool, spools: ExitStack) -> Recording:
    time = find_time(table, options)
    wires = find_wires(table, time, options, need_unit)
    stated = stated_rate(table, wires.columns)
    seconds = time_unit(table, time, stated, options)
    described = _description(table, wires)
    monitors = [wires.columns[-1] + 1 + n for n in range(len(described.monitors))] if described else []

    values, times = Spool(np.float32, len(wires.columns) + len(monitors)), Spool(np.float64)
    spools.callback(values.close)
    try:
        found = _spool(table, wires, monitors, time, values, times)
        clock = fit_clock(times) if len(times) > 1 else None
    finally:
        times.close()
    kept = _filled(table, wires, found, keep_all=bool(described or options.columns))
    source = SpooledSamples(
        values, clock.slots if clock else None, kept, [len(wires.columns) + n for n in range(len(monitors))]
    )
    spools.callback(source.close)
    if len(values) == 1 and not (options.rate or stated):
        raise InputError("It has a single row of data, which gives no sample rate.")
    rate = settle_rate(table, clock, seconds, stated, options)
    table.notes += clock.notes if clock else ()

    complete = len(source) == len(values) == found[kept].min() and not (clock and clock.slots)
    events = [] if complete else _report_missing(table, source, len(kept), rate)
    if described:
        events = _restore_events(table, described, events, len(source))
    header = _header(table, [wires.columns[index] for index in kept], described, rate, wires, options)
    return Recording(path, header, source, events=events, assumptions=table.notes)


def _description(table: Table, wires: Wires) -> Description | None:
    """What an export of ours says of itself, if these are still its columns."""
    described = table.description
    if not described:
        return None
    width = len(described.wires) + len(described.monitors)
    if wires.columns == list(range(1, len(described.wires) + 1)) and len(table.columns) > width:
        return described if all(column.text is None for column in table.columns[: width + 1]) else None
    table.notes.append("These are not the columns that were exported, so the grid and settings are not used.")
    return None


def _spool(
    table: Table, wires: Wires, monitors: list[int], time: int | None, values: Spool, times: Spool
) -> np.ndarray:
    """Read the whole table. Returns how many values each wire has."""
    scales = np.array(wires.scales + [amperes_in(table.columns[index].unit) or 1.0 for index in monitors])
    found = np.zeros(len(scales), np.int64)
    untimed = 0
    for piece in table.pieces(wires.columns + monitors + ([] if time is None else [time])):
        if time is not None:
            timed = np.abs(piece[:, -1]) < 1e30
            untimed += int((~timed).sum())
            piece = piece if timed.all() else piece[timed]
            times.append(piece[:, -1])
        samples = (piece[:, : len(scales)] * scales).astype(np.float32)
        finite = np.isfinite(samples)
        samples[~finite] = np.nan
        found += finite.sum(axis=0)
        values.append(samples)
    if untimed:
        table.notes.append(f"Rows left out because they have no time: {untimed:,}.")
    return found[: len(wires.columns)]


def _filled(table: Table, wires: Wires, found: np.ndarray, keep_all: bool) -> list[int]:
    """The wires to keep. An empty one that is named as a current, or holds NaN, keeps its place."""
    if not len(table.head) or not (found.any() or table.description):
        raise InputError("It has no samples in the wires' columns.")
    empty = [
        index
        for index, count in zip(wires.columns, found, strict=True)
        if not (count or keep_all or amperes_in(table.columns[index].unit)) and table.columns[index].blank
    ]
    if named := [index for index in empty if table.columns[index].name]:
        table.notes.append(f"Left out as empty: {table.labels(named)}.")
    return [place for place, index in enumerate(wires.columns) if index not in empty]


def _report_missing(table: Table, source: SpooledSamples, wires: int, rate: float) -> list[Event]:
    """A gap for each stretch in which no wire has a value, and notes on those and on single values."""
    edges: list[int] = []
    cells = np.zeros(wires, np.int64)
    in_gap, lost_samples = False, 0
    for start, missing in _missing(source, wires):
        lost = np.asarray(missing.all(axis=1))
        cells += missing[~lost].sum(axis=0)
        lost_samples += int(lost.sum())
        if len(edges) < 2 * _MOST_GAPS_LISTED + 1:
            edges += (start + np.flatnonzero(np.diff(lost, prepend=in_gap))).tolist()
        in_gap = bool(lost[-1])
    edges = [*edges, len(source)][: 2 * _MOST_GAPS_LISTED]
    gaps = list(zip(edges[::2], edges[1::2], strict=False))
    if gaps:
        count = (
            "a gap"
            if len(gaps) == 1
            else f"{len(gaps):,} gaps" + " or more" * (len(gaps) == _MOST_GAPS_LISTED)
        )
        table.notes.append(
            f"It has {count}, of {lost_samples:,} missing samples ({lost_samples / rate:g} s) in all, "
            f"from {gaps[0][0] / rate:g} s on. Gaps are not analysed."
        )
    if cells.any():
        which = [str(wire + 1) for wire in np.flatnonzero(cells)]
        table.notes.append(
            f"Missing values, which are not analysed: {cells.sum():,}, in wire{'s' * (len(which) > 1)} "
            f"{', '.join(which[:8])}{', …' * (len(which) > 8)}."
        )
    return [
        Event(start, "gap", {"length": stop - start, "cause": "missing from the file"})
        for start, stop in gaps
    ]


def _missing(source: SpooledSamples, wires: int) -> Iterator[tuple[int, np.ndarray]]:
    size = piece_rows(wires)
    for start in range(0, len(source), size):
        yield start, np.isnan(source.currents(start, min(start + size, len(source))))


def _restore_events(table: Table, described: Description, gaps: list[Event], samples: int) -> list[Event]:
    if samples != described.samples:
        table.notes.append(
            f"It has {samples:,} samples of the {described.samples:,} that were exported, "
            "so its settings and segments are not used."
        )
        return gaps
    causes = {event.sample: event.data.get("cause", "") for event in described.events if event.kind == "gap"}
    return [event for event in described.events if event.kind != "gap"] + [
        Event(gap.sample, "gap", {**gap.data, "cause": causes.get(gap.sample, gap.data["cause"])})
        for gap in gaps
    ]


def _header(
    table: Table,
    columns: list[int],
    described: Description | None,
    rate: float,
    wires: Wires,
    options: Options,
) -> Header:
    grid, positions = grid_for(len(columns), options.grid_shape())
    metadata: dict[str, Any] = {"unit_known": wires.unit_known}
    if wires.holds != "currents":
        metadata["holds"] = wires.holds
    if not described:
        if options.grid is None and len(columns) > 3:
            table.notes.append(
                f"The wires are drawn row by row on a grid of {grid[0]} × {grid[1]}; --grid changes it."
            )
        names = [table.columns[index].name for index in columns]
        if not all(names) or len(set(names)) < len(names):
            names = [f"wire {number}" for number in range(1, len(columns) + 1)]
        return Header(rate, tuple(names), grid, positions, metadata=metadata)
    if options.grid is None:
        grid, positions = described.grid, described.positions
    if described.clip and options.unit is None:
        metadata["clip"] = described.clip
    return Header(rate, described.wires, grid, positions, described.monitors, metadata)
