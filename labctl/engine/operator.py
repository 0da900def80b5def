"""What passes between a run and the person watching it: pauses, prompts and excluded wires."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass
class Operator:
    """Each field is replaced whole, so that any thread may read or write it."""

    pause_requested: bool = False
    paused: bool = False
    prompt: str | None = None
    """What the run is waiting for the operator to do."""
    excluded: frozenset[int] = frozenset()
