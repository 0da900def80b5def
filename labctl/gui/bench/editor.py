"""A bench file's text, checked as it is typed."""

from __future__ import annotations

from pathlib import Path

from PyQt5.QtCore import QTimer, pyqtSignal
from PyQt5.QtGui import QFontDatabase, QKeySequence
from PyQt5.QtWidgets import QDialog, QPlainTextEdit, QWidget

from labctl.gui.bench.description import describe_bench
from labctl.gui.dialogs import Question, show_dialog
from labctl.gui.widgets import button, column, label, row, set_role
from labctl.gui.workers import Workers, error_message
from labctl.paths import replace_text

_TYPING_MS = 250


class BenchEditor(QDialog):
    saved = pyqtSignal(Path)

    def __init__(self, parent: QWidget, path: Path, text: str, workers: Workers) -> None:
        super().__init__(parent)
        self._path, self._original, self._workers = path, text, workers
        self.text = QPlainTextEdit()
        font = QFontDatabase.systemFont(QFontDatabase.FixedFont)
        font.setPointSizeF(self.font().pointSizeF())
        self.text.setFont(font)
        self.text.setLineWrapMode(QPlainTextEdit.NoWrap)
        self.text.setTabChangesFocus(True)
        self.text.setPlainText(text)
        self.verdict = label(wrap=True)
        self.save = button("Save", self._save, "primary")
        self.save.setShortcut(QKeySequence(QKeySequence.Save))
        below = row((self.verdict, 1), self.save, button("Cancel", self.reject))
        self.setLayout(column((self.text, 1), below, margin=10))
        self._typing = QTimer(self)
        self._typing.setSingleShot(True)
        self._typing.timeout.connect(self._check)
        self.text.textChanged.connect(self._edited)
        self._edited()
        self.resize(940, 520)
        show_dialog(self, path.name)

    @property
    def _topic(self) -> str:
        return f"editor {id(self)}"

    def reject(self) -> None:
        if self.text.toPlainText() == self._original:
            super().reject()
        else:
            Question(
                self, f"{self._path.name} has unsaved changes.", "Discard them", "Go on editing", self.accept
            )

    def done(self, result: int) -> None:
        self._typing.stop()
        self._workers.forget(self._topic)
        super().done(result)

    def _edited(self) -> None:
        self._workers.forget(self._topic)
        self.save.setEnabled(False)
        self._typing.start(_TYPING_MS)

    def _check(self) -> None:
        text, name = self.text.toPlainText(), self._path.name
        self._workers.submit(lambda: _describe(text, name), self._valid, self._invalid, topic=self._topic)

    def _valid(self, description: str) -> None:
        self.verdict.setText(f"Valid. {description.splitlines()[0]}")
        set_role(self.verdict, "")
        self.save.setEnabled(True)

    def _invalid(self, error: BaseException) -> None:
        self.verdict.setText(error_message(error))
        set_role(self.verdict, "error")

    def _save(self) -> None:
        text, path = self.text.toPlainText(), self._path
        self._workers.submit(lambda: replace_text(path, text), self._saved, self._invalid, topic=self._topic)

    def _saved(self, _: None) -> None:
        self.saved.emit(self._path)
        self.accept()


def _describe(text: str, name: str) -> str:
    from labctl.bench.loading import bench_from_text

    return describe_bench(bench_from_text(text, name))
