"""The list of installed protocols and of the user's scripts."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtWidgets import QWidget

from labctl.gui.dialogs import choose_file
from labctl.gui.preferences import Preferences
from labctl.gui.widgets import button, narrow_combo, row, tooltip
from labctl.gui.workers import Workers
from labctl.scripting.declaration import Protocol
from labctl.scripting.finding import find_protocol, installed_protocols, protocols_in

_MOST_REMEMBERED = 12
_WATCH_MS = 1000


class ProtocolChooser(QWidget):
    chosen = pyqtSignal(str, object)
    """The name as `labctl run` takes it, and the `Protocol`, or None while there is none."""
    edited = pyqtSignal(object)
    """The chosen `Protocol`, read again because its script has changed."""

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
        self._stamps: dict[Path, int | None] = {}
        """When each file of the chosen script had last been changed, as it was read."""
        self._watch = QTimer(self)
        self._watch.timeout.connect(self._look_for_edits)
        self._watch.start(_WATCH_MS)
        workers.submit(lambda: list(installed_protocols()), self._show_installed)

    def choose(self, name: str) -> None:
        self.show_name(name)
        self.chosen.emit(name, None)
        self._workers.submit(lambda: find_protocol(name), self._loaded, topic="protocol")

    def show_name(self, name: str) -> None:
        self._name = name
        script = name.rpartition(":")[0]
        self._stamps = _stamps([Path(script)] if script else [])
        self._fill()

    def show_protocol(self, name: str, protocol: Protocol) -> None:
        """One that was found elsewhere."""
        self.show_name(name)
        self._loaded(protocol)

    @property
    def is_stale(self) -> bool:
        return self._stamps != _stamps(self._stamps)

    def read_again(self, then: Callable[[Protocol], object] | None = None) -> None:
        def loaded(protocol: Protocol) -> None:
            self._watch_modules(protocol)
            self.edited.emit(protocol)
            if then:
                then(protocol)

        def failed(error: BaseException) -> None:
            self.chosen.emit(name, None)
            self._workers.report(error)

        name, self._stamps = self._name, _stamps(self._stamps)
        self._workers.submit(lambda: find_protocol(name), loaded, failed, topic="protocol")

    def _look_for_edits(self) -> None:
        """Not while the operator is in an editor: loading runs the script, which may be half written."""
        if self.isActiveWindow() and self.is_stale:
            self.read_again()

    def _watch_modules(self, protocol: Protocol) -> None:
        if modules := protocol.modules:
            self._stamps = _stamps(modules.script.parent / file for file in modules.sources) | self._stamps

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
        self._watch_modules(protocol)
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


def _stamps(files: Iterable[Path]) -> dict[Path, int | None]:
    stamps: dict[Path, int | None] = dict.fromkeys(files)
    for file in stamps:
        with suppress(OSError):
            stamps[file] = file.stat().st_mtime_ns
    return stamps
