"""Listing a protocol's steps and checking its settings, with no instrument and no data."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from inspect import ismodule
from typing import TYPE_CHECKING, Any, TypeVar

from drivers.coupling import Plan
from labctl.engine.job import Job
from labctl.errors import InputError, LabctlError
from labctl.recordings.timeline import add_result
from labctl.scripting.arguments import LONGEST_PLAN_SECONDS
from labctl.scripting.bench import Bench
from labctl.scripting.finding import explain
from labctl.scripting.programs import NO_OUTPUT, Applied, Program, RecentSamples
from labctl.scripting.settings import Settings
from labctl.scripting.spelling import wrong_calls
from labctl.time_text import span_in_words

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from analysis.signals import Clusters
    from labctl.recordings import Recording

T = TypeVar("T")

_MOST_LISTED = 10_000
_LISTED_OF_A_LOOP = 50
# A loop may have no end, so the dry run gives up after this many steps, or this much work.
_MOST_STEPS = 1_000_000
_MOST_CPU_SECONDS = 10.0


@dataclass(frozen=True)
class Step:
    text: str
    earliest: float
    """Seconds into the run."""
    depth: int
    """How many segments it lies in."""
    optional: bool
    """The data may make it unnecessary."""


@dataclass(frozen=True)
class DryRun:
    """The times leave out commands, which take tens of milliseconds each, and waits for the operator."""

    steps: tuple[Step, ...]
    """The first of them, if they are very many."""
    step_count: int
    shortest: float
    longest: float | None
    """None if the dry run did not reach the protocol's end. `remark` then says how far it got."""
    remark: str = ""

    @property
    def reached_the_end(self) -> bool:
        return self.longest is not None

    @property
    def duration(self) -> str:
        if self.longest is None:
            return f"at least {span_in_words(self.shortest)}" if self.shortest else "not known"
        shortest, longest = span_in_words(self.shortest), span_in_words(self.longest)
        return shortest if shortest == longest else f"{shortest} to {longest}"


class _GivenUp(BaseException):
    """The protocol has gone on for longer than a dry run follows it."""


def dry_run(job: Job) -> DryRun:
    """Raises at a wrong call, and at the first setting that the bench cannot give."""
    if faults := wrong_calls(job.protocol):
        raise InputError(" ".join(faults))
    listing = _Listing(job)
    try:
        with job.protocol.modules_in_use():
            job.call_protocol(listing)
    except _GivenUp:
        until = "the data or the operator" if listing.used_data else "the operator"
        cut_short = listing.cut_short(f"It may go on until {until} stops it.")
        shortest = listing.shortest if listing.first_read is None else listing.first_read
        return replace(cut_short, steps=cut_short.steps[:_LISTED_OF_A_LOOP], shortest=shortest)
    except InputError as error:
        if listing.first_read is None:
            raise
        raise InputError(
            f"{error} (The dry run had no data, so the real run may ask for another value.)"
        ) from error
    except (Exception, SystemExit) as error:
        if not isinstance(error, SystemExit) or error.code:
            reason = explain(error, job.protocol.function.__code__.co_filename)
            if listing.first_read is None or _is_misspelling(error):
                raise LabctlError(f"The dry run failed: {reason}") from error
            return listing.cut_short(f"It cannot go on without data: {reason}.")
    if listing.shortest > LONGEST_PLAN_SECONDS:
        raise InputError(
            f"{job.protocol.name} would take {listing.shortest / 86_400:,.0f} days, and a plan may last "
            f"{LONGEST_PLAN_SECONDS / 86_400:g} at most. Check its times and the number of its steps."
        )
    remark = ""
    if listing.used_data:
        remark = "It looks at the data, so the real run may take other steps, which are not checked."
    return DryRun(tuple(listing.steps), listing.step_count, listing.shortest, listing.longest, remark)


def _is_misspelling(error: BaseException) -> bool:
    """Whether it would happen with any data."""
    from analysis.signals import Clusters

    if isinstance(error, AttributeError):
        return isinstance(error.obj, Bench | Clusters | Plan | RecentSamples) or ismodule(error.obj)
    if isinstance(error, NameError):  # A variable may have no value because the data took another branch.
        return "is not defined" in str(error)
    return isinstance(error, ImportError | SyntaxError)


