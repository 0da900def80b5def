"""At which input sample an output task began. The two share a clock, so this follows from their counts."""

from __future__ import annotations

import math
from collections.abc import Callable

FEWEST_READS, _MOST_READS = 3, 30
_TRIES_PER_READ = 2
_CLOSE_ENOUGH_SECONDS = 0.001


class Alignment:
    """Time passes between two questions, so each pair of counts gives only a bound.

    A board's count of its inputs may also be late, but least so just after a read. Hence several reads are
    waited for, and the highest lower bound stands even against an upper one.
    """

    def __init__(self, rate_hz: float) -> None:
        self._close_enough = _CLOSE_ENOUGH_SECONDS * rate_hz
        self._low, self._high, self._reads = -math.inf, math.inf, 0

    def try_to_find(self, acquired: Callable[[], int], generated: Callable[[], int]) -> int | None:
        """Call it after each read, until it returns the sample."""
        self._reads += 1
        inputs = acquired()
        for _ in range(_TRIES_PER_READ):
            outputs = generated()
            self._low, inputs = max(self._low, inputs - outputs), acquired()
            self._high = min(self._high, inputs - outputs)
        is_known = self._reads >= FEWEST_READS and self._high - self._low <= self._close_enough
        if not is_known and self._reads < _MOST_READS:
            return None
        return round(self._low + max(self._low, self._high)) // 2
