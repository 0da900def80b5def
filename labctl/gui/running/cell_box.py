"""The choice of the simulated wires."""

from __future__ import annotations

from pathlib import Path

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QComboBox

from labctl.bench import CELLS
from labctl.gui.dialogs import choose_file
from labctl.gui.preferences import Preferences

_KINDS = "Cell files (*.toml);;All files (*)"


class CellBox(QComboBox):
    changed = pyqtSignal()

    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self._preferences = preferences
        self.setAccessibleName("Simulated cell")
        self.setToolTip(
            "ideal: wires that are almost alike\n"
            "realistic: wires that differ, wander and drift\n"
            "published: the published kinetics, not fitted to the paper"
        )
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        for name in CELLS:
            self.addItem(name, name)
        self.addItem("From a file…", "")
        self.chosen = CELLS[0]
        """A name, or the path of a file."""
        self.show_cell(preferences.get("cell", CELLS[0]) or CELLS[0])
        self.activated.connect(self._picked)

    def show_cell(self, cell: str) -> None:
        if self.findData(cell) < 0:
            self.insertItem(self.count() - 1, Path(cell).name, cell)
        self.setCurrentIndex(self.findData(cell))
        if cell != self.chosen:
            self.chosen = cell
            self.changed.emit()

    def _picked(self) -> None:
        if cell := self.currentData():
            self._choose(cell)
        else:
            self.show_cell(self.chosen)
            choose_file(self, "Choose a cell", "", _KINDS, lambda path: self._choose(str(path.absolute())))

    def _choose(self, cell: str) -> None:
        self._preferences.set("cell", cell)
        self.show_cell(cell)