class _Listing:
    """The `Backend` of a dry run."""

    dry_run = True
    real_time = False
    paused_samples = 0

    def __init__(self, job: Job) -> None:
        self.bench = job.bench
        self.rate_hz = job.bench.daq.rate_hz
        self.seed = job.seed
        self.identity: dict[str, str] | None = None
        self.output_refusal = None if job.bench.output else NO_OUTPUT
        self.settings = Settings()
        self.excluded: frozenset[int] = frozenset()
        self.results: dict[str, Any] = {}
        self.steps: list[Step] = []
        self.step_count = 0
        self.shortest = self.longest = 0.0
        self.used_data = False
        self.first_read: float | None = None
        """When the protocol first got clusters or currents, which are made up."""
        self._output = (Applied(0), Program(""))
        self._depth = 0
        self._optional = 0
        self._give_up_at = time.thread_time() + _MOST_CPU_SECONDS

    def cut_short(self, reason: str) -> DryRun:
        remark = (
            f"The dry run did not reach the end. It checked the first {self.step_count:,} steps "
            f"({span_in_words(self.shortest)}), and nothing after them. {reason}"
        )
        return DryRun(tuple(self.steps), self.step_count, self.shortest, None, remark)

    def now(self) -> float:
        return self.longest * self.rate_hz

    def set_potential(self, volts: float) -> float:
        achieved = self.bench.check_potential(volts)
        self.settings = self.settings.with_potential(achieved, volts)
        self._list(f"Set the potential to {achieved:.3f} V")
        return achieved

    def set_coupling(self, plan: Plan, coupling: float, total_ohms: float) -> None:
        self.settings = self.settings.with_coupling(plan, coupling, total_ohms)
        by_hand = "manual" in (self.bench.parallel.kind, self.bench.series.kind)
        by_hand = by_hand or (self.bench.potentiostat.on_panel and plan.compensation_ohms > 0)
        self._list(
            f"Set K = {plan.coupling:.3f} at {plan.total_ohms:.0f} Ω: R_p = {plan.parallel_ohms:g} Ω, "
            f"R_s = {plan.series_ohms:g} Ω{' (waits for the operator)' if by_hand else ''}"
        )

    def cell_on(self) -> None:
        if not self.settings.cell_on:
            self.settings = replace(self.settings, cell_on=True)
            self._list("Cell on")

    def cell_off(self) -> None:
        self.settings = replace(self.settings, cell_on=False)
        self._list("Cell off")

    def pulse(self, amplitude: float, width: float) -> None:
        self._list(f"Pulse of {amplitude * 1e3:+g} mV for {width:g} s", width)

    def start_output(self, program: Program) -> Applied:
        self._try_once(program)
        self._output = (Applied(round(self.now())), program)
        if program.length is None:
            self._list(f"Start {program.description}")
        return self._output[0]

    def await_output(self) -> None:
        program = self._output[1]
        seconds = (program.length or 0) / self.rate_hz
        self._list(f"Apply {program.description} for {span_in_words(seconds)}", seconds)

    def stop_output(self) -> None:
        applied, program = self._output
        applied.stop = round(self.now())
        if program.length is None:
            self._list("Take the output to zero")

    def wait(self, seconds: float) -> None:
        if seconds:
            self._list(f"Wait {'up to ' if self._optional else ''}{span_in_words(seconds)}", seconds)
        else:
            self._count_step()

    def wait_until(self, moment: float) -> None:
        self.wait(max(0.0, moment - self.longest))

    def ask(self, text: str) -> None:
        self._list(f"Ask the operator: {text}")

    def mark(self, kind: str, **data: Any) -> int:
        if kind == "segment_start":
            self._list(f"Segment: {data['name']}")
        elif kind == "result":
            add_result(self.results, data)
        self._depth += {"segment_start": 1, "segment_end": -1}.get(kind, 0)
        return round(self.now())

    def exclude(self, wire: int, excluded: bool, reason: str) -> None:
        self.excluded |= {wire}

    def clusters(self) -> Clusters:
        """A steady array."""
        from analysis.signals import Clusters

        self._read_data("Find the clusters")
        zeros, unknown = (0.0,) * self.bench.wires, (math.nan,) * self.bench.wires
        now = round(self.now())
        return Clusters(
            "steady", labels=(-1,) * self.bench.wires, order_parameters=(0.0,) * 6, frequencies_hz=unknown,
            excluded=(), phases=unknown, amplitudes=zeros, means=zeros, start=now, stop=now,
        )  # fmt: skip

    def currents(self, seconds: float) -> NDArray[np.float32]:
        import numpy as np

        self._read_data(f"Read the last {span_in_words(seconds)} of currents")
        return np.zeros((round(min(seconds, self.longest) * self.rate_hz), self.bench.wires), np.float32)

    def analyze(self, function: Callable[[Recording], T], in_dry_run: T) -> T:
        self.used_data = True
        self._list("Analyse the recording")
        return in_dry_run

    @contextmanager
    def optional(self) -> Iterator[None]:
        self.used_data = True
        self._optional += 1
        try:
            yield
        finally:
            self._optional -= 1

    def _try_once(self, program: Program) -> None:
        """A misspelling in a function should not come to light only after hours of measuring."""
        import numpy as np

        times = np.arange(program.history + 1) / self.rate_hz
        zeros = np.zeros((program.history, self.bench.wires))
        try:
            with np.errstate(all="ignore"):
                if program.time_function is not None:
                    program.time_function(0.0)
                elif program.law_function is not None:
                    program.law_function(RecentSamples(times[:-1], zeros, zeros + 1, zeros[:, 0], times[-1:]))
        except Exception as error:
            if _is_misspelling(error):
                raise

    def _read_data(self, text: str) -> None:
        self.used_data = True
        if self.first_read is None:
            self.first_read = self.shortest
        self._list(text)

    def _list(self, text: str, seconds: float = 0.0) -> None:
        self._count_step()
        if len(self.steps) < _MOST_LISTED:
            self.steps.append(Step(text, self.shortest, self._depth, self._optional > 0))
        self.longest += seconds
        self.shortest += 0.0 if self._optional else seconds

    def _count_step(self) -> None:
        is_overdue = self.step_count % 100 == 99 and time.thread_time() > self._give_up_at
        if is_overdue or self.step_count >= _MOST_STEPS:
            raise _GivenUp
        self.step_count += 1
