"""Close a periodic orbit of the clusters by Newton's method.

Equal, evenly spaced clusters take each other's places after 1/n of the period. Asking for that, and not
for a return after a whole period, is n times cheaper, keeps the symmetry exactly, and has an isolated
solution even at κ = 0.

The integrator gives the exact derivatives by the start and along the branch, which a general solver would
have to find by differences. tests/analysis/theory/test_exact_clusters.py checks the periods against shooting
with other integrators.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analysis.theory.clusters.system import ClusterLap, ClusterSystem, Coupling
from analysis.theory.cycle.flow import Array, Trajectory

_MOST_ITERATIONS = 8


@dataclass(frozen=True, eq=False)
class Path:
    """κ and the fractions change linearly, from their first entries at the distance 0 to their last at 1."""

    kappas: tuple[float, float]
    fractions: tuple[Array, Array]
    is_balanced: bool = False

    @property
    def clusters(self) -> int:
        return len(self.fractions[0])

    @property
    def laps(self) -> int:
        """In one period."""
        return self.clusters if self.is_balanced else 1

    def at(self, distance: float) -> Coupling:
        kappa_slope, slopes = self.kappas[1] - self.kappas[0], self.fractions[1] - self.fractions[0]
        kappa, fractions = self.kappas[0] + distance * kappa_slope, self.fractions[0] + distance * slopes
        return Coupling(kappa, fractions, kappa_slope, slopes)

    def renamed(self, rows: Array) -> Array:
        """The rows of a lap's end, with each cluster named for the one whose place it has taken."""
        if not self.is_balanced:
            return rows
        last = len(rows) - len(rows) // self.clusters
        return np.concatenate([rows[last:], rows[:last]])


@dataclass(frozen=True, eq=False)
class Orbit:
    """A solution, on a path. A `point` is the start, the logarithm of a lap's time, and the distance."""

    path: Path
    point: Array
    tangent: Array  # of the branch, of any length
    orientation: float  # the sign of the determinant of the equations, bordered with the tangent
    scale: Array  # of each variable
    lap: ClusterLap  # from the point before its last correction

    @property
    def distance(self) -> float:
        return float(self.point[-1])

    @property
    def period(self) -> float:
        return self.path.laps * float(np.exp(self.point[-2]))

    @cached_property
    def units(self) -> Array:
        """What counts as a large change in each entry of the point."""
        units = np.append(np.tile(self.scale, self.path.clusters), 1.0)
        # The branch may end within a tiny part of the path, and must be seen at that scale.
        reach = abs(self.tangent[-1]) / max(np.abs(self.tangent[:-1] / units).max(), abs(self.tangent[-1]))
        return np.append(units, max(reach, abs(self.distance)))

    @property
    def first_step(self) -> float:
        return float(self.lap.trajectory.times[1])


def along_path(point: Array) -> Array:
    """The direction in which only the distance changes."""
    return np.eye(len(point))[-1]


def close(
    system: ClusterSystem,
    path: Path,
    guess: Array,
    across: Array,
    scale: Array,
    first_step: float,
    tolerance: float,
    guide: Trajectory | None = None,
    slack: float = 10,
) -> Orbit | None:
    """The orbit near `guess`, where `across` · (point − guess) = 0; None if there is none.

    `tolerance` is the integrator's. Newton's method stops at a correction of `slack` times that.
    """
    into, back = system.coordinates(scale, path.clusters)
    size = len(into)
    matrix, sides = np.zeros((size + 2, size + 2)), np.zeros((size + 2, 2))
    matrix[-1, :size], matrix[-1, size:], sides[-1, 1] = across[:-2] @ back, across[-2:], 1.0
    limits = np.append(np.ones(size + 1), guess[-1] or 1)
    point, error = guess, np.inf
    for iteration in range(1, _MOST_ITERATIONS + 1):
        start, duration = point[:-2], math.exp(point[-2])
        lap = system.advance(start, duration, path.at(point[-1]), scale, tolerance, first_step, guide)
        if lap is None:
            return None
        together = into @ path.renamed(lap.together)
        matrix[:size, :size], matrix[:size, -1] = together[:, :-1] @ back - np.eye(size), together[:, -1]
        # The last row but one keeps the start from sliding along the orbit.
        matrix[:size, -2] = matrix[-2, :size] = duration * into @ path.renamed(_final_velocity(lap))
        sides[:size, 0] = into @ (start - path.renamed(lap.end))
        try:
            solutions = np.linalg.solve(matrix, sides)
        except np.linalg.LinAlgError:
            return None
        correction, tangent = np.concatenate([back @ solutions[:size], solutions[size:]]).T
        before, error = error, np.abs(solutions[:, 0] / limits).max()
        point, guide = point + correction, lap.trajectory
        stalled = error > before / 2
        if error < slack * tolerance or (stalled and error < 1e-6):  # the second: on rounding
            return Orbit(path, point, tangent, np.linalg.slogdet(matrix)[0], system.scale(lap), lap)
        # The first correction may only bring the guess onto the cycle, so the second may be as large.
        if not error < 0.5 or (stalled and iteration > 2):
            return None
    return None


def closed_again(system: ClusterSystem, orbit: Orbit, tolerance: float) -> Orbit | None:
    """The same orbit at another tolerance."""
    point, guide = orbit.point, orbit.lap.trajectory
    again = close(
        system, orbit.path, point, along_path(point), orbit.scale, orbit.first_step, tolerance, guide, slack=1
    )
    return _facing_as(orbit, again)


def _facing_as(orbit: Orbit, again: Orbit | None) -> Orbit | None:
    """An orbit closed at a fixed distance points forwards, but past a fold the branch runs backwards."""
    if again is None or orbit.tangent[-1] > 0:
        return again
    return replace(again, tangent=-again.tangent, orientation=-again.orientation)


def _final_velocity(lap: ClusterLap) -> Array:
    trajectory = lap.trajectory
    return trajectory.final_direction() * (2 / (trajectory.times[-1] - trajectory.times[-2]))


def from_calm_moment(system: ClusterSystem, orbit: Orbit, tolerance: float) -> Orbit:
    """The same orbit, started between its jumps. From within a jump, Newton's method has no reach."""
    trajectory = orbit.lap.trajectory
    steps = np.diff(trajectory.times)
    if len(steps) < 6 or min(steps[:3].max(), steps[-3:].max()) > 0.2 * steps.max():
        return orbit
    middle = trajectory.times[steps.argmax()] + steps.max() / 2
    guess = np.r_[trajectory(middle), orbit.point[-2:]]
    moved = close(system, orbit.path, guess, along_path(guess), orbit.scale, orbit.first_step, tolerance)
    return _facing_as(orbit, moved) or orbit


def near_uncoupled_cycle(
    system: ClusterSystem, path: Path, phases: Array, distance: float, tolerance: float
) -> Orbit | None:
    """The orbit with the clusters near these phases of the cycle, started where none of them jumps."""
    reduction = system.reduction
    busy = np.sort((reduction.adapted_phases[:, None] - phases).ravel() % (2 * np.pi))
    gaps = np.diff(busy, append=busy[0] + 2 * np.pi)
    start = reduction.cycle_at(phases + busy[gaps.argmax()] + gaps.max() / 2)
    guess = np.r_[start.ravel(), np.log(reduction.period / path.laps), distance]
    step = gaps.max() / reduction.omega
    return close(system, path, guess, along_path(guess), system.uncoupled_scale, step, tolerance)
