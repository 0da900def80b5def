"""What the map's colours mean."""

from __future__ import annotations

from PyQt5.QtCore import QRectF, QSize, Qt
from PyQt5.QtGui import QColor, QLinearGradient, QPainter, QPaintEvent
from PyQt5.QtWidgets import QSizePolicy, QWidget

from labctl.gui.live.colourings import Colouring
from labctl.palette import cluster_colour, ink_on

_CENTRE = Qt.AlignmentFlag.AlignCenter


class MapKey(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._colouring = Colouring()
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Fixed)

    def show_key(self, colouring: Colouring) -> None:
        if colouring != self._colouring:
            self._colouring = colouring
            self.update()

    def sizeHint(self) -> QSize:
        return QSize(100, self.fontMetrics().height() + 4)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.Antialiasing)
            if self._colouring.ramp:
                self._paint_scale(painter)
            elif self._colouring.sizes:
                self._paint_sizes(painter)

    def _paint_scale(self, painter: QPainter) -> None:
        ramp, ends = self._colouring.ramp, self._colouring.ends
        margin = self.fontMetrics().horizontalAdvance("−0.000 mA ")
        bar = QRectF(self.rect()).adjusted(margin, 4, -margin, -4)
        gradient = QLinearGradient(bar.topLeft(), bar.topRight())
        gradient.setStops([(k / (len(ramp) - 1), QColor(colour)) for k, colour in enumerate(ramp)])
        painter.fillRect(bar, gradient)
        for left, text in zip((0, bar.right()), ends, strict=True):
            painter.drawText(QRectF(left, 0, margin, self.height()), _CENTRE, text)

    def _paint_sizes(self, painter: QPainter) -> None:
        """One bar, which the clusters share as they share the wires."""
        left, per_wire = 0.0, self.width() / len(self._colouring.spots)
        for number, size in self._colouring.sizes:
            part, colour = QRectF(left, 0, size * per_wire - 2, self.height()), cluster_colour(number)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(colour))
            painter.drawRoundedRect(part, 3, 3)
            painter.setPen(QColor(ink_on(colour)))
            texts = (f"{number + 1}: {size} wires", f"{number + 1}: {size}", str(number + 1))
            if number < 0:
                texts = (f"{size} wires drifting", f"{size} drifting", "–")
            fitting = (text for text in texts if self.fontMetrics().horizontalAdvance(text) < part.width())
            painter.drawText(part, _CENTRE, next(fitting, ""))
            left += size * per_wire
