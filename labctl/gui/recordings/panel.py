"""Opening a recording; and the facts, notes and export of the run that is shown."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QWidget

from labctl.errors import OptionNeeded
from labctl.gui.dialogs import choose_file
from labctl.gui.preferences import Preferences
from labctl.gui.recordings.exporter import Exporter
from labctl.gui.recordings.open_runs import OpenRuns
from labctl.gui.recordings.reading_dialog import ReadingDialog, is_foreign
from labctl.gui.recordings.source import Source
from labctl.gui.widgets import ElidedLabel, button, column, label, row, scrolling
from labctl.gui.workers import Workers

_ENDINGS = (
    "*.h5 *.journal *.lvm *.tdms *.csv *.tsv *.txt *.dat *.xlsx *.xls *.dta *.DTA *.mpt *.npy *.npz *.mat "
    "*.zip *.gz"
)
_KINDS = f"Recordings ({_ENDINGS});;All files (*)"
_INVITATION = "Open a file, or drop one on the window: a labctl run, or another program's recording."


class RecordingsPanel(QWidget):
    opened = pyqtSignal()
    notes_wanted = pyqtSignal(Path, object)
    """The recording, and the options that it is read with."""

    def __init__(self, runs: OpenRuns, workers: Workers, preferences: Preferences) -> None:
        super().__init__()
        self._runs, self._workers, self._preferences = runs, workers, preferences
        self.open_button = button("Open…", self.browse, "primary")
        self.reading = button("Read as…", self._change_reading)
        self.reading.setToolTip(
            "Change how the file is read: its columns, unit, sample rate, grid and circuit"
        )
        self.notes = button("Notes…", self._ask_for_notes)
        self.name, self.details = ElidedLabel("heading"), label("", "faint", wrap=True)
        self.exporter = Exporter(workers)
        about = scrolling(column(self.details, None))
        buttons = row(self.open_button, self.reading, self.notes)
        self.setLayout(column(buttons, self.name, (about, 1), self.exporter, margin=8))
        self.setFocusProxy(self.open_button)
        runs.switched.connect(self._describe)
        runs.found.connect(self._describe)
        runs.refused.connect(self._refused)
        self._describe()

    def browse(self) -> None:
        start = self._preferences.get("recordings", self._preferences.get("folder", "runs"))
        choose_file(self, "Open a recording", start, _KINDS, self.open)

    def open(self, path: Path, options: Mapping[str, Any] | None = None) -> None:
        """Without `options`, another program's file is first shown as it would be read."""
        self._preferences.set("recordings", str(path.absolute().parent))
        if options is not None:
            self._runs.open(path, options)
            self.opened.emit()
            return
        self._workers.submit(
            lambda: is_foreign(path),
            lambda foreign: self._ask(Source(path)) if foreign else self.open(path, {}),
            topic="open",
        )

    def _ask(self, source: Source, error: BaseException | None = None) -> None:
        path = source.path
        ReadingDialog(self, path, source.options, self._workers, lambda given: self.open(path, given), error)

    def _refused(self, source: Source, error: BaseException) -> None:
        """What was typed is offered again, with the reason."""
        if source.options or isinstance(error, OptionNeeded):
            self._ask(source, error)
        else:
            self._workers.report(error)

    def _change_reading(self) -> None:
        if self._runs.shown is not None:
            self._ask(self._runs.shown.source)

    def _ask_for_notes(self) -> None:
        if self._runs.shown is not None:
            self.notes_wanted.emit(self._runs.shown.source.path, self._runs.shown.source.options)

    def _describe(self) -> None:
        shown = self._runs.shown
        summary = shown.summary if shown else None
        self.name.setText(shown.source.path.name if shown else "No recording is open")
        if shown is None:
            self.details.setText(_INVITATION)
        else:
            self.details.setText(summary.about if summary else "")
        has_ended = shown is not None and summary is not None and not shown.is_running
        for widget in (self.exporter, self.reading, self.notes):
            widget.setEnabled(has_ended)
        if shown is not None and summary is not None and has_ended:
            self.exporter.offer(shown.source, summary.segments)
