"""A protocol's steps, carried out on instruments."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.signals import Clusters, TooShortError, clusters_of
from drivers.coupling import Plan
from labctl.bench.assembly import Instruments
from labctl.engine.acquisition import Acquisition
from labctl.engine.controls import Controls
from labctl.engine.ending import Stop
from labctl.engine.feed import Feed
from labctl.engine.operator import Operator
from labctl.engine.timekeeper import Timekeeper
from labctl.errors import InputError
from labctl.recordings import Recording, read
from labctl.recordings.timeline import add_result
from labctl.safety.interlocks import Interlocks, check_disk
from labctl.safety.watchdog import Watchdog
from labctl.scripting.settings import Settings


class Live:
    """The `Backend` of a run."""

    dry_run = False

    def __init__(
        self,
        instruments: Instruments,
        feed: Feed,
        stop: Stop,
        operator: Operator,
        interlocks: Interlocks | None,
        watchdog: Watchdog | None,
        path: Path | None,
    ) -> None:
        assert feed.header is not None
        self.bench = instruments.bench
        self.rate_hz = feed.header.rate_hz
        self.seed: int = feed.header.metadata["seed"]
        self.identity: dict[str, str] | None = feed.header.metadata["instruments"]["potentiostat"]
        self._clip = feed.header.metadata["clip"]
        self.feed = feed
        self.stop = stop
        self.operator = operator
        self.simulated = instruments.simulated
        self.results: dict[str, Any] = {}
        self._path = path
        self._acquisition = Acquisition(instruments, feed, interlocks)
        self.controls = Controls(instruments, feed, stop, self._acquisition.now, interlocks, watchdog)
        self.timekeeper = Timekeeper(
            instruments, self._acquisition, self.controls, feed, stop, self._check_disk
        )
        self.steady_since = 0
        """The sample at which the settings last changed, pulses aside."""
        self.segments: tuple[str, ...] = ()
        self.waiting_until: int | None = None
        self.paused_samples = 0
        self._last_on: tuple[int, int] | None = None

    @property
    def settings(self) -> Settings:
        return self.controls.settings

    @property
    def excluded(self) -> frozenset[int]:
        return self.operator.excluded

    def now(self) -> int:
        self.stop.check()
        return self._acquisition.now()

    def set_potential(self, volts: float) -> float:
        self._checkpoint()
        before = self.settings.potential
        achieved = self.controls.set_potential(volts)
        if achieved != before:
            self.steady_since = self.controls.changed_at
        return achieved

    def set_coupling(self, plan: Plan, coupling: float, total_ohms: float) -> None:
        self._checkpoint()
        self.controls.set_coupling(plan, coupling, total_ohms)

    def switch_cell(self, on: bool) -> None:
        self._checkpoint()
        was_on = self.settings.cell_on
        if on:
            self.controls.cell_on()
        else:
            self.controls.cell_off()
        if was_on and not on:
            self._last_on = (self.steady_since, self.controls.changed_at)
        self.steady_since = self.controls.changed_at

    def pulse(self, amplitude: float, width: float) -> None:
        self._checkpoint()
        base = self.settings.requested["potential"]
        assert base is not None
        # A pulse that could not be ended would leave the wires at the wrong potential.
        with self.controls.exclusively(), self.stop.on_failure():
            self.mark("pulse", amplitude=amplitude, width=width)
            self.controls.set_potential(base + amplitude)
            self.timekeeper.hold(width)
            self.controls.set_potential(base)

    def wait(self, seconds: float) -> None:
        self._checkpoint()
        self.wait_until(self.now() + round(seconds * self.rate_hz))

    def wait_until(self, sample: int) -> None:
        while self.feed.samples < sample:
            self.waiting_until = sample
            self.timekeeper.step_towards(sample)
            sample += self._checkpoint()
        self.waiting_until = None

    def ask(self, text: str) -> None:
        self.operator.prompt = text  # Before the event, which may be answered at once.
        try:
            self.mark("prompt", text=text)
            while self.operator.prompt is not None:
                self.stop.check()
                self.timekeeper.idle()
        finally:
            self.operator.prompt = None

    def mark(self, kind: str, **data: Any) -> int:
        sample = self.now()
        # A copy, since the protocol may change its lists before they have been written.
        self.feed.add_event(sample, kind, **deepcopy(data))
        if kind == "segment_start":
            self.segments = (*self.segments, data["name"])
        elif kind == "segment_end":
            self.segments = self.segments[:-1]
        elif kind == "result":
            add_result(self.results, data)
        return sample

    def exclude(self, wire: int, excluded: bool, reason: str) -> None:
        self.operator.excluded = self.excluded | {wire} if excluded else self.excluded - {wire}
        self.feed.add_event(self.feed.samples, "exclude", wire=wire, excluded=excluded, reason=reason)

    def clusters(self) -> Clusters:
        if self.settings.cell_on:
            self._catch_up()
            return self.recent_clusters()
        if self._last_on is None:
            raise TooShortError("There are no clusters to find yet: the cell has not been on.")
        with self.recording() as recording:
            options = {"exclude": self.excluded, "clip": self._clip, "circuit": self.feed.circuit.history}
            return clusters_of(recording.currents, *self._last_on, self.rate_hz, **options)

    def recent_clusters(self) -> Clusters:
        """Any thread may ask, and no instrument is touched."""
        assert self.feed.recent is not None
        return self.feed.recent.clusters(
            self.excluded, self._clip, self.steady_since, circuit=self.feed.circuit.history
        )

    def currents(self, seconds: float) -> NDArray[np.float32]:
        with self.recording() as recording:
            return recording.currents(max(0, recording.samples - round(seconds * self.rate_hz)))

    def recording(self) -> Recording:
        if self._path is None:
            raise InputError("This protocol reads its own recording, so the run needs a file. Give --out.")
        self._catch_up()
        written = self.feed.written()
        while not written.wait(0.1):
            self.stop.check()
        return read(self._path)

    def optional(self) -> AbstractContextManager[None]:
        return nullcontext()

    def _catch_up(self) -> None:
        self.wait_until(self.now())

    def _checkpoint(self) -> int:
        """Where a stop or a pause takes effect. Returns the samples spent paused."""
        self.stop.check()
        if not self.operator.pause_requested:
            return 0
        began, before = self.mark("pause"), self.paused_samples
        self.operator.paused = True
        while self.operator.pause_requested:
            self.stop.check()
            self.timekeeper.idle()
            self.paused_samples = before + max(0, self.feed.samples - began)
        self.operator.paused = False
        return self.mark("resume") - began

    def _check_disk(self) -> None:
        if self._path is not None:
            check_disk(self._path.parent, self.bench.limits)
