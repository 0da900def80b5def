"""The bench as a protocol sees it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeVar

from labctl.errors import ImpossibleSetting, InputError
from labctl.scripting.arguments import checked_number, checked_seconds, storable
from labctl.scripting.programs import (
    Applied,
    Program,
    check_unclamped,
    feedback_program,
    length_of,
    waveform_program,
)
from labctl.scripting.ramp import ramp

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from analysis.signals import Clusters
    from drivers.coupling import Plan
    from labctl.recordings import Recording
    from labctl.scripting.backend import Backend
    from labctl.scripting.programs import Law, Waveform

T = TypeVar("T")

# In a simulation or a dry run, a loop that only asks for the time or the data would never end. So once it
# has asked this often at one moment, each further question takes a little time.
_FREE_QUESTIONS = 200
_QUESTION_SECONDS = 0.02


@dataclass
class Span:
    """The samples of a segment. `stop` is set when its `with` block ends."""

    start: int
    stop: int | None = None


class Bench:
    """The instruments, in volts, ohms, amperes and seconds.

    Every call can be paused or aborted, and however the protocol ends, the engine switches the cell and
    its compensation off. So a protocol needs no clean-up code.
    """

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._in_step = self._in_output = False
        self._questions, self._asked_at = 0, 0.0

    @property
    def wires(self) -> int:
        return self._backend.bench.wires

    @property
    def rate_hz(self) -> float:
        return self._backend.rate_hz

    @property
    def monitors(self) -> tuple[str, ...]:
        """The monitor channels that are recorded: "potential", "current", both or neither."""
        return tuple(self._backend.bench.monitor_inputs)

    @property
    def has_output(self) -> bool:
        """Whether the bench has an analog output, which `play` and `feedback` need."""
        return self._backend.output_refusal is None

    @property
    def output_limit(self) -> float:
        """The most that the output may add to V, in volts. It is 0 without an output."""
        output = self._backend.bench.output
        return output.limit if output and self.has_output else 0.0

    @property
    def current_limit(self) -> float:
        """The total current, in amperes, above which the range overloads or an interlock trips."""
        bench = self._backend.bench
        overload = bench.potentiostat.limits.range_for(bench.potentiostat.current_range).overload
        return min(bench.limits.total_current, overload)

    @property
    def latency(self) -> float:
        """The shortest delay of a feedback law, in seconds. Raises InputError without an output."""
        self._need_output()
        return self._backend.bench.output_latency

    @property
    def time(self) -> float:
        """Seconds since the run began, by the DAQ's clock. It goes on during a pause."""
        self._count_question()
        return round(self._backend.now()) / self.rate_hz

    @property
    def paused_time(self) -> float:
        """Seconds of `time` that the run has spent paused."""
        return self._backend.paused_samples / self.rate_hz

    @property
    def potential(self) -> float | None:
        return self._backend.settings.potential

    @property
    def coupling(self) -> Plan | None:
        """What the resistors achieve: `coupling`, `total_ohms`, `parallel_ohms` and `series_ohms`."""
        return self._backend.settings.plan

    @property
    def total_ohms(self) -> float:
        """The R_tot that was last asked for: at first, the bench file's."""
        return self._backend.settings.requested["total_ohms"] or self._backend.bench.array.total_ohms

    @property
    def is_on(self) -> bool:
        return self._backend.settings.cell_on

    @property
    def excluded(self) -> frozenset[int]:
        return self._backend.excluded

    @property
    def results(self) -> Mapping[str, Any]:
        return MappingProxyType(self._backend.results)

    @property
    def dry_run(self) -> bool:
        """True while steps are only listed, or skipped on resuming. Guard what acts outside the bench."""
        return self._backend.dry_run

    @property
    def resuming(self) -> bool:
        """True in a resumed run until time first passes. Until then the cell is off, despite `is_on`."""
        return False

    @cached_property
    def random(self) -> np.random.Generator:
        """Random numbers that the run's seed fixes."""
        import numpy as np

        return np.random.default_rng(self._backend.seed)

    def check(
        self,
        *,
        potential: float | None = None,
        coupling: float | None = None,
        total_ohms: float | None = None,
        output: float | None = None,
    ) -> None:
        """Raise now if the bench would refuse these settings later. Nothing is changed.

        `output` is the largest size of a waveform or a feedback, in volts. It must not need clamping.
        """
        if potential is not None:
            self._backend.bench.check_potential(checked_number("The potential", potential))
        if output is not None:
            self._need_output()
            check_unclamped(self._backend.bench, abs(checked_number("The output", output)), potential)
        if coupling is not None:
            self._plan(coupling, total_ohms)
        elif total_ohms is not None:
            try:
                self._plan(self._backend.settings.requested["coupling"] or 0, total_ohms)
            except ImpossibleSetting:  # It may be meant for another K.
                self._plan(0, total_ohms)

    def set_potential(self, volts: float) -> float:
        """Set the circuit potential V, and return the value achieved. For more than 10 mV, use `ramp`."""
        self._backend.bench.check_potential(volts := checked_number("The potential", volts))
        return self._backend.set_potential(volts)

    def ramp(self, volts: float, rate: float = 0.01) -> None:
        """Move to a potential at `rate` V/s, in steps too small to overload the current range.

        It takes the distance over the rate, and any pause. With the cell off, the potential is set at once.
        """
        ramp(self, volts, rate)

    def set_coupling(self, coupling: float, total_ohms: float | None = None) -> Plan:
        """Set K at the total resistance R_tot, which otherwise stays as it was: at first, the bench file's.

        Resistors switch only with the cell off, so a cell that is on goes off for that moment.
        """
        backend = self._backend
        plan, coupling, total_ohms = self._plan(coupling, total_ohms)
        if plan == self.coupling:
            return plan
        self._refuse_during_output("The coupling cannot change")
        was_on = self.is_on
        if was_on:
            backend.cell_off()
        backend.set_coupling(plan, coupling, total_ohms)
        if was_on:
            backend.cell_on()
        return plan

    def cell_on(self) -> None:
        """Connect the cell. If no coupling has been set, the wires are uncoupled."""
        if self.potential is None:
            raise InputError("The cell cannot go on without a potential. Call set_potential first.")
        if not self.is_on:
            self._refuse_during_output("The cell cannot go on again")
        if self.coupling is None:
            self.set_coupling(0)
        self._backend.cell_on()

    def cell_off(self) -> None:
        self._backend.cell_off()

    def pulse(self, amplitude: float, width: float) -> None:
        """Add `amplitude` volts for `width` seconds. Commands are late: the monitor has the truth."""
        amplitude, width = checked_number("A pulse's amplitude", amplitude), checked_seconds(width)
        if self.potential is None or not self.is_on:
            raise InputError("A pulse needs the cell on. Call cell_on first.")
        self._refuse_during_output("A pulse cannot be given")
        self._backend.bench.check_potential(self.potential + amplitude)
        self._backend.pulse(amplitude, width)

    def play(
        self, waveform: Waveform, duration: float | None = None, *, rate_hz: float | None = None
    ) -> Applied:
        """Add a waveform to V, on the DAQ's own clock, and return when it has ended. The cell must be on.

        `waveform` is a list of volts, or a function that takes the seconds played and returns volts.
        A list has `rate_hz` samples a second, by default the bench's. It is played once, or repeated for
        `duration` seconds. Values are clamped to `output_limit` and to the potential window.
        A pause takes the output to zero and does not count. Raises `OutputStopped` if the function fails.
        """
        self._need_output()
        program = waveform_program(waveform, rate_hz, self.rate_hz)
        if duration is None and program.period is None:
            raise InputError("A function of time needs a duration. Or use `with bench.playing(function):`.")
        return self._apply_for(program, program.period_seconds if duration is None else duration)

    def playing(self, waveform: Waveform, *, rate_hz: float | None = None) -> AbstractContextManager[Applied]:
        """As `play`, until a `with` block ends. A failure is raised by a wait, or at its end."""
        self._need_output()
        return self._applying(waveform_program(waveform, rate_hz, self.rate_hz))

    def feedback(self, law: Law, duration: float, *, history: float = 1.0) -> Applied:
        """Add to V what a law makes of the wires' signals, for `duration` seconds. The cell must be on.

        `law` is an `analysis.feedback.FeedbackLaw` with no delay under `latency`. Or it is a function, which
        after each read of the DAQ is given the last `history` seconds as `RecentSamples`, and returns volts.
        Clamping and pauses are as in `play`. If the law raises, gives NaN or is late, the output goes to zero
        and `OutputStopped` is raised.
        """
        return self._apply_for(self._feedback_program(law, history), duration)

    def feeding_back(self, law: Law, *, history: float = 1.0) -> AbstractContextManager[Applied]:
        """As `feedback`, until a `with` block ends. A failure is raised by a wait, or at its end."""
        return self._applying(self._feedback_program(law, history))

    def wait(self, seconds: float) -> None:
        """Hold the settings for this long from now. Time spent paused does not count.

        Fractions of a sample add up. Commands take time too, so a timed loop should use `wait_until`.
        """
        self._backend.wait(checked_seconds(seconds))

    def wait_until(self, time: float) -> None:
        """Hold the settings until `bench.time` is `time` seconds, so that a loop does not drift.

        A moment that has passed takes no time. If it is more than 0.25 s ago, the run ends with a warning.
        To go on after a pause where the loop was, add `bench.paused_time`.
        """
        self._backend.wait_until(checked_seconds(time))

    def wait_until_settled(self, limit: float, *, at_least: float = 0, every: float = 25) -> bool:
        """Wait until three checks in a row, `every` seconds apart, find the same state. False at `limit`."""
        from analysis.signals import TooShortError, settled

        limit, every = checked_seconds(limit), max(checked_seconds(every), 1.0)
        states: list[Clusters] = []
        earliest = min(limit, max(checked_seconds(at_least), 3 * every))
        if self.dry_run:
            self.wait(earliest)
            with self._backend.optional():
                self.wait(limit - earliest)
            return False
        waited = max(0.0, earliest - 3 * every)
        self.wait(waited)
        while waited < limit:
            self.wait(min(every, limit - waited))
            waited += every
            try:
                states.append(self.clusters())
            except TooShortError:
                states.clear()
            if settled(states):
                return True
        self._backend.mark("notice", text=f"The state had not settled after {limit:g} s.")
        return False

    def attempts(self, candidates: Iterable[T]) -> Iterator[T]:
        """Loop over things to try until one works. A dry run then knows that the first may be the last."""
        for index, candidate in enumerate(candidates):
            if index == 0:
                yield candidate
            else:
                with self._backend.optional():
                    yield candidate

    @contextmanager
    def segment(self, name: str, **tags: Any) -> Iterator[Span]:
        """Name a part of the run. It is analysed and reported on its own."""
        span = Span(self._backend.mark("segment_start", name=str(name), tags=storable("A tag", tags)))
        try:
            yield span
        finally:
            span.stop = self._backend.mark("segment_end", name=str(name))

    def step(self, label: str, function: Callable[[], T]) -> T:
        """Call `function` as one step of the run, and return its value, which must be storable as a result.

        If the run is cut short, `labctl run --resume` skips the steps that were finished. It gives their
        values, as plain lists and dictionaries, and their results. `label` says what the step does, such as
        its settings: a run is resumed only if the labels are the same. A step inside another is part of it.
        """
        if self._in_step:
            return function()
        self._backend.mark("step_start", label=str(label))
        self._in_step = True
        try:
            value = function()
        except Exception as error:
            self._backend.mark("step_failed", label=str(label), error=str(error) or type(error).__name__)
            raise
        finally:
            self._in_step = False
        settings = self._backend.settings.requested | {"cell_on": self.is_on}
        stored = storable(f"The value of the step {label!r}", value)
        self._backend.mark("step_end", label=str(label), value=stored, settings=settings)
        return value

    def clusters(self) -> Clusters:
        """The state of the last 30 cycles with the cell on and the settings as they were then."""
        self._count_question()
        return self._backend.clusters()

    def currents(self, seconds: float) -> NDArray[np.float32]:
        """The last `seconds` of samples × wires, in amperes, up to the DAQ's latest read."""
        self._count_question()
        all_there_is = self._backend.now() / self.rate_hz + 1
        return self._backend.currents(checked_seconds(min(checked_number("A time", seconds), all_there_is)))

    def analyze(self, function: Callable[[Recording], T], *, in_dry_run: T) -> T:
        """`function` of everything recorded so far. A dry run has no data, and gives `in_dry_run`."""
        self._count_question()
        return self._backend.analyze(function, in_dry_run)

    def exclude(self, wire: int, reason: str = "") -> None:
        """Leave a wire, counted from 0, out of the analysis. It is still recorded."""
        if wire not in range(self.wires):
            raise InputError(f"There is no wire {wire!r}. In a protocol they are 0 to {self.wires - 1}.")
        self._backend.exclude(int(wire), True, str(reason))

    def result(self, name: str, value: Any) -> None:
        """Keep numbers, text, arrays, or lists and dictionaries of them, in the recording."""
        self._backend.mark("result", name=str(name), value=storable(f"The result {name!r}", value))

    def append(self, name: str, entry: Any) -> None:
        """Add one entry to a result that is a list, such as one point of a sweep."""
        if not isinstance(self.results.get(str(name), []), list):
            raise InputError(f"The result {name!r} is not a list, so nothing can be appended to it.")
        entry = storable(f"An entry of {name!r}", entry)
        self._backend.mark("result", name=str(name), value=entry, append=True)

    def note(self, text: str) -> None:
        """Show a line to the operator, and keep it in the recording."""
        self._backend.mark("note", text=str(text))

    def ask(self, text: str) -> None:
        """Tell the operator to do something, and wait until they confirm it."""
        self._backend.ask(str(text))

    def _need_output(self) -> None:
        if self._backend.output_refusal is not None:
            raise InputError(self._backend.output_refusal)

    def _refuse_during_output(self, what: str) -> None:
        if self._in_output:
            raise InputError(f"{what} during a waveform or a feedback. Do it after its `with` block.")

    def _feedback_program(self, law: Law, history: float) -> Program:
        return feedback_program(law, history, self.rate_hz, self.wires, self.latency)

    def _apply_for(self, program: Program, duration: float) -> Applied:
        with self._applying(replace(program, length=length_of(duration, self.rate_hz))) as applied:
            self._backend.await_output()
        return applied

    @contextmanager
    def _applying(self, program: Program) -> Iterator[Applied]:
        self._refuse_during_output("A second output cannot start")
        if not self.is_on:
            raise InputError("A waveform or a feedback needs the cell on. Call cell_on first.")
        applied = self._backend.start_output(program)
        self._in_output = True
        try:
            yield applied
        finally:
            self._in_output = False
            self._backend.stop_output()

    def _count_question(self) -> None:
        backend = self._backend
        if not backend.real_time:
            self._questions = self._questions + 1 if backend.now() == self._asked_at else 0
            if self._questions > _FREE_QUESTIONS:
                backend.wait(_QUESTION_SECONDS)
            self._asked_at = backend.now()

    def _plan(self, coupling: float, total_ohms: float | None) -> tuple[Plan, float, float]:
        """The settings, and the K and R_tot that they stand for."""
        from labctl.bench.dummy_record import require_dummy_test

        backend = self._backend
        if total_ohms is None:
            total_ohms = self.total_ohms
        coupling, total_ohms = checked_number("K", coupling), checked_number("R_tot", total_ohms)
        plan = backend.bench.plan(coupling, total_ohms)
        if plan.compensation_ohms:
            require_dummy_test(backend.bench, backend.identity)
        return plan, coupling, total_ohms
