"""The window: its parts, and what passes between them."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PyQt5.QtCore import QTimer
from PyQt5.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PyQt5.QtWidgets import QApplication, QMainWindow, QMenuBar, QSplitter, QTabWidget, QWidget

from labctl.bench import SIMULATED
from labctl.gui.bench.chosen import ChosenBench
from labctl.gui.bench.panel import BenchPanel
from labctl.gui.dialogs import Question, choose_new_file
from labctl.gui.library.compare_view import CompareView
from labctl.gui.library.notes_dialog import ask_for_notes
from labctl.gui.library.view import LibraryView
from labctl.gui.live.view import LiveView
from labctl.gui.menus import add_menus
from labctl.gui.picture import picture_of, save_picture
from labctl.gui.preferences import Preferences
from labctl.gui.recordings.open_runs import OpenRuns
from labctl.gui.recordings.panel import RecordingsPanel
from labctl.gui.recordings.run_summary import Part
from labctl.gui.recordings.scrubber import Scrubber
from labctl.gui.results.view import ResultsView
from labctl.gui.runner import Request, Runner
from labctl.gui.running.manual_panel import ManualPanel
from labctl.gui.running.options import RunOptions
from labctl.gui.running.panel import RunPanel
from labctl.gui.running.queue_view import QueueView
from labctl.gui.saved_layout import SavedLayout
from labctl.gui.state.bar import StateBar
from labctl.gui.state.closing import ClosingMessage
from labctl.gui.theme import DARK, LIGHT, THEMES, Theme, palette_of, style_sheet_of, system_theme
from labctl.gui.theory.view import TheoryView
from labctl.gui.widgets import column, on
from labctl.gui.workers import Workers
from labctl.reports.wording import counted, printable

if TYPE_CHECKING:
    from labctl.engine.job import Job
    from labctl.engine.run import Run
    from labctl.replay import Replay

_CLOSED = "Stopped because the window was closed."
_LEAVING_MS = 50


class Window(QMainWindow):
    def __init__(self, bench: str | None = None) -> None:
        """`bench` is `sim` or a bench file. By default it is the last one used."""
        super().__init__()
        self.setWindowTitle("labctl")
        self.setAcceptDrops(True)
        self.preferences = preferences = Preferences()
        self.workers = workers = Workers(self)
        self.runner, self.bench = runner, chosen = Runner(workers), ChosenBench(workers)
        self.runs = runs = OpenRuns(runner, workers)
        self.state = StateBar(runner, chosen)
        self.messages = self.state.messages
        self.closing = ClosingMessage(self.messages, workers)
        self.options = RunOptions(runner, chosen, preferences)
        self.run, self.queue = RunPanel(runner, chosen, self.options, workers, preferences), QueueView(runner)
        self.manual = ManualPanel(runner, chosen, self.options, workers, preferences)
        self.benches = BenchPanel(chosen, runner, workers, preferences)
        self.recordings = RecordingsPanel(runs, workers, preferences)
        self.live, self.results = LiveView(workers), ResultsView(runs, runner, workers)
        self.library, self.compare = LibraryView(self.options.folder, workers), CompareView(workers)
        self.theory, self.scrubber = TheoryView(runs, workers, preferences), Scrubber(runner)
        self._leaving = QTimer(self)
        self._lay_out()
        self._connect_runs()
        self._connect_results()
        add_menus(self, parent=self)
        self.set_theme(THEMES.get(preferences.get("theme", ""), system_theme()))
        self._size_panels()
        self._saved_layout = SavedLayout(self, self.splitter, self.live, preferences)
        self._saved_layout.restore()
        self.benches.choose(bench or preferences.get("bench", SIMULATED))
        self.run.setFocus()

    def _lay_out(self) -> None:
        self.panels, self.views = QTabWidget(), QTabWidget()
        panels = self.run, self.queue, self.manual, self.benches, self.recordings
        for name, panel in zip(("Run", "Queue", "Manual", "Bench", "Recording"), panels, strict=True):
            self.panels.addTab(panel, name)
        views = self.live, self.results, self.library, self.compare, self.theory
        for name, view in zip(("Live", "Results", "Library", "Compare", "Theory"), views, strict=True):
            self.views.addTab(view, name)
        self.panels.setProperty("role", "card")
        self.splitter = QSplitter()
        for layout in (
            column((self.panels, 1), self.options),
            column((self.views, 1), self.scrubber, spacing=4),
        ):
            side = QWidget()
            side.setLayout(layout)
            self.splitter.addWidget(side)
        self.splitter.setStretchFactor(1, 1)
        self.splitter.setCollapsible(1, False)
        self.setCentralWidget(central := QWidget())
        central.setLayout(column(self.state, (self.splitter, 1), margin=6, spacing=4))

    def _size_panels(self) -> None:
        """Wide enough for every tab. The theme must be set, because its padding does not follow the font."""
        tabs = self.panels.tabBar()
        assert tabs is not None
        width = max(24 * self.fontMetrics().height() - 50, tabs.sizeHint().width() + 20)
        self.splitter.setSizes([width, 1000])

    def _connect_runs(self) -> None:
        self.workers.failed.connect(self.messages.show_error)
        self.workers.failed.connect(lambda text: self.live.log.add([f"Error: {printable(text, 1000)}"]))
        self.live.log.added.connect(self.messages.latest.setText)
        self.state.cell_off.demanded.connect(self.cell_off)
        self.state.cell_off.listen(True)
        self.runner.asked.connect(self.messages.dismiss)
        self.runner.started.connect(self._follow)
        self.runner.ended.connect(self.bench.learn_from)
        self.runner.ended.connect(self._ended)
        self.bench.replaced.connect(self._hide_last_run)
        self.bench.changed.connect(self._match_the_badge)
        self.bench.switched_off.connect(
            lambda: self.messages.tell("The cell is off and compensation is off. Both were read back.")
        )
        self.run.told.connect(self.messages.tell)
        self.closing.resume_wanted.connect(self.resume_run)
        on(self._leaving.timeout, self.close)

    def _connect_results(self) -> None:
        self.views.currentChanged.connect(
            lambda: self.runs.watch(self.views.currentWidget() in (self.results, self.theory))
        )
        self.live.map_view.excluded.connect(self.runs.excluded_in_replay)
        self.recordings.opened.connect(lambda: self.reveal(self.results))
        self.closing.results_wanted.connect(self._show_results)
        self.closing.report_wanted.connect(self._show_report)
        self.library.open_wanted.connect(self.open_file)
        self.library.comparison_wanted.connect(self.compare.add_runs)
        self.library.comparison_wanted.connect(lambda: self.reveal(self.compare))
        self.results.comparison_wanted.connect(self._compare)
        for source in (self.library, self.results):
            source.again_wanted.connect(self._run_again)
        for asker in (self.library, self.recordings):
            asker.notes_wanted.connect(self._edit_notes)
        for saver in (self.results, self.recordings.exporter):
            saver.saved.connect(self.messages.tell_saved)

    def start_replay(self, replay: Replay, reading: Mapping[str, Any]) -> None:
        """Play what the command line has opened, with the options in `reading`. It also closes it."""
        self.reveal(self.recordings)
        self.runs.open(replay.recording.path, reading)
        assert self.runs.opened is not None
        self.runs.play(replay, self.runs.opened.source)

    def start_job(self, job: Job) -> None:
        self.run.show_job(job)
        self.runner.start(Request(job.protocol.name, lambda: job))

    def resume_run(self, recording: Path) -> None:
        if self.runner.busy:
            self.messages.show_error("A run is in progress. Resume the other when it has ended.")
        else:
            self.runner.start(Request(f"Resuming {recording.name}", self.options.resuming_planner(recording)))

    def open_file(self, path: Path) -> None:
        """A script, a bench file or a recording."""
        if path.suffix.lower() == ".py":
            self.reveal(self.run)
            self.run.chooser.open_script(path)
        elif path.suffix.lower() == ".toml":
            self.reveal(self.benches)
            self.benches.choose(str(path))
        else:
            self.reveal(self.recordings)
            self.recordings.open(path)

    def cell_off(self) -> None:
        run = self.runner.run if self.runner.running else None
        self.runner.stop("Stopped by CELL OFF.")
        self.benches.cancel_commissioning(then_switch_off=True)
        # Only a run that holds the chosen bench's instruments switches them off by itself.
        if run is None or run.job.simulation or run.status().phase in ("connecting", "saving", "ended"):
            self.bench.switch_off()

    def reveal(self, widget: QWidget) -> None:
        for tabs in (self.panels, self.views):
            for page in map(tabs.widget, range(tabs.count())):
                if page is not None and (page is widget or page.isAncestorOf(widget)):
                    tabs.setCurrentWidget(page)
        widget.setFocus()

    def set_theme(self, theme: Theme) -> None:
        self.theme = theme
        QApplication.setPalette(palette_of(theme))
        self.setStyleSheet(style_sheet_of(theme))
        for part in (self.live, self.results, self.library, self.compare, self.theory, self.messages):
            part.set_theme(theme)

    def switch_theme(self) -> None:
        self.set_theme(LIGHT if self.theme is DARK else DARK)
        self.preferences.set("theme", self.theme.name)

    def save_picture(self) -> None:
        image = picture_of(
            self.theory.results if self.theory.isVisible() else self.views.currentWidget() or self
        )

        def save(path: Path) -> None:
            self.workers.submit(lambda: save_picture(image, path), self.messages.tell_saved)

        choose_new_file(
            self, "Save a picture", Path(self.options.folder.text(), "picture.png"), ["png"], save
        )

    def _follow(self, run: Run) -> None:
        self.live.follow(run, self.runner.replay)
        self._saved_layout.save()  # Now, since a long run may end in a power cut.
        if self.runner.replay is not None:
            self.reveal(self.live)
        self.library.refresh()

    def _ended(self, run: Run) -> None:
        self.closing.announce(run)
        self.library.refresh()
        if self.runner.request is None:
            position, was_watched = self.runner.replay_stopped_at, self.live.isVisible()
            self._match_the_badge()
            if position is not None and was_watched:
                self.reveal(self.results)
                self.results.pick_moment(position)

    def _match_the_badge(self) -> None:
        """Between runs the badge is the chosen bench's, and no other's data may stay under it."""
        run = self.runner.shown_run
        if self.runner.running:
            return
        if run is not None and run.job.kind != self.bench.kind:
            self._hide_last_run()
        if self.runner.shown_run is None:
            file = self.bench.file
            self.live.map_view.map.set_grid(*((file.grid, file.positions) if file else ((1, 1), ())))

    def _hide_last_run(self) -> None:
        if not self.runner.running:
            self.live.clear()
            self.runner.hide_last_run()

    def _show_results(self, recording: Path) -> None:
        self.recordings.open(recording, {})

    def _show_report(self, recording: Path) -> None:
        self._show_results(recording)
        self.results.show_report()

    def _run_again(self, recording: Path) -> None:
        self.reveal(self.run)
        self.run.fill_from(recording)

    def _compare(self, name: str, part: Part) -> None:
        self.compare.add(name, part)
        if len(self.compare.sides) == 2:
            self.messages.news.hide()
            self.reveal(self.compare)
        else:
            self.messages.tell(
                "The first state is chosen. Now select another step, moment or run, and press Compare."
            )

    def _edit_notes(self, recording: Path, options: Mapping[str, Any]) -> None:
        def saved() -> None:
            self.runs.notes_changed(recording)
            self.library.refresh()

        ask_for_notes(self, recording, options, self.workers, saved)

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event is not None and _dropped_file(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event is not None and (path := _dropped_file(event)):
            event.acceptProposedAction()
            self.open_file(path)

    def leave(self, reason: str = _CLOSED) -> None:
        """Stop whatever is in progress, and close once the cell is off and the files are complete."""
        self.runner.stop(reason)
        self.benches.cancel_commissioning()
        self.recordings.exporter.cancel()
        self.messages.tell("Closing, as soon as the cell is off and the recording is saved…")
        for part in (self.splitter, *self.findChildren(QMenuBar)):
            part.setEnabled(False)
        self._leaving.start(_LEAVING_MS)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        assert event is not None
        event.ignore()
        if not self._leaving.isActive() and (objection := self._objection()):
            if not any(question.isVisible() for question in self.findChildren(Question, "closing")):
                Question(self, *objection, "Keep the window open", self.leave).setObjectName("closing")
        elif self._is_working:
            if not self._leaving.isActive():
                self.leave()
        else:
            self._finish()
            event.accept()

    @property
    def _is_working(self) -> bool:
        uses_bench = self.runner.request or self.bench.first_attempt or self.benches.commissioning
        return bool(uses_bench or self.recordings.exporter.saving)

    def _objection(self) -> tuple[str, str] | None:
        waiting = len(self.runner.queue)
        queue = f"The queue has {counted(waiting, 'run')}, and is lost when the window closes."
        if self.runner.busy:
            text = "A run is in progress. Closing switches the cell off and keeps the recording."
            return f"{text} {queue}" if waiting else text, "Stop and close"
        if self.benches.commissioning:
            return "Commissioning is in progress.", "Stop and close"
        if self.bench.alarm:
            return "The cell may still be on. Closing ends this window's attempts to switch it off.", "Close"
        if self.recordings.exporter.saving:
            return "An export is in progress.", "Cancel it and close"
        return (queue, "Close") if waiting else None

    def _finish(self) -> None:
        self._leaving.stop()
        self.live.stop()
        self.state.stop()
        self.runs.close()
        self.library.stop()
        self.workers.close()
        self._saved_layout.save()


def _dropped_file(event: QDropEvent) -> Path | None:
    data = event.mimeData()
    return next((Path(url.toLocalFile()) for url in (data.urls() if data else ()) if url.isLocalFile()), None)
