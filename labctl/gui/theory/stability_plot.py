"""The stability of each balanced cluster state, with the observed one marked."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg

from labctl.gui.live.frames import finite_range
from labctl.gui.plot import Plot

_STABLE, _UNSTABLE, _UNDECIDED = "#009E73", "#D55E00", "#999999"


class StabilityPlot(Plot):
    def __init__(self) -> None:
        super().__init__("", "equal clusters")
        self.heights: list[float] = []

    def show_states(
        self,
        title: str,
        states: Sequence[tuple[float, float, float]],
        observed: int | None,
        phase_model: Sequence[float] = (),
    ) -> None:
        """`phase_model` is marked beside bars that are exact. A state that is NaN has no bar."""
        self.title.setText(title)
        self.axes.clear()
        table = np.array(states, float).reshape(-1, 3)
        (value, low, high), counts = table.T, np.arange(1, len(table) + 1)
        self.heights = value.tolist()
        self.axes.getAxis("bottom").setTicks([[(n, str(n)) for n in counts.tolist()]])
        self.axes.setXRange(0.4, len(table) + 0.6, padding=0)
        bottom, top = finite_range(np.r_[table.ravel(), phase_model, 0]) if states else (-1, 1)
        room = 0.2 * (top - bottom or 1)
        self.axes.setYRange(bottom - room / 2, top + room, padding=0)
        self.axes.addLine(y=0, pen=pg.mkPen(self.theme.faint))
        key = [(_STABLE, "▼", "stable"), (_UNSTABLE, "▲", "unstable")]
        if not states:
            self.show_key(key)
            return
        colours = np.select([high < 0, low > 0], [_STABLE, _UNSTABLE], _UNDECIDED).tolist()
        if ((low <= 0) & (high >= 0)).any():
            key.append((_UNDECIDED, "■", "neutral" if phase_model else "undecided"))
        if phase_model:
            key.append((self.theme.ink, "◆", "phase model"))
            marks = pg.ScatterPlotItem(counts, phase_model, symbol="d", size=12, brush=self.theme.ink)
            marks.setZValue(10)
            self.axes.addItem(marks)
        self.show_key(key)
        self.axes.addItem(
            pg.BarGraphItem(
                x=counts, height=np.nan_to_num(value), width=0.6, brushes=colours, pen=pg.mkPen(None)
            )
        )
        if (high > low).any():
            pen = pg.mkPen(self.theme.ink)
            self.axes.addItem(
                pg.ErrorBarItem(x=counts, y=value, top=high - value, bottom=value - low, beam=0.2, pen=pen)
            )
        if observed is not None and observed <= len(table):
            mark = pg.TextItem("observed", color=self.theme.ink, anchor=(0.5, 0))
            mark.setPos(observed, top + room)
            shade = pg.LinearRegionItem(
                (observed - 0.48, observed + 0.48), movable=False, brush=self.theme.vacant, pen=pg.mkPen(None)
            )
            shade.setZValue(-10)
            self.axes.addItem(shade)
            self.axes.addItem(mark)
