"""The two runs whose results can be shown: the window's own latest, and the recording that was opened."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PyQt5.QtCore import QObject, pyqtSignal

from labctl.errors import InputError
from labctl.gui.recordings.reader import RunReader
from labctl.gui.recordings.source import Source
from labctl.gui.runner import Request, Runner
from labctl.gui.workers import Workers

if TYPE_CHECKING:
    from labctl.engine.run import Run
    from labctl.replay import Replay


class OpenRuns(QObject):
    switched = pyqtSignal()
    """`shown` is another, or one of the two has come or gone."""
    found = pyqtSignal()
    picked = pyqtSignal()
    pictured = pyqtSignal()
    """As a `RunReader`'s, for the one that is shown."""
    refused = pyqtSignal(object, object)
    """The `Source` that cannot be read, and the error."""

    def __init__(self, runner: Runner, workers: Workers) -> None:
        super().__init__(workers)
        self._runner, self._workers = runner, workers
        self.latest: RunReader | None = None
        self.opened: RunReader | None = None
        self.shown: RunReader | None = None
        self._is_watched = False
        self._replay: tuple[Replay, Source] | None = None
        self._to_close: list[Replay] = []
        runner.started.connect(self._follow)
        runner.ended.connect(self._ended)
        runner.changed.connect(self._pace)

    def open(self, path: Path, options: Mapping[str, Any] | None = None) -> None:
        path = path.absolute()
        if self.latest and self._is_file_of(self.latest, path) and not options:
            self.show(self.latest)
            return
        if self.opened is not None:
            self.opened.close()
        self.opened = self._reader(Source(path, options or {}), None)
        self.show(self.opened)

    def show(self, reader: RunReader | None) -> None:
        if self.shown is not None:
            self.shown.view(None)
        self.shown = reader
        self._pace()
        self.switched.emit()

    def watch(self, is_watched: bool) -> None:
        """Whether a view of results is in sight."""
        self._is_watched = is_watched
        self._pace()

    def notes_changed(self, path: Path) -> None:
        for reader in (self.latest, self.opened):
            if reader is not None and self._is_file_of(reader, path.absolute()):
                reader.read_again()

    def close(self) -> None:
        for reader in filter(None, (self.latest, self.opened)):
            reader.close()

    @property
    def can_replay(self) -> bool:
        shown = self.shown
        return bool(shown and shown.summary and shown.summary.samples and not self._runner.busy)

    def replay(self) -> None:
        """Play the run that is shown, from its start."""

        def play(replay: Replay) -> None:
            if self._runner.busy:
                replay.recording.close()
            else:
                self._to_close.append(replay)
                self.play(replay, source)

        if self.shown is not None:
            source = self.shown.source
            self._workers.submit(lambda: _replay_of(source), play)

    def play(self, replay: Replay, source: Source) -> None:
        request = Request(f"the replay of {replay.recording.path.name}", lambda: replay.job, replay=replay)
        self._replay = replay, source
        self._runner.start(request)

    def exclude(self, wire: int, is_out: bool) -> None:
        """In the run that is shown, and in its replay."""
        if self.shown is None:
            return
        if self.shown.is_running:
            self._workers.report(InputError("While the run goes on, exclude wires on the Live map."))
            return
        self.shown.exclude(wire, is_out)
        if (replay := self._replay_in_progress(self.shown)) and self._runner.run is not None:
            replay.recording.later_exclusions = {**replay.recording.later_exclusions, wire: is_out}
            self._runner.run.exclude(wire, is_out)

    def excluded_in_replay(self, wire: int, is_out: bool) -> None:
        """It holds for the recording too, so that its export and its report agree with what was seen."""
        for reader in filter(None, (self.latest, self.opened)):
            if replay := self._replay_in_progress(reader):
                replay.recording.later_exclusions = {**replay.recording.later_exclusions, wire: is_out}
                reader.exclude(wire, is_out)

    def _replay_in_progress(self, reader: RunReader) -> Replay | None:
        replay, source = self._replay or (None, None)
        is_its_own = source is not None and source.path == reader.source.path
        return replay if is_its_own and replay is self._runner.replay else None

    def _reader(self, source: Source, run: Run | None) -> RunReader:
        reader = RunReader(source, self._workers, run)
        for name in ("found", "picked", "pictured"):
            passed_on = getattr(self, name)
            getattr(reader, name).connect(lambda signal=passed_on: reader is self.shown and signal.emit())
        reader.refused.connect(lambda error: self._drop(reader, error))
        return reader

    def _drop(self, reader: RunReader, error: BaseException) -> None:
        reader.close()
        self.latest, self.opened = (
            each if each is not reader else None for each in (self.latest, self.opened)
        )
        self.show(self.latest or self.opened if self.shown is reader else self.shown)
        self.refused.emit(reader.source, error)

    def _follow(self, run: Run) -> None:
        if run.job.out is None:
            return
        # An operator who is reading another recording is not interrupted by the queue.
        is_reading = self._is_watched and self.shown is not None and self.shown is self.opened
        if self.latest is not None:
            self.latest.close()
        self.latest = self._reader(Source(run.job.out), run)
        self.show(self.opened if is_reading else self.latest)

    def _ended(self, run: Run) -> None:
        for replay in [each for each in self._to_close if each.job is run.job]:
            self._to_close.remove(replay)
            replay.recording.close()

    def _pace(self) -> None:
        for reader in filter(None, (self.latest, self.opened)):
            reader.is_throttled = self._runner.busy
            reader.watch(reader is self.shown and (self._is_watched or not reader.is_running))

    @staticmethod
    def _is_file_of(reader: RunReader, path: Path) -> bool:
        return str(path).removesuffix(".journal") == str(reader.source.path).removesuffix(".journal")


def _replay_of(source: Source) -> Replay:
    from labctl.replay import Replay

    recording = source.open()
    try:
        return Replay(recording, hold_at_end=True)
    except BaseException:
        recording.close()
        raise
