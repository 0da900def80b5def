"""One run, from connecting to the report.

The protocol has a thread of its own, and a supervisor thread outlasts it. The supervisor switches off
as soon as there is a reason to stop, without waiting for the protocol, which may be stuck.
"""

from __future__ import annotations

import contextvars
import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self

from analysis.signals import Clusters, TooShortError
from labctl.bench.assembly import assemble
from labctl.bench.simulation import SimulatedBench
from labctl.engine.controls import Controls
from labctl.engine.job import BenchKind, Job, RunResult
from labctl.engine.promptness import import_early
from labctl.engine.run_stream import RunStream
from labctl.engine.stopping import Stop, Stopped, StopReason, raise_in
from labctl.recordings import check_new
from labctl.safety.awake import staying_awake
from labctl.safety.children import kept_from_children
from labctl.safety.interlocks import Interlocks, Tripped, check_disk
from labctl.safety.lock import bench_lock
from labctl.safety.watchdog import Watchdog
from labctl.scripting.declaration import Protocol
from labctl.scripting.settings import Settings
from labctl.scripting.spelling import refuse_if_output_needed

_log = logging.getLogger(__name__)

DrawReport = Callable[[Path, Protocol, list[str]], Path]
"""Is given the recording, its protocol and the warnings, which it may add to. Returns the picture."""
Phase = Literal["connecting", "running", "paused", "stopping", "saving", "ended"]

# How long the engine itself tries to reach a lost potentiostat. The watchdog goes on after that.
PATIENCE_SECONDS = 30.0
# Switching off that takes this long raises the alarm; and this long, is left to the watchdog as a hang.
_ALARM_SECONDS, _HUNG_SECONDS = 5.0, 60.0
_WATCH_SECONDS = 0.1
_SIGNAL_SECONDS = 0.5
_ALARM = (
    "THE CELL MAY STILL BE ON: the potentiostat cannot be reached. Release its CELL ENABLE button by hand."
)


@dataclass(frozen=True)
class RunStatus:
    """A run at one moment, for whoever shows it."""

    phase: Phase
    kind: BenchKind
    alarm: str | None
    """Set while the cell's state is unknown."""
    settings: Settings = field(default_factory=Settings)
    elapsed: float = 0.0
    """Seconds recorded."""
    paused_for: float = 0.0
    """Seconds of that spent paused."""
    wait_left: float | None = None
    """Seconds until the wait in progress ends."""
    total_current: float = 0.0
    overload: bool = False
    segment: str | None = None
    prompt: str | None = None
    """What the operator must do before calling `confirm`."""
    excluded: frozenset[int] = frozenset()
    output: str | None = None
    """What the analog output is applying."""


