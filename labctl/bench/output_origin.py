"""At which input sample the output's task began, from the counts of the two tasks."""

from __future__ import annotations

from collections.abc import Callable, Sequence

ALIGNING_READS = 3
"""After each of this many reads, `origin_bounds` is asked."""
_COUNTS_PER_READ = 4


def origin_bounds(acquired: Callable[[], int], generated: Callable[[], int]) -> tuple[int, int]:
    """The earliest and the latest that it can have been. The clock may tick between two questions."""
    for _ in range(_COUNTS_PER_READ):
        before, played, after = acquired(), generated(), acquired()
        if before == after:
            break
    return before - played, after - played


def best_origin(bounds: Sequence[tuple[int, int]]) -> int:
    """A board's count of its inputs is only ever late, so the highest of several bounds is the best."""
    low, high = max(low for low, _ in bounds), min(high for _, high in bounds)
    return (low + max(low, high)) // 2
