"""The exact states of clusters of given sizes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import islice, permutations
from numbers import Real

import numpy as np

from analysis.errors import InputError
from analysis.theory.clusters.balanced import balanced_branch, check_request, reduced
from analysis.theory.clusters.branch import Branch, BranchEnd, follow
from analysis.theory.clusters.results import ExactClusters, result_at
from analysis.theory.clusters.shooting import (
    Orbit,
    Path,
    along_path,
    close,
    from_calm_moment,
    near_uncoupled_cycle,
)
from analysis.theory.clusters.system import ClusterSystem
from analysis.theory.equations.model import Model
from analysis.theory.phase_model.any_sizes import ClusterState, cluster_states
from analysis.theory.phase_model.reduction import PhaseReduction

_TOLERANCE = 1e-7  # of the integrator, on the way. It is tight, since only the weak coupling holds the phases
_MOST_PHASE_STATES, _MOST_ORDERS = 12, 6


def exact_cluster_states(
    oscillator: Model | PhaseReduction, sizes: Sequence[float], kappa: float
) -> list[ExactClusters]:
    """Find the exact states of clusters of given sizes.

    There can be several, with other spacings or in another order. They are searched for in two ways. The
    phase model's 12 most stable states are followed from κ = 0. And the state of equal clusters at `kappa` is
    followed while its sizes change, with the clusters in up to six orders.

    Args:
        oscillator: A model, or its `reduce_phase` result if you already have that.
        sizes: 1 to 16 cluster sizes, as counts or fractions. A size of exactly 1 is a single oscillator.
        kappa: The coupling strength κ, of any size but not 0.

    Returns:
        At least one result. The most stable comes first, and those without a `state` come last. For equal
        sizes the evenly spaced state comes first, unless only another one is stable.

    Raises:
        InputError: `sizes` or `kappa` is not valid.
        NoCycleError: The uncoupled oscillator has no stable cycle.
        AnalysisError: `reduce_phase` fails in another way, or a variable without a cycle is coupled.
    """
    check_request(kappa, len(sizes))
    if not all(isinstance(size, Real) and 0 < float(size) < math.inf for size in sizes):
        raise InputError(f"Cluster sizes must be positive numbers, not {list(sizes)}.")
    system, n = ClusterSystem(reduced(oscillator)), len(sizes)
    reduction = system.reduction
    weak = cluster_states(reduction.interaction, sizes, kappa) if reduction.resolved else []
    balanced, path = balanced_branch(system, n, [kappa])
    is_equal = len(set(sizes)) == 1
    if is_equal:
        predicted = _even_phase_model(reduction, sizes, kappa, weak)
        weak = [state for state in weak if not _is_evenly_spaced(state)]
    results = [_from_phase_model(system, state, kappa) for state in weak[:_MOST_PHASE_STATES]]
    if is_equal:
        even = result_at(system, path, balanced, 0, predicted, sizes)
        results.insert(0, even)
    elif balanced.orbits:
        predicted = weak[0].largest if weak else None
        results += [
            _from_balanced(system, balanced.orbits[0], sizes, order, predicted) for order in _orders(sizes)
        ]
    elif not results:
        opening = f"No such state was found in the phase model, and {n} equal clusters were not found either."
        reason = result_at(system, path, balanced, 0, None).note
        return [ExactClusters(None, None, f"{opening} {reason}")]

    distinct: list[ExactClusters] = []
    for result in results:
        if not any(_is_same(result, other) for other in distinct):
            distinct.append(result)
    ranked = sorted(distinct, key=lambda result: result.state.largest if result.state else math.inf)
    # Equal sizes mean the evenly spaced state, unless only another one is stable.
    if is_equal and even.state and (even.state.stable or not (ranked[0].state and ranked[0].state.stable)):
        ranked.sort(key=lambda result: result is not even)
    return ranked


def _is_evenly_spaced(state: ClusterState) -> bool:
    return bool(abs(np.exp(1j * len(state.phases) * state.phases) - 1).max() < 1e-6)


def _even_phase_model(
    reduction: PhaseReduction, sizes: Sequence[float], kappa: float, states: Sequence[ClusterState]
) -> float | None:
    if sizes[0] != 1:
        return reduction.stability(kappa, len(sizes))[len(sizes)]
    # Single oscillators cannot split, and one alone has no rate at all.
    rates = [state.largest for state in states if _is_evenly_spaced(state) and len(sizes) > 1]
    return rates[0] if rates else None


def _from_phase_model(system: ClusterSystem, weak: ClusterState, kappa: float) -> ExactClusters:
    reduction = system.reduction
    fractions = np.array(weak.sizes) / sum(weak.sizes)
    path = Path((0.0, kappa), (fractions, fractions))
    # At κ = 0 any phases will do, so the branch is picked up where κ is weak beside the cycle's attraction.
    gamma = reduction.interaction
    pull = abs(kappa) * reduction.period * (np.arange(len(gamma.a)) @ np.hypot(gamma.a, gamma.b))
    allowed = 0.01 * (1 - abs(reduction.floquet_multipliers[1]))
    weak_enough = allowed / max(float(pull), allowed)
    branch = Branch(end=BranchEnd("lost", 0.0, reduction.period))
    for distance in weak_enough * np.array([1, 0.1, 0.01]):
        if first := near_uncoupled_cycle(system, path, weak.phases, distance, _TOLERANCE):
            branch = follow(system, first, [1.0], _TOLERANCE)
            break
    return result_at(system, path, branch, 0, weak.largest, weak.sizes)


def _orders(sizes: Sequence[float]) -> list[tuple[int, ...]]:
    """The different ways to seat the clusters round the circle."""
    orders: dict[tuple[float, ...], tuple[int, ...]] = {}
    for rest in islice(permutations(range(1, len(sizes))), 720):
        ring = [sizes[k] for k in (0, *rest)]
        orders.setdefault(min(tuple(ring[k:] + ring[:k]) for k in range(len(ring))), (0, *rest))
    return list(orders.values())[:_MOST_ORDERS]


def _from_balanced(
    system: ClusterSystem,
    balanced: Orbit,
    sizes: Sequence[float],
    order: tuple[int, ...],
    predicted: float | None,
) -> ExactClusters:
    kappa, n = balanced.path.at(balanced.distance).kappa, len(sizes)
    path = Path((kappa, kappa), (np.full(n, 1 / n), np.array(sizes) / sum(sizes)))
    start = balanced.point[:-2].reshape(n, -1)[np.argsort(order)]
    guess = np.r_[start.ravel(), math.log(balanced.period), 0.0]
    first = close(system, path, guess, along_path(guess), balanced.scale, balanced.first_step, _TOLERANCE)
    branch = Branch(end=BranchEnd("lost", 0.0, balanced.period))
    if first is not None:
        branch = follow(system, from_calm_moment(system, first, _TOLERANCE), [1.0], _TOLERANCE)
    return result_at(system, path, branch, 0, predicted, sizes)


def _is_same(one: ExactClusters, other: ExactClusters) -> bool:
    if one.state is None or other.state is None:
        return one.state is other.state and one.note == other.note
    gaps = [np.sort(np.diff(np.sort(state.phases), append=2 * np.pi)) for state in (one.state, other.state)]
    return (
        math.isclose(one.state.period, other.state.period, rel_tol=1e-7)
        and math.isclose(one.state.largest, other.state.largest, rel_tol=1e-4)
        and np.allclose(gaps[0], gaps[1], atol=0.02)
    )
