"""The latest samples of a run, for live analysis and display."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from dataclasses import replace
from math import ceil

import numpy as np
from numpy.typing import ArrayLike

from analysis.errors import InputError
from analysis.signals.circuit import CircuitHistory, shifted
from analysis.signals.clusters import Clusters
from analysis.signals.detection import clusters_of
from analysis.signals.phase import TAU
from analysis.signals.sampling import Array, Decimator, as_columns, check_rate


class RecentSignal:
    """A bounded, thread-safe buffer. Faster signals are decimated to `max_rate_hz` or just below.

    Sample numbers count every row ever pushed, so they are the run's own if gaps are pushed as NaN rows.
    """

    def __init__(self, wires: int, rate_hz: float, seconds: float = 300, *, max_rate_hz: float = 250) -> None:
        check_rate(rate_hz)
        check_rate(max_rate_hz)
        if wires < 1 or not 0 < seconds < np.inf:
            raise InputError(f"A buffer needs wires and a length, not {wires} wires and {seconds} s.")
        self._decimator = Decimator(ceil(rate_hz / max_rate_hz))
        self._rate_hz = rate_hz / self._decimator.factor
        self._ring = np.empty((ceil(seconds * self._rate_hz), wires), dtype=np.float32)
        self._lock = threading.Lock()
        self._samples = self._rows = self._cleared_at = 0

    @property
    def samples(self) -> int:
        """How many have been pushed."""
        return self._samples

    @property
    def step(self) -> int:
        """How many samples become one row."""
        return self._decimator.factor

    def push(self, currents: ArrayLike) -> None:
        block = as_columns(currents).astype(np.float32, copy=False)
        capacity, wires = self._ring.shape
        if block.shape[1] != wires:
            raise InputError(f"The buffer holds {wires} wires, but the block has {block.shape[1]}.")
        with self._lock:
            rows = self._decimator.push(block)
            self._samples += len(block)
            self._rows += len(rows)
            rows = rows[-capacity:]
            at = (self._rows - len(rows)) % capacity
            fits = min(len(rows), capacity - at)
            self._ring[at : at + fits] = rows[:fits]
            self._ring[: len(rows) - fits] = rows[fits:]

    def clear(self) -> None:
        """Forget the signal so far. Sample numbers go on counting."""
        with self._lock:
            self._cleared_at = self._samples

    def latest(self, seconds: float) -> tuple[Array, float]:
        """A copy of up to that much signal, samples × wires, and its rate."""
        return self.latest_timed(seconds)[0], self._rate_hz

    def latest_timed(self, seconds: float) -> tuple[Array, Array]:
        """The rows of `latest`, and the sample on which each is centred."""
        with self._lock:
            first = min(max(self._first_row(0), self._rows - round(seconds * self._rate_hz)), self._rows)
            samples = self._decimator.delay + self.step * np.arange(first, self._rows)
            return self._copy(first, self._rows), samples

    def between(self, start: int, stop: int) -> tuple[int, Array]:
        """The first of those rows that is held, and a copy from there on. Rows count after any decimation."""
        with self._lock:
            first = min(max(start, self._first_row(0)), stop)
            return first, self._copy(first, max(min(stop, self._rows), first))

    def clusters(
        self,
        exclude: Iterable[int] = (),
        clip: ArrayLike | None = None,
        since: int | None = None,
        *,
        cycles: float | None = 30,
        circuit: CircuitHistory | None = None,
    ) -> Clusters:
        """`find_clusters` on what is held from sample `since` on. Raises `TooShortError` at first."""
        with self._lock:
            first, samples = self._first_row(since or 0), self._samples
            held = self._copy(first, self._rows)
        factor = self._decimator.factor
        found = clusters_of(
            lambda start, stop: held[start:stop],
            *(0, len(held), self._rate_hz),
            cycles=cycles,
            exclude=exclude,
            clip=clip,
            circuit=shifted(circuit or [], first * factor, samples, factor),
        )
        last = (first + found.stop - 1) * factor + self._decimator.delay
        stop = samples if found.stop == len(held) else int(last) + 1
        turns = np.array(found.frequencies_hz) * (stop - 1 - last) / (self._rate_hz * factor)
        phases = tuple(((found.phases + TAU * turns) % TAU).tolist())
        return replace(found, start=(first + found.start) * factor, stop=stop, phases=phases)

    def _first_row(self, since: int) -> int:
        asked = ceil(max(since, self._cleared_at) / self._decimator.factor)
        return min(max(asked, self._rows - len(self._ring)), self._rows)

    def _copy(self, first: int, stop: int) -> Array:
        at = first % len(self._ring)
        head = self._ring[at : at + stop - first]
        return np.concatenate([head, self._ring[: stop - first - len(head)]])
