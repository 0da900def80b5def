"""The list of installed protocols and of the user's scripts."""

from __future__ import annotations

from pathlib import Path

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QWidget

from labctl.gui.dialogs import choose_file
from labctl.gui.preferences import Preferences
from labctl.gui.widgets import button, narrow_combo, row, tooltip
from labctl.gui.workers import Workers
from labctl.scripting.declaration import Protocol
from labctl.scripting.finding import find_protocol, installed_protocols, protocols_in

_MOST_REMEMBERED = 12


class ProtocolChooser(QWidget):
    chosen = pyqtSignal(str, object)
    """The name as `labctl run` takes it, and the `Protocol`, or None while there is none."""

    def __init__(self, workers: Workers, preferences: Preferences) -> None:
        super().__init__()
        self._workers, self._preferences = workers, preferences
        self._installed = ["hold"]
        self._scripts = [name for name in preferences.texts("scripts") if ":" in name]
        self._name = preferences.get("protocol", "hold")
        self.list = narrow_combo("Protocol")
        self.list.setMaxVisibleItems(24)
        self.list.activated.connect(lambda: self.choose(self.list.currentData()))
        self.script = button("Script…", self.browse)
        self.setLayout(row((self.list, 1), self.script))
        self.setFocusProxy(self.list)
        workers.submit(lambda: list(installed_protocols()), self._show_installed)

    def choose(self, name: str) -> None:
        """A script is read afresh, so choosing it again shows an edited signature."""
        self.show_name(name)
        self.chosen.emit(name, None)
        self._workers.submit(lambda: find_protocol(name), self._loaded, topic="protocol")

    def show_name(self, name: str) -> None:
        self._name = name
        self._fill()

    def restore(self) -> None:
        self.choose(self._name)

    def browse(self) -> None:
        start = str(Path(self._scripts[0]).parent) if self._scripts else ""
        choose_file(self, "Open a script", start, "Python scripts (*.py)", self.open_script)

    def open_script(self, path: Path) -> None:
        def add(found: dict[str, Protocol]) -> None:
            names = [f"{path.absolute()}:{name}" for name in found]
            self._scripts = list(dict.fromkeys(names + self._scripts[:_MOST_REMEMBERED]))
            self._preferences.set("scripts", self._scripts)
            self.show_name(names[0])
            self._loaded(next(iter(found.values())))

        self._workers.submit(lambda: protocols_in(path), add, topic="script")

    def _loaded(self, protocol: Protocol) -> None:
        self._workers.forget("protocol")
        self._preferences.set("protocol", self._name)
        self.chosen.emit(self._name, protocol)

    def _show_installed(self, names: list[str]) -> None:
        self._installed = names
        self._fill()

    def _fill(self) -> None:
        self.list.clear()
        for place, name in enumerate(dict.fromkeys([*self._installed, *self._scripts, self._name])):
            script, _, function = name.rpartition(":")
            self.list.addItem(f"{function} ({Path(script).name})" if script else name, name)
            self.list.setItemData(place, tooltip(script), Qt.ItemDataRole.ToolTipRole)
        self.list.setCurrentIndex(self.list.findData(self._name))
