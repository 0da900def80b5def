"""From phases to clusters, and from clusters to the state of the array."""

from __future__ import annotations

from dataclasses import dataclass
from math import comb, exp, log
from typing import Literal

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.special import bdtrc, betainc

from analysis.signals.phase import TAU, Phasors
from analysis.signals.sampling import Array, Indices

State = Literal["steady", "clustered", "partial", "switching", "desynchronized"]

_MOST = 0.9
_CHANCE = 1e-3
_GLIMPSE = 4
"""Cycles."""
# Distances between phases, in radians.
_TOGETHER = 0.3
_SPREAD = 0.55
_WIDEST = 1.0
_TOUCHING = 0.2
_KEPT = 0.25


@dataclass(frozen=True)
class _Pairs:
    """The size of each pair's mean phase difference, its standard deviation, and the two combined."""

    offset: Array
    wander: Array
    distance: Array

    @classmethod
    def of(cls, phases: Phasors) -> _Pairs:
        mean = phases @ phases.conj().T / phases.shape[1]
        offset = np.abs(np.angle(mean))
        wander = np.sqrt(-2 * np.log(np.clip(np.abs(mean), 1e-3, 1)))
        # Wander counts double, so that a wire drifting through a cluster is not taken for a member.
        return cls(offset, wander, np.hypot(offset, 2 * wander))

    def width(self, group: Indices) -> float:
        return max(float(self.offset[np.ix_(group, group)].max()), 0.01)


