"""R1 to R6 over the whole run, with its events."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pyqtgraph as pg

from labctl.gui.live.event_marks import EventMarks, Mark
from labctl.gui.plot import Plot
from labctl.gui.theme import Theme
from labctl.palette import ORDER_COLOURS

MOST_POINTS = 600
_UNITS = ((3 * 3600, 3600, "hours"), (300, 60, "minutes"), (0, 1, "seconds"))


class OrderHistory:
    """However long the run, at most `MOST_POINTS` rows of a time and six values, evenly spread over it."""

    def __init__(self) -> None:
        self.rows: list[tuple[float, ...]] = []
        self._spacing = 0.0

    def add(self, time: float, orders: Sequence[float]) -> None:
        while self.rows and self.rows[-1][0] >= time:
            self.rows.pop()
        if len(self.rows) > 1 and self.rows[-1][0] - self.rows[-2][0] < self._spacing:
            self.rows.pop()
        self.rows.append((time, *orders))
        if len(self.rows) > MOST_POINTS:
            self.rows = self.rows[::2]
            self._spacing = (time - self.rows[0][0]) / len(self.rows)


class OrderPlot(Plot):
    def __init__(self) -> None:
        super().__init__("Order", "seconds")
        self.history = OrderHistory()
        self.marks = EventMarks()
        self.curves = [pg.PlotCurveItem(pen=self.pen(colour)) for colour in ORDER_COLOURS.values()]
        self.axes.addItem(self.marks)
        for curve in self.curves:
            curve.setSegmentedLineMode("on")
            self.axes.addItem(curve)
        self.axes.setYRange(0, 1.18, padding=0)
        self.axes.getAxis("left").setTicks([[(0, "0"), (0.5, "0.5"), (1, "1")]])
        self.show_key((colour, "■", name) for name, colour in ORDER_COLOURS.items())
        self.clear()

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        self.marks.colour = theme.faint

    def clear(self) -> None:
        self.history = OrderHistory()
        self.show_history(0, ())

    def show_history(
        self, now: float, marks: Iterable[Mark], offset: float = 0.0, since: float = 0.0
    ) -> None:
        """`offset` is added to every time, and the axis starts at `since`."""
        start = max(0.0, since + offset)
        end = max(start + 60, now + offset)
        unit, name = next((unit, name) for least, unit, name in _UNITS if end > least)
        table = np.array(self.history.rows).reshape(-1, 1 + len(ORDER_COLOURS))
        for order, curve in enumerate(self.curves, 1):
            curve.setData((table[:, 0] + offset) / unit, table[:, order], connect="finite", antialias=True)
        self.marks.show_marks([((time + offset) / unit, text) for time, text in marks])
        self.axes.setXRange(start / unit, (end + 0.02 * (end - start)) / unit, padding=0)
        if self.axes.getAxis("bottom").labelText != name:
            self.axes.setLabel("bottom", name)
