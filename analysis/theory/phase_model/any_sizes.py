"""Cluster states of any sizes in the phase model, and slow switching between two-cluster saddles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from analysis.errors import InputError
from analysis.theory.phase_model.interaction import Interaction

_TURN = 2 * np.pi
_MERGED = 1e-4  # radians; clusters closer than this are one
_MOST_SIZES = 16


@dataclass(frozen=True, eq=False)
class ClusterState:
    """Clusters that keep their phase differences in the phase model.

    The eigenvalues are in 1/time and include κ. The zero eigenvalue of rotating all phases is left out.

    Attributes:
        sizes: The sizes, as they were given.
        phases: The phase of each cluster in rad, from 0 to 2π. The first is 0.
        frequency_shift: The common angular frequency minus that of an uncoupled oscillator, in rad/time.
        intra: For each cluster, the eigenvalue of one member leaving it. It occurs size − 1 times.
        inter: The eigenvalues of the clusters moving against each other.
    """

    sizes: tuple[float, ...]
    phases: NDArray[np.float64]
    frequency_shift: float
    intra: NDArray[np.float64]
    inter: NDArray[np.complex128]

    @property
    def largest(self) -> float:
        """The largest real part. A cluster of one oscillator cannot split, so its `intra` is left out."""
        return float(np.max(np.r_[self.intra[np.array(self.sizes) != 1], self.inter.real], initial=-np.inf))

    @property
    def stable(self) -> bool:
        """Whether `largest` is negative."""
        return self.largest < 0


@dataclass(frozen=True, eq=False)
class SwitchingCycle:
    """The two saddles between which a population switches slowly.

    Attributes:
        saddles: Two states of the same two groups. In the first, the first group splits up. In the second,
            the other group does.
    """

    saddles: tuple[ClusterState, ClusterState]

    @property
    def contraction(self) -> float:
        """The factor by which each round outlasts the one before. The cycle attracts if it exceeds 1."""
        return float(np.prod([-state.intra.min() / state.intra.max() for state in self.saddles]))


def cluster_states(gamma: Interaction, sizes: Sequence[float], kappa: float = 1.0) -> list[ClusterState]:
    """Find the phase model's states with clusters of given sizes.

    For two clusters, their distance is bracketed on a grid of 4096 points. For more, Newton's method runs
    from 400 fixed starts, and can miss a state.

    Args:
        gamma: The interaction function Γ.
        sizes: 1 to 16 cluster sizes, as counts or fractions. A size of exactly 1 is a single oscillator.
        kappa: The coupling strength κ. The eigenvalues are proportional to it.

    Returns:
        The states, the most stable first. The list can be empty. States that differ only by an exchange of
        equal clusters are listed once.

    Raises:
        InputError: A size is not positive, or there are too few or too many.
    """
    weights = np.array(sizes, dtype=float)
    if weights.ndim != 1 or not 1 <= len(weights) <= _MOST_SIZES or not (weights > 0).all():
        raise InputError(f"Give 1 to {_MOST_SIZES} positive cluster sizes, not {list(sizes)}.")
    weights /= weights.sum()
    solutions = _two_cluster_phases(gamma, weights) if len(weights) == 2 else _locked_phases(gamma, weights)
    distinct: list[NDArray[np.float64]] = []
    for phases in solutions:
        if not any(_same(phases, other, weights) for other in distinct):
            distinct.append(phases)
    return sorted((_state(gamma, sizes, phases, kappa) for phases in distinct), key=lambda s: s.largest)


def slow_switching(gamma: Interaction, kappa: float = 1.0, fraction: float = 0.5) -> SwitchingCycle | None:
    """Test the phase model's conditions for slow switching between two states of two clusters.

    The conditions are local. Only a simulation shows whether the two saddles are really connected.

    Args:
        gamma: The interaction function Γ.
        kappa: The coupling strength κ. The eigenvalues are proportional to it.
        fraction: The share of the oscillators that is in the first group.

    Returns:
        The pair of saddles that attracts most strongly, or None if no pair meets the conditions.

    Raises:
        InputError: `fraction` is not between 0 and 1.
    """
    if not 0 < fraction < 1:
        raise InputError(f"The fraction in one cluster must lie between 0 and 1, not {fraction}.")
    sizes = (fraction, 1 - fraction)
    states = [_state(gamma, sizes, phases, kappa) for phases in _two_cluster_phases(gamma, np.array(sizes))]
    saddles = [state for state in states if state.inter[0].real < 0 and state.intra.prod() < 0]
    cycles = [
        SwitchingCycle((first, second))
        for first in saddles
        for second in saddles
        if first.intra[0] > 0 and second.intra[1] > 0
    ]
    return max(
        (cycle for cycle in cycles if cycle.contraction > 1), key=lambda c: c.contraction, default=None
    )


def _state(
    gamma: Interaction, sizes: Sequence[float], phases: NDArray[np.float64], kappa: float
) -> ClusterState:
    weights = np.array(sizes) / sum(sizes)
    intra = gamma.derivative(_differences(phases)) @ weights
    inter = np.linalg.eigvals(_relative_jacobian(gamma, weights, phases)).astype(complex)
    # A neutral state must not be called stable or unstable by rounding.
    rounding = 1e-14 * np.arange(len(gamma.a)) @ np.hypot(gamma.a, gamma.b)
    intra[np.abs(intra) < rounding] = 0.0
    inter.real[np.abs(inter.real) < rounding] = 0.0
    shift = kappa * gamma(-phases) @ weights
    return ClusterState(tuple(sizes), phases, float(shift), kappa * intra + 0.0, kappa * inter + 0.0)


def _differences(phases: NDArray[np.float64]) -> NDArray[np.float64]:
    return phases[..., :, None] - phases[..., None, :]


def _drift(
    gamma: Interaction, weights: NDArray[np.float64], phases: NDArray[np.float64]
) -> NDArray[np.float64]:
    """How fast each later cluster moves against the first."""
    speeds = gamma(_differences(phases)) @ weights
    return speeds[..., 1:] - speeds[..., :1]


def _relative_jacobian(
    gamma: Interaction, weights: NDArray[np.float64], phases: NDArray[np.float64]
) -> NDArray[np.float64]:
    pull = gamma.derivative(_differences(phases)) * weights
    jacobian = pull.sum(axis=-1)[..., None] * np.eye(len(weights)) - pull
    return jacobian[..., 1:, 1:] - jacobian[..., :1, 1:]


def _two_cluster_phases(gamma: Interaction, weights: NDArray[np.float64]) -> list[NDArray[np.float64]]:
    def drift(gap: NDArray[np.float64]) -> NDArray[np.float64]:
        return weights[0] * (gamma(gap) - gamma(0)) - weights[1] * (gamma(-gap) - gamma(0))

    # An even count keeps π, which is often a root, off the grid.
    gaps = np.linspace(_MERGED, _TURN - _MERGED, 4096)
    values = drift(gaps)
    if np.abs(values).max() <= 1e-14 * np.abs(gamma.a).sum():
        return []  # an even Γ locks equal clusters at every gap, and none is isolated
    crossings = np.flatnonzero((values[:-1] < 0) != (values[1:] < 0))
    return [np.array([0.0, brentq(drift, gaps[k], gaps[k + 1], xtol=1e-14)]) for k in crossings]


def _locked_phases(gamma: Interaction, weights: NDArray[np.float64]) -> list[NDArray[np.float64]]:
    n = len(weights)
    if n == 1:
        return [np.zeros(1)]
    random = np.random.default_rng(0)
    evenly = random.permuted(np.tile(np.arange(1, n) * _TURN / n, (100, 1)), axis=1)
    phases = np.pad(np.vstack([evenly, random.uniform(0, _TURN, (300, n - 1))]), ((0, 0), (1, 0)))
    tolerance = 1e-13 * (np.abs(gamma.a).sum() + np.abs(gamma.b).sum())
    moving = np.ones(len(phases), dtype=bool)
    for _ in range(40):
        drift = _drift(gamma, weights, phases[moving])
        unlocked = np.abs(drift).max(axis=1) > tolerance
        moving[moving] = unlocked
        if not moving.any():
            break
        inverses = np.linalg.pinv(_relative_jacobian(gamma, weights, phases[moving]))
        steps = np.einsum("kij,kj->ki", inverses, drift[unlocked])
        phases[moving, 1:] -= steps / np.maximum(1, 2 * np.abs(steps).max(axis=1, keepdims=True))
    apart = (_distance(_differences(phases)) + np.eye(n)).min(axis=(1, 2)) > _MERGED
    return list(phases[apart & ~moving] % _TURN)


def _distance(angles: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.abs((angles + np.pi) % _TURN - np.pi)


def _same(one: NDArray[np.float64], other: NDArray[np.float64], weights: NDArray[np.float64]) -> bool:
    """Whether a rotation puts every cluster of `one` on a cluster of `other` of the same size."""
    alike = weights[:, None] == weights
    rotated = other - other[alike[0], None]
    matches = (_distance(one[:, None] - rotated[:, None, :]) < _MERGED / 2) & alike
    return bool(matches.any(axis=2).all(axis=1).any())
