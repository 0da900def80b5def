"""Comparing one window's clusters with the next."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import count

import numpy as np

from analysis.signals.clusters import Clusters
from analysis.signals.sampling import Array, Indices
from analysis.signals.states import CHANGING


def match_clusters(old: Indices, new: Indices) -> dict[int, int]:
    """The old number of each new cluster that has one, keeping as many wires' numbers as possible."""
    both = (old >= 0) & (new >= 0)
    shared = np.zeros((new.max() + 1, old.max() + 1))
    np.add.at(shared, (new[both], old[both]), 1)
    return {int(label): int(number) for label, number in _best_pairs(shared) if shared[label, number]}


def _best_pairs(shared: Array) -> Iterable[tuple[np.integer, np.integer]]:
    """The rows and columns, each used once at most, whose entries have the largest sum."""
    # If all rows, or all columns, can have their first choice, nothing is better. That spares a slow import.
    rows, columns = np.flatnonzero(shared.any(axis=1)), np.flatnonzero(shared.any(axis=0))
    for pairs in (
        [(row, shared[row].argmax()) for row in rows],
        [(shared[:, column].argmax(), column) for column in columns],
    ):
        if len({row for row, _ in pairs}) == len({column for _, column in pairs}) == len(pairs):
            return pairs
    from scipy.optimize import linear_sum_assignment

    return zip(*linear_sum_assignment(shared, maximize=True), strict=True)


class ClusterTracker:
    """Numbers clusters by their members and not by their size, so that each keeps its colour in a plot.

    Make one tracker, and give it each result in order of time.
    """

    def __init__(self) -> None:
        self._last_seen = np.empty(0, dtype=np.intp)

    def update(self, clusters: Clusters) -> tuple[int, ...]:
        """Number the clusters of the next result, so that as many wires as possible keep their number.

        Args:
            clusters: The next result of `find_clusters`.

        Returns:
            Each wire's cluster number, or −1. A new cluster takes the lowest number that is free.
        """
        labels = np.array(clusters.labels)
        if len(labels) != len(self._last_seen):
            self._last_seen = np.full(len(labels), -1)
        numbers = match_clusters(self._last_seen, labels)
        taken = set(numbers.values())
        free = (number for number in count() if number not in taken)
        table = [numbers[label] if label in numbers else next(free) for label in range(clusters.n_clusters)]
        tracked = np.array([*table, -1])[labels]
        self._last_seen = np.where(tracked >= 0, tracked, self._last_seen)
        return tuple(tracked.tolist())


def settled(
    recent: Sequence[Clusters],
    *,
    looks: int = 3,
    order_tolerance: float = 0.05,
    amplitude_tolerance: float = 0.03,
) -> bool:
    """Tell whether the last few results agree in their clusters, order parameters and amplitude.

    The members and the order parameters may change by as much as the drifting wires explain. Steady results
    agree if the mean currents have stopped changing. Switching results need only agree in amplitude.

    Args:
        recent: Results of `find_clusters`, in order of time. Take them ten or more cycles apart, because
            windows that mostly overlap agree whatever the array does.
        looks: How many of the last results must agree. At least 2 are compared.
        order_tolerance: The largest allowed change in each of R1 to R6.
        amplitude_tolerance: The largest allowed change in the median amplitude, as a fraction of it.
            For a steady array it applies to the mean currents.

    Returns:
        True if they agree. False if they do not, or if there are too few results.
    """
    if len(recent) < max(looks, 2):
        return False
    *earlier, last = recent[-max(looks, 2) :]
    return all(_agree(other, last, order_tolerance, amplitude_tolerance) for other in earlier)


def _agree(one: Clusters, other: Clusters, order_tolerance: float, amplitude_tolerance: float) -> bool:
    # One more drifting wire can turn "clustered" into "partial", and the clusters stay the same.
    states = {one.state, other.state}
    if len(one.labels) != len(other.labels) or (len(states) > 1 and states != {"clustered", "partial"}):
        return False
    if not np.isclose(_typical(one.amplitudes), _typical(other.amplitudes), amplitude_tolerance, 0):
        return False
    if one.state == "steady":
        scale = max(_typical(one.means), _typical(other.means))
        change = _typical(np.subtract(one.means, other.means).tolist())
        # Readings that only scatter about zero, as with the cell off, have no level to settle on.
        about_zero = min(np.mean(sign * np.array(one.means + other.means) > 0) for sign in (1, -1)) > 0.2
        return bool(about_zero or change <= amplitude_tolerance * scale)
    if one.state == "switching":
        return True
    if one.n_clusters != other.n_clusters or CHANGING in (one.doubt, other.doubt):
        return False
    # The share of drifting wires in an order parameter never stops fluctuating, by about 1/√N at the most.
    drifting = max(len(one.drifting), len(other.drifting))
    order_tolerance += np.sqrt(drifting) / len(one.labels)
    if np.abs(np.subtract(one.order_parameters, other.order_parameters)).max() > order_tolerance:
        return False
    return _same_members(np.array(one.labels), np.array(other.labels), drifting)


def _same_members(old: Indices, new: Indices, drifting: int) -> bool:
    """Whether the clusters keep their wires, but for as many as drift: those come, go and change cluster."""
    numbers = match_clusters(old, new) | {-1: -1}
    moved = sum(numbers.get(label) != before for before, label in zip(old, new, strict=True))
    growth = abs(np.count_nonzero(new >= 0) - np.count_nonzero(old >= 0))
    return bool(moved <= 0.02 * len(old) + 1.5 * drifting and growth <= max(0.15 * len(old), 1))


def _typical(values: Sequence[float]) -> float:
    known = np.abs(values)[np.isfinite(values)]
    return float(np.median(known)) if known.size else 0.0
