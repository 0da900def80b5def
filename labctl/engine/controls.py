"""What each call of `Bench` does in a run: commands in a safe order, each recorded, and the waits between."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.signals import Clusters
from drivers.coupling import Plan, apply_plan
from drivers.errors import InstrumentError
from labctl.bench.assembly import Instruments, panel_request
from labctl.engine.acquisition import Acquisition
from labctl.engine.checks import Checks
from labctl.engine.clocks import RealClock, RunParts, SimulatedClock
from labctl.engine.output_control import OutputControl
from labctl.engine.present_state import PresentState
from labctl.engine.run_stream import RunStream
from labctl.engine.stopping import Stop
from labctl.engine.users_calls import refuse_inside_a_call
from labctl.errors import OutputStopped
from labctl.recordings import Recording
from labctl.recordings.results.failures import FailedSteps
from labctl.recordings.timeline import add_result
from labctl.safety.interlocks import Interlocks
from labctl.safety.watchdog import Watchdog
from labctl.scripting.programs import NO_OUTPUT, Applied, Program
from labctl.scripting.settings import Settings

T = TypeVar("T")

_BUSY_SECONDS = 10.0
# No check begins this close to the end of a pulse, which it would delay.
_QUIET_SECONDS = 0.25
_MADE_UP_SECONDS = 0.1
_LATE_SECONDS = 0.25


class Controls:
    """The `Backend` of a run. The protocol's thread gives the commands, but any thread may `make_safe`."""

    dry_run = False

    def __init__(
        self,
        instruments: Instruments,
        stream: RunStream,
        stop: Stop,
        interlocks: Interlocks | None,
        watchdog: Watchdog | None,
        path: Path | None,
        pause_requested: Callable[[], bool],
    ) -> None:
        assert stream.header is not None
        self.bench = instruments.bench
        self.rate_hz = stream.header.rate_hz
        self.seed: int = stream.header.metadata["seed"]
        self.identity: dict[str, str] | None = stream.header.metadata["instruments"]["potentiostat"]
        self.simulated = instruments.simulated
        self.real_time = instruments.simulated is None
        self.remarks = instruments.remarks
        self.output_refusal = instruments.output_refusal if instruments.output else NO_OUTPUT
        self.stream = stream
        self.stop = stop
        self.pause_requested = pause_requested
        self._instruments = instruments
        self._potentiostat = instruments.potentiostat
        self._interlocks = interlocks
        self._watchdog = watchdog
        self._state = PresentState(stream)
        self._lock = threading.RLock()
        self._changed_at = 0
        self._overshoot = 0.0
        self._late_waits, self._latest = 0, 0.0

        self.checks = Checks(instruments, stream, interlocks, path)
        self._acquisition = Acquisition(instruments, stream, interlocks)
        parts = RunParts(self._acquisition, stream, stop, self.checks, self._check_if_due)
        self.clock = SimulatedClock(self.simulated, parts) if self.simulated else RealClock(parts)
        self._feed, self._output = self._acquisition.feed, None
        if self._feed is not None:
            self._feed.now = self.clock.now
            self._output = OutputControl(
                self._feed, instruments, stream, stop, self.clock, self.checks, self._exclusively,
                excluded=lambda: self.excluded,
            )  # fmt: skip

        # Each of these is replaced whole, so that any thread may read it.
        self.settings = Settings()
        self.excluded: frozenset[int] = frozenset()
        self.segments: tuple[str, ...] = ()
        self.prompt: str | None = None
        """What the run is waiting for the operator to do. Setting it to None confirms."""
        self.paused = False
        self.paused_samples = 0
        self.waiting_until: float | None = None
        self.steady_since = 0
        """The sample at which the settings last changed, pulses aside."""
        self.commands = 0
        """Counts the commands and checks begun, so that one that never ends can be noticed."""
        self.results: dict[str, Any] = {}
        self.has_steps = False
        self._failed_steps = FailedSteps()

    def set_potential(self, volts: float) -> float:
        self._checkpoint()
        before = self.settings.potential
        moving: AbstractContextManager[None] = nullcontext()
        if self._output is not None and self._output.playing:
            moving = self._output.moving_potential(self.bench.check_potential(volts))
        with moving, self._exclusively():
            achieved = self._potentiostat.set_potential(volts)
            self._record(self.settings.with_potential(achieved, volts))
        if achieved != before:
            self.steady_since = self._changed_at
        return achieved

    def set_coupling(self, plan: Plan, coupling: float, total_ohms: float) -> None:
        """The cell must be off."""
        self._checkpoint()
        instruments = self._instruments
        with self._exclusively():
            previous, self.settings = self.settings.plan, replace(self.settings, plan=None)
            apply_plan(plan, previous, self._potentiostat, instruments.parallel, instruments.series)
            if self.bench.potentiostat.on_panel and plan.compensation_ohms:
                self._ask_for_compensation(plan, previous)
            if self.simulated:
                self.simulated.set_by_hand(plan)
            self._record(self.settings.with_coupling(plan, coupling, total_ohms))
            self._acquisition.parallel_changed(self._changed_at, plan.parallel_ohms)

    def _ask_for_compensation(self, plan: Plan, previous: Plan | None) -> None:
        if previous is None or previous.compensation_ohms != plan.compensation_ohms:
            self._instruments.confirm(panel_request(plan.compensation_ohms))
            self._potentiostat.make_safe()  # Entering it may have switched the feedback on.

    def cell_on(self) -> None:
        self._checkpoint()
        if self.settings.cell_on:
            return
        with self._exclusively():
            plan = self.settings.plan
            if plan is not None:  # Only the replay of another program's file has none.
                self.checks.check_resistors(plan)
            if self._watchdog:
                self._watchdog.arm()
            try:
                self._potentiostat.cell_on()
                self._record(replace(self.settings, cell_on=True))
                self.steady_since = self._changed_at
                self.checks.cell_switched_on(self._changed_at)
                if self._interlocks and plan:
                    self._interlocks.cell_switched_on(
                        self._changed_at, self._instruments.clip(plan.parallel_ohms)
                    )
                if plan and plan.compensation_ohms:
                    self.stop.check()
                    self._potentiostat.set_compensation(plan.compensation_ohms)
            except InstrumentError:
                # A protocol may catch this and go on, and must not find the cell half on.
                with self.stop.on_failure():
                    self.make_safe()
                raise

    def cell_off(self) -> None:
        self._checkpoint()
        was_on = self.settings.cell_on
        # If it fails, the cell may be on, and no protocol may go on as if it were not.
        with self._exclusively(), self.stop.on_failure():
            self._switch_off(round(self.clock.now()))
            self.zero_output()
        if self._output is not None:
            self._output.tidy()
        if was_on:
            self._state.cell_went_off(self.steady_since, self._changed_at)
        self.steady_since = self._changed_at

    def make_safe(self) -> None:
        """Switch off from any thread, whatever another is doing. Raises unless both were read back as off."""
        if not self._lock.acquire(blocking=False):
            # Off at once; then again when the other thread, which may have been about to switch on, is done.
            self._unwatch()
            with suppress(InstrumentError):
                self._potentiostat.make_safe()
            if not self._lock.acquire(timeout=_BUSY_SECONDS):
                self._potentiostat.make_safe()
                return
        try:
            # A real DAQ may have failed, and then the recording would end before the present sample.
            self._switch_off(self.stream.samples if self.real_time else round(self.clock.now()))
        finally:
            self._lock.release()

    def pulse(self, amplitude: float, width: float) -> None:
        self._checkpoint()
        base, asked = self.settings, self.settings.requested["potential"]
        assert asked is not None
        # A pulse that could not be ended would leave the wires at the wrong potential.
        with self._exclusively(), self.stop.on_failure():
            self.mark("pulse", amplitude=amplitude, width=width)
            achieved = self._potentiostat.set_potential(asked + amplitude)
            self._record(base.with_potential(achieved, asked + amplitude))
            end = self.clock.now() + width * self.rate_hz
            quiet_from = end - _QUIET_SECONDS * self.rate_hz
            while self.clock.now() < round(quiet_from):
                self.stop.check()
                self.clock.advance_towards(quiet_from)
                self.clock.keep_up()
            self.clock.hold_until(end)
            self.stop.check()
            self._potentiostat.set_potential(asked)
            self._record(base)

    def start_output(self, program: Program) -> Applied:
        assert self._output is not None
        self._checkpoint()
        self._overshoot = 0.0
        return self._output.start(program, self.settings)

    def await_output(self) -> None:
        assert self._output is not None
        while (stretch := self._output.playing) is not None:
            self.waiting_until = stretch.planned_stop
            self._output.let_time_pass(stretch)
            self._stop_or_pause()
        self.waiting_until = None

    def stop_output(self) -> None:
        assert self._output is not None
        self._output.stop()
        self._output.raise_failure()

    def zero_output(self) -> None:
        """At once, when the cell is off or cannot be reached."""
        if self._feed is not None:
            self._feed.halt()

    def replay_output(self, read: Callable[[int, int], ArrayLike]) -> None:
        """From now on the stream's output is `read(start, stop)`, whatever is played."""
        self._acquisition.recorded_output = read

    def name_script(self, file: str) -> None:
        """An error in a feedback law then names its line there."""
        if self._feed is not None:
            self._feed.script = file

    def now(self) -> float:
        self.stop.check()
        return self.clock.now()

    def wait(self, seconds: float) -> None:
        # A wait ends on a whole sample, or when its thread wakes. The next wait makes up the difference.
        end = self.now() - self._overshoot + seconds * self.rate_hz
        end += self._checkpoint()
        while not self.clock.has_reached(end):
            self.waiting_until = end
            self.clock.advance_towards(end)
            end += self._stop_or_pause()
            self._raise_if_output_failed()
        self.waiting_until = None
        self._overshoot = min(self.clock.now() - end, _MADE_UP_SECONDS * self.rate_hz)

    def wait_until(self, moment: float) -> None:
        end = moment * self.rate_hz
        if (late := (self.now() - end) / self.rate_hz) > _LATE_SECONDS:
            self._late_waits, self._latest = self._late_waits + 1, max(self._latest, late)
        self._checkpoint()
        while not self.clock.has_reached(end):
            self.waiting_until = end
            self.clock.advance_towards(end)
            self._stop_or_pause()
            self._raise_if_output_failed()
        self.waiting_until, self._overshoot = None, 0.0

    def ask(self, text: str) -> None:
        self.stop.check()
        refuse_inside_a_call()
        self.prompt = text  # Before the event, which may be answered at once.
        try:
            self.mark("prompt", text=text)
            while self.prompt is not None:
                self.stop.check()
                self.clock.idle()
        finally:
            self.prompt = None

    def mark(self, kind: str, **data: Any) -> int:
        sample = round(self.now())
        # A copy, since the protocol may change its lists before they have been written.
        self.stream.add_event(sample, kind, **deepcopy(data))
        if kind == "segment_start":
            self.segments = (*self.segments, data["name"])
        elif kind == "segment_end":
            self.segments = self.segments[:-1]
        elif kind == "result":
            add_result(self.results, data)
        elif kind == "step_start":
            self.has_steps = True
        self._failed_steps.add(kind, data)
        return sample

    def exclude(self, wire: int, excluded: bool, reason: str) -> None:
        self.excluded = self.excluded | {wire} if excluded else self.excluded - {wire}
        self.stream.add_event(self.stream.samples, "exclude", wire=wire, excluded=excluded, reason=reason)

    def clusters(self) -> Clusters:
        self._checkpoint()
        self.clock.await_samples(round(self.now()))
        return self._state.clusters(self.steady_since, self.excluded, cell_on=self.settings.cell_on)

    def recent_clusters(self) -> Clusters:
        """Any thread may ask, and no instrument is touched."""
        return self._state.recent(self.steady_since, self.excluded)

    def currents(self, seconds: float) -> NDArray[np.float32]:
        self._checkpoint()
        # The samples are a little behind the clock. That is worth a wait only if it would let in some
        # from before the last change, which the protocol has waited to leave out.
        clear_of_change = self._changed_at + round(seconds * self.rate_hz)
        self.clock.await_samples(clear_of_change if clear_of_change <= self.now() + 1 else 0)
        return self.stream.latest_currents(seconds)

    def analyze(self, function: Callable[[Recording], T], in_dry_run: T) -> T:
        self._checkpoint()
        self.clock.await_samples(round(self.now()))
        with self.stream.recording() as recording:
            return function(recording)

    def optional(self) -> AbstractContextManager[None]:
        return nullcontext()

    def check_last(self) -> None:
        """What went wrong since the last check must not pass because the protocol has ended."""
        with self._exclusively(), self.stop.on_failure():
            self.checks.run(self.settings, round(self.clock.now()), full=self.settings.cell_on)

    def warnings(self) -> list[str]:
        """What the user should hear at the end of the run."""
        failed = self._failed_steps.warning(self.stop.reasons()[0].outcome == "completed")
        found = [failed, self.checks.overload_warning(), self._acquisition.warning]
        if self._late_waits:
            found.append(
                f"The protocol fell behind its schedule: {self._late_waits} of its calls of wait_until came "
                f"too late, by up to {self._latest:.3g} s. Commands take tens of milliseconds each."
            )
        if self._output is not None:
            found += self._output.warnings(self.stop.reasons()[0].message)
        return [warning for warning in found if warning]

    def _raise_if_output_failed(self) -> None:
        if self._output is not None:
            try:
                self._output.raise_failure()
            except OutputStopped:
                self.waiting_until = None
                raise

    def _check_if_due(self, sample: int) -> None:
        with self._exclusively():
            if sample >= self.checks.next_sample:
                self.checks.run(self.settings, sample)

    def _checkpoint(self) -> int:
        """Where a check that is due, a stop or a pause takes effect. Returns the samples spent paused."""
        self.stop.check()
        refuse_inside_a_call()
        self.clock.keep_up()
        return self._stop_or_pause()

    def _stop_or_pause(self) -> int:
        self.stop.check()
        if self._output is not None:
            self._output.tidy()
        if not self.pause_requested():
            return 0
        if self._output is not None:
            self._output.pause()
        began, before = self.mark("pause"), self.paused_samples
        self.paused = True
        while self.pause_requested():
            self.clock.idle()
            self.paused_samples = before + round(self.now()) - began
        self.paused = False
        resumed = self.mark("resume")
        if self._output is not None and self._output.resume(self.settings):
            resumed = round(self.now())
        self.paused_samples = before + resumed - began
        return self.paused_samples - before

    @contextmanager
    def _exclusively(self) -> Iterator[None]:
        """No other thread's check comes between the commands inside, and none is given once stopping."""
        with self._lock:
            self.stop.check()
            self.commands += 1
            yield

    def _switch_off(self, sample: int) -> None:
        """`sample` is from before the command, so that none taken with the cell off is marked as on."""
        self._unwatch()
        self._potentiostat.make_safe()
        self.checks.external_input = False
        if self._feed is not None:
            self._feed.disconnected(round(self.clock.now()))
        if self._watchdog:
            self._watchdog.disarm()
        if self.settings.cell_on:
            self._record(replace(self.settings, cell_on=False), max(sample, self._changed_at))

    def _unwatch(self) -> None:
        """The monitor shows the open cell's potential long before a slow link answers."""
        if self._interlocks:
            self._interlocks.cell_switched_off(round(self.clock.now()))
        if self._feed is not None:  # It goes to zero even if the potentiostat never answers.
            self._feed.end("cell off")

    def _record(self, settings: Settings, sample: int | None = None) -> None:
        self.settings = settings
        self._overshoot = min(self._overshoot, 0.5)  # A new setting gets its full time.
        self._changed_at = round(self.clock.now()) if sample is None else sample
        self.stream.add_event(self._changed_at, "settings", **settings.as_event())
