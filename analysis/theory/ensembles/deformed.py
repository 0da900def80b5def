"""Judge clusters by the orbit that they really follow, where the coupling has deformed the cycle.

On a deformed orbit, the nearest point of the uncoupled cycle advances unevenly. The phase difference of two
locked clusters then swings, and they seem to slip past each other. If a slow variable has moved by many times
its swing, every state even has the same nearest point, and all clusters seem to be one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from analysis.theory.ensembles.orbit import SampledCycle
from analysis.theory.ensembles.patterns import Pattern, classify
from analysis.theory.ensembles.stepper import Stepper

_PERIODS, _SAMPLES = 5, 2000
_FAR = 1.0  # from the cycle, in its standard deviations
_VALUES_AT_ONCE, _MOST_MEMBERS = 2**22, 64


def rejudged(
    pattern: Pattern, quiet: Stepper, cycle: SampledCycle, history: NDArray[np.float64], step: float
) -> Pattern:
    """`pattern`, unless the uncoupled cycle misleads. `quiet` has no noise, and goes on from `history`."""
    oscillating = np.setdiff1d(np.arange(quiet.size), pattern.resting)
    if not len(oscillating):
        return pattern
    recent = history[-max(3, len(history) // 10) :, oscillating[:_MOST_MEMBERS]]
    is_far = np.median(cycle.distances_of(recent)) > _FAR
    seems_to_slip = pattern.state == "partial" and sum(pattern.sizes) >= 0.9 * len(oscillating)
    if not (is_far or seems_to_slip):
        return pattern
    member = int(oscillating[np.argmax(pattern.labels[oscillating] == 0)])
    orbit = _followed(quiet, cycle, history, member, step)
    if orbit is None and is_far:
        # A motion that does not repeat has no orbit. The cycle, moved to where the states are, stands in.
        orbit = replace(cycle, states=cycle.states - cycle.states.mean(axis=0) + recent.mean(axis=(0, 1)))
    if orbit is None:
        return pattern
    # A variable that has moved by more than its swing differs as much between clusters, and tells no phase.
    in_place = cycle.active & (np.abs(recent.mean(axis=(0, 1)) - cycle.states.mean(axis=0)) < orbit.scale)
    if in_place.sum() >= 2:
        orbit = replace(orbit, active=in_place)
    other = classify(orbit.phases_of(history), pattern.resting)
    return other if is_far or other.state == "clustered" else pattern


def _followed(
    quiet: Stepper, cycle: SampledCycle, history: NDArray[np.float64], member: int, step: float
) -> SampledCycle | None:
    """The orbit on which this member goes on, if it repeats."""
    interval = _PERIODS * cycle.period / _SAMPLES
    samples = min(_SAMPLES, 1 + _VALUES_AT_ONCE // history[-1].size)
    state, path = history[-1], []
    for _ in range(_SAMPLES // samples):
        states = quiet.run((0, state[None]), samples * interval, samples, step)[0]
        state = states[-1]
        path.append(states[:, member].copy())
    lap = _one_lap(cycle, np.concatenate(path))
    return None if lap is None else replace(cycle, period=len(lap) * interval, states=lap)


def _one_lap(cycle: SampledCycle, path: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """From the furthest point of `path`, where the orbit does not pass near itself, to its return there."""
    points = path[:, cycle.active] / cycle.scale[cycle.active]
    first = int(np.linalg.norm(points[: len(points) // 2] - points.mean(axis=0), axis=1).argmax())
    distance = np.linalg.norm(points[first:] - points[first], axis=1)
    has_left = np.maximum.accumulate(distance) > distance.max() / 2
    returns = np.flatnonzero((has_left & (distance < distance.max() / 10))[:-1] & (np.diff(distance) > 0))
    if not len(returns) or not np.ptp(points, axis=0).all():
        return None
    return path[first : first + returns[0]]
