"""Turning the DAQ's reads into blocks whose index is always the time, even across lost samples."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from drivers.errors import BoardOverflow, DaqOverrun, InstrumentError
from labctl.engine.output_feed import OutputFeed
from labctl.engine.run_stream import RunStream
from labctl.errors import OutputStopped
from labctl.safety.interlocks import Interlocks, Tripped
from labctl.stream import Block

if TYPE_CHECKING:
    from labctl.bench.assembly import Instruments

_READ_TIMEOUT = 0.25
_GAP_BLOCK = 10_000


class Acquisition:
    def __init__(self, instruments: Instruments, stream: RunStream, interlocks: Interlocks | None) -> None:
        self._daq = instruments.daq
        self._bench = instruments.bench
        self._wires = instruments.bench.wires
        self._scales = deque([(0, self._bench.amperes_per_reading(self._bench.array.total_ohms))])
        self._channels = len(self._daq.limits)
        self._stream = stream
        self._interlocks = interlocks
        self._task_start = 0
        self._wall_clock: Callable[[], float] | None = None
        self._silence = 0.0
        self._restarting = threading.RLock()
        self._reading = threading.Lock()
        self.silence_limit = instruments.bench.limits.daq_silence_seconds
        self.rate_hz = self._daq.rate_hz
        self.reads = 0
        self.samples_per_read = max(1, round(self.rate_hz / instruments.bench.daq.reads_per_second))
        self.warning: str | None = None
        self.feed: OutputFeed | None = None
        if instruments.output is not None:
            real_time = instruments.simulated is None
            self.feed = OutputFeed(instruments.output, self._bench, stream, real_time=real_time)
        self.recorded_output: Callable[[int, int], ArrayLike] | None = None
        """In a replay, it gives the output's column in place of `feed`."""

    def start(self, wall_clock: Callable[[], float] | None = None) -> None:
        """In real time, `wall_clock` gives the present sample by the computer's clock."""
        self._wall_clock = wall_clock
        self._daq.start()

    def parallel_changed(self, sample: int, ohms: float) -> None:
        """From that sample on, which may not have been read yet, R_p is `ohms`."""
        if self._bench.daq.across_rp:
            self._scales.append((sample, self._bench.amperes_per_reading(ohms)))

    def counted(self) -> int:
        """How far the DAQ says it has come. In real time, only the thread that reads may ask."""
        sample = 0
        with self._restarting, suppress(InstrumentError):  # The next read reports it.
            sample = self._task_start + self._daq.acquired()
        return max(sample, self._stream.samples)

    def read(self, count: int) -> None:
        """Pass on and check up to `count` samples, or record the gap that stands in their place."""
        with self._reading:
            try:
                rows = self._daq.read(count, _READ_TIMEOUT)
            except DaqOverrun as error:
                self._bridge_gap()
                if isinstance(error, BoardOverflow) and self.warning is None:
                    self.warning = (
                        f"{error} It is now read {self._bench.daq.reads_per_second:g} times a second."
                    )
                    self._stream.add_event(self._stream.samples, "notice", text=self.warning)
                return
            self.reads += 1
            self._silence = 0.0 if len(rows) else self._silence + _READ_TIMEOUT
            if not len(rows):
                if self._silence >= self.silence_limit:
                    raise self.silence()
                return
            block = self._publish(rows)
            if self._interlocks:
                self._interlocks.check_samples(block)
        # Outside the lock, since in a simulation this runs a feedback law, which may never return.
        if self.feed is not None:
            self.feed.after_read(block, self.counted)

    def read_the_rest(self) -> None:
        """Read every sample taken so far, or raise."""
        until = self._task_start + self._daq.acquired()
        while self._stream.samples < until:
            self.read(until - self._stream.samples)

    def silence(self) -> Tripped:
        return Tripped(
            "daq_silence", f"No samples for {self.silence_limit:g} s. Check the DAQ's cable and power."
        )

    def _publish(self, rows: NDArray[np.float32], *, is_gap: bool = False) -> Block:
        start, monitors = self._stream.samples, rows[:, self._wires :]
        if self.feed is not None:
            added = self.feed.added(start, start + len(rows))
            if self.recorded_output is not None:
                added[:] = self.recorded_output(start, start + len(rows))
                if self._bench.daq.potential_monitor:  # The stand-in's instruments know only V.
                    monitors[:, 0] += added
            if is_gap:
                added[:] = np.nan
            monitors = np.column_stack([monitors, added])
        block = Block(start, rows[:, : self._wires], monitors)
        if self._bench.daq.across_rp:
            self._divide_by_parallel(block)
        self._stream.add_block(block)
        return block

    def _divide_by_parallel(self, block: Block) -> None:
        first = 0
        while len(self._scales) > 1 and self._scales[1][0] < block.stop:
            _, scale = self._scales.popleft()
            last = max(first, self._scales[0][0] - block.start)
            block.currents[first:last] *= scale
            first = last
        block.currents[first:] *= self._scales[0][1]

    def _bridge_gap(self) -> None:
        if self.feed is not None:  # Its count of samples cannot be followed across the restart.
            self.feed.halt(OutputStopped("the DAQ lost samples.", "gap"), counted=self.counted())
        with self._restarting:
            resumed = self.counted()
            self._daq.restart()
            if self._wall_clock:
                # No sample clock runs between the two tasks, so the computer's clock measures the gap.
                resumed = max(resumed, round(self._wall_clock()))
            self._task_start = resumed
        start = self._stream.samples
        self._stream.add_event(start, "gap", length=resumed - start, cause="DAQ overrun")
        for first in range(start, resumed, _GAP_BLOCK):
            lost = np.full((min(_GAP_BLOCK, resumed - first), self._channels), np.nan, np.float32)
            self._publish(lost, is_gap=True)
