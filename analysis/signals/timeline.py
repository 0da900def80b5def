"""How the clusters of a recording change over time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.errors import InputError
from analysis.signals.circuit import CircuitHistory
from analysis.signals.clusters import ORDERS
from analysis.signals.detection import clusters_of
from analysis.signals.sampling import Array, Read, TooShortError, check_rate, reader
from analysis.signals.tracking import ClusterTracker

_FRAMES = 300
_SECONDS_APART = 10
_ROWS_KEPT = 24576
"""Two minutes at 200 Hz, which the analysis of a frame reads several times."""


@dataclass(frozen=True, eq=False)
class History:
    """The clusters at a series of times, as `history` returns them. Each time is called a frame.

    Attributes:
        times: The end of each frame's window, in seconds from sample 0.
        order_parameters: Frames × 6, for R1 to R6. They are NaN in an "unknown" frame.
        labels: Frames × wires: each wire's cluster, or −1. `ClusterTracker` gives the numbers.
        states: Each frame's state. It is "unknown" in a gap, or too soon after the start or a break.
        n_clusters: The number of clusters in each frame. It is 0 in an "unknown" frame.
    """

    times: Array
    order_parameters: Array
    labels: NDArray[np.int16]
    states: tuple[str, ...]
    n_clusters: NDArray[np.int16]


def history(
    read: Read,
    start: int,
    stop: int,
    rate_hz: float,
    *,
    step_seconds: float | None = None,
    cycles: float = 12,
    exclude: Iterable[int] = (),
    clip: ArrayLike | None = None,
    breaks: Iterable[int] = (),
    circuit: CircuitHistory | None = None,
) -> History:
    """Find the clusters at evenly spaced times, to show how they change.

    Args:
        read: A function `read(start, stop)` that returns those rows of samples × wires, in amperes.
        start, stop: The first sample, and the one after the last.
        rate_hz: Samples per second.
        step_seconds: The longest time between two frames. By default it is 10 s, but changed so that there
            are 20 to 300 frames.
        cycles: How many cycles before each time are analysed; at least 4.
        exclude: Wires to leave out, numbered from 0.
        clip: The (low, high) currents at which the ammeters saturate: one pair, or one for each wire.
        breaks: The samples at which the conditions changed. No window reaches back across one of them.
        circuit: The circuit, as for `find_clusters`. Its sample numbers are those of `read`.

    Returns:
        A `History`. It does not keep the `doubt` of its frames.

    Raises:
        TooShortError: `stop` is not after `start`.
        InputError: Another argument is not usable.
    """
    check_rate(rate_hz)
    if step_seconds is not None and not step_seconds > 0:
        raise InputError(f"The step must be a positive number of seconds, not {step_seconds}.")
    if stop <= start:
        raise TooShortError(f"There are no samples from {start} to {stop}.")
    read, exclude = reader(read), tuple(exclude)
    frames = ceil((stop - start) / rate_hz / (step_seconds or _SECONDS_APART))
    if step_seconds is None:
        frames = min(max(frames, 20), _FRAMES)
    ends = np.linspace(start, stop, min(frames, stop - start) + 1).round().astype(int)[1:]
    origins = np.array(sorted({start, *(sample for sample in breaks if sample > start)}))

    orders = np.full((len(ends), ORDERS), np.nan)
    labels = np.full((len(ends), read(start, start + 1).shape[1]), -1, dtype=np.int16)
    counts = np.zeros(len(ends), dtype=np.int16)
    states = ["unknown"] * len(ends)
    tracker = ClusterTracker()
    for frame, end in enumerate(ends.tolist()):
        if not np.isfinite(read(max(start, end - 8), end)).any():
            continue
        origin = origins[np.searchsorted(origins, end) - 1]
        recent = _keeping(read, max(origin, end - _ROWS_KEPT), end)
        try:
            found = clusters_of(
                recent, origin, end, rate_hz, cycles=cycles, exclude=exclude, clip=clip, circuit=circuit
            )
        except TooShortError:
            continue
        orders[frame], labels[frame] = found.order_parameters, tracker.update(found)
        states[frame], counts[frame] = found.state, found.n_clusters
    return History(ends / rate_hz, orders, labels, tuple(states), counts)


def _keeping(read: Read, first: int, last: int) -> Read:
    """The same signal, with those samples held in memory."""
    kept = read(first, last)

    def rows(start: int, stop: int) -> Array:
        return kept[start - first : stop - first] if first <= start <= stop <= last else read(start, stop)

    return rows
