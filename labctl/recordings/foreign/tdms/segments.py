"""What npTDMS does not tell about a file's segments: where they end, and how their timing changes."""

import io
import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import IO, Any

from labctl.units import seconds_in

_LEAD_IN = 28
_BIG_ENDIAN = 1 << 6
_BLOCK = 2**20
_CLOCK_JITTER = (0.02, 0.25)
"""The least and the most seconds by which a segment's stamp may be late with nothing lost."""


class _Shortened(io.RawIOBase):
    """A file that seems to end early."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._size = file, size

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._file.tell()

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            return self._file.seek(self._size + offset)
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        data = self._file.read(max(0, min(len(view), self._size - self.tell())))
        view[: len(data)] = data
        return len(data)


def without_unwritten_end(file: IO[bytes], notes: list[str]) -> Any:
    """A program may reserve space for a file, which stays zero if it stops early."""
    size = file.seek(0, io.SEEK_END)
    written, end = _last_written(file, size), 0
    while end + _LEAD_IN <= size:
        file.seek(end)
        lead_in = file.read(_LEAD_IN)
        if not lead_in.startswith(b"TDSm"):
            break
        order = ">" if lead_in[4] & _BIG_ENDIAN else "<"
        end += _LEAD_IN + struct.unpack(f"{order}Q", lead_in[12:20])[0]
    if end > size:  # The last segment was never finished, so its zeros cannot be told from samples.
        end = written if size - written > _LEAD_IN else size
    elif written > end and size - end >= _LEAD_IN:
        notes.append(f"It is damaged after {end:,} of its {size:,} bytes. What came before was read.")
    elif end < size:
        notes.append(
            f"Its last {size - end:,} bytes hold no samples. It may be cut off; all before was read."
        )
    file.seek(0)
    return file if end == size else _Shortened(file, end)


def _last_written(file: IO[bytes], size: int) -> int:
    """Where the zeros at the end of the file begin."""
    for stop in range(size, 0, -_BLOCK):
        start = file.seek(max(0, stop - _BLOCK))
        if kept := len(file.read(stop - start).rstrip(b"\0")):
            return start + kept
    return 0


@dataclass
class Timing:
    """A channel's `wf_` properties, as they stood while its samples were written."""

    step: float | None = None
    start: float | None = None
    pauses: list[tuple[int, float]] = field(default_factory=list)
    later_step: tuple[int, float] | None = None
    rows: int = 0
    _stamped: tuple[int, float] | None = None
    """The row at which the start was last set, and to what."""

    def add_segment(self, rows: int, properties: Mapping[str, Any]) -> None:
        """`rows` counts all its samples so far."""
        step, start = step_in(properties), start_in(properties)
        if step and self.step and not math.isclose(step, self.step, rel_tol=1e-6):
            self.later_step = self.later_step or (self.rows, step)
        self.step = self.step or step
        if start is not None and self.step and (self._stamped is None or start != self._stamped[1]):
            if self._stamped is None:
                self.start = start if not self.rows else None
            else:
                lasted = (self.rows - self._stamped[0]) * self.step
                jitter = min(max(_CLOCK_JITTER[0], lasted / 4), _CLOCK_JITTER[1])
                if (lost := start - self._stamped[1] - lasted) > max(self.step / 2, jitter):
                    self.pauses.append((self.rows, lost))
            self._stamped = self.rows, start
        self.rows = rows


def step_in(properties: Mapping[str, Any]) -> float | None:
    step = float(properties.get("wf_increment", 0))
    step *= seconds_in(str(properties.get("wf_xunit_string") or "s")) or 0
    # LabVIEW writes an increment of 1 for data that came with no timing.
    return step if math.isfinite(step) and step > 0 and step != 1 else None


def start_in(properties: Mapping[str, Any]) -> float | None:
    """In seconds from 1904, which is also where a channel with only a relative time starts."""
    stamp = properties.get("wf_start_time")
    if not hasattr(stamp, "second_fractions") and "wf_start_offset" not in properties:
        return None
    start = getattr(stamp, "seconds", 0) + getattr(stamp, "second_fractions", 0) / 2**64
    unit = seconds_in(str(properties.get("wf_xunit_string") or "s")) or 1
    start += float(properties.get("wf_start_offset", 0)) * unit
    return start if math.isfinite(start) else None


def timings_of(file: Any) -> dict[str, Timing]:
    """By each channel's path. npTDMS keeps only a property's last value, so this watches it read them."""
    from nptdms.reader import TdmsReader

    timings: dict[str, Timing] = {}

    class Watching(TdmsReader):
        def _update_object_properties(self, *arguments: Any) -> None:
            super()._update_object_properties(*arguments)
            for path, known in self.object_metadata.items():
                timing = timings.get(path) or timings.setdefault(path, Timing())
                if known.num_values > timing.rows:
                    timing.add_segment(known.num_values, known.properties)

    file.seek(0)
    reader = Watching(file)
    reader.read_metadata()
    file.seek(0)
    # The method above is private to npTDMS. Should it go, a KeyError is better than changes that are missed.
    return {
        path: _with_last_values(timings[path], known.properties)
        for path, known in reader.object_metadata.items()
    }


def _with_last_values(timing: Timing, properties: Mapping[str, Any]) -> Timing:
    """A program may write the properties after the samples."""
    if not timing.later_step:
        timing.step = step_in(properties) or timing.step
    if timing.start is None:
        timing.start = start_in(properties)
    return timing
