"""The times of a LabVIEW measurement file, whose X values may start again in each segment or block."""

import math
from collections.abc import Sequence

import numpy as np

from labctl.errors import InputError
from labctl.recordings.foreign.table import Rows
from labctl.recordings.foreign.text.cells import StampReader, number
from labctl.recordings.foreign.text.dialect import Dialect

X_NAME = "x_value"
_CLOCK_JITTER = 0.02
"""Seconds by which a stamp from the computer's clock may be late with nothing lost."""

Fields = dict[str, list[str]]
"""Each header line's cells, by its first."""


def fields_of(lines: Sequence[str], dialect: Dialect) -> Fields:
    rows = ([cell.strip() for cell in dialect.split(line)] for line in lines)
    return {cells[0].casefold(): cells for cells in rows if cells}


def field_number(fields: Fields, key: str, index: int) -> float | None:
    cells = fields.get(key, [])
    value = number(cells[index].replace(",", "."), ".") if index < len(cells) else None
    return value if value is not None and math.isfinite(value) else None


def channel_starts(fields: Fields) -> dict[int, float]:
    """Seconds after the earliest, by the channel's place in the header: from X0, or else from the clock."""
    places = [at for at, cell in enumerate(fields.get("delta_x", [])) if at and cell]
    places = [at for at in places if field_number(fields, "samples", at) != 0]
    starts = {at: x0 for at in places if (x0 := field_number(fields, "x0", at)) is not None}
    if len(set(starts.values())) <= 1:
        read_stamp = StampReader()
        starts = {at: stamp for at in places if (stamp := _stamp(fields, at, read_stamp)) is not None}
        if max(starts.values(), default=0) - min(starts.values(), default=0) <= _CLOCK_JITTER:
            starts = dict.fromkeys(starts, 0.0)
    return {at: start - min(starts.values()) for at, start in starts.items()}


def _stamp(fields: Fields, at: int, read_stamp: StampReader) -> float | None:
    day, time = ("".join(fields.get(key, [])[at : at + 1]) for key in ("date", "time"))
    stamp = read_stamp(f"{day} {time}")
    return stamp if stamp is not None and math.isfinite(stamp) else None


class Segments:
    """Keeps the time running through the file."""

    def __init__(self, fields: Fields, dialect: Dialect, step: float | None) -> None:
        self._dialect, self._step, self._fields = dialect, step or 0.0, fields
        self._count = self._blocks = 1
        self._header: list[str] = []
        self._stamps = StampReader()
        self._stamp = _stamp(fields, 1, self._stamps)
        self._starts = channel_starts(fields)
        self._elapsed: float | None = None
        """From the previous segment's start to that of one whose first rows are awaited."""
        self._start = self._next = self._shift = 0.0
        self._first_x: float | None = None

    def notes(self) -> list[str]:
        notes = []
        if self._count > 1:
            notes.append(f"Its {self._count:,} LabVIEW segments are joined, each at its own time.")
        if self._blocks > 1:
            notes.append(
                f"Its X starts again in each of {self._blocks:,} blocks. They are joined without a pause, "
                "since the file does not say when each began."
            )
        return notes

    def add_header(self, lines: list[str]) -> None:
        self._header = (self._header + lines)[-100:]

    def begin_rows(self) -> None:
        fields, self._header = fields_of(self._header, self._dialect), []
        if "delta_x" not in fields:
            return
        if change := self._change_in(fields):
            raise InputError(
                f"Segment {self._count + 1} changes the {change}. Save the segments as separate files."
            )
        stamp = _stamp(fields, 1, self._stamps)
        moved = (field_number(fields, "x0", 1) or 0) - (field_number(self._fields, "x0", 1) or 0)
        self._elapsed = moved if moved > 0 or stamp is None or self._stamp is None else stamp - self._stamp
        self._fields, self._stamp, self._count = self._fields | fields, stamp, self._count + 1

    def counted_times(self, rows: int) -> Rows:
        """For a file with no X values."""
        if self._elapsed is not None:
            self._start = self._next = self._resumption()
        times = self._next + self._step * np.arange(rows)
        self._next += self._step * rows
        return times

    def shifts(self, times: Rows) -> Rows:
        """What has to be added to each of these X values."""
        rows = np.flatnonzero(np.isfinite(times))
        if not len(rows):
            return np.full(len(times), self._shift)
        known = times[rows]
        if self._elapsed is not None:
            resumed = self._resumption()
            if known[0] + self._shift < self._next - self._step / 2:
                self._shift = resumed - known[0]
            self._start, self._first_x = known[0] + self._shift, known[0]
        elif self._first_x is None:
            self._start = self._first_x = known[0]
        before = np.concatenate([[self._next - self._step - self._shift], known[:-1]])
        restarts = (known == self._first_x) & (before > known + self._step / 2) & bool(self._step)
        jumps = np.zeros(len(times))
        jumps[rows[restarts]] = (before - known)[restarts] + self._step
        shifts = self._shift + np.cumsum(jumps)
        self._blocks += int(restarts.sum())
        self._shift, self._next = shifts[-1], known[-1] + shifts[-1] + self._step
        return shifts

    def _change_in(self, fields: Fields) -> str:
        for key, what in (("delta_x", "rate"), (X_NAME, "channels"), ("y_unit_label", "units")):
            now, before = (list(filter(None, each.get(key, []))) for each in (fields, self._fields))
            if key in fields and now != before:
                return what
        moved = (abs(start - self._starts.get(at, start)) for at, start in channel_starts(fields).items())
        if self._step and max(moved, default=0) > max(self._step / 2, 2 * _CLOCK_JITTER):
            return "times at which the channels start"
        return ""

    def _resumption(self) -> float:
        """When the new segment starts: where the last one ended, unless its header says clearly later."""
        stamped, self._elapsed = self._start + (self._elapsed or 0), None
        if not self._step:
            return stamped
        # Delta_X is written to six decimals, and its rounding adds up over a segment.
        doubt = max(self._step / 2, _CLOCK_JITTER) + 5e-7 * (self._next - self._start) / self._step
        return stamped if stamped - self._next > doubt else self._next
