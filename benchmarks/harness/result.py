"""What a row finds, and whether that meets its targets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Figure:
    """A measurement. One with no bound is given for information."""

    name: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool | None:
        if self.at_least is None and self.at_most is None:
            return None
        high_enough = self.at_least is None or self.value >= self.at_least
        return bool(high_enough and (self.at_most is None or self.value <= self.at_most))


@dataclass(frozen=True)
class Result:
    figures: Sequence[Figure]
    agreements: Mapping[str, bool]
    """Each statement that must hold for the figures to mean anything, and whether it did."""
    details: Mapping[str, Any] = field(default_factory=dict)
