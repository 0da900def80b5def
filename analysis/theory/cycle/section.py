"""Planes across an orbit, on which its returns are compared."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from analysis.theory.cycle.flow import Array, Flow, Passage, Scale
from analysis.theory.cycle.free_variables import FreeVariables


@dataclass(frozen=True, eq=False)
class Section:
    """Parallel planes across the orbit. A crossing is a return only within `radius` of the start."""

    flow: Flow
    free: FreeVariables
    normal: Array
    radius: Array
    first_step: float

    def lap(self, x: Array, scale: Scale, accuracy: float, steps: int, period: float = np.inf) -> Passage:
        plane = np.array([x, self.normal, self.radius])
        return self.flow.advance(
            x, scale, accuracy, steps, first_step=self.first_step, section=plane, period=period
        )


def section_at_end(
    flow: Flow, free: FreeVariables, passage: Passage, swing: Array, radius: Array, *, radial: bool = False
) -> Section:
    """Across the end of a passage, at right angles when each variable is measured by its `swing`.

    A `radial` plane also passes through the middle of a thin loop, so the loop can shrink or grow along it.
    """
    orbit, weights = passage.trajectory, 1 / swing
    if len(swing) > 2:
        weights = weights * _importance(flow, passage.end, swing)
    if not free.all_free:
        used = np.isin(np.arange(len(swing)), free.indices)
        weights, radius = np.where(used, weights, 0), np.where(used, radius, np.inf)
    normal = orbit.final_direction() * weights
    if radial:
        spread = np.cov(orbit(np.arange(32) * (orbit.duration / 32)) * weights, rowvar=False)
        variances, axes = (part[..., -2:] for part in np.linalg.eigh(spread))  # the plane of the loop
        normal = axes @ (normal @ axes / (variances + 1e-6))
    return Section(flow, free, normal * weights, radius, (orbit.duration - orbit.times[-2]) / 2)


@np.errstate(all="ignore")
def _importance(flow: Flow, x: Array, swing: Array) -> Array:
    """Near 0 for a slow variable, whose swing hardly changes the rates, and 1 for the others.

    A slow variable travels many of its own swings on the way to the cycle, so it must not tilt the plane.
    """
    (rates,), (jacobian,) = flow.rates(x[None])
    effect = (np.abs(jacobian) * swing / swing[:, None]).max(axis=0) / np.abs(rates / swing).max()
    return np.fmin(1, 10 * effect)
