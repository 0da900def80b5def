"""Functions of phase, over one cycle."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt5.QtGui import QColor

from labctl.gui.live.frames import Array, finite_range
from labctl.gui.plot import Plot
from labctl.gui.theory_results import Curve
from labctl.palette import cluster_colour

_TICKS = [(k * np.pi / 2, name) for k, name in enumerate(("0", "π/2", "π", "3π/2", "2π"))]


class CyclePlot(Plot):
    def __init__(self, bottom: str) -> None:
        super().__init__("", bottom)
        self.curves: Sequence[Curve] = ()
        self.axes.getAxis("bottom").setTicks([_TICKS])
        self.axes.setXRange(0, 2 * np.pi, padding=0.01)

    def show_curves(self, title: str, curves: Sequence[Curve]) -> None:
        self.curves = curves
        self.title.setText(title)
        self.axes.clear()
        self.axes.addLine(y=0, pen=pg.mkPen(self.theme.line))
        key = []
        extremes: list[Array] = []
        for place, curve in enumerate(curves):
            colour = cluster_colour(place) if place else self.theme.accent
            if curve.band is not None:
                shade = QColor(colour)
                shade.setAlphaF(0.25)
                edges = (pg.PlotCurveItem(curve.phases, edge) for edge in curve.band)
                self.axes.addItem(pg.FillBetweenItem(*edges, brush=shade))
                key.append((colour, "░", "95 % interval"))
            elif curve.name:
                key.append((colour, "■", curve.name))
            pen = self.pen(colour)
            self.axes.addItem(pg.PlotCurveItem(curve.phases, curve.values, pen=pen, antialias=True))
            extremes += curve.band or [curve.values]
        self.show_key(key)
        self.axes.setYRange(*(finite_range(np.array(extremes)) if extremes else (-1, 1)), padding=0.08)
