"""Commissioning in the window. The sequence runs on a worker thread, and waits there for each answer."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtGui import QFont, QTextCharFormat, QTextCursor
from PyQt5.QtWidgets import QDialog, QPlainTextEdit, QWidget

from labctl.gui.bench.description import finding_line
from labctl.gui.dialogs import show_dialog
from labctl.gui.form import Form
from labctl.gui.widgets import button, column, label, replace_widget, row, scaled_font
from labctl.gui.workers import Workers, error_message
from labctl.scripting.parameters import Field

if TYPE_CHECKING:
    from labctl.commissioning.findings import Finding

# A second click must not confirm a request that nobody has read.
_DOUBLE_CLICK_SECONDS = 0.5


class CommissioningDialog(QDialog):
    ended = pyqtSignal()
    """The sequence is over, and has let go of the instruments."""

    def __init__(self, parent: QWidget, bench: str, workers: Workers) -> None:
        super().__init__(parent)
        self.running, self._close_when_ended = True, False
        self._dialogue = _WindowDialogue(self, workers)
        self.log = QPlainTextEdit()
        self.log.setReadOnly(True)
        self.log.setAccessibleName("Results")
        self.request = label(wrap=True)
        self.request.setFont(scaled_font(self.font(), 1.1, bold=True))
        self.form = Form(())
        self.go_on = button("Go on", self._go_on, "primary")
        self.skip = button("Skip", lambda: self._answer(None))
        self.leave = button("Cancel", self.reject)
        self.go_on.setDefault(True)
        buttons = row(self.leave, None, self.skip, self.go_on)
        self.setLayout(column((self.log, 1), self.request, self.form, buttons, margin=10, spacing=8))
        self._show_waiting("Working…")
        self.resize(900, 640)
        show_dialog(self, "Commissioning")
        workers.submit(lambda: _commission(bench, self._dialogue), self._end, self._failed)

    def cancel(self) -> None:
        """The sequence stops at its next step, with the cell off."""
        if self.running:
            self._dialogue.cancel()
            self._show_waiting("Stopping…")

    def reject(self) -> None:
        self._close_when_ended = True
        if self.running:
            self.cancel()
        else:
            super().reject()

    def add_line(self, text: str, *, bold: bool = False) -> None:
        style, cursor = QTextCharFormat(), self.log.textCursor()
        style.setFontWeight(QFont.Bold if bold else QFont.Normal)
        cursor.movePosition(QTextCursor.End)
        cursor.insertText(f"{text}\n", style)
        self.log.setTextCursor(cursor)

    def show_request(self, text: str, fields: Sequence[Field]) -> None:
        if self._dialogue.is_cancelled:
            return
        self._show_form(text, fields)
        self.go_on.setEnabled(True)
        self.skip.setEnabled(True)
        next(iter(self.form.editors.values()), self.go_on).setFocus()

    def _show_waiting(self, text: str) -> None:
        self.log.setFocus()  # Or Qt would pass it on to Cancel.
        self._show_form(text, ())
        self.go_on.setEnabled(False)
        self.skip.setEnabled(False)

    def _show_form(self, text: str, fields: Sequence[Field]) -> None:
        self.request.setText(text)
        old, self.form = self.form, Form(fields, show_help=True)
        replace_widget(old, self.form, self.log)

    def _go_on(self) -> None:
        if not self.form.problem.text():
            self._answer(self.form.values())

    def _answer(self, values: dict[str, Any] | None) -> None:
        self.add_line(f"{self.request.text()} ({'Skipped' if values is None else 'Done'}.)")
        self._show_waiting("Working…")
        self._dialogue.answers.put(values)

    def _failed(self, error: BaseException) -> None:
        self._close_when_ended = False  # It may say that the cell is on.
        self._end(error_message(error))

    def _end(self, message: str) -> None:
        self.running = False
        self._show_waiting(message)
        self.leave.setText("Close")
        self.ended.emit()
        if self._close_when_ended:
            self.reject()


class _WindowDialogue:
    """Its methods are those of `Dialogue`, and are called on the worker's thread."""

    def __init__(self, dialog: CommissioningDialog, workers: Workers) -> None:
        self.answers: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self._dialog, self._workers = dialog, workers
        self._cancelled = threading.Event()
        self._answered_at = 0.0

    @property
    def is_cancelled(self) -> bool:
        return self._cancelled.is_set()

    def cancel(self) -> None:
        self._cancelled.set()
        self.answers.put(None)

    def heading(self, text: str) -> None:
        self._write(f"\n{text}", bold=True)

    def say(self, text: str) -> None:
        self._write(text)

    def report(self, finding: Finding) -> None:
        self._write(finding_line(finding), bold=finding.state == "failed")

    def ask(self, request: str) -> bool:
        return self.fill(request, ()) is not None

    def fill(self, request: str, fields: Sequence[Field]) -> dict[str, Any] | None:
        self._cancelled.wait(self._answered_at + _DOUBLE_CLICK_SECONDS - time.monotonic())
        self.check()
        self._workers.post(lambda: self._dialog.show_request(request, fields))
        answer, self._answered_at = self.answers.get(), time.monotonic()
        self.check()
        return answer

    def check(self) -> None:
        from labctl.commissioning.dialogue import Cancelled

        if self.is_cancelled:
            raise Cancelled

    def _write(self, text: str, *, bold: bool = False) -> None:
        self._workers.post(lambda: self._dialog.add_line(text, bold=bold))
        self.check()


def _commission(bench: str, dialogue: _WindowDialogue) -> str:
    from labctl.commissioning.dialogue import Cancelled
    from labctl.commissioning.findings import tally
    from labctl.commissioning.sequence import commission_bench

    try:
        return tally(commission_bench(bench, dialogue))
    except Cancelled:
        return "Commissioning was stopped before its end."
