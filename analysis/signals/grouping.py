"""The clusters that last through a window, and the wires that stay in them.

Peaks are fitted to the mean phases of a locked group, so only locked wires can make a cluster. Another wire
joins a cluster if it stays near the peak for the whole window. A peak must also pass these tests:

- Chance. Among N wires, free ones must give such a group with a probability below 0.4/N². Otherwise 64 free
  wires of nearly equal frequency would always show a few clusters. The limit is loose for a small N, because
  among four wires any arrangement is likely, and locking is the only evidence.
- Contrast. The wires must lie twice as densely in the peak as beside it, so that the tail of a broad hump is
  no cluster. Below three times, a large cluster is "faint".
- A small peak must be separated from the large ones by a gap, and keep its shape and place as they do.

General clustering methods, such as k-means or DBSCAN, need the number of clusters or their width, and have no
test against chance. tests/analysis/signals/test_cluster_detection.py checks arrays with known clusters.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from analysis.signals.locking import LockedGroup, locked_groups, usual_range
from analysis.signals.peaks import Peaks, find_peaks
from analysis.signals.phase import TAU, wrapped
from analysis.signals.sampling import Array, Indices, Mask

_REACH = 0.6
"""Radians from its centre within which a cluster has its members, unless it is wider or has a neighbour."""
_FIRM = 0.15
"""Radians. Wires that move less than this against each other are locked beyond doubt."""
_CONTRAST, _CLEAR_CONTRAST = 2, 3
"""How much more densely wires must lie in a cluster than beside it, to count at all and beyond doubt."""


@dataclass(frozen=True, eq=False)
class LockedPopulation:
    """Wires that are locked to each other, and the clusters among them."""

    wires: Indices
    frame: Array
    clusters: list[Indices]
    faint: bool = False
    """A large cluster hardly stands out from the wires that pass it."""


def many(wires: int) -> float:
    """From this size on, a group in an array of so many wires is more than "a few"."""
    return min(wires / 4, max(wires / 8, 4))


def populations(phases: Array, cycles: float) -> list[LockedPopulation]:
    """What is locked beyond chance, in wires × times of unwrapped phase that span `cycles` cycles."""
    held = usual_range(phases)
    found = _populations(phases, cycles, held)
    if not found and len(phases) >= 16:
        # Many free wires of nearly the same frequency can hide a few that are locked much more firmly.
        found = [population for population in _populations(phases, cycles, held / 4) if population.clusters]
    return found


def _populations(phases: Array, cycles: float, held: float) -> list[LockedPopulation]:
    wires = len(phases)
    allowed = 0.4 / wires**2
    found: list[LockedPopulation] = []
    free, slack = np.ones(wires, dtype=bool), np.inf
    for rank, group in enumerate(locked_groups(phases, cycles, held)):
        # Wires that slip at about the same time look locked too, but less firmly than the clusters they pass.
        if not free[group.wires].all() or np.median(group.ranges) > slack:
            continue
        population = LockedPopulation(group.wires, group.frame, [])
        if len(group.wires) >= many(wires) or not found:
            population = _with_clusters(phases, group, free, allowed, held)
        # Once larger groups of free wires are taken out, what lies between them looks like a group too.
        stands_out = rank == 0 or bool(found) or np.median(group.ranges) < _FIRM
        is_locked = bool(population.clusters) or (stands_out and group.chance < allowed and not group.sliding)
        if is_locked and (not found or _stands_alone(group, population, found[0], wires)):
            found.append(population)
            free[population.wires] = False
            slack = min(slack, 1.5 * float(np.median(group.ranges)) + 0.1)
        elif len(group.wires) < many(wires):
            break
    return found


def _stands_alone(
    group: LockedGroup, population: LockedPopulation, main: LockedPopulation, wires: int
) -> bool:
    """Whether a second group is more than some wires that happen to slip past the first at one time."""
    turns = np.ptp(group.frame - main.frame) / TAU
    is_large = any(len(cluster) >= many(wires) for cluster in population.clusters)
    return bool(is_large or turns > 1 or np.median(group.ranges) < _FIRM)


def _with_clusters(
    phases: Array, group: LockedGroup, free: Mask, allowed: float, held: float
) -> LockedPopulation:
    peaks = find_peaks(group.offsets)
    if not peaks.sizes.size or not _beyond_chance(peaks, group, len(phases), allowed):
        return LockedPopulation(group.wires, group.frame, [])
    distance = np.abs(wrapped(group.offsets[:, None] - peaks.centres))
    reaches = np.maximum(_REACH, 4 * peaks.widths)
    cores = (distance == distance.min(axis=1, keepdims=True)) & (distance <= reaches)
    sizes = cores.sum(axis=0)
    large = (3 * sizes > sizes.max()) | (sizes >= many(len(phases)))
    in_large = cores[:, large].any(axis=1)
    # Where locked wires lie about alone, some of the small peaks are just more of them.
    lone = int(np.sum(~cores.any(axis=1)))
    strays = lone + min(int(sizes[sizes < many(len(phases))].sum()), lone // 2)
    in_frame = (phases - group.frame).astype(np.float32)
    # Beside wires that hardly move at all, a shorter way shows that a wire is only passing through.
    passing = np.abs(in_frame[:, -1] - in_frame[:, 0]) > np.clip(10 * np.median(group.ranges), 0.5, held)
    clusters, faint = [], False
    for peak in np.flatnonzero(sizes >= max(2, len(phases) / 100)):
        core, offsets = cores[:, peak], in_frame - np.float32(peaks.centres[peak])
        room = np.abs(wrapped(np.delete(peaks.centres, peak) - peaks.centres[peak])).min(initial=TAU) / 2
        contrast = _contrast(offsets, peaks.widths[peak], room)
        faint = faint or bool(large[peak] and contrast < _CLEAR_CONTRAST)
        # Wires that slide past each other are mostly free ones, and then a meeting proves less.
        unlikely = 0.005 if group.sliding and lone > 3 else 0.2
        if contrast < _CONTRAST or _chance_of_meeting(group.offsets[core], strays) > unlikely:
            continue
        if large[peak] or (
            _stands_apart(group, core, in_large, len(phases))
            and _holds(in_frame[group.wires], core, in_large)
        ):
            members = _stay_within(offsets, min(max(reaches[peak], 0.75 * held), room))
            members[group.wires] = core
            members &= free & ~passing
            if members.sum() >= 2:
                clusters.append(np.flatnonzero(members))
    return LockedPopulation(np.unique(np.concatenate([group.wires, *clusters])), group.frame, clusters, faint)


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
    counted = max(np.count_nonzero((inner < side) & (side < outer)) for side in (angles, -angles))
    # One neighbour is no crowd.
    beside = max(float(counted - offsets.shape[1]), 1e-9)
    return float(np.sum(np.abs(angles) <= core) / (2 * core) / (beside / (outer - inner)))


def _chance_of_meeting(offsets: Array, strays: int) -> float:
    """That so many wires lie this close together, if they and the strays lie anywhere."""
    wires, width = len(offsets) + strays, np.ptp(wrapped(offsets - offsets[0]))
    return float(wires * bdtrc(len(offsets) - 2, wires - 1, min(width / TAU, 1)))


def _stands_apart(group: LockedGroup, core: Mask, in_large: Mask, wires: int) -> bool:
    """Whether a small peak is more than the tail of a large one, or a few of many drifting wires at rest."""
    own = group.offsets[core]
    gap = np.abs(wrapped(own[:, None] - group.offsets[in_large])).min()
    is_firm = np.median(group.ranges[core]) < _FIRM
    return bool(
        gap > np.ptp(wrapped(own - own[0])) / 2 and (is_firm or 8 * len(own) >= wires - len(group.wires))
    )


def _holds(in_frame: Array, core: Mask, in_large: Mask) -> bool:
    """Whether a small cluster keeps its shape and its place about as well as the large ones do."""
    allowed = 1.5 * np.median(np.ptp(in_frame[in_large], axis=1)) + 0.15
    centre = in_frame[core].mean(axis=0)
    loosening = 2 * np.median(np.ptp(in_frame[core] - centre, axis=1))
    travel = np.polyfit(np.linspace(0, 1, len(centre)), centre, 1)[0]
    return bool(loosening < allowed + _FIRM and abs(travel) < allowed)


def _stay_within(offsets: Array, reach: float) -> Mask:
    """Of wires × times of unwrapped phase, the wires that never leave ± `reach`."""
    turns = np.rint(offsets[:, :1] / TAU)
    return np.abs(offsets - TAU * turns).max(axis=1) <= reach
