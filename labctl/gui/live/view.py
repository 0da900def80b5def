"""The map, the plots and the log, kept up with a run."""

from __future__ import annotations

import math
from collections import deque
from typing import TYPE_CHECKING

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtWidgets import QCheckBox, QComboBox, QSplitter

from labctl.gui.live.event_marks import Mark
from labctl.gui.live.event_words import Narrator
from labctl.gui.live.frames import Frame, Framing
from labctl.gui.live.log_view import LogView
from labctl.gui.live.map_view import MapView
from labctl.gui.live.order_plot import OrderPlot
from labctl.gui.live.phase_circle import PhaseCircle
from labctl.gui.live.raster import Raster
from labctl.gui.live.traces import Traces
from labctl.gui.live.watcher import Look, Watcher
from labctl.gui.parts import card, column, label, row
from labctl.gui.theme import Theme
from labctl.gui.workers import Workers
from labctl.words import clock_time

if TYPE_CHECKING:
    from labctl.engine.run import Run

MOST_MARKS = 500
_FRAME_MS, _IDLE_MS = 28, 200
_SPANS = (2, 5, 10, 20, 60)
_UNKNOWN = (math.nan,) * 6


class LiveView(QSplitter):
    concluded = pyqtSignal(object, object)
    """The `Run`, once it has ended, and its last `Look` or None."""

    def __init__(self, workers: Workers) -> None:
        super().__init__()
        self._workers = workers
        self.watcher: Watcher | None = None
        self.marks: deque[Mark] = deque(maxlen=MOST_MARKS)
        self.map_view, self.log = MapView(), LogView()
        self.traces, self.raster, self.orders, self.circle = Traces(), Raster(), OrderPlot(), PhaseCircle()
        self.span = QComboBox()
        self.span.setAccessibleName("Time shown")
        for seconds in _SPANS:
            self.span.addItem(f"{seconds} s", seconds)
        self.span.setCurrentText("10 s")
        self.less_mean = QCheckBox("Less the mean")
        self.less_mean.setToolTip("Subtract the mean of all wires, and with it the ripple that they share")
        self._lay_out()
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self.span.currentIndexChanged.connect(self._set_span)
        self.log.noted.connect(lambda text: self.watcher and self.watcher.run.note(text))
        self._set_span()
        self._forget()

    def _lay_out(self) -> None:
        self.traces.heading.addWidget(self.less_mean)
        self.traces.heading.addWidget(self.span)
        self.middle = QSplitter(Qt.Orientation.Vertical)
        self.middle.addWidget(self.map_view)
        self.middle.addWidget(self.log)
        self.middle.setStretchFactor(0, 1)
        self.middle.setCollapsible(0, False)
        phases = column(label("Phases", "heading"), (self.circle, 1), spacing=0)
        below = row((self.orders, 5), (phases, 2))
        self.addWidget(self.middle)
        self.addWidget(card(column((self.traces, 1), (self.raster, 1), (below, 1), margin=8, spacing=4)))
        self.setSizes([4500, 5500])
        self.setChildrenCollapsible(False)

    def set_theme(self, theme: Theme) -> None:
        for plot in (self.traces, self.raster, self.orders):
            plot.set_theme(theme)
        self.map_view.map.theme = self.circle.theme = theme
        self._draw_frame()

    def follow(self, run: Run) -> None:
        self.stop()
        self._forget()
        self.watcher = Watcher(run, self._workers.report)
        self.map_view.follow(run)
        self.log.add([f"── {run.job.out.name if run.job.out else run.job.protocol.name} ──"])
        self._timer.start(_FRAME_MS)

    def stop(self) -> None:
        self._timer.stop()
        if self.watcher is not None:
            self._read_events(self.watcher.run)
            self._conclude(self.watcher)
            self.watcher.close()

    def _forget(self) -> None:
        self.look: Look | None = None
        self.frame: Frame | None = None
        self._narrator = Narrator()
        self._events_read = 0
        self._fresh = self._concluded = False
        self._history_drawn = 0.0
        self.marks.clear()
        self.orders.clear()
        self.circle.show_look(None)
        self._draw_frame()

    def _set_span(self) -> None:
        for plot in (self.traces, self.raster):
            plot.axes.setXRange(-self.span.currentData(), 0, padding=0)

    def _tick(self) -> None:
        assert self.watcher is not None
        watcher, finished = self.watcher, self.watcher.finished
        self._read_events(watcher.run)
        self._read_look(watcher)
        if watcher.frame is not self.frame:
            self.frame = watcher.frame
            self._draw_frame()
        self.map_view.show_array(self.look, self.frame)
        if self.isVisible():
            watcher.ask_for_frame(
                Framing(self.span.currentData(), self.map_view.plotted, self.less_mean.isChecked())
            )
        if finished and watcher.run.result is not None and not self._concluded:
            self._timer.start(_IDLE_MS)
            self._conclude(watcher)

    def _conclude(self, watcher: Watcher) -> None:
        if watcher.run.result is not None and not self._concluded:
            self._concluded = True
            self.concluded.emit(watcher.run, watcher.look if watcher.finished else None)

    def _draw_frame(self) -> None:
        self.traces.show_frame(self.frame, self.marks)
        self.raster.show_frame(self.frame, self.span.currentData())

    def _read_events(self, run: Run) -> None:
        if run.feed.header is None:
            return
        events, self._events_read = run.feed.events_since(self._events_read)
        lines = []
        for event in events:
            if words := self._narrator.words_for(event):
                time, (line, name) = event.sample / run.feed.header.rate_hz, words
                lines.append(f"{clock_time(time)}  {line}")
                if name:
                    self.marks.append((time, name))
        self.log.add(lines)

    def _read_look(self, watcher: Watcher) -> None:
        look, fresh, status = watcher.look, watcher.fresh, watcher.run.status()
        is_new = look is not self.look
        if is_new and look is not None:
            self.look = look
            self.circle.show_look(look)
            self.orders.history.add(look.time, look.clusters.order_parameters)
        if self._fresh and not fresh and status.phase in ("running", "paused"):
            self.orders.history.add(status.elapsed, _UNKNOWN)
        self._fresh = fresh
        if is_new or status.elapsed > 1.01 * self._history_drawn + 1:
            self._history_drawn = status.elapsed
            self.orders.show_history(status.elapsed, self.marks)
        active = status.phase in ("running", "paused")
        self.log.note.setEnabled(active)
        self.map_view.say(*_state_in_words(look, fresh, status.phase, status.settings.cell_on))


def _state_in_words(look: Look | None, fresh: bool, phase: str, cell_on: bool) -> tuple[str, str]:
    if phase == "connecting":
        return "Connecting…", ""
    if look is None:
        if cell_on:
            return "Measuring…", "The analysis needs four cycles."
        return "Cell off", "The run was too short to analyse." if phase == "ended" else ""
    found = look.clusters
    if fresh:
        return found.describe(), " ".join(found.notes) or (
            f"Over the last {found.cycles:.0f} cycles" * (found.cycles > 0)
        )
    earlier = f"As it was at {clock_time(look.time)}."
    if phase == "ended":
        return found.describe(), f"{earlier} The run has ended."
    if cell_on:
        return "Measuring…", f"The map is of {clock_time(look.time)}: {found.describe()}"
    return "Cell off", f"The map is of {clock_time(look.time)}: {found.describe()}"
