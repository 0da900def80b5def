"""The window: its parts, and what passes between them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QApplication, QMainWindow, QWidget

from labctl.gui.chosen_bench import ChosenBench
from labctl.gui.live.view import LiveView
from labctl.gui.parts import column
from labctl.gui.preferences import Preferences
from labctl.gui.runner import Request, Runner
from labctl.gui.state.bar import StateBar
from labctl.gui.state.messages import Messages
from labctl.gui.theme import THEMES, palette_of, style_sheet_of, system_theme
from labctl.gui.workers import Workers

if TYPE_CHECKING:
    from labctl.engine.job import Job


class Window(QMainWindow):
    def __init__(self, bench: str | None = None) -> None:
        super().__init__()
        self.setWindowTitle("labctl")
        self.preferences = Preferences()
        self.workers = Workers(self)
        self.runner, self.bench = Runner(self.workers), ChosenBench(self.workers)
        self.state, self.messages = StateBar(self.runner, self.bench), Messages()
        self.live = LiveView(self.workers)
        self.setCentralWidget(central := QWidget())
        central.setLayout(column(self.state, self.messages, (self.live, 1), margin=6, spacing=4))
        self.workers.failed.connect(self.messages.show_error)
        self.runner.started.connect(self.live.follow)
        self.runner.ended.connect(self.bench.learn_from)
        self.runner.ended.connect(lambda: self._leaving and self.close())
        self.live.concluded.connect(
            lambda run, look: self.messages.announce(run, look and look.clusters.describe())
        )
        self.state.cell_off.demanded.connect(self.runner.stop)
        self.state.cell_off.listen(True)
        self._leaving = False
        theme = THEMES.get(self.preferences.get("theme", ""), system_theme())
        QApplication.setPalette(palette_of(theme))
        self.setStyleSheet(style_sheet_of(theme))
        self.live.set_theme(theme)
        self.resize(1340, 690)

    def start_job(self, job: Job) -> None:
        self.runner.start(Request(job.protocol.name, lambda: job))

    def leave(self, reason: str) -> None:
        self._leaving = True
        self.runner.stop(reason)
        self.close()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        assert event is not None
        if self.runner.running:
            self._leaving = True
            self.runner.stop("Stopped because the window was closed.")
            event.ignore()
        else:
            self.live.stop()
