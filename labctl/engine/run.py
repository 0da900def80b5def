"""One run, from connecting to the report.

The protocol has a thread of its own, and a supervisor thread outlasts it. The supervisor switches off
as soon as there is a reason to stop, without waiting for the protocol, which may be stuck.
"""

from __future__ import annotations

import ctypes
import math
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

from analysis.signals import Clusters, TooShortError
from labctl.bench.assembly import assemble
from labctl.bench.simulation import SimulatedBench
from labctl.engine.ending import Ending, Stop, Stopped
from labctl.engine.feed import Feed
from labctl.engine.job import BenchKind, Job, RunResult
from labctl.engine.live import Live
from labctl.engine.operator import Operator
from labctl.engine.reporting import draw_run_report
from labctl.recordings import check_new
from labctl.safety.awake import staying_awake
from labctl.safety.interlocks import Interlocks, Tripped, check_disk
from labctl.safety.lock import bench_lock
from labctl.safety.watchdog import Watchdog
from labctl.scripting.bench import Bench
from labctl.scripting.settings import Settings

Phase = Literal["connecting", "running", "paused", "stopping", "saving", "ended"]

# How long the engine itself tries to reach a lost potentiostat. The watchdog goes on after that.
PATIENCE_SECONDS = 30.0
# Switching off that takes this long raises the alarm; and this long, is left to the watchdog as a hang.
_ALARM_SECONDS, _HUNG_SECONDS = 5.0, 60.0
_WATCH_SECONDS = 0.1
_ALARM = (
    "THE CELL MAY STILL BE ON: the potentiostat cannot be reached. Release its CELL ENABLE button by hand."
)


@dataclass(frozen=True)
class Status:
    """A run at one moment, for whoever shows it."""

    phase: Phase
    kind: BenchKind
    settings: Settings
    elapsed: float
    """Seconds recorded."""
    paused_for: float
    """Seconds of that spent paused."""
    wait_left: float | None
    """Seconds until the wait in progress ends."""
    total_current: float
    overload: bool
    segment: str | None
    prompt: str | None
    """What the operator must do before calling `confirm`."""
    excluded: frozenset[int]
    alarm: str | None
    """Set while the cell's state is unknown."""


