"""The top of the window: the readings, CELL OFF, and the strip of alarms, prompts and messages."""

from __future__ import annotations

import time
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import QApplication, QWidget

from labctl.gui.bench.chosen import ChosenBench
from labctl.gui.runner import Runner
from labctl.gui.state.banner import Banner
from labctl.gui.state.cell_off_button import CellOffButton
from labctl.gui.state.messages import Messages
from labctl.gui.state.readings import Readings
from labctl.gui.theme import CAUTION, DANGER
from labctl.gui.widgets import column, row
from labctl.reports.wording import printable
from labctl.time_text import clock_time

if TYPE_CHECKING:
    from labctl.engine.run import Run, RunStatus

_REFRESH_MS = 125


class StateBar(QWidget):
    def __init__(self, runner: Runner, bench: ChosenBench) -> None:
        super().__init__()
        self._runner, self._bench = runner, bench
        self.readings, self.cell_off = Readings(), CellOffButton()
        self.alarm, self.prompt = Banner(DANGER, urgent=True), Banner(CAUTION, urgent=True)
        self.messages = Messages([self.prompt, self.alarm])
        self.setLayout(column(row((self.readings, 1), self.cell_off), self.messages, spacing=4))
        self._alarm: tuple[str, bool] = ("", False)
        self._prompt: str | None = None
        self._beat = 0
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REFRESH_MS)
        runner.changed.connect(self.refresh)
        bench.changed.connect(self.refresh)
        self.refresh()

    def stop(self) -> None:
        self._timer.stop()
        self.cell_off.listen(False)

    def refresh(self) -> None:
        run = self._runner.shown_run
        status = run.status() if run else None
        running = status if self._runner.running else None
        alarm = (running and running.alarm) or self._bench.alarm
        self._sound(alarm, by_hand=not (running and running.alarm))
        self._ask(running.prompt if running else None)
        kind = running.kind if running else self._bench.kind
        self.readings.show_bench(kind, "unknown" if alarm else self._cell(running))
        self.readings.show_status(running, run.job.bench.wires if run else None)
        if replay := self._runner.replay:
            self.readings.show_time(replay.position, replay.duration - replay.position)
        elif (position := self._runner.replay_stopped_at) is not None:
            self.readings.show_stopped_replay(position)
        else:
            self.readings.show_time(status.elapsed if status else None, self._time_left(running))
        self.readings.activity.setText(self._activity(run, status))
        self.readings.file.setText(_file_line(run))

    def _cell(self, running: RunStatus | None) -> str:
        if running is None or running.phase == "connecting":
            return "off" if self._bench.known_off else "unread"
        return "on" if running.settings.cell_on else "off"

    def _time_left(self, running: RunStatus | None) -> float | None:
        if running is None or self._runner.expected is None:
            return None
        return max(self._runner.expected - running.elapsed + running.paused_for, running.wait_left or 0)

    def _activity(self, run: Run | None, status: RunStatus | None) -> str:
        if self._runner.request is not None and not self._runner.running:
            return f"Preparing {self._runner.request.title}"
        if run is None or status is None:
            return "Idle"
        replay = self._runner.replay
        name = replay.recording.path.name if replay else run.job.protocol.name
        if run.result is not None:
            return f"{name}: {run.result.outcome}"
        if status.phase != "running":
            return f"{name}: {status.phase.upper() if status.phase == 'paused' else status.phase}"
        playing = "" if status.output is None else f"OUTPUT ON ({printable(status.output, 80)})"
        unbounded = self._runner.expected is None and (status.wait_left or 0) > 1
        wait = f"{clock_time(status.wait_left or 0)} of this wait left" if unbounded else ""
        return f"{name}: {', '.join(filter(None, [playing, status.segment, wait])) or 'running'}"

    def _sound(self, alarm: str, *, by_hand: bool) -> None:
        if (alarm, by_hand) != self._alarm:
            self._alarm = alarm, by_hand
            self.alarm.say(
                alarm, {"I have switched it off by hand": self._bench.end_alarm} if by_hand else {}
            )
            self.alarm.setVisible(bool(alarm))
        if alarm and (beat := int(time.monotonic())) != self._beat:
            self._beat = beat
            self.alarm.set_colour(CAUTION if beat % 2 else DANGER)
            QApplication.beep()
            QApplication.alert(self.window())

    def _ask(self, prompt: str | None) -> None:
        if prompt != self._prompt:
            self._prompt = prompt
            self.prompt.say(prompt or "", {"Done (F8)": self.confirm})
            self.prompt.setVisible(prompt is not None)
            if prompt is not None:
                QApplication.alert(self.window())

    def confirm(self) -> None:
        """A second click must not confirm the next prompt, which has not been shown yet."""
        if self._prompt and self._runner.run and self._runner.run.status().prompt == self._prompt:
            self._runner.run.confirm()
        self._ask(None)


def _file_line(run: Run | None) -> str:
    if run is None or run.job.out is None or (run.result is not None and run.result.path is None):
        return "No file is being written"
    out, here = run.job.out, Path.cwd()
    return str(out.relative_to(here) if out.is_relative_to(here) else out)
