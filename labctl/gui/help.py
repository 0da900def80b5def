"""The Help menu: the manual, the keys, and what this program is."""

from __future__ import annotations

import platform
import re
import sys
from pathlib import Path

from PyQt5.QtCore import QT_VERSION_STR, Qt, QUrl
from PyQt5.QtGui import QImage, QKeySequence, QResizeEvent, QTextCursor, QTextDocument
from PyQt5.QtWidgets import QDialog, QMenu, QTextBrowser, QWidget

from labctl.errors import LabctlError
from labctl.gui.dialogs import Listing, show_dialog
from labctl.gui.widgets import button, column, narrow_combo, row
from labctl.version import __version__

_MARGIN = 12
_PICTURE = re.compile(r"!\[[^]]*\]\(([^)\s]+)\)")


def manual_folder() -> Path:
    """In a clone, or where the package has installed it."""
    for folder in (Path(__file__).parents[2] / "docs", Path(sys.prefix, "share", "labctl", "docs")):
        if (folder / "window.md").is_file():
            return folder
    raise LabctlError("This installation has no manual. Read it in the docs folder of labctl's source code.")


class PageView(QTextBrowser):
    """A Markdown page. Qt draws a picture at its full size, so this shrinks each to the page's width."""

    def __init__(self) -> None:
        super().__init__()
        self.setOpenLinks(False)
        # A scroll bar that came and went would change the width, and so the pictures, again and again.
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self._page = QTextDocument(self)
        self._page.setDocumentMargin(_MARGIN)
        self._page.setUndoRedoEnabled(False)
        self.setDocument(self._page)
        self._pictures: dict[str, QImage] = {}

    def show_page(self, path: Path, heading: str = "") -> None:
        """`heading` is the part of a link after the #."""
        text = path.read_text(encoding="utf-8")
        self._page.setMarkdown(text)
        self._pictures = {name: QImage(str(path.parent / name)) for name in _PICTURE.findall(text)}
        self._fit_pictures()
        target = block = self._page.begin()
        while heading and block.isValid():
            if block.blockFormat().headingLevel() and _anchor(block.text()) == heading:
                target = block
                break
            block = block.next()
        self.moveCursor(QTextCursor.End)  # Coming from below leaves the target at the top of the view.
        self.setTextCursor(QTextCursor(target))

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._fit_pictures()

    def _fit_pictures(self) -> None:
        viewport, ratio = self.viewport(), self.devicePixelRatioF()
        assert viewport is not None
        room = max(viewport.width() - 2 * _MARGIN - 2, 1)
        for name, picture in self._pictures.items():
            if not picture.isNull():
                pixels = int(min(picture.width(), room) * ratio)
                fitted = picture.scaledToWidth(pixels, Qt.TransformationMode.SmoothTransformation)
                fitted.setDevicePixelRatio(ratio)
                self._page.addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), fitted)
        self._page.markContentsDirty(0, self._page.characterCount())


class Manual(QDialog):
    def __init__(self, parent: QWidget, page: str) -> None:
        folder = manual_folder()
        super().__init__(parent)
        self._folder = folder
        self.pages, self.text = narrow_combo("Page"), PageView()
        for path in sorted(folder.glob("*.md")):
            self.pages.addItem(path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# "), path.name)
        self.text.anchorClicked.connect(self._follow)
        self.pages.activated.connect(lambda: self.turn_to(self.pages.currentData()))
        self.setLayout(column(row((self.pages, 1), button("Close", self.accept)), (self.text, 1), margin=10))
        self.resize(960, 640)
        show_dialog(self, "The labctl manual")
        self.turn_to(page)

    def turn_to(self, page: str, heading: str = "") -> None:
        if (place := self.pages.findData(page)) < 0:
            return
        self.pages.setCurrentIndex(place)
        self.text.show_page(self._folder / page, heading)

    def _follow(self, link: QUrl) -> None:
        self.turn_to(link.path() or self.pages.currentData(), link.fragment())


def _anchor(heading: str) -> str:
    return "".join(each for each in heading.lower() if each.isalnum() or each in " -_").replace(" ", "-")


def show_keys(window: QWidget) -> None:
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
