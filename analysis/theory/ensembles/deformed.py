"""Judge clusters by the orbit that they really follow, where the coupling has deformed the cycle.

On a deformed orbit, the nearest point of the uncoupled cycle advances unevenly. The phase difference of two
locked clusters then swings, and they seem to slip past each other.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from analysis.theory.ensembles.orbit import SampledCycle
from analysis.theory.ensembles.patterns import Pattern, classify
from analysis.theory.ensembles.stepper import Stepper

_PERIODS, _SAMPLES = 5, 2000
_VALUES_AT_ONCE = 2**22


def rejudged(
    pattern: Pattern, quiet: Stepper, cycle: SampledCycle, history: NDArray[np.float64], step: float
) -> Pattern:
    """`pattern`, unless its clusters only seem to slip. `quiet` has no noise, and goes on from `history`."""
    oscillating = quiet.size - len(pattern.resting)
    if pattern.state != "partial" or sum(pattern.sizes) < 0.9 * oscillating:
        return pattern
    member, interval = int(np.argmax(pattern.labels == 0)), _PERIODS * cycle.period / _SAMPLES
    samples = min(_SAMPLES, 1 + _VALUES_AT_ONCE // history[-1].size)
    state, path = history[-1], []
    for _ in range(_SAMPLES // samples):
        states = quiet.run((0, state[None]), samples * interval, samples, step)[0]
        state = states[-1]
        path.append(states[:, member].copy())
    lap = _one_lap(cycle, np.concatenate(path))
    if lap is None:
        return pattern
    orbit = replace(cycle, period=len(lap) * interval, states=lap)
    other = classify(orbit.phases_of(history), pattern.resting)
    return other if other.state == "clustered" else pattern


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
