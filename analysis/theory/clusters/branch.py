"""Follow a periodic orbit of the clusters along a path, round any folds, and say how its branch ends.

Continuation packages such as AUTO need a Fortran compiler, and do not report the ends that matter here, such
as clusters that merge. tests/analysis/theory/test_exact_clusters.py checks the folds and ends against closed
forms.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from analysis.theory.clusters.shooting import Orbit, along_path, close, closed_again, from_calm_moment
from analysis.theory.clusters.system import ClusterSystem

Cause = Literal["fold", "merge", "death", "growth", "slowing", "lost"]

# Steps are in units of each variable's swing, of the period, and of the distance covered.
_FIRST, _LONGEST, _AT_A_FOLD, _STRUGGLING, _SHORTEST = 0.5, 1.0, 2e-3, 5e-4, 1e-6
CAREFUL = 1e-8  # the tolerance from where the steps become that short
_LARGEST_CORRECTION, _AT_A_CROSSING = 0.1, 0.02
_MOST_STEPS, _STEPS_NEAR_THE_END = 600, 100  # the second: after a fold, or once the steps struggle
_MOST_FOLDS = 5
_DEAD, _UNBOUNDED = 3e-3, 1e4  # of the uncoupled swing
_MERGED, _MERGING = 2e-3, 0.02  # between two clusters, of the swing
_LONGEST_PERIOD = 30  # uncoupled periods


@dataclass(frozen=True)
class BranchEnd:
    cause: Cause
    distance: float
    period: float
    emptied: str = ""  # words for the amounts that reach zero there


@dataclass
class Branch:
    orbits: list[Orbit] = field(default_factory=list)  # at each stop that was reached
    folds: list[list[float]] = field(default_factory=list)  # the distances of those passed before each
    end: BranchEnd | None = None  # the farthest point, if a stop was not reached


def follow(system: ClusterSystem, orbit: Orbit, stops: Sequence[float], tolerance: float) -> Branch:
    """Pseudo-arclength continuation from `orbit` through the rising distances `stops`."""
    branch, origin = Branch(), orbit.distance
    turns: list[BranchEnd] = []
    recent: deque[Orbit] = deque(maxlen=3)
    length, steps_left = _FIRST, _MOST_STEPS + len(stops)
    while True:
        while len(branch.orbits) < len(stops) and orbit.distance >= stops[len(branch.orbits)] * (1 - 1e-12):
            branch.orbits.append(orbit)
            branch.folds.append([turn.distance for turn in turns])
            steps_left = max(steps_left, _STEPS_NEAR_THE_END)
        if len(branch.orbits) == len(stops):
            return branch
        cause = _reason_to_stop(system, orbit)
        if cause or length < _SHORTEST or steps_left <= 0 or orbit.distance < origin:
            break
        steps_left -= 1
        following, correction = _step(system, orbit, length, stops[len(branch.orbits)], tolerance)
        is_turning = following is not None and following.tangent[-1] * orbit.tangent[-1] < 0
        if following is None or (is_turning and length > _AT_A_FOLD):
            length /= 2
            if length < _STRUGGLING and tolerance > CAREFUL:
                tolerance, length, steps_left = CAREFUL, _FIRST / 16, min(steps_left, _STEPS_NEAR_THE_END)
                # A rough orbit can lie a little beyond a sharp fold, so go back to one that is real.
                again = (closed_again(system, earlier, tolerance) for earlier in (orbit, *reversed(recent)))
                orbit = next(filter(None, again), orbit)
            continue
        if is_turning:
            turns.append(_end(system, following, "fold"))
            steps_left = _STEPS_NEAR_THE_END if len(turns) < _MOST_FOLDS else 0
        # The error of a straight prediction grows as the square of the step.
        ideal = (0.3 * _LARGEST_CORRECTION / max(correction, 1e-9)) ** 0.5
        length = min(length * min(ideal, 2.0), _LONGEST)
        recent.append(orbit)
        orbit = from_calm_moment(system, following, tolerance)
    last = _end(system, orbit, cause or "lost")
    farthest = max([*turns, last], key=lambda end: end.distance)
    # A branch that only creeps to a limit can seem to turn, by rounding.
    branch.end = last if np.isclose(last.distance, farthest.distance, rtol=1e-3, atol=0) else farthest
    return branch


def _reason_to_stop(system: ClusterSystem, orbit: Orbit) -> Cause | None:
    swing = system.size(orbit.lap)
    if swing < _DEAD:
        return "death"
    if swing > _UNBOUNDED:
        return "growth"
    return "slowing" if orbit.period > _LONGEST_PERIOD * system.reduction.period else None


def _end(system: ClusterSystem, orbit: Orbit, cause: Cause) -> BranchEnd:
    is_merging = system.separation(orbit.lap, orbit.path.is_balanced) < _MERGING
    return BranchEnd(
        "merge" if is_merging else cause,
        orbit.distance,
        orbit.period,
        system.amounts_below(orbit.lap.states, 0.01),
    )


def _step(
    system: ClusterSystem, orbit: Orbit, length: float, stop: float, tolerance: float
) -> tuple[Orbit | None, float]:
    """The next orbit, no farther than `stop`, or None if in doubt; and how far off its prediction was."""
    direction = orbit.tangent / np.abs(orbit.tangent / orbit.units).max()
    across = direction / orbit.units**2
    if orbit.distance + length * direction[-1] >= stop:
        length, across = (stop - orbit.distance) / direction[-1], along_path(direction)
    guess = orbit.point + length * direction
    following = close(
        system, orbit.path, guess, across, orbit.scale, orbit.first_step, tolerance, orbit.lap.trajectory
    )
    if following is None or following.distance > stop * (1 + 1e-12):
        return None, np.inf
    if system.separation(following.lap, orbit.path.is_balanced) < _MERGED:
        return None, np.inf
    # The orientation changes where two branches cross, and also in a leap between two that only come close.
    if following.orientation != orbit.orientation and length > _AT_A_CROSSING:
        return None, np.inf
    old, new = direction / orbit.units, following.tangent / orbit.units
    is_smooth = old @ new > 0.8 * np.linalg.norm(old) * np.linalg.norm(new)
    correction = float(np.abs((following.point - guess) / orbit.units).max())
    is_close = correction < min(_LARGEST_CORRECTION, length / 3 + 10 * tolerance)
    return (following if is_smooth and is_close else None), correction
