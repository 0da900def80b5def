"""The map with the state in words above it, and its key and one wire's figures below."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from PyQt5.QtCore import QPoint, Qt, pyqtSignal
from PyQt5.QtWidgets import QComboBox, QFrame, QMenu

from labctl.gui.live.colourings import COLOURINGS, colour_wires
from labctl.gui.live.frames import Frame
from labctl.gui.live.map_key import MapKey
from labctl.gui.live.watcher import ClusterSnapshot
from labctl.gui.live.wire_map import WireMap
from labctl.gui.widgets import ElidedLabel, FittedLabel, column, row

if TYPE_CHECKING:
    from labctl.engine.run import Run

MOST_PLOTTED = 4
_HINT = ("Point at a wire to see its values.", "Click or Space plots it. Ctrl-click or X excludes it.")
_MARKS = {
    "dead": "dead",
    "noisy": "noisy",
    "clipped": "clip",
    "no data": "none",
    "missing": "gaps",
    "late": "late",
}


class MapView(QFrame):
    excluded = pyqtSignal(int, bool)
    """A wire, and whether the operator has now left it out."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.plotted: tuple[int, ...] = ()
        self._run: Run | None = None
        self._snapshot: ClusterSnapshot | None = None
        self._frame: Frame | None = None
        self.state, self.remark = FittedLabel(size=1.6, bold=True), FittedLabel("faint")
        self.colour_by = QComboBox()
        self.colour_by.addItems(COLOURINGS)
        self.colour_by.setAccessibleName("Colour the map by")
        self.colour_by.setToolTip(
            "What the colour and the number of a wire show (Ctrl+K)\n"
            "Cluster: its cluster, or – if it is in none\n"
            "Phase: its phase in degrees, as on the phase circle\n"
            "Current: its present current in mA\n"
            "Frequency: its frequency in Hz"
        )
        self.map = WireMap()
        self.figures = ElidedLabel("faint"), ElidedLabel("faint")
        self._key = MapKey()
        heading = column(self.state, row((self.remark, 1), self.colour_by), spacing=0)
        figures = column(*self.figures, spacing=0)
        self.setLayout(column(heading, (self.map, 1), self._key, figures, margin=8, spacing=4))
        self.colour_by.currentIndexChanged.connect(self._redraw)
        self.map.pointed.connect(self._describe_wire)
        self.map.plot_toggled.connect(self._toggle_plot)
        self.map.exclusion_toggled.connect(self._toggle_exclusion)
        self.map.menu_wanted.connect(self._offer_menu)
        self.follow(None)

    def follow(self, run: Run | None) -> None:
        self._run, self._snapshot, self._frame, self.plotted = run, None, None, ()
        if run is None:
            self.say("No run yet", "Start a protocol, or open a recording.")
        elif run.job.replayed:
            self.map.set_grid(run.job.replayed.grid, run.job.replayed.positions)
        else:
            self.map.set_grid(run.job.bench.grid, run.job.bench.positions)
        self._redraw()

    def say(self, state: str, remark: str) -> None:
        self.state.setText(state)
        self.remark.setText(remark)

    def show_array(self, snapshot: ClusterSnapshot | None, frame: Frame | None) -> None:
        changed = snapshot is not self._snapshot or self.colour_by.currentText() == "Current"
        self._snapshot, self._frame = snapshot, frame
        if changed:
            self._redraw()

    def _redraw(self) -> None:
        colouring = colour_wires(self.colour_by.currentText(), self._snapshot, self._frame)
        marks = {wire: mark_for(reason) for wire, reason in self._troubles().items()}
        self.map.show_wires(colouring, marks, self.plotted)
        self._key.show_key(colouring)
        self._describe_wire()

    def _excluded(self) -> frozenset[int]:
        return self._run.status().excluded if self._run else frozenset()

    def _troubles(self) -> dict[int, str]:
        found = self._snapshot.clusters if self._snapshot else None
        troubles = dict.fromkeys(found.clipped, "clipped") | dict(found.excluded) if found else {}
        return troubles | dict.fromkeys(self._excluded(), "excluded by request")

    def _describe_wire(self) -> None:
        wire = self.map.pointed_wire
        for line, text in zip(self.figures, _HINT if wire is None else self._about(wire), strict=True):
            line.setText(text)

    def _about(self, wire: int) -> tuple[str, str]:
        row_, column_ = self.map.positions[wire]
        place = f"Wire {wire + 1} (row {row_ + 1}, column {column_ + 1})"
        if self._snapshot is None:
            return place, f"{self._frame.currents[wire]:.4f} mA" if self._frame else ""
        found, number = self._snapshot.clusters, self._snapshot.labels[wire]
        outside = "drifting" if found.n_clusters else "in no cluster"
        belongs = self._troubles().get(wire) or (f"cluster {number + 1}" if number >= 0 else outside)
        figures = {
            "mean {:.4f} mA": 1e3 * found.means[wire],
            "amplitude {:.4f} mA": 1e3 * found.amplitudes[wire],
            "{:#.4g} Hz": found.frequencies_hz[wire],
            "{:.0f}°": math.degrees(self._snapshot.phases[wire]),
        }
        known = (form.format(value) for form, value in figures.items() if math.isfinite(value))
        return f"{place}: {belongs}", ", ".join(known)

    def _toggle_plot(self, wire: int) -> None:
        others = tuple(each for each in self.plotted if each != wire)
        self.plotted = others if wire in self.plotted else (*others, wire)[-MOST_PLOTTED:]
        self._redraw()

    def _toggle_exclusion(self, wire: int) -> None:
        if self._run is not None and self._can_exclude():
            is_out = wire not in self._excluded()
            self._run.exclude(wire, is_out)
            self.excluded.emit(wire, is_out)
            self._redraw()

    def _can_exclude(self) -> bool:
        return self._run is not None and self._run.status().phase in ("running", "paused")

    def _offer_menu(self, wire: int, place: QPoint) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        plot = "Stop &plotting" if wire in self.plotted else "&Plot"
        menu.addAction(f"{plot} wire {wire + 1}", lambda: self._toggle_plot(wire))
        if self._can_exclude():
            exclude = "&Include it again" if wire in self._excluded() else "E&xclude it from the analysis"
            menu.addAction(exclude, lambda: self._toggle_exclusion(wire))
        menu.popup(place)


def mark_for(reason: str) -> str:
    return next((mark for start, mark in _MARKS.items() if reason.startswith(start)), "out")
