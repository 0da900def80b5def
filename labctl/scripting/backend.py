"""What a `Bench` acts on: a run in progress, or a dry run."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from analysis.signals import Clusters
    from drivers.coupling import Plan
    from labctl.bench.file import BenchFile
    from labctl.recordings import Recording
    from labctl.scripting.programs import Applied, Program
    from labctl.scripting.settings import Settings

T = TypeVar("T")


class Backend(Protocol):
    """The bench has checked every argument before it gets here."""

    bench: BenchFile
    rate_hz: float
    seed: int
    dry_run: bool
    real_time: bool
    """Time passes by itself. Otherwise it passes only in commands and waits."""
    identity: dict[str, str] | None
    """The potentiostat's."""
    output_refusal: str | None
    """Why no analog output can be used, if so."""
    settings: Settings
    excluded: frozenset[int]
    results: dict[str, Any]
    paused_samples: int

    def now(self) -> float:
        """In samples."""

    def set_potential(self, volts: float) -> float: ...

    def set_coupling(self, plan: Plan, coupling: float, total_ohms: float) -> None: ...

    def cell_on(self) -> None: ...

    def cell_off(self) -> None: ...

    def pulse(self, amplitude: float, width: float) -> None: ...

    def start_output(self, program: Program) -> Applied:
        """Returns once it has begun. Each start is followed by a `stop_output`, unless it raises."""

    def await_output(self) -> None:
        """Until a program that has a length has ended."""

    def stop_output(self) -> None:
        """Raises `OutputStopped` if it failed, and no wait has said so."""

    def wait(self, seconds: float) -> None: ...

    def wait_until(self, moment: float) -> None: ...

    def ask(self, text: str) -> None: ...

    def mark(self, kind: str, **data: Any) -> int:
        """Record an event, and return its sample."""

    def exclude(self, wire: int, excluded: bool, reason: str) -> None: ...

    def clusters(self) -> Clusters: ...

    def currents(self, seconds: float) -> NDArray[np.float32]: ...

    def analyze(self, function: Callable[[Recording], T], in_dry_run: T) -> T: ...

    def optional(self) -> AbstractContextManager[None]:
        """Marks steps that the data may make unnecessary."""
