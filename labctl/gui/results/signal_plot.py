"""The currents or the potentials of the picked part, or one against the other: by cluster, and by wire."""

from __future__ import annotations

import numpy as np
import pyqtgraph as pg
from PyQt5.QtWidgets import QComboBox

from labctl.gui.live.frames import Array, finite_range
from labctl.gui.recordings.run_summary import Part
from labctl.gui.theme import Theme
from labctl.gui.zoom_plot import ZoomPlot
from labctl.palette import cluster_colour

CURRENT, LESS_MEAN, POTENTIAL, PORTRAIT = "I (mA)", "I − mean (mA)", "E (V)", "I against E"
_MOST_CLUSTERS = 8
_CYCLES_AT_FIRST = 4


class SignalPlot(ZoomPlot):
    def __init__(self) -> None:
        super().__init__("")
        self.signal = QComboBox()
        self.signal.addItems([CURRENT, LESS_MEAN, POTENTIAL, PORTRAIT])
        self.signal.setAccessibleName("Signal shown")
        self.signal.currentIndexChanged.connect(lambda: self._draw(reset_range=True))
        self.title.hide()
        self.heading.insertWidget(0, self.signal)
        self.curves: dict[str, tuple[Array, Array]] = {}
        """The x and y of each, by name."""
        self._part: Part | None = None
        self._wires: tuple[int, ...] = ()

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        self._draw(reset_range=False)

    def show_part(self, part: Part | None, wires: tuple[int, ...]) -> None:
        reset_range = part is not self._part
        self._part, self._wires = part, wires
        self._draw(reset_range=reset_range)

    def read_at(self, x: float, y: float) -> str:
        if self.signal.currentText() == PORTRAIT:
            return f"E = {x:.4f} V, I = {y:.4f} mA"
        values = []
        for name, (times, curve) in self.curves.items():
            place = min(int(np.searchsorted(times, x)), len(times) - 1)
            values.append(f"{name}: {curve[place]:.4f}")
        return f"{x:.2f} s   {', '.join(values)}"

    def _draw(self, *, reset_range: bool) -> None:
        self.axes.clear()
        self.curves, key, lack = {}, [], self._lack()
        if self._part is not None and self._part.excerpts is not None and not lack:
            for name, (colour, members) in self._groups(self._part).items():
                x, y = self.curves[name] = self._curve(self._part, members)
                curve = pg.PlotCurveItem(x, y, pen=pg.mkPen(colour), connect="finite", antialias=True)
                self.axes.addItem(curve)
                key.append((colour, "■", name))
            if not self._part.excerpts.is_whole:
                key.append((self.theme.faint, "", "in excerpts"))
        self.show_key(key or [(self.theme.faint, lack, "")])
        self.axes.setLabel("bottom", "E (V)" if self.signal.currentText() == PORTRAIT else "seconds")
        for side in ("left", "bottom"):
            self.axes.getAxis(side).setStyle(showValues=bool(self.curves))
        if reset_range and self.curves:
            self._show_last_cycles()

    def _lack(self) -> str:
        if self._part is None:
            return ""
        excerpts, signal = self._part.excerpts, self.signal.currentText()
        if excerpts is None:
            return "no samples here"
        if excerpts.potentials is None and signal in (POTENTIAL, PORTRAIT):
            return "E needs K, R_tot and V"
        return "the file has no currents" if excerpts.currents is None and signal != POTENTIAL else ""

    def _groups(self, part: Part) -> dict[str, tuple[str, list[int]]]:
        groups = {
            str(label + 1): (cluster_colour(label), members)
            for label, members in list(_clusters(part).items())[:_MOST_CLUSTERS]
        }
        wires = self._wires
        if not groups:  # The mean of wires that are out of step looks like none of them.
            groups, wires = {"mean": (self.theme.faint, _working(part))}, wires or (_working(part)[0],)
        inks = (self.theme.ink, self.theme.error, self.theme.faint, self.theme.accent)
        return groups | {f"wire {w + 1}": (ink, [w]) for w, ink in zip(wires, inks, strict=False)}

    def _curve(self, part: Part, members: list[int]) -> tuple[Array, Array]:
        excerpts, signal = part.excerpts, self.signal.currentText()
        assert excerpts is not None
        x = excerpts.times
        if excerpts.potentials is not None and signal in (POTENTIAL, PORTRAIT):
            x = excerpts.potentials[:, members].mean(axis=1)
        if signal == POTENTIAL:
            return excerpts.times, x
        assert excerpts.currents is not None
        current = 1e3 * excerpts.currents[:, members].mean(axis=1)
        if signal == LESS_MEAN:  # Each cluster counts alike, as in the live view.
            groups = list(_clusters(part).values()) or [_working(part)]
            current -= 1e3 * np.mean([excerpts.currents[:, each].mean(axis=1) for each in groups], axis=0)
        return x, current

    def _show_last_cycles(self) -> None:
        assert self._part is not None
        xs, ys = (np.concatenate(values) for values in zip(*self.curves.values(), strict=True))
        low, high = finite_range(xs)
        hertz = self._part.state.get("frequency_hz")
        if hertz and self.signal.currentText() != PORTRAIT and self._part.pick.judged != "as a whole":
            low = max(low, high - _CYCLES_AT_FIRST / hertz)
        self.axes.setXRange(low, high, padding=0.02)
        self.axes.setYRange(*finite_range(ys[xs >= low]), padding=0.06)


def _clusters(part: Part) -> dict[int, list[int]]:
    labels = part.state.get("labels", ())
    return {
        label: [w for w, own in enumerate(labels) if own == label] for label in sorted(set(labels) - {-1})
    }


def _working(part: Part) -> list[int]:
    left_out, wires = (
        {wire["channel"] for wire in part.state.get("excluded", ())},
        range(len(part.header.wires)),
    )
    return [wire for wire in wires if wire not in left_out] or list(wires)
