"""The map of one state that is not the live one, with the verdict above it and its key below."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from PyQt5.QtWidgets import QWidget

from labctl.gui.live.colourings import Colouring, colour_clusters
from labctl.gui.live.map_key import MapKey
from labctl.gui.live.map_view import mark_for
from labctl.gui.live.wire_map import MOVED, WireMap
from labctl.gui.widgets import FittedLabel, column

if TYPE_CHECKING:
    from labctl.stream import Header


class StateMap(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.verdict, self.map, self._key = FittedLabel(size=1.2, bold=True), WireMap(), MapKey()
        self.setLayout(column(self.verdict, (self.map, 1), self._key, spacing=3))

    def show_nothing(self, text: str = "") -> None:
        self.verdict.setText(text)
        self.map.set_grid((1, 1), ())
        self._key.show_key(Colouring())

    def show_state(
        self,
        header: Header,
        state: Mapping[str, Any],
        *,
        moved: Collection[int] = (),
        plotted: tuple[int, ...] = (),
    ) -> None:
        if (header.grid, header.positions) != (self.map.grid, self.map.positions):
            self.map.set_grid(header.grid, header.positions)
        labels = state.get("labels")
        colouring = colour_clusters(labels, len(state.get("drifting", ()))) if labels else Colouring()
        marks = {wire["channel"]: mark_for(wire["reason"]) for wire in state.get("excluded", ())}
        self.verdict.setText(state["description"])
        self.map.show_wires(colouring, marks | dict.fromkeys(moved, MOVED), plotted)
        self._key.show_key(colouring)
