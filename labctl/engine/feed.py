"""The one stream of a run. The recorder gets all of it; viewers read from bounded buffers."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from analysis.signals import RecentSignal
from labctl.engine.writer import Writer
from labctl.recordings import Recorder
from labctl.recordings.circuit import CircuitLog
from labctl.stream import Block, Event, Header, Outcome

_EVENTS_KEPT = 2000


class Feed:
    def __init__(self, on_failure: Callable[[Exception], None]) -> None:
        """A failed write goes to `on_failure`, so that it cannot break off an exchange with an instrument."""
        self.header: Header | None = None
        self.recent: RecentSignal | None = None
        self.circuit = CircuitLog()
        self.samples = 0
        self.total_current = 0.0
        self._on_failure = on_failure
        self._recorder: Recorder | None = None
        self._writer: Writer | None = None
        self._early: list[Event] = []
        self._events: deque[Event] = deque(maxlen=_EVENTS_KEPT)
        self._count = 0
        self._lock = threading.Lock()

    def open(self, path: Path | None, header: Header, *, real_time: bool) -> None:
        """Start recording, beginning with what was said while connecting. Without a path, only show.

        A run in real time cannot wait for the disk. A simulation can, and must not outrun it.
        """
        self.recent = RecentSignal(len(header.wires), header.rate_hz)
        self._recorder = Recorder(path, header) if path else None
        self._writer = Writer(self._write) if path and real_time else None
        self.header = header
        for event in self._early:
            self._record(event)

    def add_block(self, block: Block) -> None:
        assert self.recent is not None
        self._record(block)
        self.recent.push(block.currents)
        self.total_current = float(np.sum(block.currents[-1]))
        self.samples = block.stop

    def add_event(self, sample: int, kind: str, **data: Any) -> None:
        event = Event(sample, kind, data)
        if self.header is None:
            self._early.append(event)
        self._record(event)
        self.circuit.add(event)
        if kind != "traffic":
            with self._lock:
                self._events.append(event)
                self._count += 1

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

    def written(self) -> threading.Event:
        """Set once everything added so far is in the file."""
        done = threading.Event()
        if self._writer is None:
            done.set()
        else:
            self._writer.put(done)
        return done

    def check_pace(self) -> None:
        if self._writer is not None:
            self._writer.check_pace()

    def close(self, outcome: Outcome) -> str | None:
        """Finish the file. Returns what the user should be told about it, if anything."""
        if self._writer is not None:
            self._writer.close()
        recorder, self._recorder = self._recorder, None
        if recorder is None:
            return None
        recorder.close(outcome)
        return recorder.warning

    def _record(self, item: Block | Event) -> None:
        if self._writer is not None:
            self._writer.put(item)
        else:
            self._write(item)

    def _write(self, item: Block | Event) -> None:
        if (recorder := self._recorder) is not None:
            try:
                recorder.write(item)
            except Exception as error:
                self._on_failure(error)
