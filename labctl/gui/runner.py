"""The window's runs, one after another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from PyQt5.QtCore import QObject, QTimer, pyqtSignal

from labctl.gui.workers import Workers

if TYPE_CHECKING:
    from labctl.engine.job import Job
    from labctl.engine.run import Run
    from labctl.replay import Replay

_POLL_MS = 50


@dataclass(frozen=True, eq=False)
class Request:
    """A run that has been asked for. `plan` is called in a worker when its turn comes."""

    title: str
    plan: Callable[[], Job]
    expected: float | None = None
    """Its longest duration in seconds, if a dry run has found it."""
    replay: Replay | None = None


class Runner(QObject):
    """Holds the run in progress and the queue. The queue goes on only after a run that completed."""

    started = pyqtSignal(object)
    ended = pyqtSignal(object)
    """Both carry the `Run`."""
    asked = pyqtSignal()
    """The operator, and not the queue, has started something."""
    changed = pyqtSignal()

    def __init__(self, workers: Workers) -> None:
        super().__init__(workers)
        self.run: Run | None = None
        """The run in progress, or the last one."""
        self.shown_run: Run | None = None
        """`run`, for as long as its data belong under the bench's badge."""
        self.replay_stopped_at: float | None = None
        """Seconds into the recording, if the last run was a replay."""
        self.request: Request | None = None
        """What is being prepared or run."""
        self.expected: float | None = None
        self.queue: list[Request] = []
        self.running = False
        self.paused = False
        self._workers = workers
        self.advancing = False
        self._instead: Request | None = None
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)

    @property
    def replaying(self) -> bool:
        return self.running and self.run is not None and self.run.job.kind == "replayed"

    @property
    def replay(self) -> Replay | None:
        """The replay in progress, if it can be scrubbed."""
        return self.request.replay if self.running and self.request is not None else None

    @property
    def busy(self) -> bool:
        """Whether an experiment is in progress. A replay is none, and gives way to anything else."""
        return self._instead is not None or (self.request is not None and not self.replaying)

    def start(self, request: Request) -> None:
        if self.busy:
            return
        self.asked.emit()
        # A queue that was halted must not wake because some other run, or manual control, has ended.
        self.advancing = request.replay is None and (not self.queue or request is self.queue[0])
        if self.run is not None and self.replaying:
            self._instead = request
            self.run.abort("The replay was stopped to start another run.")
        else:
            self._prepare(request)
        self.changed.emit()

    def enqueue(self, request: Request) -> None:
        self.queue.append(request)
        self.changed.emit()

    def revise(self, request: Request, revised: Request | None) -> None:
        """Replace or drop a request, if it is still waiting."""
        if request in self.queue and request is not self.request and request is not self._instead:
            place = self.queue.index(request)
            self.queue[place : place + 1] = [revised] if revised else []
            self.changed.emit()

    def remove(self, place: int) -> None:
        del self.queue[place]
        self.changed.emit()

    def move(self, place: int, to: int) -> None:
        self.queue.insert(to, self.queue.pop(place))
        self.changed.emit()

    def start_queue(self) -> None:
        if self.busy:
            self.advancing = True
            self.changed.emit()
        elif self.queue:
            self.start(self.queue[0])

    def pause(self, paused: bool) -> None:
        if self.run is not None and self.running:
            (self.run.pause if paused else self.run.resume)()
            self.paused = paused
            self.changed.emit()

    def stop(self, reason: str = "Stopped by the operator.") -> None:
        """End the run, drop one that is about to start, and halt the queue."""
        if self.run is not None and self.running:
            self.run.abort(reason)
        else:
            self._workers.forget("start")
            self.request = None
        self.advancing, self._instead = False, None
        self.changed.emit()

    def hide_last_run(self) -> None:
        """Stop showing the last run."""
        self.shown_run = None
        self.changed.emit()

    def _prepare(self, request: Request) -> None:
        self.request = request
        self._workers.submit(lambda: _prepared(request), self._begin, self._refuse, topic="start")

    def _begin(self, prepared: tuple[Run, float | None]) -> None:
        # Only now does it leave the queue, so one that is refused or stopped in time keeps its place.
        self.queue = [request for request in self.queue if request is not self.request]
        self.run, self.expected = prepared
        self.shown_run, self.replay_stopped_at = self.run, None
        self.running = True
        self.run.start()
        self._timer.start(_POLL_MS)
        self.started.emit(self.run)
        self.changed.emit()

    def _refuse(self, error: BaseException) -> None:
        self.request, self.advancing = None, False
        self._workers.report(error)
        self.changed.emit()

    def _poll(self) -> None:
        if self.run is None or self.run.result is None:
            return
        self._timer.stop()
        self.replay_stopped_at = self.replay.position if self.replay else None
        self.running, self.paused, self.request = False, False, None
        following, self._instead = self._instead, None
        completed = self.run.result.outcome == "completed" and self.run.job.kind != "replayed"
        if following is None and completed and self.advancing and self.queue:
            following = self.queue[0]
        if following is not None:
            self._prepare(following)
        else:
            self.advancing = False
        self.ended.emit(self.run)
        self.changed.emit()


def _prepared(request: Request) -> tuple[Run, float | None]:
    from labctl.engine.dry_run import dry_run
    from labctl.engine.run import Run
    from labctl.reports.run_report import draw_run_report

    job = request.plan()
    checked = job.needs_dry_run and job.kind != "replayed"
    expected = dry_run(job).longest if checked else request.expected
    return Run(job, draw_run_report), expected
