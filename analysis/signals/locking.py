"""Finding the wires that share a frequency and keep their phase differences, whatever those are.

A wire is locked if its phase stays within a range of 0.75 rad, in the frame that rotates with its group.
Jitter and passing wires move a locked wire by less than that, and a phase slip moves it by more. If even the
steadiest wires fluctuate, the range grows to at most 1.6 rad.

A "free" wire is one that is locked to no other. tests/analysis/signals/test_unequal_wires.py checks the
result against the simulated cell's own state.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from analysis.signals.phase import TAU
from analysis.signals.sampling import Array, Indices, Mask, detrended

HELD = 0.75
"""Radians. A locked wire's phase stays within this range, in the frame that turns with its group."""
_LOOSEST = 1.6
"""The same, at the most, in an array whose wires all wobble."""
_USUAL_DETUNING = 0.02
"""Free wires are taken to differ in frequency by up to this share."""
_SLOWEST_SLIDE = 0.002
"""Radians a cycle."""
_MOST_GROUPS = 8


@dataclass(frozen=True, eq=False)
class LockedGroup:
    """Wires that look locked. Among many free wires, some always do: see `chance`."""

    wires: Indices
    frame: Array
    """The group's own phase at each point in time, unwrapped."""
    offsets: Array
    """Each member's mean phase in that frame."""
    ranges: Array
    """How far each member moved in that frame."""
    chance: float
    """That so many free wires would come this near in frequency."""
    sliding: bool
    """The phase differences change slowly but steadily, as those of nearly equal free wires do."""


def usual_range(phases: Array) -> float:
    """How far a locked wire may move: `HELD`, or more if even the steadiest wires wobble to and fro."""
    variances = _pair_variances(detrended(phases))
    np.fill_diagonal(variances, np.inf)
    quartile = (len(phases) - 1) // 4
    steadiest = np.sort(np.sort(variances, axis=1)[:, quartile // 2])[quartile]
    return float(np.clip(8 * np.sqrt(max(steadiest, 0) / 2), HELD, _LOOSEST))


def _pair_variances(movement: Array) -> Array:
    """Of the difference of each two rows, whose means are zero."""
    relative = movement - movement[0]
    products = relative @ relative.T / movement.shape[1]
    return np.diag(products)[:, None] + np.diag(products) - 2 * products


def locked_groups(phases: Array, cycles: float, held: float) -> Iterator[LockedGroup]:
    """Groups that stay within `held` radians, the largest first.

    `phases` is wires × times, unwrapped, and spans `cycles` cycles.
    """
    movement = phases - phases.mean(axis=1, keepdims=True)
    # An even drift over a range has a standard deviation of about a third of it.
    distances = _pair_variances(movement) / (held / 3) ** 2
    nearness = np.exp(-distances)
    free = np.arange(len(phases))
    for _ in range(_MOST_GROUPS):
        if len(free) < 2:
            return
        seed = free[nearness[np.ix_(free, free)].sum(axis=1).argmax()]
        members = free[distances[seed, free] <= 1]
        for _ in range(2):
            if len(members) < 2:
                return
            frame = movement[members].mean(axis=0)
            ranges = np.ptp(movement[free] - frame, axis=1)
            members, ranges = free[ranges <= held], ranges[ranges <= held]
        if len(members) < 2:
            return
        inside = np.isin(free, members)
        chance, sliding = _evidence(movement[free] - frame, inside, cycles)
        yield LockedGroup(members, frame, phases[members].mean(axis=1), ranges, chance, sliding)
        free = free[~inside]


def _evidence(in_frame: Array, inside: Mask, cycles: float) -> tuple[float, bool]:
    """The group's `chance` and whether it is `sliding`, from every free wire's movement in its frame."""
    time = np.linspace(-0.5, 0.5, in_frame.shape[1])
    drifts = in_frame @ time / (time @ time)
    reach = TAU * _USUAL_DETUNING * cycles
    rivals = int(np.sum(inside | (np.abs(drifts) < reach)))
    wobble = np.std(in_frame[inside] - np.outer(drifts[inside], time))
    # Wobble leaves some drift even in wires that have exactly the same frequency.
    spread = np.ptp(drifts[inside])
    band = min((max(spread - 3 * wobble, spread / 3) + 0.01) / (2 * reach), 1)
    chance = rivals * bdtrc(inside.sum() - 2, rivals - 1, band)
    return min(float(chance), 1), bool(drifts[inside].std() > max(_SLOWEST_SLIDE * cycles, 4 * wobble))
