"""The results of the run in progress or of a recording: its steps, its whole course and its report."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtGui import QHideEvent, QShowEvent
from PyQt5.QtWidgets import QSplitter, QTabWidget, QWidget

from labctl.gui.dialogs import choose_new_file
from labctl.gui.recordings.open_runs import OpenRuns
from labctl.gui.recordings.reader import RunReader
from labctl.gui.recordings.run_summary import Part, Pick, RunSummary
from labctl.gui.results.overview_page import OverviewPage
from labctl.gui.results.part_view import PartView
from labctl.gui.results.report_page import ReportPage
from labctl.gui.results.steps_page import StepsPage
from labctl.gui.runner import Runner
from labctl.gui.state.readings import Badge
from labctl.gui.theme import Theme
from labctl.gui.widgets import FittedLabel, button, card, column, narrow_combo, row
from labctl.gui.workers import Workers
from labctl.reports.wording import printable
from labctl.time_text import clock_time

if TYPE_CHECKING:
    from labctl.recordings import Recording
    from labctl.recordings.results.tables import Row

_CHARTED_ALONE = ("phase_models", "entrainment", "engineered")
"""Tables whose single row has a chart."""
_INVITATION = "Start a protocol, or open a run from the Library."


class ResultsView(QWidget):
    again_wanted = pyqtSignal(Path)
    comparison_wanted = pyqtSignal(str, Part)
    """The name of the run, and the part that was picked."""
    saved = pyqtSignal(Path)

    def __init__(self, runs: OpenRuns, runner: Runner, workers: Workers) -> None:
        super().__init__()
        self._runs, self._runner = runs, runner
        self._reader: RunReader | None = None
        self._has_summary = self._by_hand = False
        """The second: the operator has picked the part, and new rows leave it alone."""
        self.which, self.badge = narrow_combo("Run shown"), Badge()
        self.verdict = FittedLabel(size=1.2, bold=True)
        self.replay = button("Replay", runs.replay)
        self.again = button("Run again", self._run_again)
        self.again.setToolTip("Fill the form with this run's protocol and parameters. Nothing starts yet.")
        self.steps, self.overview, self.report = StepsPage(), OverviewPage(), ReportPage(workers)
        self.pages, self.part = QTabWidget(), PartView()
        self._lay_out()
        self._connect()
        self._switch()

    def _lay_out(self) -> None:
        for name, page in (("Steps", self.steps), ("Whole run", self.overview), ("Report", self.report)):
            self.pages.addTab(page, name)
        self.which.setMinimumContentsLength(26)
        self.splitter = QSplitter()
        self.splitter.addWidget(card(column(self.pages, margin=6)))
        self.splitter.addWidget(self.part)
        self.splitter.setSizes([6500, 3500])
        self.splitter.setChildrenCollapsible(False)
        heading = row(self.which, self.badge, (self.verdict, 1), self.replay, self.again, spacing=8)
        self.setLayout(column(heading, (self.splitter, 1), spacing=2))

    def _connect(self) -> None:
        runs = self._runs
        runs.switched.connect(self._switch)
        runs.found.connect(self._show_summary)
        runs.picked.connect(self._show_part)
        runs.pictured.connect(self._show_picture)
        self._runner.changed.connect(self._enable)
        self.which.activated.connect(lambda: runs.show(self.which.currentData()))
        self.pages.currentChanged.connect(self._turn_page)
        self.steps.row_picked.connect(self._pick_row)
        self.steps.export_wanted.connect(self._export)
        self.overview.view_changed.connect(self._ask_for_overview)
        self.overview.timeline.moment_picked.connect(self.pick_moment)
        self.overview.timeline.span_picked.connect(self._pick_span)
        self.part.exclusion_toggled.connect(self._toggle_exclusion)
        self.part.comparison_wanted.connect(self._compare)

    @property
    def summary(self) -> RunSummary | None:
        return self._reader.summary if self._reader else None

    def set_theme(self, theme: Theme) -> None:
        for part in (self.steps, self.overview.timeline, self.part):
            part.set_theme(theme)
        self.overview.show_picture(self.overview.picture)

    def showEvent(self, event: QShowEvent | None) -> None:
        self._turn_page()

    def hideEvent(self, event: QHideEvent | None) -> None:
        if self._reader is not None:
            self._reader.view(None)

    def show_report(self) -> None:
        self._has_summary = True
        self.pages.setCurrentWidget(self.report)

    def pick_moment(self, seconds: float) -> None:
        if summary := self.summary:
            sample = min(max(round(seconds * summary.header.rate_hz), 0), summary.samples)
            self._pick_by_hand(Pick(f"At {clock_time(max(seconds, 0))}", sample, sample, "at a moment"))

    def _switch(self) -> None:
        runs = self._runs
        self.which.clear()
        for reader, role in ((runs.latest, "Latest run"), (runs.opened, "Opened")):
            if reader is not None:
                self.which.addItem(printable(f"{role}: {reader.source.path.name}"), reader)
                if reader is runs.shown:
                    self.which.setCurrentIndex(self.which.count() - 1)
        if runs.shown is not self._reader or runs.shown is None:
            self._reader, self._has_summary, self._by_hand = runs.shown, False, False
            self.part.plotted = ()
            self.part.show_part(None)
            self.steps.reset()
            self.overview.reset()
            self._show_picture()
            self._show_summary()

    def _show_summary(self) -> None:
        reader, summary = self._reader, self.summary
        self.badge.show_kind(summary.kind if summary else None)
        self._enable()
        if reader is None or summary is None:
            self.verdict.setText("Reading…" if reader else _INVITATION)
            self._turn_page()
            return
        ending = {"completed": "", "running": "So far: "}.get(summary.outcome, f"Run {summary.outcome}. ")
        self.verdict.setText(printable(ending + summary.verdict))
        self.steps.show_summary(summary)
        has_last_row = summary.is_complete and summary.tables[0].rows
        if not (self._by_hand or has_last_row or (self.part.part and not reader.is_running)):
            reader.pick(Pick("The end", 0, summary.samples))
        if not self._has_summary:
            self._has_summary = True
            self.pages.setCurrentWidget(self.overview if _has_only_one_state(summary) else self.steps)
        self._turn_page()

    def _show_picture(self) -> None:
        self.overview.show_picture(self._reader.picture if self._reader else None)

    def _run_again(self) -> None:
        if self._reader is not None:
            self.again_wanted.emit(self._reader.source.path)

    def _enable(self) -> None:
        summary = self.summary
        self.replay.setEnabled(self._runs.can_replay)
        self.again.setEnabled(summary is not None and "protocol" in summary.header.metadata)

    def _turn_page(self) -> None:
        self.part.setVisible(self.pages.currentWidget() is not self.report)
        self._ask_for_overview()
        if self.report.isVisible():
            self.report.show_run(self._reader)

    def _ask_for_overview(self) -> None:
        if self._reader is not None:
            self._reader.view(self.overview.view if self.overview.isVisible() else None)

    def _pick_row(self, place: int, row_: Row, by_hand: bool) -> None:
        reader, summary = self._reader, self.summary
        if reader is None or summary is None:
            return
        if not by_hand and (self._by_hand or not summary.is_complete):
            return
        self._by_hand = by_hand and not summary.is_complete
        if row_.is_bundled and "wire" in row_.entry:
            self.part.plotted = (row_.entry["wire"],)
        if row_.span is None and row_.state is None and row_.is_bundled and "recording" in row_.entry:
            self.part.await_part(f"Row {place + 1}")
            self.part.state.verdict.setText(printable(f"It was measured in {row_.entry['recording']}"))
        elif row_.span is None and row_.state is None:
            reader.pick(Pick("The end of the run", 0, summary.samples))
        else:
            reader.pick(Pick(f"Row {place + 1}", *(row_.span or (0, 0)), state=row_.state))

    def _pick_span(self, start_s: float, stop_s: float) -> None:
        if summary := self.summary:
            rate = summary.header.rate_hz
            start, stop = (min(max(round(rate * s), 0), summary.samples) for s in (start_s, stop_s))
            if start < stop:
                title = f"{clock_time(start / rate)} to {clock_time(stop / rate)}"
                self._pick_by_hand(Pick(title, start, stop, "as a whole"))
                self.part.await_part(title)

    def _pick_by_hand(self, pick: Pick) -> None:
        assert self._reader is not None
        self._by_hand = True
        self._reader.pick(pick)

    def _show_part(self) -> None:
        assert self._reader is not None
        self.part.show_part(part := self._reader.part)
        if part is not None and "recording" not in part.state:
            self.overview.timeline.mark(*(part.state[end] / part.header.rate_hz for end in ("start", "stop")))

    def _toggle_exclusion(self, wire: int) -> None:
        if summary := self.summary:
            self._runs.exclude(wire, wire not in summary.excluded)

    def _compare(self) -> None:
        if self._reader is not None and self.summary is not None and self.part.part is not None:
            self.comparison_wanted.emit(
                self.summary.details.name or self._reader.source.path.name, self.part.part
            )

    def _export(self, name: str) -> None:
        """Through the reader, which has a run that is still going too."""
        if (reader := self._reader) is None:
            return

        def save(out: Path) -> None:
            def write(recording: Recording) -> Path:
                from labctl.recordings.export import export

                return export(recording, out, what="results", results=name, overwrite=True)

            reader.submit(write, self.saved.emit)

        path = reader.source.path
        suggested = path.with_name(f"{path.name.removesuffix('.journal').rpartition('.')[0]}_results.csv")
        choose_new_file(self, "Export the table", suggested, ["csv", "npz", "mat"], save)


def _has_only_one_state(summary: RunSummary) -> bool:
    """Then a chart of its steps has nothing to show. A run in progress may yet have more."""
    table = summary.tables[0]
    if summary.outcome == "running":
        return summary.header.metadata["protocol"]["name"] in ("hold", "manual_control")
    return summary.is_complete and len(table.rows) <= 1 and table.name not in _CHARTED_ALONE
