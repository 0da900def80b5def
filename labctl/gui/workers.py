"""Slow work, done off the GUI thread, with its result delivered on it."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from PyQt5.QtCore import QObject, Qt, pyqtSignal

from drivers.errors import InstrumentError
from labctl.errors import LabctlError
from labctl.gui.threads import start_thread
from labctl.paths import explain

T = TypeVar("T")


class Cancelled(Exception):
    """Raised inside slow work, to end it when its result is no longer wanted."""


def error_message(error: BaseException) -> str:
    if isinstance(error, OSError):
        return explain(error)
    if isinstance(error, LabctlError | InstrumentError):
        return str(error)
    return f"Something unexpected went wrong: {type(error).__name__}: {error}"


class Workers(QObject):
    """Each task has a thread of its own, so a stuck script does not delay another task."""

    failed = pyqtSignal(str)
    _posted = pyqtSignal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.pending = 0
        self._latest: dict[str, object] = {}
        self._closed = False
        self._posting = threading.RLock()
        self._posted.connect(self._call, Qt.ConnectionType.QueuedConnection)  # type: ignore[call-arg]

    def submit(
        self,
        work: Callable[[], T],
        done: Callable[[T], object] | None = None,
        failed: Callable[[BaseException], object] | None = None,
        *,
        topic: str | None = None,
    ) -> None:
        """Of the tasks with one `topic`, only the last is answered. An error goes to `failed` or is shown."""
        ticket = object()
        if topic:
            self._latest[topic] = ticket

        def deliver(receiver: Callable[[Any], object] | None, value: Any) -> None:
            self.pending -= 1
            if receiver is not None and (not topic or self._latest.get(topic) is ticket):
                receiver(value)

        def perform() -> None:
            try:
                self.post(partial(deliver, done, work()))
            except BaseException as error:
                self.post(partial(deliver, failed or self.report, error))

        self.pending += 1
        start_thread(perform, "labctl window worker")

    def forget(self, topic: str) -> None:
        """Leave the task in progress unanswered."""
        self._latest.pop(topic, None)

    def post(self, call: Callable[[], object]) -> None:
        """From any thread: make a call on the GUI thread."""
        # To emit while the GUI thread deletes this object would crash, so `close` waits for it.
        with self._posting, suppress(RuntimeError):  # The window is gone.
            if not self._closed:
                self._posted.emit(call)

    def report(self, error: BaseException) -> None:
        """Show an error. Any thread may."""
        self.post(lambda: self.failed.emit(error_message(error)))

    def close(self) -> None:
        with self._posting:
            self._closed = True

    def _call(self, call: Callable[[], object]) -> None:
        if not self._closed:
            call()
