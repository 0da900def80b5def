"""Name the state that a population's phases end in."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import bdtrc

from analysis.errors import InputError

Array = NDArray[np.float64]

_GAP = 0.2  # rad between neighbours that parts two groups
_TIGHT = 0.05  # rad across a cluster at a saddle of slow switching
_LOCKED = 0.9  # the least |⟨exp i(φ − φ′)⟩| of two oscillators that keep their phase difference
_CHANCE = 0.01
_MOST_FREQUENCIES = 12


@dataclass(frozen=True)
class Pattern:
    """The pattern in which one start ended. docs/ensembles.md defines the states.

    Attributes:
        state: "steady", "clustered", "partial", "switching" or "desynchronized".
        labels: Each oscillator's cluster, from 0 for the largest. It is −1 for an oscillator in none.
        order_parameters: R1 to R6, averaged over the last tenth of the run.
        phases: Each oscillator's last phase, in rad.
        switches: How often two clusters were replaced by two at another distance.
        settled: False if the pattern was different a quarter of the run before its end.
        resting: The oscillators, from 0, that do not oscillate. Their label is −1, and their phase means
            nothing. The state and the order parameters describe only the others.
    """

    state: str
    labels: NDArray[np.int64]
    order_parameters: Array
    phases: Array
    switches: int
    settled: bool
    resting: tuple[int, ...] = ()

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of oscillators in each cluster, the largest first."""
        return tuple(np.bincount(self.labels[self.labels >= 0]).tolist())

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return len(self.sizes)

    @property
    def kind(self) -> str:
        """The state, with the number of clusters where that describes it: "3 clusters, some resting"."""
        kind = self.state
        if self.state == "clustered":
            kind = "1 cluster" if self.n_clusters == 1 else f"{self.n_clusters} clusters"
        return f"{kind}, some resting" if self.resting and self.state != "steady" else kind

    def as_dict(self) -> dict[str, Any]:
        """The attributes, with `n_clusters` and `sizes`, as a dictionary."""
        return {**vars(self), "n_clusters": self.n_clusters, "sizes": self.sizes}


