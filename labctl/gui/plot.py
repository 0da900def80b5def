"""A pyqtgraph plot in the window's theme, with a key in one line above it."""

from __future__ import annotations

import html
from collections.abc import Iterable

import pyqtgraph as pg
from PyQt5.QtCore import QRectF, QSize, Qt
from PyQt5.QtGui import QPen
from PyQt5.QtWidgets import QLabel, QSizePolicy, QWidget

from labctl.gui.theme import LIGHT, Theme
from labctl.gui.widgets import column, label, row


class Overlay(pg.GraphicsObject):
    """An item that covers whatever is in view, for painting many marks at once."""

    def boundingRect(self) -> QRectF:
        return self.viewRect() or QRectF()

    def viewTransformChanged(self) -> None:
        self.prepareGeometryChange()
        super().viewTransformChanged()


class Plot(QWidget):
    def __init__(self, title: str, bottom: str = "") -> None:
        super().__init__()
        self.theme = LIGHT
        self.title = label(title, "heading")
        self.key = QLabel()
        self.key.setTextFormat(Qt.TextFormat.RichText)
        self.key.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)
        self.canvas = pg.PlotWidget(enableMenu=False)
        self.canvas.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.canvas.setAcceptDrops(False)
        self.canvas.setAccessibleName(title)
        self.axes = self.canvas.getPlotItem()
        self.axes.hideButtons()
        self.axes.setMouseEnabled(False, False)
        self.axes.disableAutoRange()
        self.axes.setContentsMargins(0, 6, 8, 0)
        self.axes.getAxis("left").setWidth(self.fontMetrics().horizontalAdvance("−0.0000") + 4)
        for side in ("left", "bottom"):
            self.axes.getAxis(side).enableAutoSIPrefix(False)
            self.axes.getAxis(side).setStyle(maxTickLevel=1, tickLength=4, hideOverlappingLabels=False)
        if bottom:
            self.axes.setLabel("bottom", html.escape(bottom))
        self.heading = row(self.title, (self.key, 1), spacing=10)
        self.setLayout(column(self.heading, (self.canvas, 1), spacing=0))

    def sizeHint(self) -> QSize:
        return QSize(300, 160)

    def set_theme(self, theme: Theme) -> None:
        self.theme = theme
        self.canvas.setBackground(theme.paper)
        for side in ("left", "bottom"):
            self.axes.getAxis(side).setPen(theme.line)
            self.axes.getAxis(side).setTextPen(theme.faint)

    def pen(self, colour: str) -> QPen:
        """pyqtgraph counts widths in the screen's own pixels, which on a dense screen are too thin."""
        return pg.mkPen(colour, width=2 * self.devicePixelRatioF())

    def show_key(self, entries: Iterable[tuple[str, str, str]]) -> None:
        """Each entry is a colour, the sign to draw in it, and a name."""
        self.key.setText(
            "&nbsp; ".join(
                f'<span style="color: {colour}">{sign}</span>&nbsp;{html.escape(name)}'
                for colour, sign, name in entries
            )
        )
