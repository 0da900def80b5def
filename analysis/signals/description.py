"""A verdict in words."""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite
from statistics import median_low
from typing import Protocol

import numpy as np

from analysis.signals.grouping import many
from analysis.signals.phase import TAU
from analysis.signals.states import CHANGING

_MOST_GROUPS_NAMED = 3


class Describable(Protocol):
    """The part of `Clusters` that a description needs. That class imports this module."""

    @property
    def state(self) -> str: ...
    @property
    def doubt(self) -> str: ...
    @property
    def n_clusters(self) -> int: ...
    @property
    def sizes(self) -> tuple[int, ...]: ...
    @property
    def labels(self) -> tuple[int, ...]: ...
    @property
    def drifting(self) -> tuple[int, ...]: ...
    @property
    def locked_groups(self) -> tuple[tuple[int, ...], ...]: ...
    @property
    def excluded(self) -> tuple[tuple[int, str], ...]: ...
    @property
    def frequencies_hz(self) -> tuple[float, ...]: ...
    @property
    def phases(self) -> tuple[float, ...]: ...


def typical_frequency(frequencies_hz: Sequence[float | None]) -> float | None:
    """The frequency of the middle wire. A mean, or the usual median, may be one that no wire has."""
    known = [value for value in frequencies_hz if value and isfinite(value)]
    return median_low(known) if known else None


def describe(found: Describable) -> str:
    """The count, and after a semicolon each thing that goes with it."""
    return "; ".join(filter(None, [_count(found), _outsiders(found), _locking(found)]))


def _count(found: Describable) -> str:
    text = found.state
    if found.n_clusters:
        sizes = ":".join(map(str, found.sizes))
        text = f"{_counted(found.n_clusters, 'cluster')}, {sizes}"
    if found.doubt:
        opening = "switching" if found.state == "switching" else "uncertain"
        return f"{opening} ({found.doubt}): perhaps {text}"
    if found.n_clusters and found.state != "clustered":
        return f"{found.state}: {text}"
    return text


def _outsiders(found: Describable) -> str:
    if not (found.n_clusters and found.drifting):
        return ""
    with_clusters = (group for group in found.locked_groups if any(found.labels[wire] >= 0 for wire in group))
    locked = {wire for group in with_clusters for wire in group}
    wires = _counted(len(found.drifting), "wire")
    return f"{wires} in no cluster" if locked.issuperset(found.drifting) else f"{wires} drifting"


def _locking(found: Describable) -> str:
    """What is locked, where the clusters do not say so already."""
    working = len(found.labels) - len(found.excluded)
    groups = found.locked_groups
    if found.n_clusters:
        # A few wires that slip together are no second population.
        groups = tuple(group for group in groups if len(group) >= many(working))
        if len(groups) < 2 or found.state != "partial":
            return ""
    if not groups or found.doubt == CHANGING:
        return ""
    if len(groups) == 1:
        who = "" if len(groups[0]) == working else f"{len(groups[0])} wires "
        return f"{who}locked {_pattern(found, groups[0])}"
    named = ", ".join(
        f"{len(group)} wires locked {_pattern(found, group)} at "
        f"{typical_frequency([found.frequencies_hz[wire] for wire in group]):.4g} Hz"
        for group in groups[:_MOST_GROUPS_NAMED]
    )
    kind = "two frequencies (chimera)" if len(groups) == 2 else f"{len(groups)} frequencies"
    if len(groups) > _MOST_GROUPS_NAMED:
        named += ", …"
    return f"{kind}: {named}"


def _pattern(found: Describable, group: Sequence[int]) -> str:
    """How the clusters and the lone wires of a locked group stand to each other."""
    points: dict[int, complex] = {}
    for wire in group:
        key = found.labels[wire] if found.labels[wire] >= 0 else -1 - wire
        points[key] = points.get(key, 0) + np.exp(1j * found.phases[wire])
    angles = np.sort(np.angle(list(points.values())))
    if abs(np.exp(1j * angles).mean()) > 0.97:
        return "in phase"
    misplaced = angles - TAU * np.arange(len(angles)) / len(angles)
    if np.abs(misplaced - misplaced.mean()).max() < 0.25:
        return "in antiphase" if len(angles) == 2 else "and evenly spaced (splay)"
    if len(angles) == 2:
        return f"{min(np.ptp(angles), TAU - np.ptp(angles)):.1f} rad apart"
    return "with fixed phase differences"


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
