"""Turning the DAQ's reads into blocks whose index is always the time, even across lost samples."""

from __future__ import annotations

import threading
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from drivers.errors import DaqOverrun, InstrumentError
from labctl.engine.feed import Feed
from labctl.engine.sample_clock import SampleClock
from labctl.safety.interlocks import Interlocks, Tripped
from labctl.stream import Block

if TYPE_CHECKING:
    from labctl.bench.assembly import Instruments

_READ_TIMEOUT = 0.25
_GAP_BLOCK = 10_000


class Acquisition:
    def __init__(self, instruments: Instruments, feed: Feed, interlocks: Interlocks | None) -> None:
        self._daq = instruments.daq
        self._wires = instruments.bench.wires
        self._channels = len(self._daq.limits)
        self._stepped = instruments.stepped
        self._silence_limit = instruments.bench.limits.daq_silence_seconds
        self._feed = feed
        self._interlocks = interlocks
        self._task_start = 0
        self._clock: SampleClock | None = None
        self._silence = 0.0
        self._restarting = threading.RLock()
        self._reading = threading.Lock()
        self.rate_hz = self._daq.rate_hz
        self.reads = 0

    def start(self) -> None:
        self._daq.start()
        if not self._stepped:
            self._clock = SampleClock(self.rate_hz)

    def now(self) -> int:
        """The sample that the DAQ is taking, which is ahead of the last one read."""
        return max(self._clock.now(), self._feed.samples) if self._clock else self.counted()

    def counted(self) -> int:
        """How far the DAQ says it has come. In real time, only the thread that reads may ask."""
        sample = 0
        with self._restarting, suppress(InstrumentError):  # The next read reports it.
            sample = self._task_start + self._daq.acquired()
            if self._clock:
                self._clock.observe(sample)
        return max(sample, self._feed.samples)

    def read(self, count: int) -> None:
        """Pass on up to `count` samples, or the gap that stands in their place."""
        with self._reading:
            try:
                rows = self._daq.read(count, _READ_TIMEOUT)
            except DaqOverrun:
                self._bridge_gap()
                return
            self.reads += 1
            self._silence = 0.0 if len(rows) else self._silence + _READ_TIMEOUT
            if len(rows):
                block = self._publish(rows)
                if self._interlocks:
                    self._interlocks.check_samples(block)
            elif self._silence >= self._silence_limit:
                raise self.silence()

    def drain(self) -> None:
        """Pass on every sample taken so far, unchecked."""
        with self._reading:
            if (waiting := self.counted() - self._feed.samples) and len(rows := self._daq.read(waiting, 0)):
                self._publish(rows)

    def silence(self) -> Tripped:
        return Tripped(
            "daq_silence", f"No samples for {self._silence_limit:g} s. Check the DAQ's cable and power."
        )

    def _publish(self, rows: NDArray[np.float32]) -> Block:
        block = Block(self._feed.samples, rows[:, : self._wires], rows[:, self._wires :])
        self._feed.add_block(block)
        return block

    def _bridge_gap(self) -> None:
        with self._restarting:
            resumed = self.counted()
            self._daq.restart()
            if self._clock:
                # No sample clock runs between the two tasks, so the computer's clock measures the gap.
                resumed = max(resumed, self._clock.now())
            self._task_start = resumed
        start = self._feed.samples
        self._feed.add_event(start, "gap", length=resumed - start, cause="DAQ overrun")
        for first in range(start, resumed, _GAP_BLOCK):
            self._publish(np.full((min(_GAP_BLOCK, resumed - first), self._channels), np.nan, np.float32))
