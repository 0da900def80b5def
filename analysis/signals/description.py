"""A verdict in words."""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite
from statistics import median_low
from typing import TYPE_CHECKING

import numpy as np

from analysis.signals.grouping import many
from analysis.signals.phase import TAU
from analysis.signals.states import CHANGING

if TYPE_CHECKING:
    from analysis.signals.clusters import Clusters

_MOST_GROUPS_NAMED = 3


def typical_frequency(frequencies_hz: Sequence[float | None]) -> float | None:
    """The frequency of the middle wire. A mean, or the usual median, may be one that no wire has."""
    known = [value for value in frequencies_hz if value and isfinite(value)]
    return median_low(known) if known else None


def describe(found: Clusters) -> str:
    """The count, and after a semicolon each thing that goes with it."""
    return "; ".join(filter(None, [_count(found), _outsiders(found), _locking(found)]))


def _count(found: Clusters) -> str:
    text: str = found.state
    if found.n_clusters:
        text = f"{_counted(found.n_clusters, 'cluster')}, {':'.join(map(str, found.sizes))}"
    if found.doubt:
        opening = "switching" if found.state == "switching" else "uncertain"
        return f"{opening} ({found.doubt}): perhaps {text}"
    if found.n_clusters and found.state != "clustered":
        return f"{found.state}: {text}"
    return text


def _outsiders(found: Clusters) -> str:
    if not (found.n_clusters and found.drifting):
        return ""
    with_clusters = (group for group in found.locked_groups if any(found.labels[wire] >= 0 for wire in group))
    locked = {wire for group in with_clusters for wire in group}
    wires = _counted(len(found.drifting), "wire")
    return f"{wires} in no cluster" if locked.issuperset(found.drifting) else f"{wires} drifting"


def _locking(found: Clusters) -> str:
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
    return f"{kind}: {named}{', …' if len(groups) > _MOST_GROUPS_NAMED else ''}"


def _pattern(found: Clusters, group: Sequence[int]) -> str:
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
