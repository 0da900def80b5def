"""Adding to a run afterwards: a note, a star, wires to leave out, and a better name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PyQt5 import sip
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QCheckBox, QDialog, QFormLayout, QLineEdit, QPlainTextEdit, QWidget

from labctl.gui.dialogs import show_dialog
from labctl.gui.widgets import button, column, label, row
from labctl.gui.workers import Workers, error_message
from labctl.library.noting import add_notes
from labctl.reports.wording import printable, wire_ranges, wires_in
from labctl.run_details import RunDetails
from labctl.run_notes import RunNotes, load_notes, notes_path
from labctl.time_text import clock_time, local_time


@dataclass(frozen=True)
class ExistingNotes:
    """What a run has so far."""

    path: Path
    options: Mapping[str, Any]
    notes: RunNotes
    details: RunDetails
    excluded: frozenset[int]
    lines: list[str]


def ask_for_notes(
    parent: QWidget, path: Path, options: Mapping[str, Any], workers: Workers, saved: Callable[[], object]
) -> None:
    workers.submit(
        lambda: _read_notes(path, options), lambda existing: NotesDialog(parent, existing, workers, saved)
    )


def _read_notes(path: Path, options: Mapping[str, Any]) -> ExistingNotes:
    from labctl.recordings import read

    notes = load_notes(path)
    with read(path, **options) as recording:
        during = recording.events_of("note")[:1000]
        lines = [f"{clock_time(each.sample / recording.rate_hz)}  {each.data.get('text')}" for each in during]
        lines += [f"{local_time(note.added)}  {note.text}" for note in notes.notes]
        excluded = frozenset(recording.excluded_at(recording.samples))
        return ExistingNotes(path, options, notes, recording.details, excluded, lines)


class NotesDialog(QDialog):
    def __init__(
        self, parent: QWidget, existing: ExistingNotes, workers: Workers, saved: Callable[[], object]
    ) -> None:
        super().__init__(parent)
        self._existing, self._workers, self._saved = existing, workers, saved
        self.details = {key: QLineEdit(text) for key, text in vars(existing.details).items()}
        self.excluded, self.star = QLineEdit(wire_ranges(sorted(existing.excluded))), QCheckBox("Starred")
        self.excluded.setPlaceholderText("such as 3, 17-20")
        self.star.setChecked(existing.notes.starred)
        self.earlier, self.note = QPlainTextEdit(), QLineEdit()
        self.earlier.setReadOnly(True)
        self.earlier.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.earlier.setPlaceholderText("It has no notes yet.")
        self.earlier.appendPlainText("\n".join(existing.lines))
        self.problem = label(role="error", wrap=True)
        self.save = button("Save", self._save, "primary")
        self.save.setDefault(True)
        form = QFormLayout()
        for key, entry in self.details.items():
            form.addRow(key.capitalize(), entry)
        form.addRow("Wires left out", self.excluded)
        form.addRow("New note", self.note)
        where = label(
            f"Kept in {notes_path(existing.path).name}. The recording is not changed.", "faint", wrap=True
        )
        buttons = row(self.star, None, self.save, button("Cancel", self.close))
        self.setLayout(column((self.earlier, 1), form, where, self.problem, buttons, margin=10))
        self.resize(600, 420)
        show_dialog(self, f"Notes of {printable(existing.path.name)}")
        self.note.setFocus()

    def _save(self) -> None:
        """Only what was changed here, since someone else may have changed the rest meanwhile."""
        existing, text, wires = self._existing, self.note.text(), self.excluded.text()
        changes: dict[str, Any] = {
            key: entry.text()
            for key, entry in self.details.items()
            if entry.text() != vars(existing.details)[key]
        }
        if self.star.isChecked() != existing.notes.starred:
            changes["star"] = self.star.isChecked()

        def save() -> None:
            wanted = set(wires_in(wires, "Wires left out"))
            exclude, include = wanted - existing.excluded, existing.excluded - wanted
            add_notes(existing.path, text, exclude=exclude, include=include, **changes, **existing.options)

        self.save.setEnabled(False)
        self._workers.submit(save, self._done, self._failed)

    def _done(self, _: None) -> None:
        self._saved()
        if not sip.isdeleted(self):
            self.accept()

    def _failed(self, error: BaseException) -> None:
        """What was typed stays, to be saved again."""
        if sip.isdeleted(self):
            self._workers.report(error)
        else:
            self.problem.setText(error_message(error))
            self.save.setEnabled(True)
