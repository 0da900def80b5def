"""The map, the plots and the log, kept up with a run."""

from __future__ import annotations

import math
from collections import deque
from typing import TYPE_CHECKING

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import QCheckBox, QComboBox, QSplitter

from labctl.gui.live.event_marks import Mark
from labctl.gui.live.event_text import EventDescriber
from labctl.gui.live.frames import Frame, FrameOptions
from labctl.gui.live.log_view import LogView
from labctl.gui.live.map_view import MapView
from labctl.gui.live.order_plot import OrderPlot
from labctl.gui.live.output_trace import OutputTrace
from labctl.gui.live.phase_circle import PhaseCircle
from labctl.gui.live.raster import Raster
from labctl.gui.live.traces import Traces
from labctl.gui.live.watcher import ClusterSnapshot, Watcher
from labctl.gui.theme import Theme
from labctl.gui.widgets import card, column, label, row
from labctl.gui.workers import Workers
from labctl.stream import output_failure
from labctl.time_text import clock_time

if TYPE_CHECKING:
    from labctl.engine.run import Run, RunStatus
    from labctl.replay import Replay
    from labctl.stream import Event

MOST_MARKS = 500
# Samples arrive in blocks of 30 ms. Polling more often than that gives each block its frame.
_FRAME_MS, _IDLE_MS = 18, 200
_SPANS = (2, 5, 10, 20, 60)
_UNKNOWN = (math.nan,) * 6


