"""The latest events, and a line on which to add a note to the recording."""

from __future__ import annotations

from collections.abc import Sequence

from PyQt5.QtCore import QSize, pyqtSignal
from PyQt5.QtWidgets import QLineEdit, QPlainTextEdit, QWidget

from labctl.gui.widgets import column

MOST_LINES = 1000


class LogView(QWidget):
    noted = pyqtSignal(str)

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
        self.setLayout(column((self.lines, 1), self.note, spacing=4))

    def sizeHint(self) -> QSize:
        return QSize(300, 6 * self.fontMetrics().height())

    def add(self, lines: Sequence[str]) -> None:
        if lines:
            self.lines.appendPlainText("\n".join(lines[-MOST_LINES:]))

    def _send(self) -> None:
        if text := self.note.text().strip():
            self.noted.emit(text)
            self.note.clear()
