"""Going on with an unfinished run.

The protocol is called from its start, as in a dry run. Each step that the earlier run finished gives its
recorded value and results, and no instrument is touched. After the last, the settings are still only noted,
until the protocol first lets time pass. So the cell does not go on just to be switched off again.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any, TypeVar, cast

from drivers.coupling import Plan
from labctl.engine.earlier_run import EarlierRun, FinishedStep
from labctl.errors import InputError
from labctl.scripting.backend import Backend
from labctl.scripting.bench import Bench
from labctl.scripting.programs import Applied, Program
from labctl.scripting.settings import Settings

T = TypeVar("T")


class ResumedBench(Bench):
    def __init__(self, backend: Backend, earlier: EarlierRun) -> None:
        self._skipper = _Skipper(backend, earlier.path.name)
        super().__init__(cast(Backend, self._skipper))
        self._real = backend
        self._earlier = earlier
        self._finished = deque(earlier.steps)
        text = f"Resuming {earlier.path.name}. Steps that it had finished: {len(earlier.steps)}."
        backend.mark("notice", text=text)
        for wire, reason in earlier.excluded.items():
            backend.exclude(wire, True, reason)
        self._carry_over(earlier.first_results)

    @property
    def resuming(self) -> bool:
        return self._skipper.noted is not None

    def step(self, label: str, function: Callable[[], T]) -> T:
        self._skipper.raise_refusal()
        if not self._finished:
            self._skipper.stop_skipping()
            return super().step(label, function)
        step = self._finished.popleft()
        if step.label not in (None, str(label)):
            number = len(self._earlier.steps) - len(self._finished)
            raise self._skipper.refuse(f"its step {number} was {step.label!r}, and is now {label!r}")
        self._take_over(step)
        if not (self._finished or self._earlier.next_had_begun):
            self._skipper.stop_skipping()
        return cast(T, deepcopy(step.value))

    def check_resumed(self) -> None:
        """Once the protocol has returned."""
        self._skipper.raise_refusal()
        if self._skipper.skipping:
            raise self._skipper.refuse("the protocol now ends before the step at which that run stopped")

    def _take_over(self, step: FinishedStep) -> None:
        # Marked again, so that this run too can be resumed, from its own recording alone.
        self._real.mark("step_start", label=step.label)
        self._carry_over(step.results)
        self._real.mark("step_end", label=step.label, value=step.value, settings=step.settings)
        self._restore(step)

    def _restore(self, step: FinishedStep) -> None:
        """Only the settings are noted, so an output that the steps lie in is no obstacle."""
        in_output, self._in_output = self._in_output, False
        self.cell_off()
        if step.settings["coupling"] is not None:
            self.set_coupling(step.settings["coupling"], step.settings["total_ohms"])
        if step.settings["potential"] is not None:
            self.set_potential(step.settings["potential"])
        if step.settings["cell_on"]:
            self.cell_on()
        self._in_output = in_output

    def _carry_over(self, results: Iterable[Mapping[str, Any]]) -> None:
        for data in results:
            self._real.mark("result", **deepcopy(data))


class _Skipper:
    """The `Backend` of a resumed run. What it does not define is the real backend's."""

    def __init__(self, real: Backend, earlier_name: str) -> None:
        self.skipping = True
        self.noted: Settings | None = Settings()
        """What the protocol has asked for. None once the instruments have been given it."""
        self._real = real
        self._earlier_name = earlier_name
        self._seconds = 0.0
        self._open_segments: list[dict[str, Any]] = []
        self._refusal: InputError | None = None
        self._skipped_output: Program | None = None
        self._applied = Applied(0)
        """What the protocol was given for that output, and `_started` is the real one."""
        self._started: Applied | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    @property
    def dry_run(self) -> bool:
        return self.skipping or self._real.dry_run

    @property
    def real_time(self) -> bool:
        return self._real.real_time and not self.skipping

    @property
    def settings(self) -> Settings:
        return self.noted or self._real.settings

    def stop_skipping(self) -> None:
        self.skipping = False
        while self._open_segments:
            self._real.mark("segment_start", **self._open_segments.pop(0))
        # The steps that are left lie inside its `with` block.
        program, self._skipped_output = self._skipped_output, None
        if program is not None:
            started = self.start_output(program)
            self._applied.start, self._started = started.start, started

    def refuse(self, reason: str) -> InputError:
        """The error is kept, so that catching it does not let the protocol go on with a wrong value."""
        self._refusal = InputError(f"{self._earlier_name} cannot be resumed: {reason}.")
        return self._refusal

    def raise_refusal(self) -> None:
        if self._refusal is not None:
            raise self._refusal

    def now(self) -> float:
        return self._seconds * self._real.rate_hz if self.skipping else self._real.now()

    def set_potential(self, volts: float) -> float:
        if self.noted is None:
            return self._real.set_potential(volts)
        achieved = self._real.bench.check_potential(volts)
        self.noted = self.noted.with_potential(achieved, volts)
        return achieved

    def set_coupling(self, plan: Plan, coupling: float, total_ohms: float) -> None:
        if self.noted is None:
            self._real.set_coupling(plan, coupling, total_ohms)
        else:
            self.noted = self.noted.with_coupling(plan, coupling, total_ohms)

    def cell_on(self) -> None:
        if self.noted is None:
            self._real.cell_on()
        else:
            self.noted = replace(self.noted, cell_on=True)

    def cell_off(self) -> None:
        if self.noted is None:
            self._real.cell_off()
        else:
            self.noted = replace(self.noted, cell_on=False)

    def wait(self, seconds: float) -> None:
        if self.skipping:
            self._seconds += seconds
        else:
            self._with_settings_made().wait(seconds)

    def wait_until(self, moment: float) -> None:
        if self.skipping:
            self._seconds = max(self._seconds, moment)
        else:
            self._with_settings_made().wait_until(moment)

    def pulse(self, amplitude: float, width: float) -> None:
        if not self.skipping:
            self._with_settings_made().pulse(amplitude, width)

    def start_output(self, program: Program) -> Applied:
        if not self.skipping:
            return self._with_settings_made().start_output(program)
        self._skipped_output, self._applied = program, Applied(0, 0)
        return self._applied

    def await_output(self) -> None:
        if self._skipped_output is None:
            self._real.await_output()
        else:
            self._seconds += (self._skipped_output.length or 0) / self._real.rate_hz

    def stop_output(self) -> None:
        if self._skipped_output is not None:
            self._skipped_output = None
            return
        started, self._started = self._started, None
        try:
            self._real.stop_output()
        finally:
            if started is not None:
                self._applied.stop, self._applied.clamped = started.stop, started.clamped

    def ask(self, text: str) -> None:
        if not self.skipping:
            self._with_settings_made().ask(text)

    def mark(self, kind: str, **data: Any) -> int:
        if not self.skipping:
            return self._real.mark(kind, **data)
        if kind == "segment_start":
            self._open_segments.append(data)
        elif kind == "segment_end":
            self._open_segments.pop()
        return 0

    def exclude(self, wire: int, excluded: bool, reason: str) -> None:
        if not self.skipping:
            self._real.exclude(wire, excluded, reason)

    def clusters(self) -> Any:
        return self._with_settings_made().clusters()

    def currents(self, seconds: float) -> Any:
        return self._with_settings_made().currents(seconds)

    def analyze(self, function: Callable[[Any], T], in_dry_run: T) -> T:
        return self._with_settings_made().analyze(function, in_dry_run)

    def _with_settings_made(self) -> Backend:
        self.raise_refusal()
        if self.skipping:
            raise self.refuse(
                "the protocol looks at data between its steps, and that data cannot be measured again. "
                "Put that part in a bench.step"
            )
        if self.noted is not None:
            self._make_settings(self.noted)
            self.noted = None
        return self._real

    def _make_settings(self, settings: Settings) -> None:
        asked: Mapping[str, Any] = settings.requested
        if settings.plan is not None:
            self._real.set_coupling(settings.plan, asked["coupling"], asked["total_ohms"])
        if settings.potential is not None:
            self._real.set_potential(asked["potential"])
        if settings.cell_on:
            text = "The cell was off between the two runs, so the wires start from zero current here."
            self._real.mark("notice", text=text)
            self._real.cell_on()
