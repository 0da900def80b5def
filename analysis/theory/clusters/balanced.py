"""The exact states of equal, evenly spaced clusters, continued from no coupling."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np

from analysis.errors import InputError
from analysis.theory.clusters.branch import CAREFUL, Branch, BranchEnd, follow
from analysis.theory.clusters.results import ExactClusters, result_at
from analysis.theory.clusters.shooting import (
    Path,
    near_uncoupled_cycle,
)
from analysis.theory.clusters.system import ClusterSystem
from analysis.theory.equations.model import Model
from analysis.theory.phase_model.reduction import PhaseReduction, reduce_phase

MOST_EXACT_CLUSTERS = 16

_TOLERANCE = 1e-4  # of the integrator, on the way


def exact_balanced_states(
    oscillator: Model | PhaseReduction, kappa: float, up_to: int = 6
) -> dict[int, ExactClusters]:
    """Find the exact states of 1, 2, … equal clusters that are evenly spaced in time.

    Each state is followed from κ = 0, round any folds. Each cluster is taken to have two or more members.

    Args:
        oscillator: A model, or its `reduce_phase` result if you already have that.
        kappa: The coupling strength κ, of any size but not 0.
        up_to: The largest number of clusters, from 1 to 16.

    Returns:
        The result for each number of clusters. Its `state` is None if the state was not found.

    Raises:
        InputError: `kappa` or `up_to` is not valid.
        NoCycleError: The uncoupled oscillator has no stable cycle.
        AnalysisError: `reduce_phase` fails in another way, or a variable without a cycle is coupled.
    """
    check_request(kappa, up_to)
    found = balanced_along(reduced(oscillator), [kappa], up_to)
    return {n: along[0] for n, along in found.items()}


def balanced_along(
    reduction: PhaseReduction, kappas: Sequence[float], up_to: int
) -> dict[int, list[ExactClusters]]:
    """The same at many values of κ, which one branch passes in turn."""
    system, found = ClusterSystem(reduction), {}
    predicted = {sign: reduction.stability(sign, up_to) for sign in {math.copysign(1, k) for k in kappas}}
    for n in range(1, up_to + 1):
        results = {}
        for sign, largest in predicted.items():
            strengths = sorted({abs(kappa) for kappa in kappas if math.copysign(1, kappa) == sign})
            branch, path = balanced_branch(system, n, [sign * strength for strength in strengths])
            for stop, strength in enumerate(strengths):
                results[sign * strength] = result_at(system, path, branch, stop, strength * largest[n])
        found[n] = [results[kappa] for kappa in kappas]
    return found


def check_request(kappa: float, clusters: int) -> None:
    if not (isinstance(kappa, Real) and math.isfinite(kappa) and kappa != 0):
        raise InputError(f"kappa must be a finite number other than 0, not {kappa!r}.")
    check_cluster_count(clusters)


def check_cluster_count(clusters: int) -> None:
    if not (isinstance(clusters, Integral) and 1 <= clusters <= MOST_EXACT_CLUSTERS):
        raise InputError(f"Ask for 1 to {MOST_EXACT_CLUSTERS} clusters, not {clusters!r}.")


def reduced(oscillator: Model | PhaseReduction) -> PhaseReduction:
    return oscillator if isinstance(oscillator, PhaseReduction) else reduce_phase(oscillator)


def balanced_branch(system: ClusterSystem, n: int, kappas: Sequence[float]) -> tuple[Branch, Path]:
    """`kappas` have one sign, and grow in size."""
    fractions, last = np.full(n, 1 / n), kappas[-1] or 1.0
    path = Path((0.0, last), (fractions, fractions), is_balanced=True)
    for tolerance in _TOLERANCE, CAREFUL:
        if first := near_uncoupled_cycle(system, path, 2 * np.pi * np.arange(n) / n, 0.0, tolerance):
            return follow(system, first, [kappa / last for kappa in kappas], tolerance), path
    return Branch(end=BranchEnd("lost", 0.0, system.reduction.period)), path