class Run:
    """Any thread may call any method. None but `wait` blocks or touches an instrument."""

    def __init__(self, job: Job) -> None:
        if job.out is not None:
            check_new(job.out)
        self.job = job
        self.simulated: SimulatedBench | None = None
        self.result: RunResult | None = None
        self._stop = Stop()
        self.feed = Feed(lambda error: self._stop.request(Ending.because_of(error)))
        self._operator = Operator()
        self._live: Live | None = None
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
        self._stop.request(Ending("aborted", reason))

    def pause(self) -> None:
        """Hold the settings and go on recording. The protocol continues where it was on `resume`."""
        self._operator.pause_requested = True

    def resume(self) -> None:
        self._operator.pause_requested = False

    def confirm(self) -> None:
        """The operator has done what `status.prompt` asks."""
        self._operator.prompt = None

    def note(self, text: str) -> None:
        self.feed.add_event(self.feed.samples, "note", text=text)

    def exclude(self, wire: int, excluded: bool = True) -> None:
        if self._live is not None:
            self._live.exclude(wire, excluded, "excluded by the operator")

    def set_speed(self, speed: float | None) -> None:
        """For a bench simulated in this process. None is flat out."""
        if self.simulated is not None:
            self.simulated.rig.speed = speed

    def status(self) -> Status:
        live, feed = self._live, self.feed
        rate = live.rate_hz if live else 1.0
        until = live.waiting_until if live else None
        return Status(
            phase="paused" if self._phase == "running" and self._operator.paused else self._phase,
            kind=self.job.kind,
            settings=live.settings if live else Settings(),
            elapsed=feed.samples / rate,
            paused_for=(live.paused_samples if live else 0) / rate,
            wait_left=None if until is None else max(0, until - feed.samples) / rate,
            total_current=feed.total_current,
            overload=bool(live and (live.controls.overload.current or live.controls.overload.potential)),
            segment=next(reversed(live.segments), None) if live else None,
            prompt=self._operator.prompt,
            excluded=self._operator.excluded,
            alarm=self._alarm or (_ALARM if time.monotonic() > self._alarm_due else None),
        )

    def clusters(self) -> Clusters | None:
        """The present state, or None with the cell off or too few cycles since the last change.

        It takes some tens of milliseconds, so a window calls it from a worker thread.
        """
        with suppress(TooShortError):
            if self._live is not None and self._live.settings.cell_on:
                return self._live.recent_clusters()
        return None

    def _supervise(self) -> None:
        try:
            # Each of these steps is taken even if the one before it failed.
            with ExitStack() as closing, suppress(Stopped), self._stop.on_failure():
                live = self._live = self._connect(closing)
                closing.callback(live.timekeeper.finish)
                closing.callback(self._make_safe, live)
                self._watch(live)
        except Exception as error:
            self._warnings.append(f"A clean-up step failed: {Ending.because_of(error).message}")
        finally:
            self._conclude()

    def _connect(self, closing: ExitStack) -> Live:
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
        instruments = assemble(bench, self.simulated, closing, self.feed.tap, self._ask)
        header = job.header(instruments)
        if self._watchdog is not None:
            self._watchdog.wait_until_ready()
        self._stop.check()
        self.feed.open(job.out, header, real_time=not instruments.stepped)
        interlocks = None if job.replayed else Interlocks(bench.limits, header)
        return Live(instruments, self.feed, self._stop, self._operator, interlocks, self._watchdog, job.out)

    def _ask(self, text: str) -> None:
        assert self._live is not None
        if not self.job.replayed:  # A recording does not care where the resistors are.
            self._live.ask(text)

    def _watch(self, live: Live) -> None:
        live.timekeeper.start()
        self._phase = "running"
        self._worker = threading.Thread(
            target=self._perform, args=(live,), name="labctl protocol", daemon=True
        )
        self._worker.start()
        while not self._stop.wait(_WATCH_SECONDS):
            if self._watchdog is not None and not self._watchdog.on_duty:
                raise Tripped(
                    "watchdog", "This program stood still for 2 s, or its watchdog process was ended."
                )
            live.timekeeper.check_alive(_WATCH_SECONDS)
            self.feed.check_pace()

    def _perform(self, live: Live) -> None:
        protocol = self.job.protocol
        try:
            if self.job.perform is None:
                protocol(Bench(live), **self.job.parameters)
            else:
                self.job.perform(live)
            self._stop.request(Ending("completed"))
        except Stopped:
            pass
        except SystemExit as leaving:
            failure = Ending("failed", f"The protocol exited: {leaving.code}", leaving)
            self._stop.request(failure if leaving.code else Ending("completed"))
        except BaseException as error:
            self._stop.request(Ending.because_of(error, protocol.function.__code__.co_filename))

    def _make_safe(self, live: Live) -> None:
        self._phase = "stopping"
        if self._watchdog is not None:
            self._watchdog.take_over_in(_HUNG_SECONDS)
            self._alarm_due = time.monotonic() + _ALARM_SECONDS
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            try:
                live.controls.make_safe()
                break
            except Exception as error:
                if self._alarm is None:
                    self._alarm = f"{_ALARM} {error}"
                    self.feed.add_event(self.feed.samples, "notice", text=self._alarm)
                if time.monotonic() > deadline:
                    return
                live.timekeeper.record_on(0.1)
        self._alarm_due = math.inf
        if self._alarm is not None:
            self._alarm = None
            self.feed.add_event(
                self.feed.samples, "notice", text="The potentiostat answered. The cell is off."
            )

    def _conclude(self) -> None:
        ending = self._stop.ending or Ending("failed", "The run engine stopped unexpectedly.")
        outcome, message = ending.outcome, ending.message
        safe = self._alarm is None
        if not safe and outcome == "completed":
            outcome, message = "failed", "The cell could not be switched off."
        self._abandon_protocol()
        self._phase = "saving"
        path = self.job.out if self.feed.header else None
        report: Path | None = None
        try:
            sample = self.feed.samples
            if isinstance(ending.error, Tripped):
                self.feed.add_event(
                    sample, "interlock", name=ending.error.interlock, message=str(ending.error)
                )
            self.feed.add_event(
                sample, "end", outcome=outcome, message=message, traceback=ending.traceback, safe=safe
            )
            if warning := self.feed.close(outcome):
                self._warnings.append(warning)
            if path and self.job.report and self.feed.samples:
                report = draw_run_report(path, self.job.protocol, self._warnings)
        except Exception as error:
            self._warnings.append(f"Saving did not finish: {Ending.because_of(error).message}")
        finally:
            results = dict(self._live.results) if self._live else {}
            self.result = RunResult(
                outcome, message, path, report, safe, results, tuple(self._warnings), ending.error
            )
            self._phase = "ended"

    def _abandon_protocol(self) -> None:
        """A protocol stuck in a loop can no longer reach an instrument, but would keep a core busy."""
        if self._worker is not None:
            self._worker.join(0.5)
            if self._worker.is_alive():
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(self._worker.ident or 0), ctypes.py_object(Stopped)
                )
