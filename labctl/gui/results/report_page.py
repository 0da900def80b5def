"""A run's report: the picture that it ended in, or one drawn afresh."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QImage, QPixmap, QResizeEvent
from PyQt5.QtWidgets import QCheckBox, QScrollArea, QWidget

from labctl.gui.recordings.reader import RunReader
from labctl.gui.recordings.source import Source
from labctl.gui.widgets import ElidedLabel, column, label, row
from labctl.gui.workers import Workers, error_message


class ReportPage(QWidget):
    def __init__(self, workers: Workers) -> None:
        super().__init__()
        self._workers = workers
        self._shown: object = None
        self.image: QImage | None = None
        self.picture, self.remark = label(wrap=True), ElidedLabel("faint")
        self.picture.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._area = QScrollArea()
        self._area.setWidget(self.picture)
        self._area.setWidgetResizable(True)
        self._area.setAccessibleName("The report")
        self.full_size = QCheckBox("Full size")
        self.full_size.toggled.connect(self._scale)
        self.setLayout(column((self._area, 1), row((self.remark, 1), self.full_size), spacing=4))

    def show_run(self, reader: RunReader | None) -> None:
        summary = reader.summary if reader else None
        if reader is None or summary is None or reader.is_running:
            self._shown = None
            self._say("The report is drawn when the run ends." if reader and reader.is_running else "")
        elif (wanted := (reader, summary.later_exclusions, summary.details)) != self._shown:
            self._shown = wanted
            self._say("Drawing…")
            source, own = (
                reader.source,
                reader.run.result.report if reader.run and reader.run.result else None,
            )
            self._workers.submit(
                lambda: _report_of(source, own),
                self._show,
                lambda error: self._say(error_message(error)),
                topic="report",
            )

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self._scale()

    def _say(self, text: str) -> None:
        self._workers.forget("report")
        self.image = None
        self.picture.setMinimumSize(1, 1)
        self.picture.setText(text)
        self.remark.setText("")

    def _show(self, found: tuple[QImage, str]) -> None:
        self.image, remark = found
        self.remark.setText(remark)
        self._scale()

    def _scale(self) -> None:
        """To the width, since a whole page in this height could not be read."""
        if self.image is None:
            return
        ratio, bar = self.devicePixelRatioF(), self._area.verticalScrollBar()
        room = self._area.maximumViewportSize().width() - (bar.sizeHint().width() if bar else 0)
        width = (
            self.image.width() if self.full_size.isChecked() else min(round(room * ratio), self.image.width())
        )
        picture = QPixmap.fromImage(
            self.image.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)
        )
        picture.setDevicePixelRatio(ratio)
        self.picture.setPixmap(picture)
        self.picture.setMinimumSize(picture.size() / ratio)


def _report_of(source: Source, own: Path | None) -> tuple[QImage, str]:
    """The picture beside a recording of ours is its report, if it was saved after the recording."""
    from labctl.reports.run_report import redraw_run_report

    with source.open() as recording, TemporaryDirectory() as folder:
        beside = own or source.path.with_suffix(".png")
        is_as_recorded = not (recording.later_exclusions or recording.later_details or source.options)
        is_ours = "protocol" in recording.header.metadata and beside.is_file()
        if is_ours and is_as_recorded and beside.stat().st_mtime >= recording.path.stat().st_mtime - 2:
            image = QImage(str(beside))
            if not image.isNull():
                return image, str(beside)
        image = QImage(str(redraw_run_report(recording, Path(folder, "report.png"))))
        return image, "Drawn just now. Save it from the Recording tab."
