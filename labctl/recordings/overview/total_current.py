"""The lowest and the highest total current in each moment of a run, so that no spike is lost in drawing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labctl.recordings.recording import Recording

_MOST_POINTS = 1500
_BIN_SAMPLES = 2000
"""At most. A bin is a second, if that has fewer."""
_TILE_VALUES = 1_000_000
# A part with no more values than this is read afresh, sample for sample.
_DIRECT_VALUES = 8_000_000


@dataclass(frozen=True, eq=False)
class Envelope:
    """In seconds and amperes. NaN where samples were lost, or have not been read yet."""

    times: NDArray[np.floating]
    low: NDArray[np.floating]
    high: NDArray[np.floating]


class TotalCurrent:
    """From the potentiostat's current monitor or, without one, the sum of the wires."""

    def __init__(self, recording: Recording) -> None:
        self._bin = min(max(round(recording.rate_hz), 1), _BIN_SAMPLES)
        self._tile = self._bin * max(_TILE_VALUES // (self._bin * recording.channels), 1)
        self._bins = np.empty((0, 2), np.float32)
        self._read_until: dict[int, int] = {}
        """For each tile's first sample."""

    def unread(self, recording: Recording) -> list[int]:
        """The first sample of each tile that is left, in an order that spreads them over the run."""
        if not recording.has_currents:
            return []
        starts = range(0, recording.samples, self._tile)
        left = [at for at in starts if self._read_until.get(at) != min(at + self._tile, recording.samples)]
        return sorted(left, key=lambda at: -coarseness(at // self._tile))

    def read_tile(self, recording: Recording, start: int) -> None:
        stop = min(start + self._tile, recording.samples)
        # The last bin of a growing run may have been incomplete.
        first = self._read_until.get(start, start) // self._bin
        extremes = _extremes(_total(recording, first * self._bin, stop), self._bin)
        if (missing := -(-recording.samples // self._bin) - len(self._bins)) > 0:
            self._bins = np.vstack([self._bins, np.full((missing, 2), np.nan, np.float32)])
        self._bins[first : first + len(extremes)] = extremes
        self._read_until[start] = stop

    def between(self, recording: Recording, start: int, stop: int) -> Envelope:
        if not recording.has_currents:
            values, width = np.empty((0, 2), np.float32), 1
        elif (
            stop - start
        ) * recording.channels <= _DIRECT_VALUES and stop - start < self._bin * _MOST_POINTS:
            total = _total(recording, start, stop)
            values, width = np.column_stack([total, total]), 1
        else:
            start -= start % self._bin
            values, width = self._bins[start // self._bin : -(-stop // self._bin)], self._bin
        step = max(-(-len(values) // _MOST_POINTS), 1)
        low, high = _extremes(values[:, 0], step)[:, 0], _extremes(values[:, 1], step)[:, 1]
        samples = start + (np.arange(len(low)) + 0.5) * step * width - 0.5
        return Envelope(samples / recording.rate_hz, low, high)


def coarseness(number: int) -> int:
    """The largest power of two that divides it. Taking numbers in this order halves the spacing each time."""
    return number & -number or 1 << 62


def _total(recording: Recording, start: int, stop: int) -> NDArray[np.float32]:
    if recording.header.monitors.get("current") == "A" and recording.header.metadata.get("original") is None:
        return recording.monitor("current", start, stop)
    currents = recording.currents(start, stop)
    total = currents.sum(axis=1)
    if (holes := np.isnan(total)).any():  # One empty column must not blank the whole.
        total[holes] = np.where(np.isnan(currents[holes]).all(axis=1), np.nan, np.nansum(currents[holes], 1))
    return total


def _extremes(values: NDArray[np.float32], step: int) -> NDArray[np.float32]:
    """The lowest and the highest of each `step` values."""
    starts = np.arange(0, len(values), step)
    return np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
