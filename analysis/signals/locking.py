"""Finding the wires that share a frequency and keep their phase differences, whatever those are."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from analysis.signals.phase import TAU
from analysis.signals.sampling import Array, Indices

HELD = 0.75
"""Radians. A locked wire's phase stays within this range, in the frame that turns with its group."""
_NEAR = 0.25
"""Radians. Two wires start a group if their phase difference has a smaller standard deviation."""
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


def locked_groups(phases: Array, cycles: float) -> Iterator[LockedGroup]:
    """From wires × times of unwrapped phase, which span `cycles` cycles. The largest group comes first."""
    movement = phases - phases.mean(axis=1, keepdims=True)
    relative = movement - np.median(movement, axis=0)
    products = relative @ relative.T / phases.shape[1]
    variances = np.diag(products)[:, None] + np.diag(products) - 2 * products
    nearness = np.exp(-variances / _NEAR**2)
    free = np.arange(len(phases))
    for _ in range(_MOST_GROUPS):
        if len(free) < 2:
            return
        seed = free[nearness[np.ix_(free, free)].sum(axis=1).argmax()]
        members = free[variances[seed, free] <= _NEAR**2]
        for _ in range(2):
            if len(members) < 2:
                return
            frame = movement[members].mean(axis=0)
            ranges = np.ptp(movement[free] - frame, axis=1)
            members, ranges = free[ranges <= HELD], ranges[ranges <= HELD]
        if len(members) < 2:
            return
        inside = np.isin(free, members)
        chance, sliding = _evidence(movement[free] - frame, inside, cycles)
        yield LockedGroup(members, frame, phases[members].mean(axis=1), ranges, chance, sliding)
        free = free[~inside]


def _evidence(in_frame: Array, inside: Array, cycles: float) -> tuple[float, bool]:
    """The group's `chance` and whether it is `sliding`, from every free wire's movement in its frame."""
    time = np.linspace(-0.5, 0.5, in_frame.shape[1])
    drifts = in_frame @ time / (time @ time)
    reach = TAU * _USUAL_DETUNING * cycles
    rivals = int(np.sum(inside | (np.abs(drifts) < reach)))
    band = min((np.ptp(drifts[inside]) + 0.01) / (2 * reach), 1)
    chance = rivals * bdtrc(inside.sum() - 2, rivals - 1, band)
    wobble = in_frame[inside] - np.outer(drifts[inside], time)
    return min(float(chance), 1), bool(drifts[inside].std() > max(_SLOWEST_SLIDE * cycles, 4 * wobble.std()))