def classify(phases: ArrayLike, resting: Iterable[int] = ()) -> Pattern:
    """Name the pattern at the end of a run, from its phases.

    Clusters are judged on the last tenth of the run. A cluster is two or more oscillators that keep their
    phase differences, have no gap over 0.2 rad between neighbours, and span less than π. They must also be
    closer together than random phases would be once in 100 times.

    Switching needs three exchanges, the last in the second half of the run. The two clusters must also be
    tight (0.05 rad) for a quarter of that half.

    Args:
        phases: In rad, as [time, oscillator], sampled evenly over the whole run.
        resting: The oscillators, from 0, to leave out because they do not oscillate. Phases cannot show that.

    Raises:
        InputError: `phases` is not a table of finite numbers, or `resting` names no oscillator of it.
    """
    history = np.asarray(phases, dtype=float)
    if history.ndim != 2 or not history.size or not np.isfinite(history).all():
        raise InputError(f"Phases must be finite, as times × oscillators; these have shape {history.shape}.")
    size, resting = history.shape[1], set(resting)
    if not all(index in range(size) for index in resting):
        raise InputError(f"The resting oscillators must be numbers from 0 to {size - 1}.")
    resting = tuple(sorted(map(int, resting)))
    final_phases, labels = history[-1] % (2 * np.pi), np.full(size, -1, dtype=np.int64)
    if len(resting) == size:
        return Pattern("steady", labels, np.zeros(6), final_phases, 0, True, resting)
    oscillating = np.delete(np.arange(size), np.array(resting, dtype=int))
    history = history[:, oscillating]
    window = max(1, len(history) // 10)
    earlier = history[: max(1, len(history) * 3 // 4)]
    state, labels[oscillating] = _clusters(history[-window:])
    state_before, labels_before = _clusters(earlier[-window:])
    same_clusters = np.array_equal(labels[oscillating], labels_before)
    settled = state == state_before and (state != "clustered" or same_clusters)
    switches, still_switching = _switches(history)
    if still_switching:
        state, settled = "switching", True
    order = np.array([abs(np.exp(1j * l * history[-window:]).mean(axis=1)).mean() for l in range(1, 7)])
    return Pattern(state, labels, order, final_phases, switches, settled, resting)


def _clusters(window: Array) -> tuple[str, NDArray[np.int64]]:
    size = window.shape[1]
    turns = np.exp(1j * window)
    families: list[list[NDArray[np.intp]]] = []  # the clusters of one family share a frequency
    free = np.arange(size)
    while len(free) > 1 and len(families) < _MOST_FREQUENCIES:
        reference = free[_most_crowded(window[-1, free])]
        relative = (turns[:, free] * turns[:, [reference]].conj()).mean(axis=0)
        locked = abs(relative) > _LOCKED
        families.append([free[locked][group] for group in _groups(np.angle(relative[locked]), size)])
        free = free[~locked]
    clusters = sorted((c for family in families for c in family), key=lambda c: (-len(c), c.min()))
    labels = np.full(size, -1, dtype=np.int64)
    for label, members in enumerate(clusters):
        labels[members] = label
    if max((sum(map(len, family)) for family in families), default=0) >= 0.9 * size:
        return "clustered", labels
    coherent = abs(turns.mean(axis=1)).mean() > max(0.3, 1.2 / np.sqrt(size))
    if coherent or (labels >= 0).mean() >= 0.25:
        return "partial", labels
    return "desynchronized", np.full(size, -1, dtype=np.int64)


def _most_crowded(phases: Array) -> int:
    """The oscillator with the closest neighbours: the likeliest to sit inside a cluster."""
    order = np.argsort(phases % (2 * np.pi))
    reach = max(1, len(phases) // 20)
    ring = phases[order]
    return int(order[np.argmin((np.roll(ring, -reach) - ring) % (2 * np.pi))])


def _groups(phases: Array, size: int) -> list[NDArray[np.intp]]:
    """Runs of neighbours, within half a turn, too tight to be found by chance among `size` random phases."""
    order = np.argsort(phases)
    gaps = np.diff(phases[order], append=phases[order[0]] + 2 * np.pi)
    turn = -1 - int(np.argmax(gaps))
    order, gaps = np.roll(order, turn), np.roll(gaps, turn)
    groups = []
    for run in np.split(np.arange(len(order)), np.flatnonzero(gaps[:-1] > _GAP) + 1):
        share = gaps[run[:-1]].sum() / (2 * np.pi)
        if len(run) > 1 and share < 0.5 and size * bdtrc(len(run) - 2, size - 1, share) < _CHANCE:
            groups.append(order[run])
    return groups


def _switches(history: Array) -> tuple[int, bool]:
    """How often two clusters gave way to two at another distance, by one breaking up; and if that goes on."""
    if history.shape[1] < 3:
        return 0, False
    # Oscillator 0 is put at phase 0, so its cluster lies across the ends of each sorted row.
    ring = np.sort((history - history[:, :1]) % (2 * np.pi), axis=1)
    gaps = np.diff(ring, axis=1, append=2 * np.pi)
    widest = np.argpartition(gaps, -2, axis=1)[:, -2:]
    partings = np.take_along_axis(gaps, widest, axis=1)
    width = 2 * np.pi - partings.sum(axis=1)
    paired = (width < _TIGHT) & (partings.min(axis=1) > _GAP)
    distance = ring[np.arange(len(ring)), widest.max(axis=1)]
    breaks = np.cumsum(width > _GAP)
    visits = np.flatnonzero(paired)
    switched = visits[1:][(np.diff(breaks[visits]) > 0) & (abs(np.diff(distance[visits])) > _GAP / 2)]
    half = len(history) // 2
    return len(switched), bool(len(switched) >= 3 and switched[-1] >= half and paired[half:].mean() > 0.25)
