"""A message and its buttons. Unlike a dialog, it blocks nothing."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from PyQt5.QtWidgets import QFrame, QPushButton

from labctl.gui.dialogs import Listing
from labctl.gui.widgets import FittedLabel, button, row
from labctl.palette import ink_on

_MOST_LETTERS = 1000


class Banner(QFrame):
    def __init__(self, colour: str, *, urgent: bool = False) -> None:
        """An urgent one has its buttons on the left, where no click meant for Dismiss can land on them."""
        super().__init__()
        self.text = FittedLabel(size=1.4 if urgent else 1.0, bold=urgent)
        self.buttons: dict[str, QPushButton] = {}
        self._whole = ""
        self._buttons = row()
        self.more = button("All of it…", lambda: Listing(self, "labctl", self._whole))
        parts = (self.text, 1), self.more
        layout = row(self._buttons, *parts) if urgent else row(*parts, self._buttons)
        layout.setContentsMargins(10, 1, 6, 1)
        self.setLayout(layout)
        self.set_colour(colour)
        self.hide()

    def set_colour(self, colour: str) -> None:
        self.setStyleSheet(
            f"Banner {{ background: {colour}; border-radius: 5px; }} "
            f"FittedLabel {{ color: {ink_on(colour)}; }}"
        )

    def say(self, text: str, actions: Mapping[str, Callable[[], object]]) -> None:
        self._whole = text
        self.text.setText(text[:_MOST_LETTERS])
        for old in self.buttons.values():
            old.hide()
            old.deleteLater()
        self.buttons = {name.replace("&", ""): button(name, action) for name, action in actions.items()}
        for new in self.buttons.values():
            self._buttons.addWidget(new)
            new.show()
        self.more.hide()
        self.show()
        if layout := self.layout():
            layout.activate()
        self.more.setVisible(not self.text.fits)
