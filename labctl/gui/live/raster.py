"""Every wire's current or potential as one row of an image, sorted by cluster."""

from __future__ import annotations

from itertools import groupby

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QColor

from labctl.gui.live.frames import MISSING, Frame
from labctl.gui.plot import Plot
from labctl.gui.theme import Theme
from labctl.palette import cluster_colour

_STRIPE = 0.018
"""The width of the clusters' colours, as a share of the time shown."""


class Raster(Plot):
    def __init__(self) -> None:
        super().__init__("Wires, sorted by cluster", "seconds before now")
        self.image = pg.ImageItem(axisOrder="row-major")
        self._stripe = pg.ImageItem(axisOrder="row-major")
        self.axes.addItem(self.image)
        self.axes.addItem(self._stripe)
        self.axes.invertY()
        self.axes.getAxis("left").setTicks([[]])
        self._labelled: object = None

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        colours = pg.colormap.get("cividis").getLookupTable(nPts=256, alpha=False)
        self.show_key([(theme.faint, "brighter is higher", "")])
        colours[MISSING] = QColor(theme.paper).getRgb()[:3]
        self.image.setLookupTable(colours)

    def show_frame(self, frame: Frame | None, seconds: float) -> None:
        self.image.setVisible(frame is not None)
        self._stripe.setVisible(frame is not None)
        if frame is None:
            self.axes.getAxis("left").setTicks([[]])
            self._labelled = None
            return
        self.image.setImage(frame.raster, autoLevels=False)
        self.image.setRect(QRectF(frame.times[0], 0, -frame.times[0], len(frame.raster)))
        if (frame.raster_labels, seconds) != self._labelled:
            self._labelled = frame.raster_labels, seconds
            self._label(frame.raster_labels, seconds)

    def _label(self, labels: tuple[int, ...], seconds: float) -> None:
        colours = np.array([[QColor(cluster_colour(number)).getRgb()[:3]] for number in labels], np.uint8)
        self._stripe.setImage(colours, autoLevels=False)
        self._stripe.setRect(QRectF(-seconds, 0, _STRIPE * seconds, len(labels)))
        ticks, top = [], 0
        for number, members in groupby(labels):
            size = len(list(members))
            ticks.append((top + size / 2, str(number + 1) if number >= 0 else "none"))
            top += size
        self.axes.getAxis("left").setTicks([ticks])
        self.axes.setYRange(0, len(labels), padding=0)
