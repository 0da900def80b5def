"""Saving a recording's data or its report."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QProgressBar, QWidget

from labctl.errors import InputError
from labctl.gui.dialogs import choose_new_file
from labctl.gui.form import Form
from labctl.gui.recordings.source import Source
from labctl.gui.widgets import button, column, keep_room, label, narrow_combo, row
from labctl.gui.workers import Cancelled, Workers
from labctl.scripting.parameters import Duration, fields_of

_CONTENTS = {
    "currents": "Currents",
    "potentials": "Electrode potentials",
    "phases": "Phases",
    "clusters": "Cluster table",
}


def _window(recording: object, start: Duration | None = None, stop: Duration | None = None) -> None:
    """Declares the two entries of the form."""


class Exporter(QWidget):
    saved = pyqtSignal(Path)

    def __init__(self, workers: Workers) -> None:
        super().__init__()
        self._workers = workers
        self._source: Source | None = None
        self._cancelled = threading.Event()
        self.saving = False
        self.contents, self.segment = narrow_combo("What to export"), narrow_combo("Segment to export")
        for name, title in _CONTENTS.items():
            self.contents.addItem(title, name)
        self.segment.addItem("Whole run")
        self.window_form = Form(fields_of(_window))
        self.data = button("Export data…", self._export_data)
        self.report = button("Save report…", self._save_report)
        self.progress = QProgressBar()
        self._progress_row = QWidget()
        self._progress_row.setLayout(row((self.progress, 1), button("Cancel", self.cancel)))
        keep_room(self._progress_row)
        choices = row((self.contents, 1), (self.segment, 1))
        buttons = row(self.data, self.report)
        self.setLayout(
            column(label("Export", "heading"), choices, self.window_form, buttons, self._progress_row)
        )
        self.segment.currentIndexChanged.connect(lambda place: self.window_form.setEnabled(place == 0))
        self._set_saving(False)

    def offer(self, source: Source, segments: Sequence[str]) -> None:
        if source is self._source and len(segments) == self.segment.count() - 1:
            return
        self._source = source
        self.segment.clear()
        self.segment.addItems(["Whole run", *(f"{n}. {name}" for n, name in enumerate(segments, 1))])
        for editor in self.window_form.editors.values():
            editor.clear()

    def cancel(self) -> None:
        self._cancelled.set()

    def _export_data(self) -> None:
        what, segment = self.contents.currentData(), self.segment.currentIndex()

        def write(source: Source, out: Path, span: dict[str, Any]) -> Path:
            from labctl.recordings.export import export

            part = {"segment": segment} if segment else span
            with source.open() as recording:
                return export(recording, out, what=what, overwrite=True, progress=self._advance, **part)

        self._ask_where("Export data", f"_{what}", ["csv", "npz", "mat"], write)

    def _save_report(self) -> None:
        segment = self.segment.currentIndex()

        def write(source: Source, out: Path, span: dict[str, Any]) -> Path:
            from labctl.reports.recording import draw_report
            from labctl.reports.run_report import redraw_run_report

            with source.open() as recording:
                if segment:
                    part, rate = recording.segments[segment - 1], recording.rate_hz
                    span = {"start_s": part.start / rate, "stop_s": part.stop / rate}
                if any(time is not None for time in span.values()):
                    return draw_report(recording, out, **span)
                return redraw_run_report(recording, out)

        self._ask_where("Save a report", "_report", ["pdf", "png", "svg"], write)

    def _ask_where(
        self, title: str, suffix: str, kinds: list[str], write: Callable[[Source, Path, dict[str, Any]], Path]
    ) -> None:
        source, segment = self._source, self.segment.currentIndex()
        assert source is not None
        try:
            times = (None, None) if segment else self.window_form.values().values()
        except InputError as error:
            self._workers.report(error)
            return
        span = dict(zip(("start_s", "stop_s"), times, strict=True))

        def begin(out: Path) -> None:
            self._cancelled.clear()
            self._set_saving(True)
            self._workers.submit(lambda: write(source, out, span), self._done, self._failed)

        suggested = source.path.with_name(f"{source.path.stem}{suffix}.{kinds[0]}")
        choose_new_file(self, title, suggested, kinds, begin)

    def _advance(self, done: float, total: float) -> None:
        """Called in the worker."""
        if self._cancelled.is_set():
            raise Cancelled
        self._workers.post(lambda: self._show_progress(round(100 * done / max(total, 1))))

    def _show_progress(self, percent: int) -> None:
        self.progress.setRange(0, 100)
        self.progress.setValue(percent)

    def _done(self, out: Path) -> None:
        self._set_saving(False)
        self.saved.emit(out)

    def _failed(self, error: BaseException) -> None:
        self._set_saving(False)
        if not isinstance(error, Cancelled):
            self._workers.report(error)

    def _set_saving(self, saving: bool) -> None:
        self.saving = saving
        self.progress.setRange(0, 0 if saving else 100)
        self._progress_row.setVisible(saving)
        self.data.setEnabled(not saving)
        self.report.setEnabled(not saving)
