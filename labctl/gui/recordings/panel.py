"""Opening a recording, asking what its file leaves open, and replaying it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QWidget

from labctl.gui.dialogs import ValueQuestion, choose_file
from labctl.gui.preferences import Preferences
from labctl.gui.recordings.exporter import Exporter
from labctl.gui.recordings.opened import Opened, Source
from labctl.gui.running.runner import Request, Runner
from labctl.gui.widgets import ElidedLabel, button, column, label, row, scrolling
from labctl.gui.workers import Workers

if TYPE_CHECKING:
    from labctl.engine.run import Run
    from labctl.replay import Replay

_ENDINGS = "*.h5 *.journal *.lvm *.tdms *.csv *.tsv *.txt *.dat *.npy *.npz *.mat *.zip *.gz"
_KINDS = f"Recordings ({_ENDINGS});;All files (*)"
_INVITATION = "Open a file, or drop one on the window: a labctl run, LabVIEW, TDMS, a table, NumPy or MATLAB."
_NAMES = {
    "rate": "Sample rate (Hz)",
    "unit": "Unit of the currents",
    "coupling": "Coupling K",
    "total_ohms": "R_tot (Ω)",
    "potential": "Applied potential (V)",
}
# The readers' messages end by naming an option of the command line, for which the dialog has an entry.
_ADVICE = re.compile(r" [A-Z][^.]*--\w.*", re.DOTALL)


class RecordingsPanel(QWidget):
    opened = pyqtSignal(object)

    def __init__(self, runner: Runner, workers: Workers, preferences: Preferences) -> None:
        super().__init__()
        self._runner, self._workers, self._preferences = runner, workers, preferences
        self.recording: Opened | None = None
        self._replays: list[Replay] = []
        self.open_button = button("Open…", self.browse, "primary")
        self.replay = button("Replay", self._replay_again)
        self.name, self.state, self.details = (
            ElidedLabel("heading"),
            label(wrap=True),
            label("", "faint", wrap=True),
        )
        self.exporter = Exporter(workers)
        about = scrolling(column(self.name, self.state, self.details, None))
        self.setLayout(column(row(self.open_button, self.replay), (about, 1), self.exporter, margin=8))
        self.setFocusProxy(self.open_button)
        runner.changed.connect(self._enable)
        runner.ended.connect(self._close_replayed)
        self._describe()

    def browse(self) -> None:
        start = self._preferences.get("recordings", self._preferences.get("folder", "runs"))
        choose_file(self, "Open a recording", start, _KINDS, self.open)

    def open(self, path: Path, answers: Mapping[str, Any] | None = None) -> None:
        """Describe it and, unless an experiment is in progress, replay it."""
        self._preferences.set("recordings", str(path.absolute().parent))
        self._read(Source(path.absolute(), answers or {}))

    def adopt(self, replay: Replay, reading: Mapping[str, Any]) -> None:
        """Play what the command line has opened, with the options in `reading`. It also closes it."""
        source = Source(replay.recording.path.absolute(), reading)

        def described(opened: Opened) -> None:
            self._show(opened)
            self._play(replay)

        self._workers.submit(lambda: Opened.of(source, replay.recording), described)

    def _replay_again(self) -> None:
        if self.recording is not None:
            self._read(self.recording.source)

    def _read(self, source: Source) -> None:
        def done(found: tuple[Opened, Replay | None]) -> None:
            opened, replay = found
            self._show(opened)
            if replay is not None and self._runner.busy:
                replay.recording.close()
            elif replay is not None:
                self._replays.append(replay)
                self._play(replay)

        self.state.setText(f"Reading {source.path.name}…")
        self._workers.submit(
            lambda: _load(source), done, lambda error: self._refused(source, error), topic="open"
        )

    def _play(self, replay: Replay) -> None:
        self._runner.start(
            Request(f"the replay of {replay.recording.path.name}", lambda: replay.job, replay=replay)
        )

    def _refused(self, source: Source, error: BaseException) -> None:
        self._describe()
        option = getattr(error, "option", "")
        if not option:
            self._workers.report(error)
            return
        name = _NAMES.get(option, option.replace("_", " ").capitalize())

        def answered(answer: str) -> None:
            self.open(source.path, {**source.answers, option: answer})

        ValueQuestion(self, _ADVICE.sub("", str(error)), name, getattr(error, "choices", ()), answered)

    def _show(self, opened: Opened) -> None:
        self.recording = opened
        self.exporter.offer(opened)
        self._describe()
        self.opened.emit(opened)

    def _describe(self) -> None:
        opened = self.recording
        self.name.setText(opened.source.path.name if opened else "No recording is open")
        self.state.setText(f"Final state: {opened.state}" if opened else _INVITATION)
        self.details.setText(opened.details if opened else "")
        self.exporter.setEnabled(opened is not None)
        self._enable()

    def _enable(self) -> None:
        self.replay.setEnabled(self.recording is not None and not self._runner.busy)

    def _close_replayed(self, run: Run) -> None:
        for replay in [each for each in self._replays if each.job is run.job]:
            self._replays.remove(replay)
            replay.recording.close()


def _load(source: Source) -> tuple[Opened, Replay | None]:
    from labctl.replay import Replay

    recording = source.open()
    try:
        opened = Opened.of(source, recording)
        if recording.samples:
            return opened, Replay(recording, hold_at_end=True)
    except BaseException:
        recording.close()
        raise
    recording.close()
    return opened, None
