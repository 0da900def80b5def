"""What the array was doing during one window."""

from __future__ import annotations

from dataclasses import dataclass
from math import isfinite
from typing import Any, Literal

from analysis.signals.description import describe
from analysis.signals.states import State

Signal = Literal["currents", "potentials"]

ORDERS = 6


@dataclass(frozen=True)
class Clusters:
    """The state of the array during one time window, as `find_clusters` returns it.

    Check `doubt` before you use `state` or `n_clusters`. Wires count from 0. Clusters count from 0, with the
    largest first. A number that does not exist is NaN.

    Attributes:
        state: "clustered", "partial", "switching", "desynchronized" or "steady". See docs/analysis.md.
        labels: Each wire's cluster, or −1 for a wire that is in none.
        order_parameters: R1 to R6 of the working wires, averaged over the window; 0 when steady.
        frequencies_hz: Each wire's frequency. It is NaN for an excluded wire, and when steady.
        excluded: A pair (wire, reason) for each wire that was left out. The others are the working wires.
        phases: Each wire's phase at the last sample of the window, from 0 to 2π.
        amplitudes: Each wire's amplitude, in amperes, or 0 without an oscillation. It is √2 times the rms of
            the oscillation, which is the usual amplitude for a sine wave.
        means: Each wire's mean current, in amperes.
        start, stop: The first sample that was analysed, and the one after the last.
        cycles: How many cycles were analysed. Gaps do not count.
        clipped: The wires whose signal is cut off at a limit. They are excluded, unless most are clipped.
        notes: Sentences on anything that weakens the result. They number the wires from 1.
        inverted: The wires that read with the wrong sign. The sign was corrected for their phases.
        signal: Where the phases came from: "currents" or "potentials". `amplitudes` and `means` describe
            the currents in both cases.
        locked_groups: Groups of wires that share a frequency and keep their phase differences, whatever
            those are. The largest group is first.
        doubt: Why the state and the number of clusters are not certain, such as "still changing"; or "".
    """

    state: State
    labels: tuple[int, ...]
    order_parameters: tuple[float, ...]
    frequencies_hz: tuple[float, ...]
    excluded: tuple[tuple[int, str], ...]
    phases: tuple[float, ...]
    amplitudes: tuple[float, ...]
    means: tuple[float, ...]
    start: int
    stop: int
    cycles: float = 0.0
    clipped: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    inverted: tuple[int, ...] = ()
    signal: Signal = "currents"
    locked_groups: tuple[tuple[int, ...], ...] = ()
    doubt: str = ""

    @property
    def n_clusters(self) -> int:
        """The number of clusters. It is 0 when the array is steady or desynchronized."""
        return max(self.labels, default=-1) + 1

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of wires in each cluster, with the largest first."""
        return tuple(self.labels.count(label) for label in range(self.n_clusters))

    @property
    def drifting(self) -> tuple[int, ...]:
        """The wires that oscillate but do not stay in a cluster."""
        if self.state == "steady":
            return ()
        excluded = dict(self.excluded)
        return tuple(wire for wire in self.members(-1) if wire not in excluded)

    def members(self, label: int) -> tuple[int, ...]:
        """Return the wires of one cluster.

        Args:
            label: The cluster, from 0. With −1, the result is all the wires that are in no cluster.
        """
        return tuple(wire for wire, own in enumerate(self.labels) if own == label)

    def describe(self) -> str:
        """The state in words: "3 clusters, 25:20:19", "partial: 1 cluster, 40; 24 wires drifting"."""
        return describe(self)

    def as_dict(self) -> dict[str, Any]:
        """The result as plain data that is valid JSON.

        The keys are state, doubt, n_clusters, sizes, labels, drifting, locked_groups, order_parameters,
        frequencies_hz, excluded, cycles, notes and signal. An unknown frequency and an empty doubt become
        None. Each entry of excluded has the keys channel and reason.
        """
        return {
            "state": self.state,
            "n_clusters": self.n_clusters,
            "sizes": list(self.sizes),
            "labels": list(self.labels),
            "order_parameters": list(self.order_parameters),
            "frequencies_hz": [value if isfinite(value) else None for value in self.frequencies_hz],
            "excluded": [{"channel": wire, "reason": reason} for wire, reason in self.excluded],
            "cycles": self.cycles,
            "notes": list(self.notes),
            "signal": self.signal,
            "drifting": list(self.drifting),
            "locked_groups": [list(group) for group in self.locked_groups],
            "doubt": self.doubt or None,
        }
