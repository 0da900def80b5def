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
    """Wires count from 0, and clusters from 0 in order of size. A figure that does not exist is NaN."""

    state: State
    labels: tuple[int, ...]
    """Each wire's cluster, or −1."""
    order_parameters: tuple[float, ...]
    """R1…R6 of the working wires, averaged over the window; zeros when steady."""
    frequencies_hz: tuple[float, ...]
    excluded: tuple[tuple[int, str], ...]
    """(wire, reason)"""
    phases: tuple[float, ...]
    """0…2π, at the window's last sample."""
    amplitudes: tuple[float, ...]
    """√2 times the rms of the oscillation, which is the amplitude of a sinusoid; 0 without one."""
    means: tuple[float, ...]
    start: int
    stop: int
    """The samples analysed."""
    cycles: float = 0.0
    """How many cycles they hold, gaps left out."""
    clipped: tuple[int, ...] = ()
    """These are also excluded, unless they are the majority."""
    notes: tuple[str, ...] = ()
    """Sentences on whatever weakens the result."""
    inverted: tuple[int, ...] = ()
    """Wires that read with the wrong sign. Their phases are those of the current turned over."""
    signal: Signal = "currents"
    """What the phases were taken from. Amplitudes and means are of the currents either way."""
    locked_groups: tuple[tuple[int, ...], ...] = ()
    """Wires that share a frequency and keep their phase differences, whatever those are. Largest first."""
    doubt: str = ""
    """Why the state and the number of clusters are not certain, such as "still changing"; or nothing."""

    @property
    def n_clusters(self) -> int:
        return max(self.labels, default=-1) + 1

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(self.labels.count(label) for label in range(self.n_clusters))

    @property
    def drifting(self) -> tuple[int, ...]:
        """The wires that oscillate but do not keep to a cluster."""
        if self.state == "steady":
            return ()
        excluded = dict(self.excluded)
        return tuple(wire for wire in self.members(-1) if wire not in excluded)

    def members(self, label: int) -> tuple[int, ...]:
        return tuple(wire for wire, own in enumerate(self.labels) if own == label)

    def describe(self) -> str:
        """For example "3 clusters, 25:20:19", "partial: 1 cluster, 40; 24 wires drifting" or "steady"."""
        return describe(self)

    def as_dict(self) -> dict[str, Any]:
        """Plain data that is valid JSON."""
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
