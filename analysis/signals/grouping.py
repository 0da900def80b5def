"""The clusters that last through a window, and the wires that keep to them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from analysis.signals.locking import LockedGroup, locked_groups
from analysis.signals.peaks import Peaks, find_peaks
from analysis.signals.phase import TAU, wrapped
from analysis.signals.sampling import Array, Indices, Mask

_REACH = 0.6
"""Radians from its centre within which a cluster has its members, unless it is wider or has a neighbour."""
_CONTRAST, _CLEAR_CONTRAST = 2, 3
"""How much more densely wires must lie in a cluster than beside it, to count at all and beyond doubt."""


@dataclass(frozen=True, eq=False)
class Population:
    """Wires that are locked to each other, and the clusters among them."""

    wires: Indices
    frame: Array
    clusters: list[Indices]
    faint: bool = False
    """A large cluster hardly stands out from the wires that pass it."""


def many(wires: int) -> float:
    """From this size on, a group in an array of so many wires is more than "a few"."""
    return min(wires / 4, max(wires / 8, 4))


def populations(phases: Array, cycles: float) -> list[Population]:
    """What is locked beyond chance, in wires × times of unwrapped phase that span `cycles` cycles."""
    wires = len(phases)
    allowed = 0.4 / wires**2
    found: list[Population] = []
    free, slack = np.ones(wires, dtype=bool), np.inf
    for group in locked_groups(phases, cycles):
        # Wires that slip at about the same time look locked too, but less firmly than the clusters they pass.
        if not free[group.wires].all() or np.median(group.ranges) > slack:
            continue
        population = Population(group.wires, group.frame, [])
        if len(group.wires) >= many(wires) or not found:
            population = _with_clusters(phases, group, free, allowed)
        if population.clusters or (group.chance < allowed and not group.sliding):
            found.append(population)
            free[population.wires] = False
            slack = min(slack, 1.5 * float(np.median(group.ranges)) + 0.1)
        elif len(group.wires) < many(wires):
            break
    return found


def _with_clusters(phases: Array, group: LockedGroup, free: Mask, allowed: float) -> Population:
    peaks = find_peaks(group.offsets)
    if not peaks.sizes.size or not _beyond_chance(peaks, group, len(phases), allowed):
        return Population(group.wires, group.frame, [])
    distance = np.abs(wrapped(group.offsets[:, None] - peaks.centres))
    reaches = np.maximum(_REACH, 4 * peaks.widths)
    cores = (distance == distance.min(axis=1, keepdims=True)) & (distance <= reaches)
    sizes = cores.sum(axis=0)
    large = (3 * sizes > sizes.max()) | (sizes >= many(len(phases)))
    in_frame = (phases - group.frame).astype(np.float32)
    clusters, faint = [], False
    for peak in np.flatnonzero(sizes >= 2):
        core, offsets = cores[:, peak], in_frame - np.float32(peaks.centres[peak])
        room = np.abs(wrapped(np.delete(peaks.centres, peak) - peaks.centres[peak])).min(initial=TAU) / 2
        contrast = _contrast(offsets[free], peaks.widths[peak], room)
        faint = faint or bool(large[peak] and contrast < _CLEAR_CONTRAST)
        if contrast > _CONTRAST and (large[peak] or _holds(core, cores[:, large].any(axis=1), group)):
            members = _stay_within(offsets, min(reaches[peak], room))
            members[group.wires] = core
            clusters.append(np.flatnonzero(members & free))
    return Population(np.unique(np.concatenate([group.wires, *clusters])), group.frame, clusters, faint)


def _beyond_chance(peaks: Peaks, group: LockedGroup, wires: int, allowed: float) -> bool:
    """Whether the phases gather more than random ones do, and free wires would seldom give all this."""
    locked = len(group.wires)
    # A few wires cannot show much. If most of an array is firmly locked and in peaks, that is the evidence.
    few_and_tidy = wires / 2 <= locked <= 16 and peaks.sizes.sum() >= 0.75 * locked and not group.sliding
    needed = -1.5 if few_and_tidy else float(np.interp(wires, [2, 12], [1, 7]))
    # Random phases reach an evidence of e about once in 3 exp(e) times.
    chance = group.chance * np.exp(-max(peaks.evidence + 1, 0))
    return bool(peaks.evidence > needed and chance < allowed)


def _contrast(offsets: Array, width: float, room: float) -> float:
    """The density of all wires in a peak, over that on its denser side. A slice of a broad hump has none."""
    inner, outer = min(2.2 * width, 0.7 * room), min(4 * width + 0.2, room)
    core = min(1.5 * width, inner)
    angles = wrapped(offsets)
    beside = max(np.sum((inner < side) & (side < outer)) for side in (angles, -angles))
    # One neighbour is no crowd.
    beside = max(beside - offsets.shape[1], 1e-9)
    return float(np.sum(np.abs(angles) <= core) / (2 * core) / (beside / (outer - inner)))


def _holds(core: Mask, in_large: Mask, group: LockedGroup) -> bool:
    """Whether a small cluster is as still as the large ones, and closer than stray wires are by chance."""
    strays = int(np.sum(~in_large))
    width = np.ptp(wrapped(group.offsets[core] - group.offsets[core][0]))
    chance = strays * bdtrc(core.sum() - 2, strays - 1, min(width / TAU, 1))
    usual = np.quantile(group.ranges[in_large], 0.75)
    return bool(chance < 0.2 and np.quantile(group.ranges[core], 0.7, method="higher") < 1.5 * usual + 0.12)


def _stay_within(offsets: Array, reach: float) -> Mask:
    """Of wires × times of unwrapped phase, the wires that never leave ± `reach`."""
    turns = np.rint(offsets[:, :1] / TAU)
    return np.abs(offsets - TAU * turns).max(axis=1) <= reach