def classify(phases: Phasors) -> tuple[State, list[Indices]]:
    """The state and the clusters, from wires × cycles of exp(iφ), sampled about once a cycle."""
    wires, cycles = phases.shape
    if wires < 2:
        return "desynchronized", []
    state, groups = _judge(phases)
    if state == "clustered" or cycles < 12:
        return state, groups
    # Clusters that trade members, or break up and form again, show only in shorter stretches.
    ends = np.linspace(cycles, _GLIMPSE, min(cycles // _GLIMPSE, 24)).astype(int)
    parts = [phases[:, end - _GLIMPSE : end] for end in ends]
    if state == "switching":
        return state, _formed(parts[0]) or groups
    if wires >= 8 and _share(groups, wires) < 0.7:
        formed = [_formed(part) for part in parts]
        if sum(map(bool, formed)) >= max(2 if formed[0] else 3, len(parts) / 4):
            return "switching", next(filter(None, formed))
        # An array that stays mostly in phase is not desynchronized, even if its core changes members.
        if not groups and np.abs(phases.mean(axis=0)).mean() > 0.7 and (core := _judge(parts[0])[1]):
            return "partial", core
    return state, groups


def _formed(phases: Phasors) -> list[Indices]:
    """The clusters, if nearly all wires are in steady ones."""
    # Random phases have no large order parameter, and are dismissed without building a tree.
    powers = np.cumprod(np.tile(phases[:, -1], (12, 1)), axis=0)
    if np.abs(powers.mean(axis=1)).max() < 0.4:
        return []
    state, groups = _judge(phases)
    return groups if state == "clustered" else []


def _share(groups: list[Indices], wires: int) -> float:
    return sum(map(len, groups)) / wires + 1e-9


def _judge(phases: Phasors) -> tuple[State, list[Indices]]:
    wires = len(phases)
    pairs = _Pairs.of(phases)
    groups = sorted(_partition(pairs.distance), key=len, reverse=True)
    distinct = [group for group in groups if _stands_apart(group, pairs)]
    # Among a few wires any arrangement is likely by chance, and staying locked is all the evidence there is.
    allowed = max(10 ** ((4 - wires) / 4), _CHANCE)
    if _share(distinct, wires) >= _MOST and _arrangement_chance(distinct, pairs, phases) <= allowed:
        locked = _locked_together(distinct, phases)
        if _share([distinct[index] for index in locked], wires) < _MOST:
            return "switching", distinct
        return "clustered", [
            group
            for index, group in enumerate(distinct)
            if index in locked or _group_chance(group, pairs) < _CHANCE
        ]
    # Slices of one broad hump are not several clusters: only its core is kept.
    candidates = distinct if not groups or any(groups[0] is g for g in distinct) else [groups[0], *distinct]
    real = [group for group in candidates if _group_chance(group, pairs) < max(allowed / 10, _CHANCE)]
    return ("partial" if real else "desynchronized"), real


def _partition(distance: Array) -> list[Indices]:
    """Descend the average-linkage tree until each branch hangs together. Lone wires are left out."""
    wires = len(distance)
    tree = linkage(distance[np.triu_indices(wires, 1)].astype(np.float64), "average")
    children = tree[:, :2].astype(int).tolist()
    members = [[wire] for wire in range(wires)]
    for left, right in children:
        members.append(members[left] + members[right])
    groups, pending = [], [2 * wires - 2]
    while pending:
        node = pending.pop()
        if node < wires:
            continue
        left, right = children[node - wires]
        if _hangs_together(members[left], members[right], tree[node - wires, 2], distance):
            groups.append(np.sort(members[node]))
        else:
            pending += [left, right]
    return groups


def _hangs_together(left: list[int], right: list[int], apart: float, distance: Array) -> bool:
    if apart <= _TOGETHER or apart > _WIDEST:
        return apart <= _TOGETHER
    gap = distance[np.ix_(left, right)].min()
    if apart <= _SPREAD:
        outside = np.delete(distance[left + right].min(axis=0), left + right)
        return bool(gap <= _TOUCHING or np.sum(outside < 1.3 * gap) <= (len(left) + len(right)) // 8)
    inside = max(np.median(distance[np.ix_(side, side)]) for side in (left, right))
    return bool(gap <= _TOUCHING and apart < 3.6 * inside)


def _stands_apart(group: Indices, pairs: _Pairs) -> bool:
    """Whether other wires are much scarcer just outside the group than its own are inside it."""
    neighbours = np.sum(np.delete(pairs.distance[group].min(axis=0), group) < _TOUCHING)
    return bool(neighbours <= len(group) * min(0.25 * 2 * _TOUCHING / pairs.width(group), 0.5))


def _arrangement_chance(groups: list[Indices], pairs: _Pairs, phases: Phasors) -> float:
    """A bound on the chance that random phases leave so much of the circle empty, or are so regular."""
    wires = len(phases)
    inner_gaps = sum(len(group) - 1 for group in groups)
    covered = min(sum(map(pairs.width, groups)) / TAU, 1)
    tail = max(betainc(inner_gaps, wires - inner_gaps, covered), 1e-300)
    so_empty = exp(min(log(comb(wires, inner_gaps)) + log(tail), 0))
    order = np.abs(np.mean(phases ** len(groups), axis=0)).mean()
    return min(so_empty, 10 * exp(-wires * order**2))


def _group_chance(group: Indices, pairs: _Pairs) -> float:
    """The chance that so many independent wires are this close in both phase and frequency."""
    wires = len(pairs.offset)
    wander = 1.5 * pairs.wander[np.ix_(group, group)].max() + 0.05
    others = np.delete(np.median(pairs.wander[group], axis=0), group)
    in_step = (np.sum(others <= wander) + len(group)) / wires
    close = min(max(pairs.width(group), wander) / TAU, 1) * in_step
    return float(wires * bdtrc(len(group) - 2, wires - 1, close))


def _locked_together(groups: list[Indices], phases: Phasors) -> list[int]:
    """The most populous set of clusters that keep their phase differences from one of them."""
    centres = np.array([phases[group].mean(axis=0) for group in groups])
    kept = _Pairs.of(centres / np.maximum(np.abs(centres), 1e-9)).wander <= _KEPT
    return np.flatnonzero(kept[np.argmax(kept @ [len(group) for group in groups])]).tolist()
