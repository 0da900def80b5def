"""A table's samples, parsed once into temporary files, so that any part can be read with flat memory."""

import tempfile
import threading
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from labctl.recordings.foreign.limits import piece_rows


class Spool:
    """Rows of one type and width. The system removes the file when it is closed, or the process is killed."""

    def __init__(self, dtype: DTypeLike, width: int = 1) -> None:
        self._file = tempfile.TemporaryFile(prefix="labctl-")  # noqa: SIM115
        self._dtype = np.dtype(dtype)
        self.width = width
        self._rows = 0
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return self._rows

    def __getitem__(self, row: int) -> Any:
        return self.read(row, row + 1)[0, 0]

    def append(self, rows: NDArray[Any]) -> None:
        self._file.seek(0, 2)
        self._file.write(np.ascontiguousarray(rows, self._dtype).reshape(-1).view(np.uint8).data)
        self._rows += len(rows)

    def shorten(self, rows: int) -> None:
        """Once the last row has been appended."""
        self._rows = min(self._rows, rows)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        rows = np.empty((min(stop, self._rows) - start, self.width), self._dtype)
        with self._lock:
            self._file.seek(start * self.width * self._dtype.itemsize)
            self._file.readinto(rows.reshape(-1).view(np.uint8).data)
        return rows

    def pieces(self) -> Iterator[NDArray[Any]]:
        size = piece_rows(self.width)
        return (self.read(start, start + size) for start in range(0, self._rows, size))

    def close(self) -> None:
        self._file.close()


class SpooledSamples:
    """`slots` gives each row's sample, where the two differ. A sample that no row has is NaN."""

    def __init__(self, values: Spool, slots: Spool | None, wires: list[int], monitors: list[int]) -> None:
        self._values = values
        self._slots = slots
        self.has_row_for_each_sample = slots is None
        self._wires = wires
        self._monitors = monitors
        self._samples = len(values) if slots is None else int(slots[len(slots) - 1]) + 1

    def __len__(self) -> int:
        return self._samples

    def currents(self, start: int, stop: int) -> NDArray[np.float32]:
        return self._read(self._wires, start, stop)

    def monitors(self, start: int, stop: int) -> NDArray[np.float32]:
        return self._read(self._monitors, start, stop)

    def close(self) -> None:
        self._values.close()
        if self._slots is not None:
            self._slots.close()

    def _read(self, columns: list[int], start: int, stop: int) -> NDArray[np.float32]:
        if self._slots is None:
            return self._values.read(start, stop).take(columns, axis=1)
        first, last = bisect_left(self._slots, start), bisect_left(self._slots, stop)
        slots, rows = np.unique(self._slots.read(first, last), return_index=True)
        samples = np.full((stop - start, len(columns)), np.nan, np.float32)
        samples[slots - start] = self._values.read(first, last)[rows].take(columns, axis=1)
        return samples
