"""What is known of the analog output as it runs. Samples are those of the inputs that see a value."""

from __future__ import annotations

from collections import deque
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.signals.sampling import Array
from labctl.engine.alignment import Alignment
from labctl.engine.output_sources import OutputSource
from labctl.engine.users_calls import Caller
from labctl.errors import OutputStopped
from labctl.safety.output_check import FollowingCheck
from labctl.scripting.programs import Program


@dataclass
class OutputStretch:
    """A program from its start or a resume, until its end or a pause."""

    program: Program
    source: OutputSource
    played: int
    """The program's samples in earlier stretches."""
    caller: Caller | None
    check: FollowingCheck | None
    next_turn: int
    alignment: Alignment
    lead_in: int
    """How many zeros come first."""
    closing: ExitStack
    start: int | None = None
    written: int = 0
    last_value: float = 0.0
    written_at: int = 0
    """The sample at which the DAQ last took a write, and so was still playing."""
    clamped: int = 0
    stop: int | None = None
    reason: str = ""
    """Why it ends. Once this is set, no more of the program is written."""
    failure: OutputStopped | None = None
    is_announced: bool = False
    has_ended: bool = False

    @property
    def frontier(self) -> int:
        """The first sample for which nothing is written yet."""
        assert self.start is not None
        return self.start + self.written

    @property
    def planned_stop(self) -> int | None:
        length = self.program.length
        return None if self.start is None or length is None else self.start + length - self.played


class WrittenValues:
    """The volts that have been written to the output and not yet recorded."""

    def __init__(self) -> None:
        self._pieces: deque[tuple[int, Array]] = deque()

    def add(self, first: int, volts: Array) -> None:
        self._pieces.append((first, volts))

    def take(self, start: int, stop: int) -> NDArray[np.float32]:
        """Those of these samples, and zeros where there are none. Earlier ones are forgotten."""
        column = np.zeros(stop - start, np.float32)
        for first, piece in self._pieces:
            low, high = max(first, start), min(first + len(piece), stop)
            if low < high:
                column[low - start : high - start] = piece[low - first : high - first]
        while self._pieces and self._pieces[0][0] + len(self._pieces[0][1]) <= stop:
            self._pieces.popleft()
        return column

    def cut(self, sample: int) -> None:
        """Drop those from that sample on."""
        self._pieces = deque(
            (first, piece[: sample - first]) for first, piece in self._pieces if first < sample
        )

    def within_from(self, low: float, high: float) -> int:
        """A sample from which on all lie between these volts."""
        outside = [(first, piece) for first, piece in self._pieces if piece.min() < low or piece.max() > high]
        return max((first + len(piece) for first, piece in outside), default=0)