class LiveView(QSplitter):
    def __init__(self, workers: Workers) -> None:
        super().__init__()
        self._workers = workers
        self.watcher: Watcher | None = None
        self._replay: Replay | None = None
        self.marks: deque[Mark] = deque(maxlen=MOST_MARKS)
        self.map_view, self.log = MapView(), LogView()
        self.traces, self.raster, self.orders, self.circle = Traces(), Raster(), OrderPlot(), PhaseCircle()
        self.output = OutputTrace()
        self.span = QComboBox()
        self.span.setAccessibleName("Time shown")
        for seconds in _SPANS:
            self.span.addItem(f"{seconds} s", seconds)
        self.span.setCurrentText("10 s")
        self.hide_ripple = QCheckBox("Hide ripple")
        self.hide_ripple.setToolTip(
            "Under strong coupling, all currents share a ripple.\n"
            "With two or more clusters, this removes it by subtracting the mean of the clusters."
        )
        self.signal = QComboBox()
        self.signal.addItems(["Current", "Potential"])
        self.signal.setAccessibleName("Signal shown")
        self.signal.setToolTip(
            "What both plots show. The electrode potential E is computed from the currents, K and R_tot."
        )
        self._lay_out()
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self.span.currentIndexChanged.connect(self._set_span)
        self.log.noted.connect(self._note)
        self._set_span()
        self._forget()

    def _lay_out(self) -> None:
        self.traces.heading.addWidget(self.hide_ripple)
        self.traces.heading.addWidget(self.span)
        self.raster.heading.addWidget(self.signal)
        self.middle = QSplitter(Qt.Orientation.Vertical)
        self.middle.addWidget(self.map_view)
        self.middle.addWidget(self.log)
        self.middle.setStretchFactor(0, 1)
        self.middle.setCollapsible(0, False)
        phases = column(label("Phases", "heading"), (self.circle, 1), spacing=0)
        below = row((self.orders, 5), (phases, 2))
        self.addWidget(self.middle)
        self.addWidget(
            card(column((self.traces, 1), self.output, (self.raster, 1), (below, 1), margin=8, spacing=4))
        )
        self.setSizes([4500, 5500])
        self.setChildrenCollapsible(False)

    def set_theme(self, theme: Theme) -> None:
        for plot in (self.traces, self.output, self.raster, self.orders):
            plot.set_theme(theme)
        self.map_view.map.theme = self.circle.theme = theme
        self._draw_frame()

    def follow(self, run: Run, replay: Replay | None) -> None:
        self.stop()
        self._forget()
        self._replay = replay
        self.watcher = Watcher(run, self._workers.report, replay)
        self.map_view.follow(run)
        path = replay.recording.path if replay else run.job.out
        name = path.name if path else ""
        self.log.add([f"── {name} ({run.job.kind}) ──"])
        self._timer.start(_FRAME_MS)

    def stop(self) -> None:
        self._timer.stop()
        if self.watcher is not None:
            self._read_events(self.watcher.run)
            self.watcher.close()

    def clear(self) -> None:
        """Show no run. The log stays, since each run's lines stand under its name."""
        self.stop()
        self.watcher = None
        self._forget()
        self.map_view.follow(None)
        self.log.note.setEnabled(False)

    def _forget(self) -> None:
        self.snapshot: ClusterSnapshot | None = None
        self.frame: Frame | None = None
        self._offset = self._jumped_at = 0.0
        self._describer = EventDescriber()
        self._events_read = 0
        self._is_current = False
        self._history_drawn = 0.0
        self.marks.clear()
        self.orders.clear()
        self.circle.show_snapshot(None)
        self._draw_frame()

    def _note(self, text: str) -> None:
        if self.watcher is not None:
            self.watcher.run.note(text)

    def _set_span(self) -> None:
        for plot in (self.traces, self.output, self.raster):
            plot.axes.setXRange(-self.span.currentData(), 0, padding=0)

    def _tick(self) -> None:
        assert self.watcher is not None
        watcher, finished = self.watcher, self.watcher.finished
        self._read_events(watcher.run)
        self._read_snapshot(watcher)
        if watcher.frame is not self.frame:
            self.frame = watcher.frame
            self._draw_frame()
        self.map_view.show_array(self.snapshot, self.frame)
        self.signal.setEnabled(bool(watcher.run.stream.circuit.history))
        potentials = self.signal.isEnabled() and self.signal.currentText() == "Potential"
        self.hide_ripple.setEnabled(not potentials)
        if self.isVisible():
            watcher.ask_for_frame(
                FrameOptions(
                    self.span.currentData(), self.map_view.plotted, self.hide_ripple.isChecked(), potentials
                )
            )
        if finished and watcher.run.result is not None and self._timer.interval() != _IDLE_MS:
            self._timer.start(_IDLE_MS)

    def _draw_frame(self) -> None:
        knows_potential = self.watcher is None or self.watcher.run.stream.circuit.knows_potential
        self.traces.show_frame(self.frame, self.marks, knows_potential=knows_potential)
        self.output.show_frame(self.frame)
        self.raster.show_frame(self.frame, self.span.currentData())

    def _read_events(self, run: Run) -> None:
        if run.stream.header is None:
            return
        events, self._events_read = run.stream.events_since(self._events_read)
        rate_hz, lines = run.stream.header.rate_hz, []
        if self._replay is not None and run.result is None:
            # After a seek the recording's time is no longer the run's. The two are read a block apart.
            offset = self._replay.position - run.stream.samples / rate_hz
            self._offset = offset if abs(offset - self._offset) > 1 else self._offset
        for event in events:
            time = event.sample / rate_hz
            if event.kind == "gap" and not event.data["length"]:
                self._jumped_at = time
                self.marks.clear()
                self.orders.clear()
            elif words := self._describer.describe(event):
                line, name = words
                lines.append(f"{clock_time(max(0, time + self._offset))}  {line}")
                if name:
                    self.marks.append((time, name))
        self.log.add(lines, urgent=any(map(_is_urgent, events)))

    def _read_snapshot(self, watcher: Watcher) -> None:
        snapshot, is_current, status = watcher.snapshot, watcher.is_current, watcher.run.status()
        is_new = snapshot is not self.snapshot
        if is_new and snapshot is not None:
            self.snapshot = snapshot
            self.circle.show_snapshot(snapshot)
            if snapshot.time > self._jumped_at:
                self.orders.history.add(snapshot.time, snapshot.clusters.order_parameters)
        if self._is_current and not is_current and status.phase in ("running", "paused"):
            self.orders.history.add(status.elapsed, _UNKNOWN)
        self._is_current = is_current
        if is_new or status.elapsed > 1.01 * self._history_drawn + 1:
            self._history_drawn = status.elapsed
            self.orders.show_history(status.elapsed, self.marks, self._offset, self._jumped_at)
        self.log.note.setEnabled(status.phase in ("running", "paused") and watcher.run.job.out is not None)
        when = (
            clock_time(max(0, snapshot.time + self._offset))
            if snapshot and snapshot.time > self._jumped_at
            else "before"
        )
        self.map_view.say(*_state_in_words(snapshot, is_current, status, when))


def _is_urgent(event: Event) -> bool:
    if event.kind == "output_stop":
        return bool(output_failure(event.data))
    return event.kind in ("interlock", "end")


def _state_in_words(
    snapshot: ClusterSnapshot | None, is_current: bool, status: RunStatus, when: str
) -> tuple[str, str]:
    """A heading and a remark, which says so whenever the map is not of the present."""
    if status.phase == "connecting":
        return "Connecting…", ""
    waiting = "Measuring…" if status.settings.cell_on else "Cell off"
    if snapshot is None:
        return waiting, "The analysis needs four cycles with the cell on."
    found = snapshot.clusters
    count, _, others = found.describe().partition("; ")
    others = f"{others[0].upper()}{others[1:]}. " if others else ""
    if is_current:
        extent = f"Over the last {found.cycles:.0f} cycles" if found.cycles else ""
        return count, others + (" ".join(found.notes) or extent)
    if status.phase in ("stopping", "saving", "ended"):
        return count, f"{others}The run has ended. The map is from {when}."
    return waiting, f"The map is from {when}: {found.describe()}"
