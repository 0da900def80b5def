"""A bench while it is commissioned: its links, its watchdog, its file and the transcript."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.daq import Daq
from drivers.errors import InstrumentError
from drivers.potentiostat import Potentiostat, Tap
from labctl.bench.assembly import connect_potentiostat, panel_request
from labctl.bench.file import BenchFile
from labctl.bench.loading import as_text, bench_from_text, bench_text, with_changes
from labctl.bench.simulation import SimulatedBench, served_here
from labctl.commissioning.dialogue import Dialogue
from labctl.errors import LabctlError
from labctl.paths import explain, replace_text
from labctl.safety.lock import bench_lock
from labctl.safety.watchdog import Watchdog

_SETTLE_SECONDS = 0.2


class Skipped(Exception):
    """The operator chose not to do what a test needs."""


class CellMayBeOn(LabctlError):
    """The potentiostat was lost with its cell on."""


class UnderTest:
    """Holds the bench's lock until `opened` unwinds. During a run it raises BenchBusy."""

    def __init__(self, bench: BenchFile, dialogue: Dialogue, opened: ExitStack) -> None:
        self.simulated = opened.enter_context(served_here(bench))
        self.bench = self.simulated.bench if self.simulated else bench
        self.dialogue = dialogue
        self.identity: dict[str, str] | None = None
        """The potentiostat's, once it has answered."""
        self.dummy_selected = False
        """Whether a test has left the electrometer's switch there."""
        self.timeout = self.simulated.reply_timeout if self.simulated else 1.0
        self._opened = opened
        self._watchdog: Watchdog | None = None
        self._transcript: list[str] = []
        opened.enter_context(bench_lock(self.bench.potentiostat.address))
        opened.callback(self._save_transcript)

    def tap(self, instrument: str) -> Tap:
        return lambda direction, text: self.note(f"{instrument} {direction} {text!r}")

    def note(self, text: str) -> None:
        self._transcript.append(f"{datetime.now().isoformat(' ', 'milliseconds')} {text}\n")

    def connect(self, bench: BenchFile | None = None) -> closing[Potentiostat]:
        """The potentiostat, as the bench's file or another version of it describes it."""
        return closing(connect_potentiostat(bench or self.bench, self.tap("potentiostat"), self.timeout))

    def by_hand(self, request: str, simulate: Callable[[SimulatedBench], None]) -> None:
        """Have the operator do something, or raise Skipped. In a rehearsal, `simulate` does it."""
        if self.simulated:
            self.dialogue.say(f"{request} (Done for you in this rehearsal.)")
            simulate(self.simulated)
        elif not self.dialogue.ask(request):
            raise Skipped

    def select_cell(self, potentiostat: Potentiostat, *, dummy: bool) -> None:
        while (status := potentiostat.status()).dummy_cell != dummy or not status.cell_enabled:
            request = f"Set the electrometer's switch to {'dummy' if dummy else 'the external cell'}."
            if status.dummy_cell == dummy:
                request = "Press CELL ENABLE in."
            self.by_hand(request, lambda simulated: simulated.select_cell(dummy=dummy))
        self.dummy_selected = dummy

    def enter_on_panel(self, potentiostat: Potentiostat, ohms: float) -> None:
        self.by_hand(panel_request(ohms), lambda simulated: simulated.rig.set_by_hand(compensation_ohms=ohms))
        potentiostat.make_safe()  # Entering it may have switched the feedback on.

    @contextmanager
    def cell_on(self, potentiostat: Potentiostat, *, dummy: bool = False) -> Iterator[None]:
        """However this is left, the cell, the compensation and EXT INPUT are switched off."""
        if not self.simulated and not (self._watchdog and self._watchdog.on_duty):
            self._watchdog = self._opened.enter_context(closing(Watchdog(self.bench)))
            self._watchdog.wait_until_ready()
        self.dialogue.check()
        if self._watchdog:
            self._watchdog.arm()
        try:
            potentiostat.cell_on(dummy=dummy)
            yield
        finally:
            try:
                potentiostat.make_safe()
            except InstrumentError as error:
                raise CellMayBeOn(f"THE CELL MAY STILL BE ON. Release CELL ENABLE. {error}") from error
            if self._watchdog:
                self._watchdog.disarm()

    def samples(self, daq: Daq, seconds: float) -> NDArray[np.float64]:
        """Samples × inputs, all taken after this call and a moment to settle."""
        settling, count = round(_SETTLE_SECONDS * daq.rate_hz), max(5, round(seconds * daq.rate_hz))
        daq.restart()
        return self.read(daq, settling + count)[settling:]

    def read(self, daq: Daq, count: int) -> NDArray[np.float64]:
        """The next samples × inputs."""
        rows = daq.read(count, count / daq.rate_hz + self.bench.limits.daq_silence_seconds)
        if len(rows) < count:
            raise InstrumentError(
                f"{daq.identity()['devices']} gave too few samples. Check its cable and power."
            )
        return rows.astype(float)

    def variant(self, changes: Mapping[str, Any]) -> BenchFile:
        """The bench with other values, such as {"daq.gain": 2}. Its file stays as it is."""
        changed = bench_from_text(with_changes(as_text(self.bench), changes), self.bench.name)
        changed._path = self.bench.path
        return changed

    def change(self, changes: Mapping[str, Any]) -> None:
        """Go on with other values, and write them in the bench file if there is one."""
        self.bench, path = self.variant(changes), self.bench.path
        if path is None:
            return
        written = {key: value for key, value in changes.items() if value is not None}
        try:
            replace_text(path, with_changes(bench_text(path), changes))
        except OSError as error:
            values = ", ".join(f"{key} = {json.dumps(value)}" for key, value in written.items())
            raise LabctlError(f"{explain(error)} Or enter these by hand: {values}") from error
        self.dialogue.say(f"Written in {path.name}: {', '.join(written)}.")

    def _save_transcript(self) -> None:
        if self.bench.path is not None:
            path = transcript_path(self.bench.path)
            with suppress(OSError), path.open("a", encoding="utf-8", errors="backslashreplace") as file:
                file.writelines(self._transcript)


def transcript_path(bench_path: Path) -> Path:
    return bench_path.with_name(f"{bench_path.stem}.transcript.txt")
