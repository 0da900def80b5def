"""The one shape that every format is brought to, before anything is decided about time, wires or units."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from labctl.recordings.description import Description

Rows = NDArray[np.float64]


@dataclass(frozen=True)
class Column:
    name: str = ""
    unit: str = ""
    step: float | None = None
    """Seconds between samples, where the file gives it for this channel."""
    text: str | None = None
    """One of its cells, if it holds no numbers."""
    stamps: bool = False
    """It holds clock times, which are given as seconds."""
    blank: bool = False
    """Its cells are empty in the first rows."""


@dataclass
class Table:
    columns: list[Column]
    head: Rows
    """The first rows of every column."""
    pieces: Callable[[Sequence[int]], Iterator[Rows]]
    """All rows of the given columns, with NaN for what is missing. It can be called once."""
    rate_hz: float | None = None
    unit: str = ""
    """Of the columns that name none."""
    description: Description | None = None
    notes: list[str] = field(default_factory=list)
    """What was assumed or found. `pieces` may add to it."""

    @cached_property
    def numbered(self) -> list[int]:
        """The columns that people count: all but those that only a stray separator made."""
        filled = np.isfinite(self.head).sum(axis=0)
        return [index for index, c in enumerate(self.columns) if c.name or filled[index] or not c.blank]

    def number(self, index: int) -> int:
        return bisect_left(self.numbered, index) + 1

    def label(self, index: int) -> str:
        name = self.columns[index].name
        return f"column {self.number(index)}" + (f" ({name})" if name else "")

    def labels(self, indices: Sequence[int]) -> str:
        shown = ", ".join(self.label(index) for index in indices[:4])
        return shown if len(indices) <= 4 else f"{shown} and {len(indices) - 4} more"
