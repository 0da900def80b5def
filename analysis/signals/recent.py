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
    """A buffer of the latest currents, for live analysis. Several threads may use it at once.

    A fast signal is decimated: `step` samples become one row of the buffer. Sample numbers count all the
    samples that were ever pushed. They equal those of the run if you push each gap as rows of NaN.

    Args:
        wires: The number of wires.
        rate_hz: Samples per second of the signal that is pushed.
        seconds: How much of the signal is kept.
        max_rate_hz: The highest rate that is stored. Raise it for oscillations above about 40 Hz.

    Raises:
        InputError: An argument is not a positive number.
    """

    def __init__(self, wires: int, rate_hz: float, seconds: float = 300, *, max_rate_hz: float = 250) -> None:
        check_rate(rate_hz)
        check_rate(max_rate_hz)
        if wires < 1 or not 0 < seconds < np.inf:
            raise InputError(
                f"A buffer needs at least 1 wire and a positive length, not {wires} wires and {seconds} s."
            )
        self._decimator = Decimator(ceil(rate_hz / max_rate_hz))
        self._rate_hz = rate_hz / self._decimator.factor
        self._ring = np.empty((ceil(seconds * self._rate_hz), wires), dtype=np.float32)
        self._lock = threading.Lock()
        self._samples = self._rows = self._cleared_at = 0

    @property
    def samples(self) -> int:
        """How many samples have been pushed in total."""
        return self._samples

    @property
    def step(self) -> int:
        """How many samples become one row."""
        return self._decimator.factor

    def push(self, currents: ArrayLike) -> None:
        """Add the next block of samples. When the buffer is full, the oldest are dropped.

        Args:
            currents: Samples × wires, in amperes. NaN marks a missing value.

        Raises:
            InputError: The block is not a table of numbers, or has the wrong number of wires.
        """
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
        """Copy the end of the signal.

        Args:
            seconds: How much to copy. You get less if the buffer holds less.

        Returns:
            Rows × wires in amperes, and the number of rows per second.
        """
        return self.latest_timed(seconds)[0], self._rate_hz

    def latest_timed(self, seconds: float) -> tuple[Array, Array]:
        """Copy the end of the signal, with the time of each row.

        Args:
            seconds: How much to copy. You get less if the buffer holds less.

        Returns:
            Rows × wires in amperes, and the sample number at the centre of each row.
        """
        with self._lock:
            first = min(max(self._first_row(0), self._rows - round(seconds * self._rate_hz)), self._rows)
            samples = self._decimator.delay + self.step * np.arange(first, self._rows)
            return self._copy(first, self._rows), samples

    def between(self, start: int, stop: int) -> tuple[int, Array]:
        """Copy a range of rows, as far as the buffer holds them.

        Args:
            start, stop: The first row, and the one after the last. Rows count from the first push, after
                decimation. They equal sample numbers only if `step` is 1.

        Returns:
            The number of the first row that was copied, and rows × wires in amperes.
        """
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
        """Run `find_clusters` on the signal in the buffer.

        Args:
            exclude: Wires to leave out, numbered from 0.
            clip: The (low, high) currents at which the ammeters saturate: one pair, or one for each wire.
            since: The first sample that may be used, such as that of the last change of settings.
                None allows all that the buffer holds.
            cycles: How many of the last cycles to analyse; at least 4. None takes the whole signal.
            circuit: The circuit, as for `find_clusters`. Each `start` counts pushed samples.

        Returns:
            A `Clusters`, whose `start` and `stop` count pushed samples.

        Raises:
            TooShortError: There is not yet enough signal. This is normal at the start of a run.
            InputError: An argument is not usable.
        """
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
