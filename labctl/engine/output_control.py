"""The analog output as the protocol's thread works it: connecting EXT INPUT, starting, pausing, stopping."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from labctl.bench.assembly import Instruments
from labctl.engine.checks import Checks
from labctl.engine.clocks import RealClock, SimulatedClock
from labctl.engine.output_feed import OutputFeed
from labctl.engine.output_sources import source_of
from labctl.engine.output_stretch import OutputStretch
from labctl.engine.run_stream import RunStream
from labctl.engine.stopping import Stop
from labctl.errors import OutputStopped
from labctl.scripting.programs import Applied, Program
from labctl.scripting.settings import Settings

_FAILURES_TOLD = 3


class OutputControl:
    """EXT INPUT is connected only while a program runs, and the output is at zero when it is switched."""

    def __init__(
        self,
        feed: OutputFeed,
        instruments: Instruments,
        stream: RunStream,
        stop: Stop,
        clock: RealClock | SimulatedClock,
        checks: Checks,
        exclusively: Callable[[], AbstractContextManager[None]],
        excluded: Callable[[], frozenset[int]],
    ) -> None:
        self._feed, self._instruments, self._stream, self._stop = feed, instruments, stream, stop
        self._clock, self._checks, self._exclusively, self._excluded = clock, checks, exclusively, excluded
        self._applied = Applied(0)
        self._stretch: OutputStretch | None = None
        self._paused: OutputStretch | None = None
        self._untold: OutputStopped | None = None
        self._clamped = 0
        self._failures: list[str] = []

    @property
    def playing(self) -> OutputStretch | None:
        stretch = self._stretch
        return stretch if stretch is not None and not stretch.has_ended else None

    def start(self, program: Program, settings: Settings) -> Applied:
        """Returns once the first value has been applied."""
        self._untold, self._applied = None, Applied(0)
        self._applied.start = self._begin(program, 0, settings)
        self.raise_failure()
        return self._applied

    def stop(self, reason: str = "done") -> None:
        """Returns once the output is at zero, and disconnected."""
        self._feed.end(reason)
        while (stretch := self.playing) is not None:
            self.let_time_pass(stretch)
        self.tidy()

    def pause(self) -> None:
        stretch = self.playing
        self.stop("paused")
        self._paused = stretch if stretch is not None and stretch.reason == "paused" else None

    def resume(self, settings: Settings) -> bool:
        """Whether there was a program to go on with."""
        stretch, self._paused = self._paused, None
        if stretch is not None:
            self._begin(stretch.program, stretch.played + stretch.written, settings)
        return stretch is not None

    @contextmanager
    def moving_potential(self, volts: float) -> Iterator[None]:
        """First lets play what is already written, if it would leave the window at the new V."""
        safe_from = self._feed.potential_will_move(volts)
        while (stretch := self.playing) is not None and self._stream.samples < safe_from:
            self.let_time_pass(stretch)
        self._feed.potential_moves()
        yield
        # After a failed command V may be either, so the narrower bounds stay.
        self._feed.potential_moved(volts)

    def tidy(self) -> None:
        """Disconnect, if a stretch has ended."""
        if (stretch := self._stretch) is None or not stretch.has_ended:
            return
        self._take_note(stretch)
        self._untold = stretch.failure
        self._applied.stop, self._applied.clamped = stretch.stop, self._applied.clamped + stretch.clamped
        with self._exclusively(), self._stop.on_failure():
            self._connect(False)

    def raise_failure(self) -> None:
        """Each failure is raised once."""
        self.tidy()
        failure, self._untold = self._untold, None
        if failure is not None:
            raise failure

    def warnings(self, ended_with: str) -> list[str]:
        """For the end of the run, whose own message is `ended_with`."""
        if (stretch := self._stretch) is not None:
            self._take_note(stretch)
        failures = [message for message in self._failures if message != ended_with]
        found = failures[:_FAILURES_TOLD]
        if more := len(failures[_FAILURES_TOLD:]):
            found.append(f"The output failed {more} more times. The recording has each.")
        if self._clamped:
            seconds = self._clamped / self._instruments.daq.rate_hz
            found.append(
                f"The output was clamped for {seconds:.3g} s in all, by the bench's limit or its potential "
                "window. The recording has what was really applied."
            )
        if self._feed.slowest is not None:
            taken, allowed = self._feed.slowest
            found.append(
                f"A waveform or a feedback law once took {1e3 * taken:.0f} ms. The simulation waited for it, "
                f"but in a real run it may be late after {1e3 * allowed:.0f} ms, and the output goes to zero."
            )
        return found

    def _begin(self, program: Program, played: int, settings: Settings) -> int:
        assert settings.potential is not None and settings.plan is not None
        bench = self._instruments.bench
        self._clock.await_samples(round(self._clock.now()))
        source = source_of(program, self._stream, bench.output_latency, self._excluded)
        # Whether E MONITOR includes the compensation's voltage is not known.
        check = "potential" in bench.monitor_inputs and not settings.plan.compensation_ohms
        with self._exclusively(), self._stop.on_failure():
            self._connect(True)
            stretch = self._stretch = self._feed.begin(
                program, source, played, settings.potential, check=check
            )
        while not stretch.has_ended and (stretch.start is None or self._stream.samples < stretch.start):
            self.let_time_pass(stretch)
        assert stretch.start is not None
        return stretch.start

    def _connect(self, on: bool) -> None:
        if self._checks.external_input != on:
            self._instruments.potentiostat.set_external_input(on)
            self._checks.external_input = on

    def let_time_pass(self, stretch: OutputStretch) -> None:
        """A moment, which in a simulation ends where the stretch starts, ends or must be fed."""
        self._stop.check()
        goal = stretch.next_turn
        if stretch.start is not None and self._stream.samples < stretch.start:
            goal = min(goal, stretch.start)
        self._clock.await_read(goal)

    def _take_note(self, stretch: OutputStretch) -> None:
        self._stretch = None
        self._clamped += stretch.clamped
        if stretch.failure is not None:
            self._failures.append(str(stretch.failure))
