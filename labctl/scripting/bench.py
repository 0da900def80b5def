"""The bench as a protocol sees it."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeVar

from labctl.errors import InputError
from labctl.plain import plain

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from analysis.signals import Clusters
    from drivers.coupling import Plan
    from labctl.recordings import Recording
    from labctl.scripting.backend import Backend

T = TypeVar("T")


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
        self._results: dict[str, Any] = {}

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
    def time(self) -> float:
        """Seconds since the run began, by the DAQ's clock."""
        return self._backend.now() / self.rate_hz

    @property
    def potential(self) -> float | None:
        return self._backend.settings.potential

    @property
    def coupling(self) -> Plan | None:
        """What the resistors achieve: `coupling`, `total_ohms`, `parallel_ohms` and `series_ohms`."""
        return self._backend.settings.plan

    @property
    def is_on(self) -> bool:
        return self._backend.settings.cell_on

    @property
    def excluded(self) -> frozenset[int]:
        return self._backend.excluded

    @property
    def results(self) -> Mapping[str, Any]:
        return MappingProxyType(self._results)

    @property
    def dry_run(self) -> bool:
        """True when the steps are only being listed. Guard with it whatever acts outside the bench."""
        return self._backend.dry_run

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
    ) -> None:
        """Raise now if the bench would refuse these settings later. Nothing is changed."""
        if potential is not None:
            self._backend.bench.check_potential(_number("The potential", potential))
        if coupling is not None:
            self._plan(coupling, total_ohms)

    def set_potential(self, volts: float) -> float:
        """Set the circuit potential V, and return the value achieved."""
        self._backend.bench.check_potential(volts := _number("The potential", volts))
        return self._backend.set_potential(volts)

    def set_coupling(self, coupling: float, total_ohms: float | None = None) -> Plan:
        """Set K at the total resistance R_tot, which otherwise stays as it was: at first, the bench file's.

        Resistors switch only with the cell off, so a cell that is on goes off for that moment.
        """
        backend = self._backend
        plan, coupling, total_ohms = self._plan(coupling, total_ohms)
        if plan == self.coupling:
            return plan
        was_on = self.is_on
        if was_on:
            backend.switch_cell(False)
        backend.set_coupling(plan, coupling, total_ohms)
        if was_on:
            backend.switch_cell(True)
        return plan

    def cell_on(self) -> None:
        """Connect the cell. If no coupling has been set, the wires are uncoupled."""
        if self.potential is None:
            raise InputError("The cell cannot go on without a potential. Call set_potential first.")
        if self.coupling is None:
            self.set_coupling(0)
        if not self.is_on:
            self._backend.switch_cell(True)

    def cell_off(self) -> None:
        self._backend.switch_cell(False)

    def pulse(self, amplitude: float, width: float) -> None:
        """Add `amplitude` volts for `width` seconds. Commands are late: the monitor has the truth."""
        amplitude, width = _number("A pulse's amplitude", amplitude), _seconds(width)
        if self.potential is None or not self.is_on:
            raise InputError("A pulse needs the cell on. Call cell_on first.")
        self._backend.bench.check_potential(self.potential + amplitude)
        self._backend.pulse(amplitude, width)

    def wait(self, seconds: float) -> None:
        """Hold the settings while recording. Time spent paused does not count."""
        self._backend.wait(_seconds(seconds))

    def wait_until_settled(self, limit: float, *, at_least: float = 0, every: float = 25) -> bool:
        """Wait until three looks, `every` seconds apart, show the same state. False if `limit` came first."""
        from analysis.signals import TooShortError, settled

        limit, every = _seconds(limit), max(_seconds(every), 1.0)
        looks: list[Clusters] = []
        earliest = min(limit, max(_seconds(at_least), 3 * every))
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
                looks.append(self.clusters())
            except TooShortError:
                looks.clear()
            if settled(looks):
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
        span = Span(self._backend.mark("segment_start", name=str(name), tags=_storable("A tag", tags)))
        try:
            yield span
        finally:
            span.stop = self._backend.mark("segment_end", name=str(name))

    def clusters(self) -> Clusters:
        """The state of the last 30 cycles with the cell on and the settings as they were then."""
        return self._backend.clusters()

    def currents(self, seconds: float) -> NDArray[np.float32]:
        """The last `seconds` of samples × wires."""
        return self._backend.currents(_seconds(seconds))

    def analyze(self, function: Callable[[Recording], T], *, in_dry_run: T) -> T:
        """`function` of everything recorded so far. A dry run has no data, and gives `in_dry_run`."""
        if self.dry_run:
            return in_dry_run
        with self._backend.recording() as recording:
            return function(recording)

    def exclude(self, wire: int, reason: str = "") -> None:
        """Leave a wire, counted from 0, out of the analysis. It is still recorded."""
        if wire not in range(self.wires):
            raise InputError(f"There is no wire {wire!r}. In a protocol they are 0 to {self.wires - 1}.")
        self._backend.exclude(int(wire), True, str(reason))

    def result(self, name: str, value: Any) -> None:
        """Keep numbers, text, arrays, or lists and dictionaries of them, in the recording."""
        self._results[str(name)] = value = _storable(f"The result {name!r}", value)
        self._backend.mark("result", name=str(name), value=copy(value))

    def append(self, name: str, entry: Any) -> None:
        """Add one entry to a result that is a list, such as one point of a sweep."""
        entries = self._results.setdefault(str(name), [])
        if not isinstance(entries, list):
            raise InputError(f"The result {name!r} is not a list, so nothing can be appended to it.")
        entries.append(entry := _storable(f"An entry of {name!r}", entry))
        self._backend.mark("result", name=str(name), value=entry, append=True)

    def note(self, text: str) -> None:
        """Show a line to the operator, and keep it in the recording."""
        self._backend.mark("note", text=str(text))

    def ask(self, text: str) -> None:
        """Tell the operator to do something, and wait until they confirm it."""
        self._backend.ask(str(text))

    def _plan(self, coupling: float, total_ohms: float | None) -> tuple[Plan, float, float]:
        """The settings, and the K and R_tot that they stand for."""
        from labctl.bench.dummy_record import require_dummy_test

        backend = self._backend
        if total_ohms is None:
            total_ohms = backend.settings.requested["total_ohms"] or backend.bench.array.total_ohms
        coupling, total_ohms = _number("K", coupling), _number("R_tot", total_ohms)
        plan = backend.bench.plan(coupling, total_ohms)
        if plan.compensation_ohms:
            require_dummy_test(backend.bench, backend.identity)
        return plan, coupling, total_ohms


def _number(what: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} cannot be {value!r}. Give a finite number.")
    return float(value)


def _seconds(value: Any) -> float:
    if (seconds := _number("A time", value)) < 0:
        raise InputError(f"A time cannot be {seconds:g} s. Give 0 or more.")
    return seconds


def _storable(what: str, value: Any) -> Any:
    value = plain(value)
    try:
        json.dumps(value)
    except TypeError as error:
        raise InputError(
            f"{what} cannot be stored: {error}. Use numbers, text, lists and dictionaries."
        ) from None
    return value
