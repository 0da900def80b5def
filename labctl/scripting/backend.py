"""What a `Bench` acts on: a run in progress, or a dry run."""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from analysis.signals import Clusters
    from drivers.coupling import Plan
    from labctl.bench.file import BenchFile
    from labctl.recordings import Recording
    from labctl.scripting.settings import Settings


class Backend(Protocol):
    """The bench has checked every argument before it gets here."""

    bench: BenchFile
    rate_hz: float
    seed: int
    dry_run: bool
    identity: dict[str, str] | None
    """The potentiostat's."""

    @property
    def settings(self) -> Settings: ...

    @property
    def excluded(self) -> frozenset[int]: ...

    def now(self) -> int: ...

    def set_potential(self, volts: float) -> float: ...

    def set_coupling(self, plan: Plan, coupling: float, total_ohms: float) -> None: ...

    def switch_cell(self, on: bool) -> None: ...

    def pulse(self, amplitude: float, width: float) -> None: ...

    def wait(self, seconds: float) -> None: ...

    def ask(self, text: str) -> None: ...

    def mark(self, kind: str, **data: Any) -> int:
        """Record an event, and return its sample."""

    def exclude(self, wire: int, excluded: bool, reason: str) -> None: ...

    def clusters(self) -> Clusters: ...

    def currents(self, seconds: float) -> NDArray[np.float32]: ...

    def recording(self) -> Recording: ...

    def optional(self) -> AbstractContextManager[None]:
        """Marks steps that the data may make unnecessary."""
