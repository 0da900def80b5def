"""The wires' phases as points on a circle."""

from __future__ import annotations

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, QSize, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent, QPen
from PyQt5.QtWidgets import QSizePolicy, QWidget

from labctl.gui.live.watcher import ClusterSnapshot
from labctl.gui.theme import LIGHT
from labctl.gui.widgets import scaled_font
from labctl.palette import cluster_colour


class PhaseCircle(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.theme = LIGHT
        self.snapshot: ClusterSnapshot | None = None
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Expanding)
        self.setAccessibleName("Phases on the circle")
        self.setToolTip(
            "Each point is a wire's phase. The common rotation is removed, so locked wires stand still."
        )

    def show_snapshot(self, snapshot: ClusterSnapshot | None) -> None:
        self.snapshot = snapshot
        self.update()

    def minimumSizeHint(self) -> QSize:
        return QSize(90, 70)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        radius = 0.4 * min(self.width(), self.height())
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.Antialiasing)
            painter.translate(QRectF(self.rect()).center())
            painter.setPen(QPen(QColor(self.theme.line), 1.5))
            painter.drawEllipse(QPointF(), radius, radius)
            if self.snapshot is not None:
                self._paint_wires(painter, self.snapshot, radius)

    def _paint_wires(self, painter: QPainter, snapshot: ClusterSnapshot, radius: float) -> None:
        points, labels = radius * np.exp(-1j * snapshot.phases), np.array(snapshot.labels)
        shown = np.isfinite(points)
        shown[[wire for wire, _ in snapshot.clusters.excluded]] = False
        # Locked wires would hide each other, so each has a slightly different radius.
        spread = points * (0.9 + 0.2 * (np.arange(len(points)) * 0.618 % 1))
        dot = min(5.0, max(2.5, radius / 16))
        painter.setPen(QPen(QColor(self.theme.paper), 0.5))
        for point, number in zip(spread[shown].tolist(), labels[shown].tolist(), strict=True):
            painter.setBrush(QColor(cluster_colour(number)))
            painter.drawEllipse(QPointF(point.real, point.imag), dot, dot)
        painter.setPen(QColor(self.theme.ink))
        painter.setFont(scaled_font(self.font(), 1, bold=True))
        for number in set(labels[shown].tolist()) - {-1}:
            middle = 0.62 * points[shown & (labels == number)].mean()
            box = QRectF(middle.real - 15, middle.imag - 15, 30, 30)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, str(number + 1))
