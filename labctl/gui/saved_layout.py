"""Keeping the window's layout and display choices from one day to the next."""

from __future__ import annotations

from typing import TYPE_CHECKING

from PyQt5.QtCore import QByteArray
from PyQt5.QtWidgets import QApplication, QComboBox, QSplitter

if TYPE_CHECKING:
    from labctl.gui.window import Window

_SIZE = (1500, 860)


def restore_layout(window: Window) -> None:
    preferences = window.preferences
    if not window.restoreGeometry(_decoded(preferences.get("geometry", ""))):
        screen = QApplication.primaryScreen()
        assert screen is not None
        room = screen.availableGeometry()
        window.resize(min(_SIZE[0], room.width() - 8), min(_SIZE[1], room.height() - 40))
    for name, splitter in _splitters(window).items():
        splitter.restoreState(_decoded(preferences.get(name, "")))
    for name, choice in _choices(window).items():
        choice.setCurrentText(preferences.get(name, ""))
    window.live.less_mean.setChecked(preferences.get("less the ripple", True))


def remember_layout(window: Window) -> None:
    preferences = window.preferences
    preferences.set("geometry", _encoded(window.saveGeometry()))
    for name, splitter in _splitters(window).items():
        preferences.set(name, _encoded(splitter.saveState()))
    for name, choice in _choices(window).items():
        preferences.set(name, choice.currentText())
    preferences.set("less the ripple", window.live.less_mean.isChecked())
    preferences.save()


def _splitters(window: Window) -> dict[str, QSplitter]:
    return {
        "panel and views": window.splitter,
        "map and plots": window.live,
        "map and log": window.live.middle,
    }


def _choices(window: Window) -> dict[str, QComboBox]:
    return {"colouring": window.live.map_view.colour_by, "time shown": window.live.span}


def _encoded(state: QByteArray) -> str:
    return state.toHex().data().decode()


def _decoded(text: str) -> QByteArray:
    return QByteArray.fromHex(QByteArray(text.encode(errors="replace")))
