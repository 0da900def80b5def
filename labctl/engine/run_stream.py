"""The one stream of a run. The recorder gets all of it; viewers read from bounded buffers."""

from __future__ import annotations

import logging
import queue
import threading
import time
from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.signals import RecentSignal
from labctl.engine.stopping import Stop
from labctl.errors import InputError
from labctl.recordings import Recorder, Recording
from labctl.recordings.circuit import OUTPUT, CircuitLog
from labctl.safety.interlocks import Tripped
from labctl.stream import Block, Event, Header, Outcome

_log = logging.getLogger(__name__)

_EVENTS_KEPT = 2000
# The latest samples are kept at the full rate for this long, unless that takes more values than this.
_MEMORY_SECONDS, _MEMORY_VALUES = 300.0, 16_000_000
# Longer than the currents are kept, so that it is still there for a viewer that has copied the oldest.
_OUTPUT_SECONDS = _MEMORY_SECONDS + 30
# Longer than a sleeping drive takes to wake. What waits for it meanwhile would not survive a kill.
_STALL_SECONDS = 30.0
# A loop makes many of these in a second.
_FREQUENT_KINDS = ("settings", "pulse", "result", "circuit")


class RunStream:
    def __init__(self, stop: Stop) -> None:
        self.header: Header | None = None
        self.recent: RecentSignal | None = None
        """For display and for the clusters. A fast signal is decimated in it."""
        self._output = _OutputMemory()
        self.circuit = CircuitLog(output=self._output.read)
        self.samples = 0
        self.messages = 0
        """Counts the instruments' traffic."""
        self.total_current = 0.0
        self._descriptions: dict[int, str] = {}
        """Of what the output plays, by the number of its switches until then."""
        self._stop = stop
        self._latest: RecentSignal | None = None
        self._recorder: Recorder | None = None
        self._writer: _Writer | None = None
        self._early: list[Event] = []
        self._events: deque[Event] = deque(maxlen=_EVENTS_KEPT)
        self._count = 0
        self._lock = threading.Lock()

    @property
    def playing(self) -> str | None:
        """The description of what the output plays at the latest sample."""
        return self._descriptions.get(bisect_right(self.circuit.switches, self.samples))

    def open(self, path: Path | None, header: Header, *, real_time: bool) -> None:
        """Start recording, beginning with what was said while connecting. Without a path, only show.

        A run in real time cannot wait for the disk. A simulation can, and must not outrun it.
        """
        wires, rate = len(header.wires), header.rate_hz
        self.recent = RecentSignal(wires, rate)
        seconds = min(_MEMORY_SECONDS, _MEMORY_VALUES / (wires * rate))
        self._latest = RecentSignal(wires, rate, seconds, max_rate_hz=rate)
        self._recorder = Recorder(path, header) if path else None
        self._writer = _Writer(self._write) if path and real_time else None
        self._output.open(header, self._recorder)
        self.header = header
        for event in self._early:
            self._record(event)

    def add_block(self, block: Block) -> None:
        assert self.recent is not None and self._latest is not None
        self._record(block)
        self._output.push(block)  # First: whoever sees the currents needs it for their potentials.
        self.recent.push(block.currents)
        self._latest.push(block.currents)
        self.total_current = float(np.sum(block.currents[-1]))
        self.samples = block.stop

    def add_event(self, sample: int, kind: str, **data: Any) -> None:
        event = Event(sample, kind, data)
        if self.header is None:
            self._early.append(event)
        self._record(event)
        if kind == "traffic":
            self.messages += 1
            return
        self.circuit.add(event)
        if kind == "output_start":
            self._descriptions[len(self.circuit.switches)] = data.get("description", "")
        with self._lock:
            self._events.append(event)
            self._count += 1
        level = logging.DEBUG if kind in _FREQUENT_KINDS else logging.INFO
        _log.log(level, "Sample %d, %s: %.400s", sample, kind, data)

    def tap(self, instrument: str) -> Callable[[str, str], None]:
        """What a driver reports its traffic to."""
        return lambda direction, text: self.add_event(
            self.samples, "traffic", instrument=instrument, direction=direction, text=text
        )

    def events_since(self, count: int) -> tuple[list[Event], int]:
        """The events after the first `count`, as far as they are still kept, and the new count."""
        with self._lock:
            fresh = self._count - count
            return (list(self._events)[-fresh:] if fresh > 0 else []), self._count

    def latest_currents(self, seconds: float) -> NDArray[np.float32]:
        """From memory or, if they reach back further than that, from the journal."""
        assert self._latest is not None and self.header is not None
        count = min(round(seconds * self.header.rate_hz), self.samples)
        rows, _ = self._latest.latest(seconds)
        if len(rows) >= count:
            return rows.astype(np.float32, copy=False)
        with self.recording() as recording:
            return recording.currents(recording.samples - count)

    def latest_output(self, seconds: float) -> NDArray[np.float32]:
        """What was added to V at the samples of `latest_currents`, in volts."""
        assert self.header is not None
        stop = self.samples
        return self.output(max(stop - round(seconds * self.header.rate_hz), 0), stop)

    def output(self, start: int, stop: int) -> NDArray[np.float32]:
        """What was added to V at those samples, in volts. NaN for any that are not at hand."""
        return self._output.read(start, stop)

    def recording(self) -> Recording:
        """Everything added so far."""
        self._stop.check()
        if (recorder := self._recorder) is None:
            raise InputError("This protocol reads its own recording, so the run needs a file. Give --out.")
        if self._writer is not None:
            written = threading.Event()
            self._writer.put(written)
            while not written.wait(0.1):
                self._stop.check()
        return recorder.read_so_far(self.circuit)

    def written(self) -> Recording | None:
        """What is in the journal now, for a viewer. None before the run starts and once it is being saved."""
        if (recorder := self._recorder) is None:
            return None
        try:
            return recorder.read_so_far(self.circuit)
        except FileNotFoundError:
            return None

    def check_pace(self) -> None:
        if self._writer is not None:
            self._writer.check_pace()

    def flush(self) -> None:
        """Wait for the disk, and from now on write at once."""
        if self._writer is not None:
            self._writer.close()
            self._writer = None

    def close(self, outcome: Outcome) -> str | None:
        """Finish the file. Returns what the user should be told about it, if anything."""
        self.flush()
        recorder, self._recorder = self._recorder, None
        if recorder is None:
            return None
        recorder.close(outcome)
        return recorder.warning

    def _record(self, item: Block | Event) -> None:
        if (writer := self._writer) is not None:
            writer.put(item)
        else:
            self._write(item)

    def _write(self, item: Block | Event) -> None:
        if (recorder := self._recorder) is not None:
            try:
                recorder.write(item)
            except Exception as error:  # Not raised, or it would break off an exchange with an instrument.
                self._stop.data_failed(error)


