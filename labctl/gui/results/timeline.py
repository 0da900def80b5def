"""Lanes of one time axis: steps and events, V, K, the total current, the order parameters and membership."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QPainter

from labctl.gui.live.frames import finite_range
from labctl.gui.plot import Overlay
from labctl.gui.theme import DANGER, LIGHT, Theme
from labctl.gui.widgets import scaled_font
from labctl.palette import ORDER_COLOURS, OUTPUT_COLOUR, cluster_colour
from labctl.reports.wording import printable
from labctl.time_text import clock_time

if TYPE_CHECKING:
    from labctl.recordings.overview.landmarks import Landmarks
    from labctl.recordings.overview.progress import Picture

# Each lane's label, and its share of the height.
_LANES = {"steps": 5, "V": 6, "K": 6, "I (mA)": 10, "Rₙ": 10, "wires": 13}
_TICK_SECONDS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21_600, 43_200, 86_400)
_TICK_PIXELS = 70


class _ClockAxis(pg.AxisItem):
    def tickSpacing(self, minVal: float, maxVal: float, size: float) -> list[tuple[float, float]]:
        least = (maxVal - minVal) * _TICK_PIXELS / max(size, 1)
        spacing = next((each for each in _TICK_SECONDS if each >= least), 86_400 * math.ceil(least / 86_400))
        return [(spacing if least > 0.5 else 10 ** math.ceil(math.log10(max(2 * least, 1e-9))), 0)]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        return [clock_time(round(value)) if spacing >= 1 else f"{value:.10g} s" for value in values]


class _Lane(pg.ViewBox):
    """Dragging with Shift marks a span. Otherwise it pans."""

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(enableMenu=False, defaultPadding=0)
        self._timeline = timeline
        self.setMouseEnabled(True, False)
        self.disableAutoRange()

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if not event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        start, stop = sorted(self.mapToView(place).x() for place in (event.buttonDownPos(), event.pos()))
        self._timeline.mark(start, stop)
        if event.isFinish():
            self._timeline.span_picked.emit(start, stop)


class _Landmarks(Overlay):
    """Steps as named bars; under them the output in violet, gaps in red, and a tick for each note."""

    def __init__(self) -> None:
        super().__init__()
        self.theme = LIGHT
        self.landmarks: Landmarks | None = None

    def paint(self, painter: QPainter, *options: Any) -> None:
        if self.landmarks is None:
            return
        view, area = self.boundingRect(), painter.transform().mapRect(self.boundingRect())
        painter.resetTransform()
        painter.setFont(scaled_font(painter.font(), 0.85))
        parting = area.top() + 0.6 * area.height()

        def box(start: float, stop: float, top: float, bottom: float) -> QRectF:
            left, right = (
                area.left() + (x - view.left()) / view.width() * area.width() for x in (start, stop)
            )
            return QRectF(left, top, max(right - left - 1, 2), bottom - top) & area

        painter.setPen(QColor(self.theme.ink))
        for start, stop, name in self.landmarks.segments:
            if not (bar := box(start, stop, area.top(), parting - 1)).isEmpty():
                painter.fillRect(bar, QColor(self.theme.vacant))
                if bar.width() > 24:
                    text = painter.fontMetrics().elidedText(
                        printable(name), Qt.TextElideMode.ElideRight, int(bar.width()) - 2
                    )
                    painter.drawText(bar, Qt.AlignmentFlag.AlignCenter, text)
        for start, stop, _ in self.landmarks.outputs:
            painter.fillRect(box(start, stop, parting + 1, area.bottom()), QColor(OUTPUT_COLOUR))
        for time, kind, _ in self.landmarks.notes:
            colour = DANGER if kind in ("interlock", "failure") else self.theme.accent
            painter.fillRect(
                box(time - 2 * view.width() / area.width(), time, parting + 1, area.bottom()), QColor(colour)
            )
        for start, stop, _ in self.landmarks.gaps:
            painter.fillRect(box(start, stop, parting + 1, area.bottom()), QColor(DANGER))


class Timeline(pg.GraphicsLayoutWidget):
    moment_picked = pyqtSignal(float)
    span_picked = pyqtSignal(float, float)
    pointed = pyqtSignal(float, int)
    """The time under the pointer, and the row of membership there, or −1."""
    moved_by_hand = pyqtSignal()
    whole_wanted = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("The whole run")
        self.setAcceptDrops(False)
        self.ci.setContentsMargins(0, 4, 6, 0)
        self.ci.setSpacing(7)
        self.theme = LIGHT
        self.lanes = {name: self._add_lane(place, name) for place, name in enumerate(_LANES)}
        self.landmarks, self.members = _Landmarks(), pg.ImageItem(axisOrder="row-major")
        self.potential, self.coupling, self.current = (pg.PlotCurveItem() for _ in range(3))
        self.orders = [pg.PlotCurveItem(pen=pg.mkPen(colour)) for colour in ORDER_COLOURS.values()]
        items = (
            [self.landmarks],
            [self.potential],
            [self.coupling],
            [self.current],
            self.orders,
            [self.members],
        )
        self._marks, self._cursors = [], []
        for lane, own in zip(self.lanes.values(), items, strict=True):
            self._marks.append(pg.LinearRegionItem((0, 0), movable=False))
            self._cursors.append(pg.InfiniteLine(-1))
            for item in (*own, self._marks[-1], self._cursors[-1]):
                lane.addItem(item, ignoreBounds=True)
        self.lanes["Rₙ"].setYRange(-0.05, 1.05)
        self.lanes["Rₙ"].getAxis("left").setTicks([[(0, "0"), (1, "1")]])
        self.lanes["wires"].invertY()
        for name in ("steps", "wires"):
            self.lanes[name].getAxis("left").setTicks([[]])
        self.scene().sigMouseMoved.connect(self._pointed)
        self.scene().sigMouseClicked.connect(self._clicked)

    def _add_lane(self, place: int, name: str) -> pg.PlotItem:
        lane = self.addPlot(place, 0, viewBox=_Lane(self), axisItems={"bottom": _ClockAxis("bottom")})
        lane.hideButtons()
        lane.showAxis("bottom", place == len(_LANES) - 1)
        left = lane.getAxis("left")
        left.setLabel(name)
        left.enableAutoSIPrefix(False)
        left.setWidth(self.fontMetrics().horizontalAdvance("−0.000") + 22)
        left.setStyle(maxTickLevel=0, tickLength=3, hideOverlappingLabels=False)
        self.ci.layout.setRowStretchFactor(place, _LANES[name])
        self.ci.layout.setRowPreferredHeight(place, 0)
        lane.vb.sigRangeChangedManually.connect(lambda: self._follow(lane))
        return lane

    @property
    def span(self) -> tuple[float, float]:
        start, stop = self.lanes["steps"].viewRange()[0]
        return start, stop

    def show_span(self, start: float, stop: float) -> None:
        for lane in self.lanes.values():
            lane.setXRange(start, stop, padding=0)

    def mark(self, start: float, stop: float) -> None:
        for mark in self._marks:
            mark.setRegion((start, stop))

    def set_theme(self, theme: Theme) -> None:
        self.theme = self.landmarks.theme = theme
        self.setBackground(theme.paper)
        shade = QColor(theme.accent)
        shade.setAlphaF(0.15)
        for lane, mark, cursor in zip(self.lanes.values(), self._marks, self._cursors, strict=True):
            for side in ("left", "bottom"):
                lane.getAxis(side).setPen(theme.line)
                lane.getAxis(side).setTextPen(theme.faint)
            mark.setBrush(shade)
            for line in mark.lines:
                line.setPen(theme.accent)
            cursor.setPen(pg.mkPen(theme.faint, style=Qt.PenStyle.DotLine))
        for curve in (self.potential, self.coupling, self.current):
            curve.setPen(theme.accent if curve is self.current else theme.ink)

    def show_picture(self, picture: Picture | None) -> None:
        self.landmarks.landmarks = picture.landmarks if picture else None
        self.landmarks.update()
        for item in (self.potential, self.coupling, self.current, self.members, *self.orders):
            item.setVisible(picture is not None)
        if picture is None:
            return
        for lane in self.lanes.values():
            lane.setLimits(xMin=0, xMax=picture.duration, minXRange=min(0.05, picture.duration))
        self._show_settings(picture)
        low, high = 1e3 * picture.current.low, 1e3 * picture.current.high
        times, swings = np.repeat(picture.current.times, 2), np.column_stack([low, high]).ravel()
        self._show_curve("I (mA)", self.current, times, swings)
        course = picture.course
        for curve, values in zip(self.orders, course.order_parameters.T, strict=True):
            curve.setData(course.times, values, connect="finite", antialias=True)
        colours = [self.theme.paper, *map(cluster_colour, range(-1, int(course.labels.max()) + 1))]
        table = np.array([QColor(colour).getRgb()[:3] for colour in colours], np.uint8)
        self.members.setImage(table[course.labels + 2], autoLevels=False)
        self.members.setRect(QRectF(course.start, 0, course.stop - course.start, len(course.wires)))
        self.lanes["wires"].setYRange(0, len(course.wires))

    def _show_settings(self, picture: Picture) -> None:
        changes = picture.landmarks.changes
        edges = np.append(changes[:, 0], picture.duration)
        start, stop = picture.course.start, picture.course.stop
        first = max(int(np.searchsorted(edges, start, "right")) - 1, 0)
        last = min(int(np.searchsorted(edges, stop)), len(changes))
        times = np.repeat(edges[first : last + 1], 2)[1:-1]
        for name, curve, place in (("V", self.potential, 1), ("K", self.coupling, 2)):
            self._show_curve(name, curve, times, np.repeat(changes[first:last, place], 2))

    def _show_curve(self, name: str, curve: pg.PlotCurveItem, times: Any, values: Any) -> None:
        """The axis is marked with the lowest and the highest value in view."""
        curve.setData(times, values, connect="finite")
        low, high = finite_range(values)
        room = 0.12 * (high - low) or 1
        self.lanes[name].setYRange(low - room, high + room)
        digits = "z.2f" if max(-low, high) < 100 else "z.0f"
        if name == "V":
            digits = "z.3f"
        ticks = [(end, format(end, digits)) for end in {low, high}] if np.isfinite(values).any() else []
        self.lanes[name].getAxis("left").setTicks([ticks])

    def _follow(self, lane: pg.PlotItem) -> None:
        self.show_span(*lane.viewRange()[0])
        self.moved_by_hand.emit()

    def _place(self, point: QPointF) -> tuple[float, int] | None:
        box = self.lanes["wires"].vb
        area, place = box.sceneBoundingRect(), box.mapSceneToView(point)
        if not area.left() <= point.x() <= area.right():
            return None
        return place.x(), int(place.y()) if area.contains(point) else -1

    def _pointed(self, point: QPointF) -> None:
        if place := self._place(point):
            for cursor in self._cursors:
                cursor.setValue(place[0])
            self.pointed.emit(*place)

    def _clicked(self, event: Any) -> None:
        if event.double():
            self.whole_wanted.emit()
        elif place := self._place(event.scenePos()):
            self.moment_picked.emit(place[0])
