"""The bench that the window drives, and what is known of its cell between runs."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PyQt5.QtCore import QObject, QTimer, pyqtSignal

from labctl.bench import SIMULATED
from labctl.errors import InputError
from labctl.gui.workers import Workers, error_message

if TYPE_CHECKING:
    from labctl.bench.file import BenchFile
    from labctl.engine.run import Run

UNKNOWN = "THE CELL MAY BE ON. Release CELL ENABLE on the potentiostat."
_RETRY_MS = 200


class ChosenBench(QObject):
    changed = pyqtSignal()
    replaced = pyqtSignal()
    """Another bench has been chosen."""
    switched_off = pyqtSignal()

    def __init__(self, workers: Workers) -> None:
        super().__init__(workers)
        self.name = SIMULATED
        """`sim`, or the path of a bench file."""
        self.file: BenchFile | None = None
        """None while it is being read, or if it is not valid."""
        self.problem = ""
        self.known_off = True
        self.alarm = ""
        self.switching_off = self._asked_again = False
        self._workers = workers
        self._connection: dict[str, Any] | None = None
        self._retry = QTimer(self)
        self._retry.setSingleShot(True)
        self._retry.timeout.connect(self.switch_off)

    @property
    def kind(self) -> str:
        """A file that cannot be read counts as real, which is the safer mistake."""
        return "simulated" if self.name == SIMULATED or (self.file and self.file.simulated) else "real"

    @property
    def first_attempt(self) -> bool:
        """Whether CELL OFF has been pressed and has neither worked nor failed yet."""
        return self.switching_off and not self.alarm

    def choose(self, name: str) -> None:
        """Also reads the file afresh."""
        name = name if name == SIMULATED else str(Path(name).absolute())
        if name != self.name:
            self.name, self.known_off, self._connection = name, name == SIMULATED, None
            self.file = None
            self.replaced.emit()
        self.file, self.problem = None, ""
        self._workers.submit(lambda: read_bench(name), self._loaded, self._refused, topic="bench")
        self.changed.emit()

    def _loaded(self, file: BenchFile) -> None:
        self.file, self._connection = file, file.potentiostat.connection
        self.changed.emit()

    def _refused(self, error: BaseException) -> None:
        self.problem = error_message(error)
        self._workers.report(error)
        self.changed.emit()

    def switch_off(self) -> None:
        """What `labctl safe` does to the potentiostat, tried until it works or the operator takes over."""
        # The attempt in progress may have given its command before the cell was switched on again.
        self._asked_again = self.switching_off
        if self.name != SIMULATED and not self.switching_off:
            self.switching_off = True
            name, connection = self.name, self._connection
            self._workers.submit(
                lambda: _make_safe(name, connection), self._is_off, self._failed, topic="off"
            )

    def _is_off(self, _: None) -> None:
        self.known_off = True
        self.end_alarm()
        if self._asked_again:
            self.switch_off()
        else:
            self.switched_off.emit()

    def _failed(self, error: BaseException) -> None:
        self.switching_off, self.known_off = False, False
        self.alarm = f"{UNKNOWN} Still trying. {error_message(error)}"
        self._retry.start(_RETRY_MS)
        self.changed.emit()

    def end_alarm(self) -> None:
        """End the alarm and the attempts."""
        self._retry.stop()
        self._workers.forget("off")
        self.alarm, self.switching_off = "", False
        self.changed.emit()

    def learn_from(self, run: Run) -> None:
        """Take note of how a run ended."""
        assert run.result is not None
        if not run.result.safe:
            self.alarm, self.known_off = f"{UNKNOWN} The run could not switch it off.", self.name == SIMULATED
            self.changed.emit()
            if run.job.simulation is None:
                self.switch_off()
        elif run.job.simulation is None and run.stream.header is not None:
            self.known_off = True


def read_bench(name: str) -> BenchFile:
    from labctl.bench.simulation import bench_named

    return bench_named(name)


def _make_safe(name: str, connection: dict[str, Any] | None) -> None:
    """The last good address serves even if the file has since been spoilt or moved."""
    from drivers.potentiostat import connect
    from labctl.bench.loading import potentiostat_connection

    try:
        connection = potentiostat_connection(name)
    except (InputError, OSError):
        if connection is None:
            raise
    with closing(connect(**connection)) as potentiostat:
        potentiostat.make_safe()
