"""Bringing channels that have their own times onto one, or saying why they cannot be."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError, OptionNeeded
from labctl.recordings.foreign.limits import check_gaps, piece_rows
from labctl.recordings.foreign.spool import Spool, SpooledSamples
from labctl.recordings.foreign.table import FileTable, Rows
from labctl.recordings.foreign.timing.rate import seconds_stated

_NEGLIGIBLE = 0.1
"""The part of a sample by which wires may be apart and still count as simultaneous."""
_CHOOSE = "Choose wires that share their times with --columns."


def common_times(table: FileTable, spool: Spool, spooled: list[int], clocks: list[int], into: Spool) -> Rows:
    """Write the times of the first of `clocks` into a spool, with the others filling in where it has none.

    `spool` has the columns `spooled`. Returns how much later each of `clocks` is, in the unit of the first.
    """
    places, sizes = [spooled.index(index) for index in clocks], _sizes(table, clocks)
    head = table.head[:, clocks] * sizes
    step = _usual_step(head[:, 0])
    apart = head - head[:, :1]
    offsets = np.array([np.median(own[np.isfinite(own)]) if np.isfinite(own).any() else 0 for own in apart.T])
    row = 1
    for piece in spool.pieces():
        times = piece[:, places] * sizes - offsets
        times[np.abs(times) >= 1e30] = np.nan
        common = times[:, 0]
        for place, own in enumerate(times.T[1:], 1):
            common = np.where(np.isnan(common), own, common)
            if len(astray := np.flatnonzero(np.abs(own - common) > max(0.5 * step, 1e-9))):
                raise _not_together(table, head, clocks, place, row + astray[0])
        into.append(common)
        row += len(piece)
    return offsets


def _sizes(table: FileTable, clocks: list[int]) -> Rows:
    seconds = [seconds_stated(table.columns[index]) for index in clocks]
    return np.array([size / seconds[0] if size and seconds[0] else 1.0 for size in seconds])


def _usual_step(times: Rows) -> float:
    steps = np.diff(times[np.isfinite(times)])
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def _not_together(table: FileTable, head: Rows, clocks: list[int], place: int, row: int) -> OptionNeeded:
    step, own = _usual_step(head[:, 0]), _usual_step(head[:, place])
    pair = table.labels([clocks[0], clocks[place]])
    if math.isclose(step, own, rel_tol=0.01):
        finding = f"The times in {pair} drift apart, or one has lost rows, by row {row:,} of the data."
    else:
        finding = (
            f"Its channels have different rates: the times in {pair} have steps of {step:g} and {own:g}."
        )
    return OptionNeeded(f"{finding} {_CHOOSE}", "columns")


def check_one_step(table: FileTable, wires: Sequence[int]) -> None:
    for index in wires:
        column = table.columns[index]
        if column.later_step and column.step:
            row, later = column.later_step
            raise InputError(
                f"The rate of {table.label(index)} changes from {1 / column.step:g} to {1 / later:g} Hz "
                f"after {row:,} samples. Save the parts as separate files."
            )


def slots_around_pauses(table: FileTable, wires: Sequence[int], rows: int, rate: float) -> Spool | None:
    """Each row's sample, if recording had stopped between some of them."""
    first, *others = (
        [(row, round(seconds * rate)) for row, seconds in table.columns[index].pauses if row < rows]
        for index in wires
    )
    for index, own in zip(wires[1:], others, strict=True):
        if own != [pause for pause in first if pause[0] < (table.columns[index].length or rows)]:
            pair = table.labels([wires[0], index])
            raise OptionNeeded(f"Recording paused at different times in {pair}. {_CHOOSE}", "columns")
    if not first:
        return None
    at, lost = np.transpose(first)
    check_gaps(lost.sum(), rows)
    slots, lost_before = Spool(np.int64), np.concatenate([[0], np.cumsum(lost)])
    for start in range(0, rows, piece_rows(1)):
        numbers = np.arange(start, min(rows, start + piece_rows(1)))
        slots.append(numbers + lost_before[np.searchsorted(at, numbers, "right")])
    table.notes.append("Its segments are joined, each at its own time.")
    return slots


class AlignedSamples:
    """The stretch that all wires have, when each one's samples are counted from its own start."""

    def __init__(self, source: SpooledSamples, leads: Rows) -> None:
        """`leads` are the samples, not always whole, that each wire has before the last wire's first."""
        self._source = source
        self._whole = np.floor(leads).astype(int)
        self._part = (leads - self._whole).astype(np.float32)
        self._samples = len(source) - math.ceil(leads.max())

    def __len__(self) -> int:
        return self._samples

    def currents(self, start: int, stop: int) -> NDArray[np.float32]:
        aligned = np.empty((stop - start, len(self._whole)), np.float32)
        for wires, lead, values in self._read(start, stop):
            for wire in wires:
                own, part = values[self._whole[wire] - lead :, wire], self._part[wire]
                aligned[:, wire] = own[: stop - start]
                if part:
                    aligned[:, wire] += part * np.diff(own[: stop - start + 1])
        return aligned

    def monitors(self, start: int, stop: int) -> NDArray[np.float32]:
        return self._source.monitors(start, stop)

    def close(self) -> None:
        self._source.close()

    def _read(self, start: int, stop: int) -> Iterator[tuple[NDArray[np.intp], int, NDArray[np.float32]]]:
        """Wires that start close together are read together."""
        groups = self._whole // max(stop - start, 1000)
        for group in np.unique(groups):
            wires = np.flatnonzero(groups == group)
            first, last = int(self._whole[wires].min()), int(self._whole[wires].max())
            yield wires, first, self._source.currents(start + first, min(stop + last + 1, len(self._source)))


def aligned(
    table: FileTable, source: SpooledSamples, wires: list[int], starts: Rows, rate: float
) -> SpooledSamples | AlignedSamples:
    """`starts` are the times of the wires' first rows, in samples."""
    leads = starts.max() - starts
    leads = np.where(np.abs(leads - np.rint(leads)) <= _NEGLIGIBLE, np.rint(leads), leads)
    if not leads.any():
        return source
    late = table.labels([index for index, lead in zip(wires, leads, strict=True) if lead < leads.max()])
    finding = f"Its wires start at different times: {late} up to {leads.max() / rate:g} s after the others."
    if not leads.max() < len(source) - 1:
        raise OptionNeeded(
            f"{finding} So they were not all recorded together. {_CHOOSE} If they were, and the times are "
            "wrong, give --time-column none.",
            "columns",
        )
    between = ", with values between samples interpolated" if (leads % 1).any() else ""
    table.notes.append(f"{finding} They are aligned{between}, and the time that all of them cover is used.")
    return AlignedSamples(source, leads)
