"""One thread for each run that the window shows, which reads its file or, while it lasts, its journal.

A task and the picked part come first. The tables and the overview take turns, piece by piece.
"""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from PyQt5.QtCore import QObject, pyqtSignal

from labctl.gui.recordings.run_summary import Part, Pick, RunSummarizer, RunSummary, part_of
from labctl.gui.recordings.source import Source
from labctl.gui.threads import start_thread
from labctl.gui.workers import Cancelled, Workers

if TYPE_CHECKING:
    from labctl.engine.run import Run
    from labctl.recordings import Recording
    from labctl.recordings.overview.progress import Overview, Picture

T = TypeVar("T")

_FOLLOW_SECONDS = 1.5
_PIECE_SECONDS = 0.25
# During an experiment it rests this many times as long as it worked, so as not to crowd out the recorder.
_REST = 2


@dataclass(frozen=True, eq=False)
class _Task:
    work: Callable[[Recording], Any]
    done: Callable[[Any], object] | None


class RunReader(QObject):
    """Its methods are for the GUI thread, and so are `summary`, `part` and `picture`."""

    found = pyqtSignal()
    picked = pyqtSignal()
    pictured = pyqtSignal()
    """`summary`, `part` or `picture` is new."""
    refused = pyqtSignal(object)
    """The error that keeps the file from being read."""

    def __init__(self, source: Source, workers: Workers, run: Run | None = None) -> None:
        super().__init__()
        self.source, self.run = source, run
        self.summary: RunSummary | None = None
        self.part: Part | None = None
        self.picture: Picture | None = None
        self.is_throttled = run is not None
        self._workers = workers
        self._is_watched = run is None
        self._pick: Pick | None = None
        self._view: tuple[float, float] | None = None
        self._tasks: queue.SimpleQueue[_Task] = queue.SimpleQueue()
        self._wake, self._closed = threading.Event(), False
        # The rest belongs to the thread.
        self._recording: Recording | None = None
        self._has_ended = False
        self._summarizer: RunSummarizer | None = None
        self._overview: Overview | None = None
        self._pick_done: Pick | None = None
        self._followed_at = 0.0
        start_thread(self._keep_reading, "labctl reader")

    @property
    def is_running(self) -> bool:
        return self.run is not None and self.run.result is None

    def watch(self, is_watched: bool) -> None:
        """A run in progress is followed only while someone looks."""
        self._is_watched = is_watched or self.run is None
        self._wake.set()

    def pick(self, pick: Pick) -> None:
        self._pick = pick
        self._wake.set()

    def view(self, seconds: tuple[float, float] | None) -> None:
        """The part of the run that the overview shows, or None while it is hidden."""
        self._view = seconds
        self._wake.set()

    def submit(self, work: Callable[[Recording], T], done: Callable[[T], object] | None = None) -> None:
        self._tasks.put(_Task(work, done))
        self._wake.set()

    def exclude(self, wire: int, is_out: bool) -> None:
        """Leave a wire out or take it back, and keep that in the run's notes."""

        def save(recording: Recording) -> None:
            from labctl.library.noting import changed_exclusions, save_exclusions

            change = ({wire}, set[int]()) if is_out else (set[int](), {wire})
            exclusions = changed_exclusions(recording, recording.later_exclusions, *change)
            self.source.exclusions = recording.later_exclusions = exclusions
            self._forget()
            save_exclusions(recording, *change)

        self.submit(save)

    def read_again(self) -> None:
        """After its notes have changed."""

        def drop(recording: Recording) -> None:
            self.source.exclusions = None
            self._forget()
            self._let_go()

        self.submit(drop)

    def close(self) -> None:
        self._closed = True
        self._wake.set()

    def _keep_reading(self) -> None:
        try:
            while not self._closed:
                self._wake.clear()
                began = time.monotonic()
                if not ((self._is_watched or not self._tasks.empty()) and self._work()):
                    self._let_go(if_cheap=True)
                    self._wake.wait(_FOLLOW_SECONDS if self._is_watched and not self._has_ended else None)
                elif self.is_throttled:
                    self._wake.wait(_REST * (time.monotonic() - began))
        except Cancelled:
            pass
        except Exception as error:
            if not self._closed:  # Qt may have deleted a closed reader, with its signals.
                self._post(self.refused.emit, error)
        finally:
            self._let_go()

    def _work(self) -> bool:
        """One piece. False if there is nothing to do."""
        if (recording := self._open()) is None:
            return False
        try:
            return self._do_task(recording) or any([self._do_summary(recording), self._do_rest(recording)])
        finally:
            if not self._has_ended:  # Windows could not remove the journal while it is open.
                self._let_go()

    def _open(self) -> Recording | None:
        run = self.run
        if self._recording is not None:
            return self._recording
        if run is not None and run.result is None:
            self._recording = run.stream.written()
        elif run is None or (run.result is not None and run.result.path is not None):
            self._recording = self.source.open()
            if not self._has_ended:
                self._has_ended, self._summarizer = True, None
                if self._overview is not None:
                    self._overview.start_again()
        return self._recording

    def _let_go(self, *, if_cheap: bool = False) -> None:
        """On Windows a file that is open cannot be moved. Any but our HDF5 files would be slow to reopen."""
        recording = self._recording
        if recording is not None and not (if_cheap and recording.path.suffix != ".h5"):
            self._recording = None
            recording.close()

    def _forget(self) -> None:
        self._summarizer = self._overview = self._pick_done = None

    def _do_task(self, recording: Recording) -> bool:
        if self._tasks.empty():
            return False
        task = self._tasks.get()
        try:
            value = task.work(recording)
        except Exception as error:
            self._workers.report(error)
        else:
            if task.done is not None:
                self._post(task.done, value)
        return True

    def _do_summary(self, recording: Recording) -> bool:
        is_due = not self._has_ended and time.monotonic() > self._followed_at + _FOLLOW_SECONDS
        is_picking = self._pick is not self._pick_done
        if self._summarizer is not None and not is_due and (self._summarizer.is_complete or is_picking):
            return False
        self._summarizer = self._summarizer or RunSummarizer()
        self._publish("summary", self._summarizer.update(recording), self.found)
        self._followed_at = time.monotonic()
        return True

    def _do_rest(self, recording: Recording) -> bool:
        from labctl.recordings.overview.progress import Overview

        if (pick := self._pick) is not None and pick is not self._pick_done:
            self._do_pick(recording, pick)
            return True
        if (view := self._view) is None or not recording.samples:
            return False
        self._overview = self._overview or Overview(recording)

        def is_wanted() -> bool:
            return view == self._view and pick is self._pick and time.monotonic() < deadline

        deadline = time.monotonic() + _PIECE_SECONDS
        if picture := self._overview.advance(recording, *view, is_wanted):
            self._publish("picture", picture, self.pictured)
        return picture is not None and picture.share_done < 1

    def _do_pick(self, recording: Recording, pick: Pick) -> None:
        def check() -> None:
            is_saving = not self._has_ended and self.run and self.run.status().phase in ("saving", "ended")
            if self._closed or pick is not self._pick or is_saving:
                raise Cancelled

        before, recording.before_reading = recording.before_reading, check
        try:
            with suppress(Cancelled):
                self._publish("part", part_of(recording, pick), self.picked)
                self._pick_done = pick
        except Exception as error:  # One damaged place must not hide the rest of the run.
            self._pick_done = pick
            self._workers.report(error)
        finally:
            recording.before_reading = before

    def _publish(self, name: str, value: object, signal: Any) -> None:
        def deliver(value: object) -> None:
            setattr(self, name, value)
            signal.emit()

        self._post(deliver, value)

    def _post(self, receiver: Callable[[Any], object], value: object) -> None:
        self._workers.post(lambda: None if self._closed else receiver(value))
