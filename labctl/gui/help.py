"""The Help menu: the manual, the keys, and what this program is."""

from __future__ import annotations

import platform
import sys
from pathlib import Path

from PyQt5.QtCore import QT_VERSION_STR, QUrl
from PyQt5.QtGui import QKeySequence, QTextCursor, QTextDocument
from PyQt5.QtWidgets import QDialog, QMainWindow, QMenu, QTextBrowser, QWidget

from labctl.errors import LabctlError
from labctl.gui.dialogs import Listing, show_dialog
from labctl.gui.widgets import button, column, narrow_combo, row
from labctl.version import __version__


def manual_folder() -> Path:
    """In a clone, or where the package has installed it."""
    for folder in (Path(__file__).parents[2] / "docs", Path(sys.prefix, "share", "labctl", "docs")):
        if (folder / "window.md").is_file():
            return folder
    raise LabctlError("This installation has no manual. It is the docs folder of labctl's source.")


class Manual(QDialog):
    def __init__(self, parent: QWidget, page: str) -> None:
        folder = manual_folder()
        super().__init__(parent)
        self._folder = folder
        self.pages, self.text = narrow_combo("Page"), QTextBrowser()
        for path in sorted(folder.glob("*.md")):
            self.pages.addItem(path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# "), path.name)
        self.text.setOpenLinks(False)
        self.text.setSearchPaths([str(folder)])
        self.text.anchorClicked.connect(self._follow)
        self.pages.activated.connect(lambda: self.turn_to(self.pages.currentData()))
        self.setLayout(column(row((self.pages, 1), button("Close", self.accept)), (self.text, 1), margin=10))
        self.resize(860, 560)
        show_dialog(self, "The labctl manual")
        self.turn_to(page)

    def turn_to(self, page: str, heading: str = "") -> None:
        if (place := self.pages.findData(page)) < 0:
            return
        self.pages.setCurrentIndex(place)
        document = QTextDocument(self.text)
        text = (self._folder / page).read_text(encoding="utf-8")
        # Qt would show the pictures at their full size, far wider than this window.
        document.setMarkdown("\n".join(line for line in text.splitlines() if not line.startswith("![")))
        self.text.setDocument(document)
        block = document.begin()
        while heading and block.isValid():
            if block.blockFormat().headingLevel() and _anchor(block.text()) == heading:
                self.text.moveCursor(QTextCursor.End)
                self.text.setTextCursor(QTextCursor(block))
                return
            block = block.next()

    def _follow(self, link: QUrl) -> None:
        self.turn_to(link.path() or self.pages.currentData(), link.fragment())


def _anchor(heading: str) -> str:
    return "".join(each for each in heading.lower() if each.isalnum() or each in " -_").replace(" ", "-")


def show_keys(window: QMainWindow) -> None:
    """From the menus themselves, so that the list cannot fall behind."""
    lines = ["F12\tCELL OFF"]
    for action in (action for menu in window.findChildren(QMenu) for action in menu.actions()):
        if keys := action.shortcut().toString(QKeySequence.NativeText):
            lines.append(f"{keys}\t{action.text().replace('&', '')}")
    lines += ["", "On a map: the arrows move, Space plots a wire, and X excludes it."]
    Listing(window, "Keys", "\n".join(lines)).text.setTabStopDistance(140)


def show_about(window: QWidget) -> None:
    text = (
        f"labctl {__version__}, on Python {platform.python_version()} and Qt {QT_VERSION_STR}.\n\n"
        "It has been tested with simulated instruments only, and has not run on real hardware.\n\n"
        "labctl is under the MIT licence. This window uses PyQt5, which is under the GPL, version 3."
    )
    Listing(window, "About labctl", text).resize(520, 240)
