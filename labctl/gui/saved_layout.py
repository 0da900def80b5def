"""Keeping the window's layout and display choices from one day to the next."""

from __future__ import annotations

from PyQt5.QtCore import QByteArray
from PyQt5.QtWidgets import QApplication, QSplitter, QWidget

from labctl.gui.live.view import LiveView
from labctl.gui.preferences import Preferences

_SIZE = (1500, 860)
_HIDE_RIPPLE = "less the ripple"


class SavedLayout:
    """The names here are keys of the user's window.json, so they must not change."""

    def __init__(
        self, window: QWidget, splitter: QSplitter, live: LiveView, preferences: Preferences
    ) -> None:
        self._window, self._preferences = window, preferences
        self._splitters = {"panel and views": splitter, "map and plots": live, "map and log": live.middle}
        self._choices = {"colouring": live.map_view.colour_by, "time shown": live.span}
        self._hide_ripple = live.hide_ripple

    def restore(self) -> None:
        preferences = self._preferences
        if not self._window.restoreGeometry(_decoded(preferences.get("geometry", ""))):
            screen = QApplication.primaryScreen()
            assert screen is not None
            room = screen.availableGeometry()
            self._window.resize(min(_SIZE[0], room.width() - 8), min(_SIZE[1], room.height() - 40))
        for name, splitter in self._splitters.items():
            splitter.restoreState(_decoded(preferences.get(name, "")))
        for name, choice in self._choices.items():
            choice.setCurrentText(preferences.get(name, ""))
        self._hide_ripple.setChecked(preferences.get(_HIDE_RIPPLE, True))

    def save(self) -> None:
        preferences = self._preferences
        preferences.set("geometry", _encoded(self._window.saveGeometry()))
        for name, splitter in self._splitters.items():
            preferences.set(name, _encoded(splitter.saveState()))
        for name, choice in self._choices.items():
            preferences.set(name, choice.currentText())
        preferences.set(_HIDE_RIPPLE, self._hide_ripple.isChecked())
        preferences.save()


def _encoded(state: QByteArray) -> str:
    return state.toHex().data().decode()


def _decoded(text: str) -> QByteArray:
    return QByteArray.fromHex(QByteArray(text.encode(errors="replace")))
