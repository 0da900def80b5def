"""The largest Floquet exponents of an orbit of the clusters: within each cluster, and between them.

The N oscillators' exponents fall into two kinds. A member that leaves its cluster does not change the mean,
so it obeys the equations of one oscillator. A change of whole clusters obeys those of n oscillators. The
integrator gives both maps, so the cost does not depend on N.

The eigenvalues come from NumPy. What is written here is the care that they need: the neutral shift in time is
projected out, a rate near zero is computed again at tighter tolerances, and a very fast one is computed from
ever shorter pieces, whose product is rescaled so that it cannot overflow.

tests/analysis/theory/test_exact_clusters.py checks the exponents against those of all N oscillators from
SciPy, against direct simulation and against closed forms.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from analysis.theory.clusters.shooting import Orbit, closed_again
from analysis.theory.clusters.system import ClusterLap, ClusterSystem
from analysis.theory.cycle.flow import Array, quadrature

_TOLERANCE, _TIGHT = 1e-9, 1e-13
# Bounds on an exponent times the period.
_DOUBTFUL, _ROUNDING, _STEEP = 1e-5, 5e-11, 8.0
_E_FOLDINGS = 3  # the most that one step follows accurately
_PIECES = (16, 64, 256, 1024, 4096)


@dataclass(frozen=True, eq=False)
class Exponents:
    orbit: Orbit  # closed to full accuracy
    values: Array  # within each cluster, and last between them
    resolved: bool  # false if one had not converged at the shortest steps


def largest_exponents(system: ClusterSystem, rough: Orbit) -> Exponents | None:
    """An exponent that cannot be told from zero is zero. None if the orbit is too sensitive to compute."""
    orbit = closed_again(system, rough, _TOLERANCE)
    if orbit is None:
        return None
    values = _exponents(system, orbit, [orbit.lap])
    if (np.abs(values) * orbit.period < _DOUBTFUL).any():
        orbit = closed_again(system, orbit, 100 * _TIGHT) or orbit
        before = _exponents(system, orbit, [orbit.lap])
        orbit = closed_again(system, orbit, _TIGHT) or orbit
        values = _exponents(system, orbit, [orbit.lap])
        is_small = np.abs(values) * orbit.period < _DOUBTFUL
        values[is_small & (np.abs(values) < 3 * np.abs(values - before) + _ROUNDING / orbit.period)] = 0.0

    # The steps follow the orbit, and are too long for a departure that dies or grows much faster.
    hidden = _hidden_growth(system, orbit)
    steep = ~(np.abs(values) * orbit.period < _STEEP) | (hidden > 0)
    if steep[-1] and orbit.path.clusters == 1 and len(system.free) == 2:
        values[-1], steep[-1] = _mean_divergence(system, orbit), False
    for pieces in _PIECES:
        if not steep.any() or not (laps := _in_pieces(system, orbit, pieces)):
            break
        before, values = values, np.where(steep, _exponents(system, orbit, laps), values)
        is_followed = (
            np.maximum(np.abs(values), hidden) * orbit.lap.trajectory.duration / pieces < _E_FOLDINGS
        )
        steep &= ~(is_followed & np.isclose(values, before, rtol=1e-4, atol=_DOUBTFUL / orbit.period))
    # An implicit step damps a growth that it cannot follow, so no value is better than that one.
    is_unseen = hidden * orbit.lap.trajectory.duration / _PIECES[-1] > _E_FOLDINGS
    return None if is_unseen or not np.isfinite(values).all() else Exponents(orbit, values, not steep.any())


def _hidden_growth(system: ClusterSystem, orbit: Orbit) -> float:
    """The fastest rate of growth during a step that is too long for it, or 0."""
    trajectory = orbit.lap.trajectory
    steps = np.diff(trajectory.times)
    states = trajectory(trajectory.times[1:] - steps / 2).reshape(len(steps), orbit.path.clusters, -1)
    rates = system.growth_rates(states, orbit.path.at(orbit.distance))
    return float(rates[rates * steps > _E_FOLDINGS].max(initial=0))


def _mean_divergence(system: ClusterSystem, orbit: Orbit) -> float:
    """The sum of one oscillator's exponents, by Liouville's formula."""
    trajectory = orbit.lap.trajectory
    times, weights = quadrature(trajectory.times)
    return float(np.einsum("k,kii", weights, system.model.jacobian(trajectory(times)))) / trajectory.duration


def _in_pieces(system: ClusterSystem, orbit: Orbit, pieces: int) -> list[ClusterLap]:
    state, duration = orbit.point[:-2], orbit.period / orbit.path.laps / pieces
    coupling, laps = orbit.path.at(orbit.distance), []
    for _ in range(pieces):
        lap = system.advance(state, duration, coupling, orbit.scale, _TOLERANCE, duration)
        if lap is None:
            return []
        laps.append(lap)
        state = lap.end
    return laps


def _exponents(system: ClusterSystem, orbit: Orbit, pieces: list[ClusterLap]) -> Array:
    """From the consecutive pieces of one lap, in units of the swing."""
    path, duration = orbit.path, sum(piece.trajectory.duration for piece in pieces)
    into, back = system.coordinates(orbit.scale)
    alone = into @ np.stack([piece.alone for piece in pieces], axis=1) @ back
    if path.is_balanced:
        # In one period a member does what each cluster does in one lap.
        growth = _growth(matrix for cluster in alone for matrix in cluster) / path.clusters
        within = [growth] * path.clusters
    else:
        within = [_growth(cluster) for cluster in alone]

    # A shift along the orbit is neutral. Removed after every piece, it cannot hide a small multiplier.
    into, back = system.coordinates(orbit.scale, path.clusters)
    together = []
    for piece in pieces:
        matrix, velocity = piece.together[:, :-1], piece.trajectory.final_direction()
        if piece is pieces[-1]:
            matrix, velocity = path.renamed(matrix), path.renamed(velocity)
        matrix, velocity = into @ matrix @ back, into @ velocity
        together.append(matrix - np.outer(velocity, velocity @ matrix) / (velocity @ velocity))
    return np.array([*within, _growth(together)]) / duration


def _growth(matrices: Iterable[Array]) -> float:
    """The logarithm of the largest multiplier of these maps, applied in turn."""
    product, logarithm = None, 0.0
    for matrix in matrices:
        product = matrix if product is None else matrix @ product
        if not np.isfinite(product).all():
            return np.inf
        size = max(np.abs(product).max(), 1e-300)
        product, logarithm = product / size, logarithm + np.log(size)
    assert product is not None
    return float(logarithm + np.log(max(np.abs(np.linalg.eigvals(product)).max(), 1e-300)))
