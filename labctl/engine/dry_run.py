"""Listing a protocol's steps and checking its settings, with no instrument and no data."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from drivers.coupling import Plan
from drivers.errors import SettingError
from labctl.engine.job import Job
from labctl.errors import InputError, LabctlError
from labctl.scripting.bench import Bench
from labctl.scripting.finding import explain
from labctl.scripting.settings import Settings
from labctl.words import span_in_words

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from analysis.signals import Clusters
    from labctl.recordings import Recording

_MOST_STEPS = 100_000
# A protocol that looks this often at data which never changes is waiting for something to happen.
_MOST_LOOKS = 1_000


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
    shortest: float
    longest: float | None
    """None when no bound can be found."""
    remark: str = ""

    @property
    def duration(self) -> str:
        if self.longest is None:
            return f"at least {span_in_words(self.shortest)}" if self.shortest else "not known"
        shortest, longest = span_in_words(self.shortest), span_in_words(self.longest)
        return shortest if shortest == longest else f"{shortest} to {longest}"


class _Endless(BaseException):
    """The protocol has gone on for longer than any list could."""


def dry_run(job: Job) -> DryRun:
    """Raises InputError or SettingError at the first setting that the bench cannot give."""
    script = job.protocol.function.__code__.co_filename
    listing = _Listing(job)
    try:
        job.protocol(Bench(listing), **job.parameters)
    except _Endless:
        remark = "It goes on until the data, or the operator, stops it."
        return DryRun(tuple(listing.steps[:50]), listing.before_data or 0.0, None, remark)
    except (InputError, SettingError) as error:
        if not listing.looks:
            raise
        raise InputError(
            f"{error} (The dry run had no data, so the real run may ask for another value.)"
        ) from error
    except Exception as error:
        if not listing.looks:
            raise LabctlError(f"The dry run failed: {explain(error, script)}") from error
        remark = f"The rest cannot be listed without data: {explain(error, script)}"
        return DryRun(tuple(listing.steps), listing.shortest, None, remark)
    except SystemExit:
        pass
    remark = "It looks at the data, so the real run may take other steps." if listing.looks else ""
    return DryRun(tuple(listing.steps), listing.shortest, listing.longest, remark)


class _Listing:
    """The `Backend` of a dry run."""

    dry_run = True

    def __init__(self, job: Job) -> None:
        self.bench = job.bench
        self.rate_hz = job.bench.daq.rate_hz
        self.seed = job.seed
        self.identity: dict[str, str] | None = None
        self.settings = Settings()
        self.excluded: frozenset[int] = frozenset()
        self.steps: list[Step] = []
        self.shortest = self.longest = 0.0
        self.looks = 0
        self.before_data: float | None = None
        self._depth = 0
        self._optional = 0

    def now(self) -> int:
        return round(self.longest * self.rate_hz)

    def set_potential(self, volts: float) -> float:
        achieved = self.bench.check_potential(volts)
        self.settings = replace(self.settings, potential=achieved)
        self._list(f"Set the potential to {achieved:.3f} V")
        return achieved

    def set_coupling(self, plan: Plan, coupling: float, total_ohms: float) -> None:
        requested = self.settings.requested | {"coupling": coupling, "total_ohms": total_ohms}
        self.settings = replace(self.settings, plan=plan, requested=requested)
        by_hand = "manual" in (self.bench.parallel.kind, self.bench.series.kind)
        self._list(
            f"Set K = {plan.coupling:.3f} at {plan.total_ohms:.0f} Ω: R_p = {plan.parallel_ohms:g} Ω, "
            f"R_s = {plan.series_ohms:g} Ω{' (waits for the operator)' if by_hand else ''}"
        )

    def switch_cell(self, on: bool) -> None:
        self.settings = replace(self.settings, cell_on=on)
        self._list("Cell on" if on else "Cell off")

    def pulse(self, amplitude: float, width: float) -> None:
        self._list(f"Pulse of {amplitude * 1e3:+g} mV for {width:g} s", width)

    def wait(self, seconds: float) -> None:
        if seconds:
            self._list(f"Wait {'up to ' if self._optional else ''}{span_in_words(seconds)}", seconds)

    def ask(self, text: str) -> None:
        self._list(f"Ask the operator: {text}")

    def mark(self, kind: str, **data: Any) -> int:
        if kind == "segment_start":
            self._list(f"Segment: {data['name']}")
        self._depth += {"segment_start": 1, "segment_end": -1}.get(kind, 0)
        return self.now()

    def exclude(self, wire: int, excluded: bool, reason: str) -> None:
        self.excluded |= {wire}

    def clusters(self) -> Clusters:
        """A steady array."""
        from analysis.signals import Clusters

        self._look("Find the clusters")
        zeros, unknown = (0.0,) * self.bench.wires, (math.nan,) * self.bench.wires
        return Clusters(
            "steady", labels=(-1,) * self.bench.wires, order_parameters=(0.0,) * 6, frequencies_hz=unknown,
            excluded=(), phases=unknown, amplitudes=zeros, means=zeros, start=self.now(), stop=self.now(),
        )  # fmt: skip

    def currents(self, seconds: float) -> NDArray[np.float32]:
        import numpy as np

        self._look(f"Read the last {span_in_words(seconds)} of currents")
        return np.zeros((round(min(seconds, self.longest) * self.rate_hz), self.bench.wires), np.float32)

    def recording(self) -> Recording:
        raise LabctlError("A dry run has no recording.")

    @contextmanager
    def optional(self) -> Iterator[None]:
        self._optional += 1
        try:
            yield
        finally:
            self._optional -= 1

    def _look(self, text: str) -> None:
        self.looks += 1
        if self.before_data is None:
            self.before_data = self.shortest
        if self.looks > _MOST_LOOKS:
            raise _Endless
        self._list(text)

    def _list(self, text: str, seconds: float = 0.0) -> None:
        if len(self.steps) >= _MOST_STEPS:
            raise _Endless
        self.steps.append(Step(text, self.shortest, self._depth, self._optional > 0))
        self.longest += seconds
        self.shortest += 0.0 if self._optional else seconds
