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
    start: float | None = None
    """When its first sample was taken, in seconds from a moment that all the columns share."""
    pauses: tuple[tuple[int, float], ...] = ()
    """The rows before which recording had stopped, each with the seconds that were lost."""
    later_step: tuple[int, float] | None = None
    """The row from which its samples have another step, and that step."""
    length: int | None = None
    """How many rows it has, in a format whose columns may end at different rows."""
    text: str | None = None
    """One of its cells, if it holds no numbers."""
    words: tuple[str, ...] = ()
    """Some of its first cells, if it holds text or clock times."""
    stamps: bool = False
    """It holds clock times, which are given as seconds."""
    blank: bool = False
    """Its cells are empty in the first rows."""


@dataclass
class FileTable:
    columns: list[Column]
    head: Rows
    """The first rows of every column."""
    pieces: Callable[[Sequence[int]], Iterator[Rows]]
    """All rows of the given columns, with NaN for what is missing. It can be called once."""
    notes: list[str] = field(default_factory=list)
    """What was assumed or found."""
    report: Callable[[Sequence[int]], list[str]] = lambda used: []
    """After `pieces`: notes on what could not be read in the columns that are used. It may refuse them."""
    rate_hz: float | None = None
    unclear_rate: str = ""
    """What the file says of its rate, if that can be read in more than one way."""
    unit: str = ""
    """Of the columns that name none."""
    ordered: bool = True
    """False if the columns are named variables, whose order in the file means nothing."""
    description: Description | None = None

    @cached_property
    def numbered(self) -> list[int]:
        """The columns that people count: all but those that only a stray separator made."""
        return [i for i, c in enumerate(self.columns) if c.name or i in self.filled or not c.blank]

    @cached_property
    def filled(self) -> frozenset[int]:
        """The columns that have a number in the first rows."""
        return frozenset(np.flatnonzero(np.isfinite(self.head).any(axis=0)).tolist())

    def first_values(self, index: int) -> Rows:
        """The numbers that a column has in the first rows."""
        values = self.head[:, index]
        return values[np.isfinite(values)]

    def number(self, index: int) -> int:
        return bisect_left(self.numbered, index) + 1

    def label(self, index: int) -> str:
        return self.labels([index])

    def labels(self, indices: Sequence[int], most_names: int = 8) -> str:
        """Such as "columns 2-5 (I1, I2, I3, I4)". Every number is there, but perhaps not every name."""
        names = list(dict.fromkeys(filter(None, (self.columns[index].name for index in indices))))
        if len(names) > most_names:
            names = [*names[:2], "…", names[-1]]
        numbers = f"column {self.ranges(indices)}" if len(indices) == 1 else f"columns {self.ranges(indices)}"
        return f"{numbers} ({', '.join(names)})" if names else numbers

    def ranges(self, indices: Sequence[int]) -> str:
        """The columns' numbers in this order, as --columns takes them."""
        runs: list[list[int]] = []
        for number in map(self.number, indices):
            if runs and number == runs[-1][-1] + 1:
                runs[-1].append(number)
            else:
                runs.append([number])
        return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
