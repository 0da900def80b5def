"""Events as named lines across a plot of time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from PyQt5.QtCore import QPointF, Qt
from PyQt5.QtGui import QColor, QPainter, QPen

from labctl.gui.plot import Overlay
from labctl.gui.widgets import scaled_font

Mark = tuple[float, str]
_WIDEST_NAME = 150


class EventMarks(Overlay):
    """One item draws them all, so that thousands of events leave no items behind."""

    def __init__(self) -> None:
        super().__init__()
        self.colour = "#808080"
        self.marks: Sequence[Mark] = ()

    def show_marks(self, marks: Sequence[Mark]) -> None:
        if marks or self.marks:
            self.marks = marks
            self.update()

    def paint(self, painter: QPainter, *options: Any) -> None:
        to_pixels = painter.transform()
        area = to_pixels.mapRect(self.boundingRect())
        painter.resetTransform()
        painter.setFont(scaled_font(painter.font(), 0.85))
        metrics = painter.fontMetrics()
        # Of the events that fall on one pixel, the last is drawn.
        names = {round(to_pixels.map(QPointF(time, 0)).x()): name for time, name in self.marks}
        places = sorted(names)
        for x, following in zip(places, [*places[1:], int(area.right())], strict=False):
            painter.setPen(QPen(QColor(self.colour), 1, Qt.PenStyle.DotLine))
            painter.drawLine(x, int(area.top()), x, int(area.bottom()))
            name = metrics.elidedText(
                names[x], Qt.TextElideMode.ElideRight, min(following - x - 5, _WIDEST_NAME)
            )
            if name != "…":
                painter.drawText(x + 3, int(area.top()) + metrics.ascent(), name)
