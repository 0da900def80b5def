"""Two threads that follow a run for the window: one finds the clusters, the other prepares frames."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from labctl.gui.live.frames import Array, Frame, FrameOptions, make_frame
from labctl.gui.threads import start_thread

if TYPE_CHECKING:
    from analysis.signals import Clusters
    from labctl.engine.run import Run
    from labctl.replay import Replay

_ANALYSIS_SECONDS = 0.4
# The analysis rests this many times as long as it worked, so that it never crowds out the recorder.
_REST = 5


@dataclass(frozen=True, eq=False)
class ClusterSnapshot:
    """One result of the cluster analysis."""

    time: float
    clusters: Clusters
    labels: tuple[int, ...]
    """As `Numbering` gives them. When the signal stops, they are by size at once."""
    phases: Array
    """In the frame that turns with the array, where a locked state stands still."""


class Watcher:
    """The GUI thread reads `snapshot` and `frame`. Each is replaced whole, so it needs no lock."""

    def __init__(
        self, run: Run, failed: Callable[[BaseException], None], replay: Replay | None = None
    ) -> None:
        self.run = run
        self._replay = replay
        self.snapshot: ClusterSnapshot | None = None
        self.frame: Frame | None = None
        self.is_current = False
        """False while `snapshot` is of an earlier state: the cell is off, or a setting has just changed."""
        self.finished = False
        """The run has ended, and `snapshot` is of its last 30 cycles."""
        self._failed = failed
        self._options = FrameOptions()
        self._wanted = threading.Event()
        self._closed = threading.Event()
        for task in (self._keep_analysing, self._keep_making_frames):
            start_thread(partial(self._guard, task), "labctl watcher")

    def ask_for_frame(self, options: FrameOptions) -> None:
        self._options = options
        self._wanted.set()

    def close(self) -> None:
        self._closed.set()
        self._wanted.set()

    def _guard(self, task: Callable[[], None]) -> None:
        try:
            task()
        except Exception as error:
            self.finished = True
            self._failed(error)

    def _keep_analysing(self) -> None:
        from labctl.gui.live.numbering import Numbering

        numbering, rest, seen, replayed = Numbering(), 0.0, None, None
        while not self._closed.wait(rest) and self.run.result is None:
            began, state = time.thread_time(), (self.run.stream.samples, self.run.status().excluded)
            is_running, seen = state != seen, state
            if is_running:
                clusters = self.run.clusters()
                if clusters is not None:
                    self._publish(clusters, numbering.update(clusters))
                self.is_current = clusters is not None
            if self.snapshot and not (is_running and self.is_current):
                last = self.snapshot.clusters
                # A replay analyses the very last cycles before the cell goes off, as the report does.
                if self._replay and not self.is_current and self._replay.last_clusters is not replayed:
                    replayed = self._replay.last_clusters
                    last = replayed if replayed and replayed.stop >= last.stop else last
                if last is not self.snapshot.clusters or last.labels != self.snapshot.labels:
                    self._publish(last, last.labels)
                numbering = Numbering()
                if self.is_current:
                    numbering.update(last)
            rest = max(_ANALYSIS_SECONDS, _REST * (time.thread_time() - began))
        if not self._closed.is_set() and (clusters := self._final_clusters()):
            self._publish(clusters, clusters.labels)
        self.is_current, self.finished = False, True

    def _final_clusters(self) -> Clusters | None:
        """From the file, since a fast simulation may have ended between two snapshots."""
        from analysis.signals import TooShortError
        from labctl.recordings import read

        if self.run.result is not None and self.run.result.path is not None and self.run.stream.samples:
            with suppress(TooShortError), read(self.run.result.path) as recording:
                return recording.clusters()
        if self._replay and self._replay.last_clusters:
            return self._replay.last_clusters
        return self.snapshot.clusters if self.snapshot else None

    def _publish(self, clusters: Clusters, labels: tuple[int, ...]) -> None:
        assert self.run.stream.header is not None
        phases = np.array(clusters.phases)
        if self.snapshot is not None:
            phases -= np.angle(np.nansum(np.exp(1j * (phases - self.snapshot.phases))))
        self.snapshot = ClusterSnapshot(
            clusters.stop / self.run.stream.header.rate_hz, clusters, labels, phases % (2 * np.pi)
        )

    def _keep_making_frames(self) -> None:
        drawn = None
        while self._wanted.wait() and not self._closed.is_set():
            self._wanted.clear()
            state = (self.run.stream.samples, self.snapshot, self._options, self.run.result is None)
            if state != drawn:
                drawn, self.frame = state, self._make_frame(self.snapshot, self._options) or self.frame

    def _make_frame(self, snapshot: ClusterSnapshot | None, options: FrameOptions) -> Frame | None:
        stream = self.run.stream
        if stream.header is None or stream.recent is None:
            return None
        now = stream.recent.samples / stream.header.rate_hz
        # An ended run is shown as it was last analysed, without the drop to zero as the cell went off.
        tail = now - snapshot.time if snapshot and self.run.result and 0 < now - snapshot.time < 2 else 0.0
        rate_hz = stream.header.rate_hz / stream.recent.step
        samples, centres = stream.recent.latest_timed(options.seconds + tail)
        samples = samples[: len(samples) - int(np.ceil(tail * rate_hz))]
        if not len(samples):
            return None
        # From the rows themselves: a block may have come meanwhile, and the output must match them.
        end = float(centres[len(samples) - 1]) / stream.header.rate_hz + 1 / rate_hz
        labels = snapshot.labels if snapshot else (-1,) * samples.shape[1]
        left_out = [wire for wire, _ in snapshot.clusters.excluded] if snapshot else []
        to_potentials = self._potentials if stream.circuit.history else None
        output = self._output if stream.circuit.switches else None
        return make_frame(samples, rate_hz, end, labels, left_out, options, to_potentials, output)

    def _output(self, start_s: float, stop_s: float) -> Array:
        stream = self.run.stream
        assert stream.header is not None
        return stream.output(*(max(round(time * stream.header.rate_hz), 0) for time in (start_s, stop_s)))

    def _potentials(self, currents: Array, seconds: Array) -> Array:
        from analysis.signals.circuit import potentials_at

        stream = self.run.stream
        assert stream.header is not None and stream.recent is not None
        samples = np.round(seconds * stream.header.rate_hz, 1)
        return potentials_at(currents, stream.circuit.history, samples, stream.recent.step)
