"""Draws a chart. Each point is a row of the table, which a click on it picks."""

from __future__ import annotations

import html
import math
from typing import Any

import pyqtgraph as pg
from PyQt5.QtCore import pyqtSignal

from labctl.gui.results.charts import NO_ROW, Chart, Point, Ticks
from labctl.gui.theme import Theme
from labctl.gui.zoom_plot import ZoomPlot
from labctl.palette import ink_on

_NEAR_PIXELS = 20


class ChartPlot(ZoomPlot):
    row_clicked = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__("")
        self.chart = Chart("", "", ())
        self._points: list[Point] = []
        self._row = -1
        self._ring = pg.ScatterPlotItem()

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        self._draw()

    def show_chart(self, chart: Chart) -> None:
        """The operator's zoom stays while the same chart grows."""
        if (chart.x_label, chart.y_label) != (self.chart.x_label, self.chart.y_label):
            self.is_zoomed = False
        if repr(chart) != repr(self.chart):  # NaN is not equal to itself.
            self.chart = chart
            self._draw()

    def mark_row(self, row: int) -> None:
        self._row = row
        own = [point for point in self._points if point.row == row != NO_ROW][-1:]
        self._ring.setData(
            [{"pos": (each.x, each.y), "size": each.size + 8} for each in own],
            symbol="s" if own and own[0].symbol == "s" else "o",
            pen=self.pen(self.theme.ink),
            brush=pg.mkBrush(None),
        )

    def show_all(self) -> None:
        self.is_zoomed = False
        chart, points = self.chart, self._points
        xs = [point.x for point in points] + [x for line in chart.lines for x in line.x if math.isfinite(x)]
        ys = [point.y for point in points]
        if chart.shows_whole_lines and chart.lines:
            ys += [y for line in chart.lines for y in line.y]
            # Such charts have large marks at their ends.
            spare = 0.08 * (max(ys) - min(ys))
            ys += [min(ys) - spare, max(ys) + spare]
        for values, ticks, set_range in (
            (xs, chart.x_ticks, self.axes.setXRange),
            (ys, chart.y_ticks, self.axes.setYRange),
        ):
            values = values + [place for place, _ in ticks]
            low, high = min(values, default=0), max(values, default=1)
            room = 0.6 if ticks else 0.08 * (high - low) or 0.02 * abs(high) or 1
            set_range(low - room, high + room, padding=0)

    def read_at(self, x: float, y: float) -> str:
        chart, point = self.chart, self._nearest(x, y)
        if point is not None:
            x, y = point.x, point.y
        values = [
            f"{name}: {_reading(value, ticks)}"
            for name, value, ticks in ((chart.x_label, x, chart.x_ticks), (chart.y_label, y, chart.y_ticks))
        ]
        return ", ".join([f"Row {point.row + 1}", *values] if point and point.row != NO_ROW else values)

    def _nearest(self, x: float, y: float) -> Point | None:
        width, height = self.axes.vb.viewPixelSize()

        def pixels(point: Point) -> float:
            return math.hypot((point.x - x) / width, (point.y - y) / height)

        point = min(reversed(self._points), key=pixels, default=None)
        return point if point and pixels(point) <= _NEAR_PIXELS else None

    def _clicked(self, event: Any) -> None:
        super()._clicked(event)
        place = self.axes.vb.mapSceneToView(event.scenePos())
        point = self._nearest(place.x(), place.y())
        if not event.double() and point is not None and point.row != NO_ROW:
            self.row_clicked.emit(point.row)

    def _draw(self) -> None:
        chart = self.chart
        self._points = [point for point in chart.points if math.isfinite(point.x + point.y)]
        self.axes.clear()
        self.title.setText(chart.y_label)
        self.show_key(chart.key)
        self.axes.setLabel("bottom", html.escape(chart.x_label))
        left = self.axes.getAxis("left")
        left.setTicks([chart.y_ticks] if chart.y_ticks else None)
        left.setWidth(
            max(self.fontMetrics().horizontalAdvance(t) for _, t in [*chart.y_ticks, (0, "−0.0000")]) + 12
        )
        self.axes.getAxis("bottom").setTicks([chart.x_ticks] if chart.x_ticks else None)
        for line in chart.lines:
            pen = pg.mkPen(line.colour)
            self.axes.addItem(
                pg.PlotCurveItem(list(line.x), list(line.y), pen=pen, connect="finite", antialias=True)
            )
        self.axes.addItem(pg.ScatterPlotItem(self._spots(), antialias=True))
        for point in self._points:
            if point.text:
                self._write(point, point.text, ink_on(point.colour), 0.5)
            elif point.repeats > 1:
                self._write(point, f"×{point.repeats}", self.theme.faint, -0.25)
        self.axes.addItem(self._ring)
        self.mark_row(self._row)
        if not self.is_zoomed:
            self.show_all()

    def _write(self, point: Point, text: str, colour: str, anchor: float) -> None:
        item = pg.TextItem(text, color=colour, anchor=(anchor, 0.5))
        item.setPos(point.x, point.y)
        self.axes.addItem(item)

    def _spots(self) -> list[dict[str, Any]]:
        """Points of one colour share a pen and a brush, or pyqtgraph would draw each afresh."""
        colours = {point.colour for point in self._points}
        pens, brushes = ({colour: make(colour) for colour in colours} for make in (self.pen, pg.mkBrush))
        empty = pg.mkBrush(None)
        return [
            {
                "pos": (point.x, point.y),
                "size": point.size,
                "symbol": point.symbol,
                "pen": pens[point.colour],
                "brush": brushes[point.colour] if point.is_filled else empty,
            }
            for point in self._points
        ]


def _reading(value: float, ticks: Ticks) -> str:
    """An axis of names has its ticks at whole numbers. Those of a phase are only marks on a scale."""
    if ticks and all(place == round(place) for place, _ in ticks):
        return dict(ticks).get(round(value), "–")
    return format(value, ".5g")
