"""The latest events, and a line on which to add a note to the recording."""

from __future__ import annotations

from collections.abc import Sequence

from PyQt5.QtCore import QSize, pyqtSignal
from PyQt5.QtGui import QShowEvent
from PyQt5.QtWidgets import QLineEdit, QPlainTextEdit, QWidget

from labctl.gui.widgets import column

MOST_LINES = 1000


class LogView(QWidget):
    noted = pyqtSignal(str)
    added = pyqtSignal(str)
    """The newest line."""

    def __init__(self) -> None:
        super().__init__()
        self.lines = QPlainTextEdit()
        self.lines.setReadOnly(True)
        self.lines.setMaximumBlockCount(MOST_LINES)
        self.lines.setMinimumHeight(2 * self.fontMetrics().height())
        self.lines.setPlaceholderText("Events and notes appear here.")
        self.lines.setAccessibleName("Events")
        self.note = QLineEdit()
        self.note.setPlaceholderText("Add a note to the recording (Ctrl+N), then Enter")
        self.note.setAccessibleName("Note")
        self.note.setEnabled(False)
        self.note.returnPressed.connect(self._send)
        # Qt's own following depends on the size, and is lost if a line comes while the log is hidden.
        self._following = True
        scroll = self.lines.verticalScrollBar()
        assert scroll is not None
        self._scroll = scroll
        scroll.actionTriggered.connect(self._scrolled_by_hand)
        scroll.rangeChanged.connect(self._follow)
        self.setLayout(column((self.lines, 1), self.note, spacing=4))

    def sizeHint(self) -> QSize:
        return QSize(300, 6 * self.fontMetrics().height())

    def add(self, lines: Sequence[str], *, urgent: bool = False) -> None:
        """Urgent lines are brought into view even if the operator has scrolled up."""
        if lines:
            self._following = self._following or urgent
            self.lines.appendPlainText("\n".join(lines[-MOST_LINES:]))
            self._follow()
            self.added.emit(lines[-1])

    def showEvent(self, event: QShowEvent | None) -> None:
        # A hidden log scrolls until only its last line is left. Changing this makes Qt measure it again.
        self.lines.setCenterOnScroll(True)
        self.lines.setCenterOnScroll(False)
        self._following = True
        self._follow()

    def _scrolled_by_hand(self) -> None:
        self._following = self._scroll.sliderPosition() >= self._scroll.maximum()

    def _follow(self) -> None:
        if self._following:
            self._scroll.setValue(self._scroll.maximum())

    def _send(self) -> None:
        if text := self.note.text().strip():
            self.noted.emit(text)
            self.note.clear()