class _OutputMemory:
    """The output's column: its latest samples from memory, and earlier ones from the journal."""

    def __init__(self) -> None:
        self._held: RecentSignal | None = None
        self._recorder: Recorder | None = None

    def open(self, header: Header, recorder: Recorder | None) -> None:
        if OUTPUT in header.monitors:
            self._held = RecentSignal(1, header.rate_hz, _OUTPUT_SECONDS, max_rate_hz=header.rate_hz)
            self._recorder = recorder

    def push(self, block: Block) -> None:
        if self._held is not None:
            self._held.push(block.monitors[:, -1])

    def read(self, start: int, stop: int) -> NDArray[np.float32]:
        if self._held is None:
            return np.zeros(stop - start, np.float32)
        first, held = self._held.between(start, stop)
        volts = np.full(stop - start, np.nan, np.float32)
        volts[first - start : first - start + len(held)] = held[:, 0]
        if first > start and self._recorder is not None:
            # The journal is gone once the run has been saved.
            with suppress(FileNotFoundError), self._recorder.read_so_far(CircuitLog()) as recording:
                earlier = recording.output(start, first)
                volts[: len(earlier)] = earlier
        return volts


class _Writer:
    """Writes on a thread of its own, so that a slow disk holds up neither the DAQ nor switching off."""

    def __init__(self, write: Callable[[Block | Event], None]) -> None:
        """`write` must not raise."""
        self._write = write
        self._queue: queue.SimpleQueue[tuple[float, Block | Event | threading.Event] | None]
        self._queue = queue.SimpleQueue()
        self._waiting_since: float | None = None
        self._thread = threading.Thread(target=self._keep_writing, name="labctl writer", daemon=True)
        self._thread.start()

    def put(self, item: Block | Event | threading.Event) -> None:
        """A `threading.Event` is set once all that came before it has been written."""
        self._queue.put((time.monotonic(), item))

    def check_pace(self) -> None:
        if (since := self._waiting_since) is not None and time.monotonic() - since > _STALL_SECONDS:
            raise Tripped(
                "disk_stall", f"The disk has fallen {_STALL_SECONDS:g} s behind. Record on a local disk."
            )

    def close(self) -> None:
        self._queue.put(None)
        self._thread.join()

    def _keep_writing(self) -> None:
        while (entry := self._queue.get()) is not None:
            self._waiting_since, item = entry
            if isinstance(item, threading.Event):
                item.set()
            else:
                self._write(item)
            self._waiting_since = None
