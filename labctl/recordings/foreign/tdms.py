"""NI's TDMS files, through npTDMS, which also applies the scaling of raw DAQmx data."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import chain
from typing import IO, Any

import numpy as np

from labctl.errors import InputError
from labctl.recordings.foreign.errors import reporting_damage
from labctl.recordings.foreign.limits import check_columns, piece_rows
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.table import Column, Rows, Table
from labctl.recordings.units import seconds_in, split_units

_EPOCH = np.datetime64("1970-01-01")


def tdms_table(file: IO[bytes], options: Options, inputs: ExitStack) -> Table:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    # What it would print about a cut-off file goes into the notes.
    log_manager.set_level(logging.CRITICAL)
    size = file.seek(0, 2)
    file.seek(0)
    with reporting_damage("TDMS file"):
        tdms = inputs.enter_context(TdmsFile.open(file))
        groups = {
            group.name: channels
            for group in tdms.groups()
            if (channels := [c for c in group.channels() if len(c) and c.dtype.kind in "fiuM"])
        }
        if not groups:
            raise InputError("It has no channel with numbers in it.")
        group = options.choose_table(list(groups), "groups")
        channels = groups[group]
        check_columns(len(channels))
        if (longest := max(map(len, channels))) > size:
            raise ValueError(f"it announces {longest:,} samples in {size:,} bytes")
        labels = split_units([channel.name for channel in channels])
        columns = [_column(channel, *label) for channel, label in zip(channels, labels, strict=True)]
        cut_off = tdms.file_status.incomplete_final_segment
        rows = _rows(tdms, group, channels)
        head = next(rows, np.empty((0, len(channels))))

    def pieces(wanted: Sequence[int]) -> Iterator[Rows]:
        # Channels that were not chosen may be longer than those that were.
        left = max(len(channels[index]) for index in wanted)
        for piece in chain([head], rows):
            if left > 0:
                yield piece[:left, wanted]
            left -= len(piece)

    return Table(columns, head, pieces, notes=["Its end is cut off. What came before was read."] * cut_off)


def _column(channel: Any, name: str, unit: str) -> Column:
    properties = channel.properties
    unit = str(properties.get("unit_string") or properties.get("NI_UnitDescription") or unit).strip()[:40]
    step = float(properties.get("wf_increment", 0)) * (
        seconds_in(str(properties.get("wf_xunit_string") or "s")) or 0
    )
    # LabVIEW writes an increment of 1 for data that came with no timing.
    timed = math.isfinite(step) and step > 0 and step != 1
    return Column(name, unit, step if timed else None, stamps=channel.dtype.kind == "M")


def _rows(tdms: Any, group: str, channels: list[Any]) -> Iterator[Rows]:
    """The channels side by side, however they were interleaved. Those that end early go on as NaN."""
    size = piece_rows(len(channels))
    lengths = np.array([len(channel) for channel in channels])
    waiting: list[list[Rows]] = [[np.empty(0)] for _ in channels]
    arrived = np.zeros(len(channels), np.int64)
    done = 0

    def take(stop: int) -> Iterator[Rows]:
        joined = [np.concatenate(parts) for parts in waiting]
        for start in range(0, stop - done, size):
            rows = np.full((min(size, stop - done - start), len(channels)), np.nan)
            for index, values in enumerate(joined):
                part = values[start : start + len(rows)]
                rows[: len(part), index] = part
            yield rows
        waiting[:] = [[values[stop - done :]] for values in joined]

    with reporting_damage("TDMS file"):
        for chunk in tdms.data_chunks():
            for index, channel in enumerate(channels):
                if len(values := chunk[group][channel.name][:]):
                    if values.dtype.kind == "M":
                        values = (values - _EPOCH) / np.timedelta64(1, "s")
                    waiting[index].append(values)
                    arrived[index] += len(values)
            ready = int(np.where(arrived < lengths, arrived, arrived.max()).min())
            if ready - done >= size:
                yield from take(ready)
                done = ready
        yield from take(int(arrived.max()))
