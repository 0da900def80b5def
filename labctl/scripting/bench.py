"""The bench as a protocol sees it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeVar

from labctl.errors import ImpossibleSetting, InputError
from labctl.scripting.arguments import check_callable, checked_number, checked_seconds, checked_wire, storable
from labctl.scripting.programs import (
    Applied,
    Program,
    check_unclamped,
    feedback_program,
    length_of,
    waveform_program,
)
from labctl.scripting.ramp import checked_rate, ramp_potentials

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
    """The samples of a segment, counted from the start of the recording. `stop` is set at its end."""

    start: int
    stop: int | None = None


class Bench:
    """The instruments, as a protocol uses them. labctl gives a bench to the protocol as its first argument.

        @labctl.protocol
        def example(bench: labctl.Bench) -> None:
            bench.set_coupling(-0.88)
            bench.set_potential(1.05)
            bench.cell_on()
            bench.wait(600)
            bench.note(bench.clusters().describe())

    Settings: `set_potential`, `ramp`, `set_coupling`, `cell_on`, `cell_off`, `pulse`, `check`.
    Waiting: `wait`, `wait_until`, `wait_until_settled`, `ask`.
    The analog output: `play`, `playing`, `feedback`, `feeding_back`.
    Reading data: `clusters`, `currents`, `analyze`, `exclude`.
    Storing results: `result`, `append`, `note`.
    Structure: `segment`, `step`, `attempts`.

    Values are in volts, ohms, amperes and seconds. Wires are counted from 0.

    A bad value raises `labctl.InputError` before anything is sent to an instrument. If an instrument fails,
    the call raises that instrument's error. An error that the protocol does not catch ends the run.
    Every call can be paused or aborted. However the protocol ends, labctl switches off the cell and its
    compensation, so a protocol needs no clean-up code.
    """

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._in_step = self._in_output = False
        self._questions, self._asked_at = 0, 0.0

    @property
    def wires(self) -> int:
        """The number of wires."""
        return self._backend.bench.wires

    @property
    def rate_hz(self) -> float:
        """The number of samples that are recorded each second, for each wire."""
        return self._backend.rate_hz

    @property
    def monitors(self) -> tuple[str, ...]:
        """The monitors that are recorded: "potential", "current", both or neither."""
        return tuple(self._backend.bench.monitor_inputs)

    @property
    def has_output(self) -> bool:
        """Whether the bench has an analog output, which `play` and `feedback` need."""
        return self._backend.output_refusal is None

    @property
    def output_limit(self) -> float:
        """The most that the analog output may add to V, in volts. It is 0 without an output."""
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
        """The shortest delay that a feedback law may have, in seconds.

        Raises:
            InputError: The bench has no analog output.
        """
        self._need_output()
        return self._backend.bench.output_latency

    @property
    def time(self) -> float:
        """Seconds since the run began, by the DAQ's sample count. It continues during a pause.

        In a simulation, `time.sleep` and computing take none of this time. Only a loop that does nothing but
        ask for the time or the data makes it advance, so that such a loop can end.
        In a resumed run it starts again at 0.
        """
        self._count_question()
        return round(self._backend.now()) / self.rate_hz

    @property
    def paused_time(self) -> float:
        """How many seconds of `time` the run has spent paused."""
        return self._backend.paused_samples / self.rate_hz

    @property
    def potential(self) -> float | None:
        """The circuit potential V that is set, in volts. It is None before the first `set_potential`."""
        return self._backend.settings.potential

    @property
    def coupling(self) -> Plan | None:
        """The coupling that the resistors achieve, or None before they are first set.

        Its `coupling` is K. Its `total_ohms`, `parallel_ohms` and `series_ohms` are R_tot, R_p and R_s.
        """
        return self._backend.settings.plan

    @property
    def total_ohms(self) -> float:
        """The R_tot that was last asked for, in ohms. At first it is that of the bench file."""
        return self._backend.settings.requested["total_ohms"] or self._backend.bench.array.total_ohms

    @property
    def is_on(self) -> bool:
        """Whether the cell is on."""
        return self._backend.settings.cell_on

    @property
    def excluded(self) -> frozenset[int]:
        """The wires, counted from 0, that the protocol or the operator has left out of the analysis."""
        return self._backend.excluded

    @property
    def results(self) -> Mapping[str, Any]:
        """What `result` and `append` have stored so far, by name. It is for reading only."""
        return MappingProxyType(self._backend.results)

    @property
    def dry_run(self) -> bool:
        """True in a dry run, and while a resumed run skips its finished steps.

        No instrument is used then. Test it before you act outside the bench, for example to write a file.
        """
        return self._backend.dry_run

    @property
    def resuming(self) -> bool:
        """True in a resumed run, until the protocol first waits or measures again.

        Until then the settings are only noted, and the cell is really off even if `is_on` is true.
        """
        return False

    @cached_property
    def random(self) -> np.random.Generator:
        """A NumPy generator of random numbers. The seed of the run fixes them."""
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
        """Raise an error now if the bench would refuse these settings later. Nothing is changed.

        Where the data will choose the settings, check the extreme values at the start of the protocol.

        Args:
            potential: A circuit potential V, in volts.
            coupling: A coupling strength K.
            total_ohms: An R_tot, in ohms. By default, `bench.total_ohms`.
            output: The peak of a waveform or a feedback, in volts. It must be within `output_limit`.
                If `potential` is given too, their sum and difference must be within the potential window.

        Raises:
            InputError: A value is not a finite number, or the bench cannot give it.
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
        """Set the circuit potential V in one step.

        With the cell on, use `ramp` for a change of more than 10 mV. A larger step charges the double layers
        so fast that the current range may overload.

        Args:
            volts: The potential, in volts.

        Returns:
            The potential that was set, in volts: the nearest one that the potentiostat can give.

        Raises:
            InputError: It is not a finite number, or is outside the potential window of the bench file.
        """
        self._backend.bench.check_potential(volts := checked_number("The potential", volts))
        return self._backend.set_potential(volts)

    def ramp(self, volts: float, rate: float = 0.01) -> None:
        """Move V to a new value in steps of at most 10 mV, so that the current range does not overload.

        It lasts the distance divided by the rate, plus any pause. If the commands are too slow for the rate,
        a note says so. With the cell off, V is set at once.

        Args:
            volts: The final potential, in volts.
            rate: The speed in V/s. It is above 0 for both directions.

        Raises:
            InputError: `set_potential` would refuse the potential, or the rate is not a number above 0.
        """
        volts, rate = checked_number("The potential", volts), checked_rate(rate)
        self.check(potential=volts)
        start = self.potential if self.is_on and self.potential is not None else volts
        distance = round(abs(volts - start), 9)
        if not distance:
            self.set_potential(volts)
            return
        potentials, seconds = ramp_potentials(start, volts, rate), distance / rate
        began = self.time - self.paused_time
        for number, potential in enumerate(potentials, 1):
            self.set_potential(potential)
            self.wait_until(began + self.paused_time + seconds * number / len(potentials))
        taken = self.time - self.paused_time - began
        if len(potentials) > 1 and taken > 1.01 * seconds + 0.05:
            self.note(f"A ramp ran at {distance / taken:.3g} V/s, not {rate:g}: the commands take too long.")

    def set_coupling(self, coupling: float, total_ohms: float | None = None) -> Plan:
        """Set the resistors and the IR compensation for a coupling strength K.

        Resistors switch only with the cell off. If they must change, a cell that is on goes off, and then on
        again. If they are set by hand, the call waits for the operator.

        Args:
            coupling: K. It is 0 for uncoupled wires, and must be above −1.
            total_ohms: R_tot, in ohms. By default it stays as it was: see `bench.total_ohms`.

        Returns:
            What the resistors achieve, as in `bench.coupling`. It can differ a little from the request.

        Raises:
            InputError: A value is not a finite number, or the bench cannot give it; a real bench needs
                compensation and has not passed the dummy-cell test; or the analog output is playing.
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
        """Switch the cell on, if it is off. If no coupling has been set, the wires are uncoupled.

        Raises:
            InputError: No potential has been set, or the cell went off inside the present `with` block of
                `playing` or `feeding_back`.
        """
        if self.potential is None:
            raise InputError("The cell cannot go on without a potential. Call set_potential first.")
        if not self.is_on:
            self._refuse_during_output("The cell cannot go on again")
        if self.coupling is None:
            self.set_coupling(0)
        self._backend.cell_on()

    def cell_off(self) -> None:
        """Switch off the cell and its compensation, and set the analog output to zero. Recording goes on."""
        self._backend.cell_off()

    def pulse(self, amplitude: float, width: float) -> None:
        """Add a rectangular pulse to V, with two commands to the potentiostat.

        Commands arrive late, and the pulse lasts about 30 ms longer than `width`. The potential monitor
        records the true pulse. For exact timing, use `play`.

        Args:
            amplitude: The height of the pulse, in volts. It may be negative.
            width: The time between the two commands, in seconds.

        Raises:
            InputError: A value is not a finite number, or `width` is negative; the pulse would leave the
                potential window; the cell is off; or the analog output is playing.
        """
        amplitude, width = checked_number("A pulse's amplitude", amplitude), checked_seconds(width)
        if self.potential is None or not self.is_on:
            raise InputError("A pulse needs the cell on. Call cell_on first.")
        self._refuse_during_output("A pulse cannot be given")
        self._backend.bench.check_potential(self.potential + amplitude)
        self._backend.pulse(amplitude, width)

    def play(
        self, waveform: Waveform, duration: float | None = None, *, rate_hz: float | None = None
    ) -> Applied:
        """Add a waveform to V through the analog output, and wait until it has ended.

        Values are clamped to `output_limit` and to the potential window. During a pause the output is zero,
        and afterwards the waveform continues where it was. Starting takes about half a second.

        Args:
            waveform: A list of volts, or a function that takes the seconds played and returns volts.
            duration: How long to play, in seconds. A list is repeated to fill it, and by default is played
                once. A function needs a duration.
            rate_hz: The samples per second of a list. By default, `bench.rate_hz`. Samples at another rate
                are interpolated linearly, with no filter.

        Returns:
            Where the waveform lies in the recording, and how many of its samples were clamped.

        Raises:
            InputError: An argument is not usable, the cell is off, or the output is missing or in use.
            OutputStopped: The function or the output failed. The output is zero, and the cell is still on.
        """
        self._need_output()
        program = waveform_program(waveform, rate_hz, self.rate_hz)
        if duration is None and program.period is None:
            raise InputError("A function of time needs a duration. Or use `with bench.playing(function):`.")
        return self._apply_for(program, program.period_seconds if duration is None else duration)

    def playing(self, waveform: Waveform, *, rate_hz: float | None = None) -> AbstractContextManager[Applied]:
        """Add a waveform to V during a `with` block. Otherwise it is the same as `play`.

            with bench.playing(lambda seconds: 0.01 * math.sin(3 * seconds)):
                bench.wait(200)
                state = bench.clusters()

        Inside the block you can wait, read data and change V. You cannot change the coupling, give a pulse
        or start another output. Leaving the block takes up to one second.

        Args:
            waveform: A list of volts, which is repeated, or a function from the seconds played to volts.
            rate_hz: The samples per second of a list. By default, `bench.rate_hz`.

        Returns:
            A context manager. `as` gives an `Applied`, which is complete after the block.

        Raises:
            InputError: As for `play`.
            OutputStopped: As for `play`. It comes from a wait inside the block, or from the block's end.
        """
        self._need_output()
        return self._applying(waveform_program(waveform, rate_hz, self.rate_hz))

    def feedback(self, law: Law, duration: float, *, history: float = 1.0) -> Applied:
        """Add a voltage to V that is computed from the wires' signals, and wait until that has ended.

        It uses the analog output. Clamping and pauses are as in `play`.

        Args:
            law: An `analysis.feedback.FeedbackLaw`, with no delay shorter than `bench.latency`. Or a
                function, which is given `RecentSamples` after each read of the DAQ and returns volts.
                It should answer well within 60 ms, and must not use the bench to wait or to give commands.
            duration: How long the feedback lasts, in seconds.
            history: How many seconds of samples a function is given. The most is 60 s, or a million values
                for all the wires together. A `FeedbackLaw` does not use it.

        Returns:
            Where the feedback lies in the recording, and how many of its samples were clamped.

        Raises:
            InputError: An argument is not usable, the cell is off, or the output is missing or in use.
            OutputStopped: The law raised an error, gave NaN or was late, or the output failed. The output
                is zero, and the cell is still on.
        """
        return self._apply_for(self._feedback_program(law, history), duration)

    def feeding_back(self, law: Law, *, history: float = 1.0) -> AbstractContextManager[Applied]:
        """Apply a feedback during a `with` block. The rules for the block are those of `playing`.

        Args:
            law: A `FeedbackLaw`, or a function from `RecentSamples` to volts, as for `feedback`.
            history: How many seconds of samples a function is given.

        Returns:
            A context manager. `as` gives an `Applied`, which is complete after the block.

        Raises:
            InputError: As for `feedback`.
            OutputStopped: As for `feedback`. It comes from a wait inside the block, or from the block's end.
        """
        return self._applying(self._feedback_program(law, history))

    def wait(self, seconds: float) -> None:
        """Hold the present settings for some time.

        Commands take time too, so a loop that must keep to a schedule should use `wait_until`.

        Args:
            seconds: How long, from now. A pause does not count. Fractions of a sample add up over calls.

        Raises:
            InputError: It is negative, or not a finite number.
            OutputStopped: A waveform or a feedback failed during the wait.
        """
        self._backend.wait(checked_seconds(seconds))

    def wait_until(self, time: float) -> None:
        """Hold the present settings until a moment of the run. A loop that is timed so does not drift.

        A moment in the past takes no time. If it is more than 0.25 s ago, the run ends with a warning.

        Args:
            time: The value of `bench.time` to wait for, in seconds. Add `bench.paused_time` to it, or the
                loop will hurry to catch up after a pause.

        Raises:
            InputError: It is negative, or not a finite number.
            OutputStopped: A waveform or a feedback failed during the wait.
        """
        self._backend.wait_until(checked_seconds(time))

    def wait_until_settled(self, limit: float, *, at_least: float = 0, every: float = 25) -> bool:
        """Wait until three checks in a row find the same state. Wires may drift between its clusters.

        Args:
            limit: The longest wait, in seconds.
            at_least: The shortest wait, in seconds, unless `limit` is shorter.
            every: The seconds between two checks. A value under 1 counts as 1.

        Returns:
            True if the state settled. False if `limit` came first, and in a dry run.

        Raises:
            InputError: A time is negative, or not a finite number.
            OutputStopped: A waveform or a feedback failed during the wait.
        """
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
        """Mark a loop that the data may end early, as in `for volts in bench.attempts([1.05, 1.09]):`.

        A dry run then counts every turn after the first as optional, and gives the duration as a range.

        Args:
            candidates: The things to try, such as a list or a range.

        Yields:
            Each candidate in turn.

        Raises:
            InputError: `candidates` is not something that a loop can go through.
        """
        try:
            numbered = enumerate(candidates)
        except TypeError:
            raise InputError(f"bench.attempts needs a list or a range, not {candidates!r}.") from None
        for index, candidate in numbered:
            if index == 0:
                yield candidate
            else:
                with self._backend.optional():
                    yield candidate

    @contextmanager
    def segment(self, name: str, **tags: Any) -> Iterator[Span]:
        """Name the part of the run inside a `with` block. It is analysed and reported on its own.

        Args:
            name: The name, which reports and the window show.
            **tags: Values to store with the segment, of the kinds that `result` takes.

        Returns:
            A context manager. `as` gives the segment's `start` and `stop`, as sample numbers of the
            recording. `stop` is None until the block ends.

        Raises:
            InputError: A tag cannot be stored.
        """
        span = Span(self._backend.mark("segment_start", name=str(name), tags=storable("A tag", tags)))
        try:
            yield span
        finally:
            span.stop = self._backend.mark("segment_end", name=str(name))

    def step(self, label: str, function: Callable[[], T]) -> T:
        """Call a function as one step of the run, so that a resumed run need not repeat it.

        `labctl run --resume` calls the protocol again from its start. Each finished step then gives its
        stored value and results, and `function` is not called. The code between these steps runs with
        `dry_run` true, and must not read data. A step inside another step is part of the outer one.

        Args:
            label: What the step does, such as its settings. A run is resumed only if the labels are the same.
            function: A function with no arguments. It must return something that `result` can store.

        Returns:
            The value of `function()`. For a skipped step it comes as plain lists and dictionaries.

        Raises:
            InputError: `function` is not a function, or its value cannot be stored; or the steps differ from
                those of the run that is being resumed.
        """
        check_callable("bench.step", function)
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
        """Find the state of the wires, from the last 30 cycles with the cell on.

        Only samples since the settings last changed, or the analog output started or stopped, are used. With
        the cell off, the result is for the last time that it was on. Just after a waveform or a feedback, it
        is for the time under that output.

        Returns:
            An `analysis.signals.Clusters`, with `state`, `n_clusters`, `sizes`, `labels` and `describe()`.
            In a dry run the state is "steady".

        Raises:
            analysis.signals.TooShortError: The settings have not been held long enough to judge.
        """
        self._count_question()
        return self._backend.clusters()

    def currents(self, seconds: float) -> NDArray[np.float32]:
        """Get the latest currents, up to the last read of the DAQ.

        The last five minutes come from memory, or less at a high sample rate.

        Args:
            seconds: How far to go back. If the run is shorter, you get all of it.

        Returns:
            An array of samples × wires, in amperes. Anodic current is positive, and lost samples are NaN.
            In a dry run all are 0.

        Raises:
            InputError: The time is negative, or not a finite number.
        """
        self._count_question()
        all_there_is = self._backend.now() / self.rate_hz + 1
        return self._backend.currents(checked_seconds(min(checked_number("A time", seconds), all_there_is)))

    def analyze(self, function: Callable[[Recording], T], *, in_dry_run: T) -> T:
        """Call a function of your own on everything that has been recorded so far.

        Args:
            function: It takes a `labctl.Recording`, which is open only during the call.
            in_dry_run: The value to return in a dry run, which has no data and does not call `function`.

        Returns:
            The value of `function(recording)`.

        Raises:
            InputError: `function` is not a function.
        """
        check_callable("bench.analyze", function)
        self._count_question()
        return self._backend.analyze(function, in_dry_run)

    def exclude(self, wire: int, reason: str = "") -> None:
        """Leave a wire out of the analysis. It is still recorded.

        Args:
            wire: Its number, counted from 0. The window and the reports count from 1.
            reason: Why, for the reports.

        Raises:
            InputError: The bench has no such wire.
        """
        self._backend.exclude(checked_wire(wire, self.wires), True, str(reason))

    def result(self, name: str, value: Any) -> None:
        """Store a value in the recording, where it is `recording.results[name]`.

        Args:
            name: The name of the result. An earlier result with this name is replaced.
            value: Numbers, text, arrays, or lists and dictionaries of them. An array is stored as a list,
                and NaN as None.

        Raises:
            InputError: The value cannot be stored.
        """
        self._backend.mark("result", name=str(name), value=storable(f"The result {name!r}", value))

    def append(self, name: str, entry: Any) -> None:
        """Add one entry to a result that is a list, such as one point of a sweep.

        The window shows each such list as a table and a plot while it grows.

        Args:
            name: The name of the list. The first entry creates it.
            entry: Anything that `result` can store. Each key of a dictionary becomes a column. A dictionary
                with text under "error" counts as a failed step, and the run ends with a warning.

        Raises:
            InputError: The entry cannot be stored, or this result exists and is not a list.
        """
        if not isinstance(self.results.get(str(name), []), list):
            raise InputError(f"The result {name!r} is not a list, so nothing can be appended to it.")
        entry = storable(f"An entry of {name!r}", entry)
        self._backend.mark("result", name=str(name), value=entry, append=True)

    def note(self, text: str) -> None:
        """Show a line to the operator, and store it in the recording.

        Args:
            text: The line.
        """
        self._backend.mark("note", text=str(text))

    def ask(self, text: str) -> None:
        """Tell the operator to do something, and wait until they confirm it. The settings stay as they are.

        In a terminal with no keyboard to answer from, the run is aborted.

        Args:
            text: What to do, such as "Switch on the stirrer."
        """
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
