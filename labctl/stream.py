"""What a run emits: one ordered stream of sample blocks and events, timed by the sample count."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Outcome = Literal["completed", "aborted", "failed", "tripped", "interrupted", "running"]
_PLANNED_STOPS = ("", "done", "paused", "cell off")


@dataclass(frozen=True)
class Header:
    """What is known when acquisition starts. `metadata` holds only what JSON can."""

    rate_hz: float
    wires: tuple[str, ...]
    grid: tuple[int, int]
    positions: tuple[tuple[int, int], ...]
    """(row, column) of each wire, from 0."""
    monitors: Mapping[str, str] = field(default_factory=dict)
    """Name and SI unit of each monitor channel, in column order."""
    metadata: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Block:
    """Consecutive samples from `start` on. Samples that the DAQ lost are NaN, so a row is always a time."""

    start: int
    currents: NDArray[np.float32]
    """Samples × wires, in amperes, anodic positive."""
    monitors: NDArray[np.float32]
    """Samples × monitors."""

    @property
    def stop(self) -> int:
        return self.start + len(self.currents)


@dataclass(frozen=True)
class Event:
    """Something that happened at a sample. docs/recordings.md lists the kinds and their data."""

    sample: int
    kind: str
    data: Mapping[str, Any] = field(default_factory=dict)


def output_failure(stop: Mapping[str, Any]) -> str:
    """Why the output stopped early, from its `reason` and `message`. Nothing if it ended as it should."""
    if stop.get("reason", "") in _PLANNED_STOPS:
        return ""
    return str(stop.get("message") or f"The output went to zero: {stop['reason']}.")
