"""The strip under the readings. It is always there and never changes size, so a message moves nothing."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QUrl
from PyQt5.QtGui import QDesktopServices
from PyQt5.QtWidgets import QGridLayout, QWidget

from labctl.gui.state.banner import Banner
from labctl.gui.theme import Theme
from labctl.gui.widgets import FittedLabel

_COLOURS = {"light": ("#FBDDDA", "#DCEBFA"), "dark": ("#5C2422", "#1E3A57")}


class Messages(QWidget):
    def __init__(self, urgent: Sequence[Banner]) -> None:
        """Each covers those before it: the latest event, news, an error, and then the `urgent` ones."""
        super().__init__()
        self.latest = FittedLabel("faint")
        self.latest.setIndent(10)
        self.latest.setText("Messages, and the latest event of a run, appear here.")
        self.error, self.news = (Banner(colour) for colour in _COLOURS["light"])
        layers = QGridLayout(self)
        layers.setContentsMargins(0, 0, 0, 0)
        for layer in (self.latest, self.news, self.error, *urgent):
            layers.addWidget(layer, 0, 0)
            layer.raise_()
        self.setFixedHeight(self.latest.height() + 2)

    def set_theme(self, theme: Theme) -> None:
        for banner, colour in zip((self.error, self.news), _COLOURS[theme.name], strict=True):
            banner.set_colour(colour)

    def show_error(self, text: str) -> None:
        self.error.say(text, {"Dismiss": self.error.hide})

    def tell(self, text: str) -> None:
        self.news.say(text, {"Dismiss": self.news.hide})

    def tell_saved(self, path: Path) -> None:
        actions = {"Open": partial(self.show_file, path), "Show folder": partial(self.show_file, path.parent)}
        self.news.say(f"Saved as {path}", {**actions, "Dismiss": self.news.hide})

    def dismiss(self) -> None:
        self.error.hide()
        self.news.hide()

    def show_file(self, path: Path) -> None:
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(path))):
            self.show_error(f"This computer has no program set to open {path}.")
