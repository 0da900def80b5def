"""A plot that the wheel zooms and the mouse pans, with a line that reads the values under the pointer."""

from __future__ import annotations

from typing import Any

from PyQt5.QtCore import QPointF

from labctl.gui.plot import Plot
from labctl.gui.widgets import ElidedLabel

HINT = "Wheel: zoom. Drag: move. Double-click: reset."


class ZoomPlot(Plot):
    def __init__(self, title: str) -> None:
        super().__init__(title)
        self.readout = ElidedLabel("faint")
        self.readout.setText(HINT)
        self.is_zoomed = False
        layout = self.layout()
        assert layout is not None
        layout.addWidget(self.readout)
        self.axes.setMouseEnabled(True, True)
        self.axes.vb.sigRangeChangedManually.connect(self._zoomed)
        self.canvas.scene().sigMouseMoved.connect(self._pointed)
        self.canvas.scene().sigMouseClicked.connect(self._clicked)

    def show_all(self) -> None:
        self.is_zoomed = False
        self.axes.vb.autoRange(padding=0.06)

    def read_at(self, x: float, y: float) -> str:
        return f"{x:.5g}, {y:.5g}"

    def _zoomed(self) -> None:
        self.is_zoomed = True

    def _pointed(self, place: QPointF) -> None:
        is_inside = self.axes.vb.sceneBoundingRect().contains(place)
        point = self.axes.vb.mapSceneToView(place)
        self.readout.setText(self.read_at(point.x(), point.y()) if is_inside else HINT)

    def _clicked(self, event: Any) -> None:
        if event.double():
            self.show_all()
