"""From the lasting clusters, and from how the phases change with time, to the state of the array."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import accumulate, combinations
from typing import Literal

import numpy as np
from scipy.ndimage import uniform_filter1d

from analysis.signals.grouping import LockedPopulation, many, populations
from analysis.signals.locking import HELD
from analysis.signals.phase import TAU, Phasors, phasors, wrapped
from analysis.signals.sampling import Array, Indices

State = Literal["steady", "clustered", "partial", "switching", "desynchronized"]

CHANGING, FAINT = "still changing", "faint clusters"
_MOST, _FEW = 0.9, 0.25
"""Shares of the working wires."""
_SNAPSHOT_POINTS = 5
"""Points in time. So few show how the phases stand, but not whether they stay so."""
_HARMONICS = 8


@dataclass(frozen=True, eq=False)
class ArrayVerdict:
    state: State
    clusters: list[Indices] = field(default_factory=list)
    locked: list[Indices] = field(default_factory=list)
    doubt: str = ""
    interruption: tuple[int, int] | None = None
    """The first and last point in time that were set aside."""
    members_of_end: bool = False
    """Few wires stay in a cluster, so the members are those at the end of the window."""


def judge(phases: Array, cycles_apart: float) -> ArrayVerdict:
    """From wires × times of unwrapped phase, `cycles_apart` cycles apart."""
    wires, points = phases.shape
    if wires < 2:
        return ArrayVerdict("desynchronized")
    verdict = _lasting(phases, cycles_apart)
    if verdict.state == "desynchronized" and wires >= 8:
        # No wires are surely locked, but the phases may still be too orderly to call them free.
        orders = np.abs(_powers(phases)[: wires // 2].mean(axis=1)).mean(axis=1)
        verdict = replace(verdict, doubt=FAINT if _gathers(orders, wires, times=4) else "")
    if points < 2 * _SNAPSHOT_POINTS or verdict.state == "clustered":
        return verdict
    if span := _interruption(phases):
        before, after = phases[:, : span[0]], phases[:, span[1] + 1 :]
        calm = _lasting(joined([before, after]), cycles_apart)
        if calm.state == "clustered":
            return replace(calm, interruption=span)
    if wires < 8:
        return verdict
    return _over_time(phases, cycles_apart, verdict)


def joined(parts: list[Array]) -> Array:
    """Stretches of wires × times end to end, as if no wire had slipped a turn between them."""
    result = parts[:1]
    for part in parts[1:]:
        jump = part[:, :1] - result[-1][:, -1:]
        result.append(part - jump + wrapped(jump - np.angle(np.exp(1j * jump).sum())))
    return np.hstack(result)


def _lasting(phases: Array, cycles_apart: float) -> ArrayVerdict:
    """The state by what stays locked from the first point in time to the last."""
    found = populations(phases, phases.shape[1] * cycles_apart)
    clustered = [population for population in found if population.clusters]
    clusters = [cluster for population in clustered for cluster in population.clusters]
    locked = [population.wires for population in found]
    if not clustered:
        return ArrayVerdict("desynchronized", [], locked)
    if _share(clustered[0].clusters, phases) >= _MOST:
        return ArrayVerdict(
            "clustered", clusters, locked, CHANGING if _spacing_moves(phases, clustered[0]) else ""
        )
    differences = [one.frame - other.frame for one, other in combinations(clustered, 2)]
    if not all(map(_advances_steadily, differences)):
        if any(len(cluster) >= many(len(phases)) for other in clustered[1:] for cluster in other.clusters):
            # One move in one direction may be a switch, or the way to another state.
            one_way = all(abs(each[-1] - each[0]) > 0.8 * np.ptp(each) for each in differences)
            return ArrayVerdict("switching", clusters, locked, CHANGING if one_way else "")
        # Small groups that slip from one cluster to the next are not clusters themselves.
        clusters, differences, locked = clustered[0].clusters, [], [clustered[0].wires]
    parting = any(abs(difference[-1] - difference[0]) < np.pi for difference in differences)
    if parting or _spacing_moves(phases, clustered[0]):
        return ArrayVerdict("partial", clusters, locked, CHANGING)
    faint = clustered[0].faint or _share(clusters, phases) < _FEW
    return ArrayVerdict("partial", clusters, locked, FAINT if faint else "")


def _share(clusters: list[Indices], phases: Array) -> float:
    return sum(map(len, clusters)) / len(phases) + 1e-9


def _spacing_moves(phases: Array, population: LockedPopulation) -> bool:
    """Whether large clusters are drawing apart or together, from each third of the window to the next."""
    large = [cluster for cluster in population.clusters if len(cluster) >= many(len(phases))]
    if len(large) < 2 or phases.shape[1] < 2 * _SNAPSHOT_POINTS:
        return False
    thirds = _thirds(np.array([(phases[cluster] - population.frame).mean(axis=0) for cluster in large]))
    steps = np.diff(thirds[:, None] - thirds, axis=2)
    return bool(np.any((steps.min(axis=2) > 0.05) & (steps.sum(axis=2) > 0.4 * HELD)))


def _thirds(series: Array) -> Array:
    """The mean of each third of the last axis."""
    return np.stack([part.mean(axis=-1) for part in np.array_split(series, 3, axis=-1)], axis=-1)


def _advances_steadily(difference: Array) -> bool:
    """Whether the phase difference of two populations is that of two frequencies, rather than a switch."""
    rates = _thirds(np.diff(difference)) if len(difference) > 3 else np.diff(difference)
    turns = abs(difference[-1] - difference[0]) / TAU
    # Coupled populations linger near their favoured phase difference once in each turn.
    return bool(np.min(rates / (rates.mean() or np.inf)) > (0.2 if turns > 0.9 else 0.75))


def _interruption(phases: Array) -> tuple[int, int] | None:
    """A brief span in which the array as a whole leaves its pattern, and after which it is back in it."""
    points = phases.shape[1]
    now = phasors(phases - phases[:, :1])
    away = np.flatnonzero(np.abs(now.mean(axis=0)) < 0.75)
    if not away.size:
        return None
    first, last = int(away[0]) - 2, int(away[-1]) + 2
    return (first, last) if first > 0 and last < points - 1 and last - first < points / 3 else None


def _over_time(phases: Array, cycles_apart: float, lasting: ArrayVerdict) -> ArrayVerdict:
    """Look for a trend, and for clusters that no wires stay in: they form, break up or change all members."""
    wires, points = phases.shape
    powers = _powers(phases)
    orders = _orders_over_time(powers)
    trend = _thirds(orders)
    noise = 0.5 / np.sqrt(wires)
    changing = _gathers(orders, wires) and np.abs(trend[:, 2] - trend[:, 0]).max() > 0.2 + noise
    if changing:
        lasting = replace(lasting, doubt=CHANGING)

    def clusters_ending_at(end: int) -> list[Indices]:
        end = min(max(end, _SNAPSHOT_POINTS), points)
        clusters = _lasting(phases[:, end - _SNAPSHOT_POINTS : end], cycles_apart).clusters
        return clusters if _share(clusters, phases) >= 0.7 else []

    if lasting.state == "switching":
        last = clusters_ending_at(points)
        if changing and len(last) == 1:
            return ArrayVerdict("partial", last, [], CHANGING, members_of_end=True)
        return replace(lasting, clusters=last if len(last) > 1 else lasting.clusters)
    outside = np.delete(np.arange(wires), np.concatenate([np.empty(0, int), *lasting.clusters]))
    if len(outside) < many(wires) or not _gathers(_orders_over_time(powers[:, outside]), len(outside)):
        return lasting
    best = clusters_ending_at(int(np.sum(orders**2, axis=0).argmax()) + _SNAPSHOT_POINTS // 2 + 1)
    large = [cluster for cluster in best if len(cluster) >= many(wires)]
    if len(large) <= len(lasting.clusters) and all(_lasts(cluster, lasting.clusters) for cluster in large):
        return lasting
    last = clusters_ending_at(points)
    leading = int(orders.max(axis=1).argmax())
    breaks_up = orders[leading].min() < orders[leading].max() / 2 - noise / 2
    if breaks_up and not changing:
        return ArrayVerdict("switching", last or best, lasting.locked, members_of_end=bool(last))
    if not last:
        return replace(lasting, doubt=CHANGING)
    steady = not changing and len(last) == len(best) == leading + 1
    return ArrayVerdict("partial", last, lasting.locked, "" if steady else CHANGING, members_of_end=True)


def _powers(phases: Array) -> Phasors:
    """Harmonics × wires × times of exp(inφ)."""
    return np.array(list(accumulate([phasors(phases)] * _HARMONICS, np.multiply)))


def _orders_over_time(powers: Phasors) -> Array:
    """R1, R2, … against time."""
    return uniform_filter1d(np.abs(powers.mean(axis=1)), _SNAPSHOT_POINTS, axis=1, mode="nearest")


def _gathers(orders: Array, wires: int, times: float = 8) -> bool:
    """Whether any R² is so many `times` what random phases give, which is about 1/N."""
    return bool(orders.max() ** 2 > np.clip(times / wires, 0.12, 0.7))


def _lasts(cluster: Indices, lasting: list[Indices]) -> bool:
    """Whether a cluster of one moment is built round a lasting one."""
    return any(np.isin(other, cluster).mean() > 0.5 for other in lasting)
