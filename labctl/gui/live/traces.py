"""The mean current or electrode potential of each cluster, and of the wires that were clicked."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt

from labctl.gui.live.event_marks import EventMarks, Mark
from labctl.gui.live.frames import Frame, finite_range
from labctl.gui.plot import Plot
from labctl.gui.theme import Theme
from labctl.palette import cluster_colour

_MOST_CLUSTERS = 8
_WIRE_LINES = (
    ("──", Qt.PenStyle.SolidLine), ("╌╌", Qt.PenStyle.DashLine),
    ("···", Qt.PenStyle.DotLine), ("–·", Qt.PenStyle.DashDotLine),
)  # fmt: skip


class Traces(Plot):
    def __init__(self) -> None:
        super().__init__("Current (mA)")
        self.curves = [pg.PlotCurveItem(connect="finite") for _ in range(_MOST_CLUSTERS + len(_WIRE_LINES))]
        self.marks = EventMarks()
        for item in (self.marks, *self.curves):
            self.axes.addItem(item)
        self._styled: object = None

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        self.marks.colour = theme.faint

    def show_frame(self, frame: Frame | None, marks: Iterable[Mark], *, knows_potential: bool = True) -> None:
        """Without `knows_potential`, V is not known, so potentials are shown as E − V."""
        clusters = dict(list(frame.clusters.items())[:_MOST_CLUSTERS]) if frame else {}
        wires = frame.wires if frame else {}
        self._style(tuple(clusters), tuple(wires))
        self.title.setText(_title(frame, knows_potential))
        if frame is None:
            self.marks.show_marks(())
            return
        traces = [*clusters.values(), *wires.values()]
        for curve, trace in zip(self.curves, traces, strict=False):
            curve.setData(frame.times, trace, connect="finite", antialias=True)
        self._fit(*finite_range(np.array(traces)))
        since = frame.now + frame.times[0]
        self.marks.show_marks(
            [(time - frame.now, name) for time, name in marks if since <= time <= frame.now]
        )

    def _style(self, clusters: tuple[int, ...], wires: tuple[int, ...]) -> None:
        if (clusters, wires, self.theme) == self._styled:
            return
        self._styled = clusters, wires, self.theme
        key, pens = [], []
        for number in clusters:
            colour = cluster_colour(number) if number >= 0 else self.theme.faint
            key.append((colour, "■", str(number + 1) if number >= 0 else "mean of all"))
            pens.append(self.pen(colour))
        for wire, (sign, line) in zip(wires, _WIRE_LINES, strict=False):
            key.append((self.theme.ink, sign, f"wire\N{NO-BREAK SPACE}{wire + 1}"))
            pens.append(pg.mkPen(self.theme.ink, style=line))
        self.show_key(key)
        for place, curve in enumerate(self.curves):
            curve.setVisible(place < len(pens))
            if place < len(pens):
                curve.setPen(pens[place])
                # Qt takes ten times as long over a wide path as over its separate segments.
                curve.setSegmentedLineMode("on" if place < len(clusters) else "off")

    def _fit(self, low: float, high: float) -> None:
        """The axis moves only when it must, so that it can be read and is seldom redrawn."""
        bottom, top = self.axes.viewRange()[1]
        span = max(high - low, 1e-4)
        if low < bottom or high > top or top - bottom > 1.8 * span:
            middle = (low + high) / 2
            self.axes.setYRange(middle - 0.62 * span, middle + 0.62 * span, padding=0)


def _title(frame: Frame | None, knows_potential: bool) -> str:
    if frame and frame.potentials:
        return "Potential E (V)" if knows_potential else "E − V (V)"
    return "Current − mean (mA)" if frame and frame.hide_ripple else "Current (mA)"
