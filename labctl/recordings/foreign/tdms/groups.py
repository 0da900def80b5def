"""The channels of one group of a TDMS file, or of several side by side."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import chain
from numbers import Real
from typing import IO, Any

import numpy as np

from labctl.errors import InputError
from labctl.recordings.foreign.errors import listed, reporting_damage
from labctl.recordings.foreign.labels import split_units
from labctl.recordings.foreign.limits import check_columns, piece_rows
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.stated_rates import rate_in_lines, rate_in_values
from labctl.recordings.foreign.table import Column, FileTable, Rows
from labctl.recordings.foreign.tdms.segments import Timing, step_in, timings_of, without_unwritten_end

_EPOCH = np.datetime64("1970-01-01")
_UNIT_KEYS = ("unit_string", "NI_UnitDescription", "Unit", "unit", "Units", "units")


def tdms_table(file: IO[bytes], options: Options, inputs: ExitStack, notes: list[str]) -> FileTable:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    # What it would print about a cut-off file goes into the notes.
    log_manager.set_level(logging.CRITICAL)
    size = file.seek(0, 2)
    with reporting_damage("TDMS file"):
        file = without_unwritten_end(file, notes)
        timings = timings_of(file)
        tdms = inputs.enter_context(TdmsFile.open(file))
        if tdms.file_status.incomplete_final_segment:
            notes.append("Its end is cut off. What came before was read.")
        channels = _chosen_channels(tdms, timings, options, notes)
        check_columns(len(channels))
        if (longest := max(map(len, channels))) > size:
            raise ValueError(f"it announces {longest:,} samples in {size:,} bytes")
        labels = split_units(_names(channels))
        columns = [
            _column(tdms, channel, timings[channel.path], *label)
            for channel, label in zip(channels, labels, strict=True)
        ]
        rows = _rows(tdms, channels)
        head = next(rows, np.empty((0, len(channels))))

    def pieces(wanted: Sequence[int]) -> Iterator[Rows]:
        # Channels that are not wanted may be longer than those that are.
        left = max(len(channels[index]) for index in wanted)
        for piece in chain([head], rows):
            if left > 0:
                yield piece[:left, wanted]
            left -= len(piece)

    return FileTable(columns, head, pieces, notes)


def _chosen_channels(tdms: Any, timings: dict[str, Timing], options: Options, notes: list[str]) -> list[Any]:
    groups = {
        group.name: channels
        for group in tdms.groups()
        if (channels := [c for c in group.channels() if len(c) and c.dtype.kind in "fiuM"])
    }
    if not groups:
        raise InputError("It has no channel with numbers in it.")
    if options.table is None and _belong_together(list(chain(*groups.values())), timings):
        names = list(groups)
    else:
        names = options.choose_tables(list(groups), "groups")
    if len(names) > 1:
        notes.append(f"The groups {listed(names, longest=200)} are read side by side; --table chooses.")
    if others := [name for name in groups if name not in names]:
        notes.append(f"Groups that were not read: {listed(others, longest=200)}.")
    channels = [channel for name in names for channel in groups[name]]
    read = {channel.path for channel in channels}
    if unread := [c.name for name in names for c in tdms[name].channels() if c.path not in read]:
        notes.append(f"Channels that hold no numbers: {listed(unread, 64)}.")
    return channels


def _belong_together(channels: list[Any], timings: dict[str, Timing]) -> bool:
    """Groups of different channels that were recorded at one rate, over one stretch of time."""
    first = timings[channels[0].path]
    if len({channel.name for channel in channels}) < len(channels) or not first.step:
        return False
    for own in (timings[channel.path] for channel in channels):
        apart = abs((own.start or 0) - (first.start or 0)) / first.step + abs(own.rows - first.rows)
        if not math.isclose(own.step or 0, first.step, rel_tol=1e-6) or apart > 0.1 * first.rows:
            return False
    return True


def _names(channels: list[Any]) -> list[str]:
    if len({channel.name for channel in channels}) == len(channels):
        return [channel.name for channel in channels]
    return [f"{channel.group_name}/{channel.name}" for channel in channels]


def _column(tdms: Any, channel: Any, timing: Timing, name: str, unit: str) -> Column:
    unit = str(next(filter(None, map(channel.properties.get, _UNIT_KEYS)), unit)).strip()[:40]
    owners = (channel, tdms[channel.group_name], tdms)
    rate = next(filter(None, (_rate_in(owner.properties) for owner in owners)), None)
    step = timing.step or (1 / rate if rate else None)
    return Column(
        name,
        unit,
        step,
        start=timing.start if step else None,
        pauses=tuple(timing.pauses),
        later_step=timing.later_step,
        length=len(channel),
        stamps=channel.dtype.kind == "M",
    )


def _rate_in(properties: Mapping[str, Any]) -> float | None:
    """From a property such as ScanRate, for a file that was not written as waveforms."""
    if step := step_in(properties):
        return 1 / step
    numbers = [(name, float(value)) for name, value in properties.items() if isinstance(value, Real)]
    texts = [f"{name}: {value}" for name, value in properties.items() if isinstance(value, str)]
    return rate_in_values(numbers) or rate_in_lines(texts, None, ".")[0]


def _rows(tdms: Any, channels: list[Any]) -> Iterator[Rows]:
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
                if len(values := chunk[channel.group_name][channel.name][:]):
                    if values.dtype.kind == "M":
                        values = (values - _EPOCH) / np.timedelta64(1, "s")
                    waiting[index].append(values)
                    arrived[index] += len(values)
            ready = int(np.where(arrived < lengths, arrived, arrived.max()).min())
            if ready - done >= size:
                yield from take(ready)
                done = ready
        yield from take(int(arrived.max()))