class Run:
    """Any thread may call any method. None but `wait` blocks or touches an instrument."""

    def __init__(self, job: Job, draw_report: DrawReport | None = None) -> None:
        if job.out is not None:
            check_new(job.out)
        self.job = job
        self.simulated: SimulatedBench | None = None
        self.result: RunResult | None = None
        self._stop = Stop()
        self.stream = RunStream(self._stop)
        self._draw_report = draw_report if job.report else None
        # A notebook finds by it which cell a thread's `print` and `input` belong to.
        self._context = contextvars.copy_context()
        self._pause_requested = False
        self._controls: Controls | None = None
        self._watchdog: Watchdog | None = None
        self._worker: threading.Thread | None = None
        self._phase: Phase = "connecting"
        self._alarm: str | None = None
        self._alarm_due = math.inf
        self._warnings: list[str] = []
        # Not a daemon: the program cannot end before the cell is off and the file is closed.
        self._supervisor = threading.Thread(target=self._supervise, name="labctl supervisor", daemon=False)

    def start(self) -> Self:
        self._supervisor.start()
        return self

    def wait(self, timeout: float | None = None) -> RunResult | None:
        """The result, or None if the run is still going after `timeout` seconds."""
        self._supervisor.join(timeout)
        return self.result

    def abort(self, reason: str = "Stopped by the operator.") -> None:
        """Switch the cell off and end the run, whatever it is doing."""
        self._stop.request(StopReason("aborted", reason))

    def pause(self) -> None:
        """Hold the settings and go on recording. The protocol continues where it was on `resume`."""
        self._pause_requested = True

    def resume(self) -> None:
        self._pause_requested = False

    def confirm(self) -> None:
        """The operator has done what `status.prompt` asks."""
        if self._controls is not None:
            self._controls.prompt = None

    def note(self, text: str) -> None:
        self.stream.add_event(self.stream.samples, "note", text=text)

    def exclude(self, wire: int, excluded: bool = True) -> None:
        if self._controls is not None:
            self._controls.exclude(wire, excluded, "excluded by the operator")

    def set_speed(self, speed: float | None) -> None:
        """For a bench simulated in this process. None is flat out."""
        if self.simulated is not None:
            self.simulated.rig.speed = speed

    def status(self) -> RunStatus:
        controls, samples = self._controls, self.stream.samples
        alarm = self._alarm or (_ALARM if time.monotonic() > self._alarm_due else None)
        if controls is None:
            return RunStatus(self._phase, self.job.kind, alarm)
        until, rate = controls.waiting_until, controls.rate_hz
        return RunStatus(
            phase="paused" if self._phase == "running" and controls.paused else self._phase,
            kind=self.job.kind,
            alarm=alarm,
            settings=controls.settings,
            elapsed=samples / rate,
            paused_for=controls.paused_samples / rate,
            wait_left=None if until is None else max(0, until - samples) / rate,
            total_current=self.stream.total_current,
            overload=any(controls.checks.overloaded.values()),
            segment=next(reversed(controls.segments), None),
            prompt=controls.prompt,
            excluded=controls.excluded,
            output=self.stream.playing,
        )

    def clusters(self) -> Clusters | None:
        """The present state, or None with the cell off or too few cycles since the last change.

        It takes some tens of milliseconds, so a window calls it from a worker thread.
        """
        with suppress(TooShortError):
            if self._controls is not None and self._controls.settings.cell_on:
                return self._controls.recent_clusters()
        return None

    def _supervise(self) -> None:
        job = self.job
        _log.info("Starting %s on a %s bench: %s", job.protocol.name, job.kind, dict(job.parameters))
        with ExitStack() as until_saved:
            try:
                # Each of these steps is taken even if the one before it failed.
                with ExitStack() as closing, suppress(Stopped), self._stop.on_failure():
                    until_saved.enter_context(job.protocol.modules_in_use())
                    with kept_from_children(until_saved):
                        controls = self._controls = self._connect(closing)
                        closing.callback(self._make_safe, controls)
                        controls.clock.start()
                    self._watch(controls)
            except Exception as error:
                _log.exception("A clean-up step failed")
                self._warnings.append(f"A clean-up step failed: {StopReason.because_of(error).message}")
            finally:
                self._conclude()

    def _connect(self, closing: ExitStack) -> Controls:
        job, bench = self.job, self.job.bench
        if job.out is not None:
            check_disk(next(folder for folder in job.out.parents if folder.exists()), bench.limits)
        if job.simulation is not None:
            self.simulated = SimulatedBench(bench, job.simulation, job.seed)
            closing.callback(self.simulated.close)
            bench = self.simulated.bench
        else:
            # Dismissed last, so that if it must take over, the port and the lock are free.
            self._watchdog = Watchdog(bench)
            closing.callback(self._watchdog.close)
            closing.enter_context(bench_lock(bench.potentiostat.address))
            closing.enter_context(staying_awake())
        self._stop.check()
        instruments = assemble(bench, self.simulated, closing, self.stream.tap, self._ask)
        if self.simulated is None and instruments.output is not None:
            import_early()
        if self._watchdog is not None:
            self._watchdog.wait_until_ready()
        self._stop.check()
        # The header has the time of the start, so all that is slow comes before it.
        header = job.header(instruments)
        self.stream.open(job.out, header, real_time=self.simulated is None)
        _log.info("Recording to %s from %s", job.out, header.metadata["instruments"])
        interlocks = None if job.replayed else Interlocks(bench.limits, header)
        return Controls(
            instruments, self.stream, self._stop, interlocks, self._watchdog, job.out,
            pause_requested=lambda: self._pause_requested,
        )  # fmt: skip

    def _ask(self, text: str) -> None:
        assert self._controls is not None
        if not self.job.replayed:  # A recording does not care where the resistors are.
            self._controls.ask(text)

    def _watch(self, controls: Controls) -> None:
        self._phase = "running"
        self._worker = threading.Thread(
            target=self._context.run, args=(self._perform, controls), name="labctl protocol", daemon=True
        )
        self._worker.start()
        while not self._stop.wait(_WATCH_SECONDS):
            if self._watchdog is not None and not self._watchdog.on_duty:
                raise Tripped(
                    "watchdog", "This program stood still for 2 s, or its watchdog process was ended."
                )
            controls.clock.check_alive(
                _WATCH_SECONDS, controls.commands if controls.settings.cell_on else None
            )
            self.stream.check_pace()

    def _perform(self, controls: Controls) -> None:
        try:
            self._call_protocol(controls)
            controls.check_last()
            self._stop.request(StopReason("completed"))
        except Stopped:
            pass
        except BaseException as error:
            if isinstance(error, EOFError):  # On Windows, Ctrl-C ends an `input()` before its signal arrives.
                self._stop.wait(_SIGNAL_SECONDS)
            self._stop.request(StopReason.because_of(error, self.job.protocol.function.__code__.co_filename))

    def _call_protocol(self, controls: Controls) -> None:
        job = self.job
        if controls.output_refusal is not None:
            refuse_if_output_needed(job.protocol, controls.output_refusal)
        controls.name_script(job.protocol.function.__code__.co_filename)
        if job.protocol.modules is not None:
            job.protocol.modules.on_import = lambda file, source: self.stream.add_event(
                self.stream.samples, "module", file=file, source=source
            )
        for text in [*job.notices(), *controls.remarks]:
            controls.mark("notice", text=text)
        try:
            (job.perform or job.call_protocol)(controls)
        except SystemExit as leaving:
            if leaving.code:
                self._stop.request(StopReason("failed", f"The protocol exited: {leaving.code}", leaving))

    def _make_safe(self, controls: Controls) -> None:
        """Switch off, and then read the last samples."""
        began, self._phase = self._phase == "running", "stopping"
        if self._watchdog is not None:
            self._watchdog.take_over_in(_HUNG_SECONDS)
            self._alarm_due = time.monotonic() + _ALARM_SECONDS
        if self._keep_switching_off(controls):
            self._alarm_due = math.inf
            if self._alarm is not None:
                self._alarm = None
                self._notice("The potentiostat answered. The cell is off.")
        try:
            if began:
                controls.clock.finish()
        finally:
            controls.zero_output()

    def _keep_switching_off(self, controls: Controls) -> bool:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            try:
                controls.make_safe()
                return True
            except Exception as error:
                if self._alarm is None:
                    self._alarm = f"{_ALARM} {error}"
                    self._notice(self._alarm)
            if time.monotonic() > deadline:
                return False
            controls.clock.record_on(0.1)

    def _notice(self, text: str) -> None:
        self.stream.add_event(self.stream.samples, "notice", text=text)

    def _conclude(self) -> None:
        self._abandon_protocol()
        self._phase = "saving"
        self.stream.flush()
        reason, *later = self._stop.reasons()
        controls, safe = self._controls, self._alarm is None
        if not safe and reason.outcome == "completed":
            reason = StopReason("failed", "The cell could not be switched off.")
        self._warnings += [f"Also, as the run ended: {each.message}" for each in later]
        self._warnings += controls.warnings() if controls else []
        path = self.job.out if self.stream.header else None
        report: Path | None = None
        try:
            self._save(reason, safe)
            if path and self._draw_report and self.stream.samples:
                report = self._draw_report(path, self.job.protocol, self._warnings)
        except Exception as error:
            _log.exception("Saving did not finish")
            self._warnings.append(f"Saving did not finish: {StopReason.because_of(error).message}")
        finally:
            _log.info("The run %s. %s", reason.outcome, reason.message, exc_info=reason.error)
            results = dict(controls.results) if controls else {}
            has_steps = controls is not None and controls.has_steps and not self.job.replayed
            self.result = RunResult(
                reason.outcome, reason.message, path, report, safe, results, tuple(self._warnings),
                reason.error, resumable=has_steps and reason.outcome != "completed",
            )  # fmt: skip
            self._phase = "ended"

    def _save(self, reason: StopReason, safe: bool) -> None:
        sample = self.stream.samples
        if isinstance(reason.error, Tripped):
            self.stream.add_event(sample, "interlock", name=reason.error.interlock, message=str(reason.error))
        self.stream.add_event(
            sample, "end", outcome=reason.outcome, message=reason.message, traceback=reason.traceback,
            safe=safe, warnings=list(self._warnings),
        )  # fmt: skip
        if warning := self.stream.close(reason.outcome):
            self._warnings.append(warning)

    def _abandon_protocol(self) -> None:
        """A protocol stuck in a loop can no longer reach an instrument, but would keep a core busy."""
        if self._worker is not None:
            self._worker.join(0.5)
            if self._worker.is_alive():
                raise_in(self._worker, Stopped)
