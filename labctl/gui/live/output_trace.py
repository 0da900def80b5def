"""What the analog output adds to V. It takes no room in a run that does not use it."""

from __future__ import annotations

import math

import numpy as np
import pyqtgraph as pg

from labctl.gui.live.frames import Frame, finite_range
from labctl.gui.plot import Plot
from labctl.gui.theme import Theme
from labctl.palette import OUTPUT_COLOUR


class OutputTrace(Plot):
    def __init__(self) -> None:
        super().__init__("Output, added to V (mV)")
        self.curve = pg.PlotCurveItem(connect="finite")
        self.curve.setSegmentedLineMode("on")
        self.axes.addItem(self.curve)
        self.axes.hideAxis("bottom")
        self.setFixedHeight(5 * self.fontMetrics().height())
        self._reach = 0.0

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        self.curve.setPen(self.pen(OUTPUT_COLOUR))

    def show_frame(self, frame: Frame | None) -> None:
        if frame is None or frame.output is None:
            self.hide()
            return
        self.show()
        self.curve.setData(np.repeat(frame.times, 2), frame.output, connect="finite", antialias=True)
        # The axis moves in steps, so that it can be read and is seldom redrawn.
        largest = max(1.0, *map(abs, finite_range(frame.output)))
        decade = 10 ** math.floor(math.log10(largest))
        reach = next(step * decade for step in (1, 2, 5, 10) if step * decade >= 0.98 * largest)
        if reach != self._reach:
            self._reach = reach
            self.axes.setYRange(-1.35 * reach, 1.35 * reach, padding=0)
            self.axes.getAxis("left").setTicks([[(value, f"{value:g}") for value in (-reach, 0, reach)]])
