"""Writing a run on a thread of its own, so that a slow disk holds up neither the DAQ nor switching off."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable

from labctl.safety.interlocks import Tripped
from labctl.stream import Block, Event

# Longer than a sleeping drive takes to wake. What waits for it meanwhile would not survive a kill.
_STALL_SECONDS = 30.0


class Writer:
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
