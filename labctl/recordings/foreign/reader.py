"""From a file of any foreign format to a Recording."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from labctl.errors import InputError
from labctl.recordings.circuit import OUTPUT
from labctl.recordings.description import Description
from labctl.recordings.foreign.formats import open_table
from labctl.recordings.foreign.missing import report_missing
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.spool import Spool, SpooledSamples
from labctl.recordings.foreign.survey import Survey, survey
from labctl.recordings.foreign.table import FileTable, Rows
from labctl.recordings.foreign.timing.alignment import (
    aligned,
    check_one_step,
    common_times,
    slots_around_pauses,
)
from labctl.recordings.foreign.timing.clock import fit_clock
from labctl.recordings.foreign.timing.rate import check_rate_is_given, settle_rate, stated_rate, time_unit
from labctl.recordings.foreign.timing.rate_changes import at_one_rate
from labctl.recordings.foreign.timing.time_columns import TimeColumns, find_times, ignores_times
from labctl.recordings.layout import grid_for
from labctl.recordings.recording import Recording, SampleSource
from labctl.stream import Event, Header


def read_foreign(path: str | Path, *, need_unit: bool = False, **options: Any) -> Recording:
    """Open another program's file. docs/files.md lists the formats, and `labctl.read` the options.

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


def _assemble(
    path: Path, table: FileTable, options: Options, need_unit: bool, spools: ExitStack
) -> Recording:
    times = find_times(table, options)
    if times.main is None:  # Before a long file is read.
        check_rate_is_given(table, options)
    found = survey(table, times, options, spools)
    unit_known = found.scales.settle(found.wires, need_unit)
    source, rate = _samples(table, times, found, options, spools)
    is_complete = found.is_complete and isinstance(source, SpooledSamples) and source.has_row_for_each_sample
    events = [] if is_complete else report_missing(table, source, len(found.wires), rate)
    if found.described:
        events = _restore_events(table, found.described, events, len(source))
    elif any((column.name, column.unit) == (OUTPUT, "V") for column in table.columns):
        table.notes.append(
            "Its column 'output' is not used, so potentials that are computed here lack what was added to V."
        )
    recording = Recording(
        path, _header(table, found, rate, unit_known, options), source, events=events, assumptions=table.notes
    )
    if options.columns is None and found.wires != sorted(found.wires):
        recording.read_as = {"order": table.ranges(found.wires)}
    return recording


def _samples(
    table: FileTable, times: TimeColumns, found: Survey, options: Options, spools: ExitStack
) -> tuple[SampleSource, float]:
    """The wires at one even rate, and that rate."""
    wires, values = found.wires, found.values
    stated = stated_rate(table, wires)
    seconds = time_unit(table, found.clocks[0] if found.clocks else None, stated, options)
    clock, starts = None, np.zeros(len(wires))
    if found.clocks:
        with closing(Spool(np.float64)) as common, closing(Spool(np.float64)) as timed:
            offsets = common_times(table, found.times, found.time_columns, found.clocks, common)
            values = _timed_rows(table, values, common, timed, spools)
            if len(timed) > 1:
                clock = at_one_rate(timed, fit_clock(timed), seconds or 1.0, options.rate)
        if clock:
            starts = offsets[[found.clocks.index(times.of(index) or 0) for index in wires]] / clock.step
    elif not (ignores_times(options) and options.rate):
        check_one_step(table, wires)
    found.times.close()
    slots = clock.slots if clock else None
    if slots:
        spools.callback(slots.close)
    if len(values) == 1 and not (options.rate or stated):
        raise InputError("It has a single row of data, which gives no sample rate.")
    rate = settle_rate(table, clock, seconds, stated, options)
    table.notes += clock.notes if clock else ()
    if not ignores_times(options):
        if np.ptp(starts) < 0.1:
            starts = _stated_starts(table, wires) * (stated or rate)
        if not found.clocks and (slots := slots_around_pauses(table, wires, len(values), stated or rate)):
            spools.callback(slots.close)
    places = ([found.value_columns.index(index) for index in each] for each in (wires, found.monitors))
    return aligned(table, SpooledSamples(values, slots, *places), wires, starts, rate), rate


def _timed_rows(table: FileTable, values: Spool, times: Spool, timed: Spool, spools: ExitStack) -> Spool:
    """The values of the rows that have a time. Their times go into `timed`."""
    for piece in times.pieces():
        timed.append(piece[np.isfinite(piece)])
    if len(timed) == len(times):
        return values
    if not len(timed):
        raise InputError("Its time column is empty. Give --time-column none and --rate.")
    table.notes.append(f"Rows left out because they have no time: {len(times) - len(timed):,}.")
    kept, start = Spool(np.float32, values.width), 0
    spools.callback(kept.close)
    for piece in values.pieces():
        kept.append(piece[np.isfinite(times.read(start, start + len(piece))[:, 0])])
        start += len(piece)
    values.close()
    return kept


def _stated_starts(table: FileTable, wires: list[int]) -> Rows:
    """In seconds. A wire that gives none is taken to start with the first."""
    starts = np.array([table.columns[index].start for index in wires], float)
    return np.nan_to_num(starts - np.fmin.reduce(starts))


def _restore_events(table: FileTable, described: Description, gaps: list[Event], samples: int) -> list[Event]:
    if samples != described.samples:
        table.notes.append(
            f"It has {samples:,} samples of the {described.samples:,} that were exported, "
            "so its settings and segments are not used."
        )
        if OUTPUT not in described.monitors:
            return gaps
        # Its column still belongs to the rows beside it, and potentials without it would be wrong.
        return [Event(0, "output_start", {"source": "waveform", "description": "the exported output"}), *gaps]
    causes = {event.sample: event.data.get("cause", "") for event in described.events if event.kind == "gap"}
    return [event for event in described.events if event.kind != "gap"] + [
        Event(gap.sample, "gap", {**gap.data, "cause": causes.get(gap.sample, gap.data["cause"])})
        for gap in gaps
    ]


def _header(table: FileTable, found: Survey, rate: float, unit_known: bool, options: Options) -> Header:
    columns, described = found.wires, found.described
    grid, positions = grid_for(len(columns), options.grid_shape())
    metadata: dict[str, Any] = {"unit_known": unit_known}
    if found.scales.potentials:
        metadata["holds"] = "potentials"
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
