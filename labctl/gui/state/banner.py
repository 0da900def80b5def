"""A strip across the window with a message and its buttons. Unlike a dialog, it blocks nothing."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from PyQt5.QtWidgets import QFrame, QPushButton

from labctl.gui.widgets import button, label, row, scaled_font, tooltip
from labctl.palette import ink_on

_MOST_LETTERS = 600
_MOST_LINES = 4


class Banner(QFrame):
    def __init__(self, colour: str, *, size: float = 1.0) -> None:
        super().__init__()
        self.text = label(wrap=True)
        self.text.setFont(scaled_font(self.font(), size, bold=size > 1))
        self.buttons: dict[str, QPushButton] = {}
        self._row = row((self.text, 1))
        self._row.setContentsMargins(10, 4, 6, 4)
        self.setLayout(self._row)
        self.set_colour(colour)
        self.hide()

    def set_colour(self, colour: str) -> None:
        self.setStyleSheet(
            f"Banner {{ background: {colour}; border-radius: 5px; }} QLabel {{ color: {ink_on(colour)}; }}"
        )

    def say(self, text: str, actions: Mapping[str, Callable[[], object]]) -> None:
        shown = "\n".join(text[:_MOST_LETTERS].splitlines()[:_MOST_LINES])
        self.text.setText(shown if shown == text else f"{shown}…")
        self.text.setToolTip("" if shown == text else tooltip(text[: 5 * _MOST_LETTERS]))
        for old in self.buttons.values():
            old.hide()
            old.deleteLater()
        self.buttons = {name.replace("&", ""): button(name, action) for name, action in actions.items()}
        for new in self.buttons.values():
            self._row.addWidget(new)
        self.show()
