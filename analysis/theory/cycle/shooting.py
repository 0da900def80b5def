"""Close an orbit that nearly repeats, by Newton's method on its map of returns to a plane.

Where Newton's step is too long to trust, an implicit step over a limited number of laps takes its place.
That follows a slow transient the way the orbit itself would go, however weakly the cycle attracts.

SciPy's `solve_bvp` and `root` need a good guess, and would accept an unstable cycle, or a steady state, as
readily as the cycle that the start leads to. tests/analysis/theory/test_cycle_search.py checks the periods in
other units, from other starts, near onset and for bursts.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgeev, dgesv

from analysis.theory.cycle.flow import Array, IntegrationOutcome, Passage, Scale, quadrature
from analysis.theory.cycle.rest import nudged
from analysis.theory.cycle.section import Section, section_at_end

_NEUTRAL = 1e-8  # a multiplier this close to the unit circle cannot be told from it
_PATIENCE = 4000  # steps


class Lap:
    """One return to the section, and the linear part of the return map there.

    Vectors and matrices hold the free variables only, each in units of `size`.
    """

    def __init__(self, section: Section, start: Array, passage: Passage, scale: Scale) -> None:
        self.section, self.start, self.passage, self.scale = section, start, passage, scale
        self.orbit, self.model, self.free = passage.trajectory, section.flow.model, section.free
        indices = self.free.indices
        self.size = size = scale.at(start)[indices]
        self.monodromy = self.free.restrict(passage.sensitivity) * size / size[:, None]
        self._direction = self.orbit.final_direction()[indices] / size
        normal = section.normal[indices] * size
        self._normal = normal / (normal @ self._direction)
        self._slope = self.monodromy - self._direction[:, None] * (self._normal @ self.monodromy)
        gap = passage.end - start
        gap[np.abs(gap) < 4e-15 * np.abs(start)] = 0  # rounding, which a slow variable would magnify
        self.gap = gap[indices] / size
        self.finite = math.isfinite(sum(self._slope.flat) + sum(self.gap.tolist()))
        real, imaginary = dgeev(self._slope, 0, 0)[:2] if self.finite else (np.array([np.inf]), np.zeros(1))
        # The last is the zero that the direction along the orbit has become.
        self.across: list[complex] = sorted((real + 1j * imaginary).tolist(), key=abs, reverse=True)

    def jump(self, laps: float, gap: Array | None = None) -> Array:
        """The change over so many laps, by one implicit step. For infinitely many it is Newton's step."""
        matrix = -self._slope
        matrix.flat[:: len(matrix) + 1] += 1 + 1 / laps
        *_, solution, singular = dgesv(matrix, self.gap if gap is None else gap)
        return np.full(len(matrix), np.inf) if singular else solution

    def after(self, step: Array, length: float) -> Array:
        """The state a step away. A variable that kept its sign on this lap does not cross zero."""
        indices = self.free.indices
        old = self.start[indices]
        new = old + step * self.size
        if length > 1e-3:  # or else the step is too short to reach zero
            crossed = self.scale.relative[indices] & (new * np.sign(old) <= 1e-12 * np.abs(old))
            lowest = np.minimum(1e-6 * np.abs(old), np.abs(self.passage.end[indices]))
            new = np.where(crossed, np.sign(old) * lowest, new)
        return self.free.moved(self.start, new)

    def predicts(self, later: Lap, laps: float, step: Array) -> bool:
        """Whether the return map was nearly linear over the step that led to a later lap."""
        if not 2 / 3 < later.orbit.duration / self.orbit.duration < 3 / 2:
            return False
        gap = later.gap * later.size / self.size
        miss = gap - self._direction * (self._normal @ gap) - step / laps
        # A slow variable may move by thousands of its swings, which must not excuse an error in the others.
        allowed = 0.6 * np.maximum(np.abs(step), min(np.abs(step).max(), 0.3))
        return bool((np.abs(self.jump(laps, miss)) < allowed).all())

    @property
    def flow_error(self) -> float:
        """How far the multiplier along the orbit is from 1. Rounding noise can close too, but fails here."""
        return abs(float(self._normal @ self.monodromy @ self._direction) - 1)

    @property
    def neutral(self) -> bool:
        """Whether the orbit closes, and those beside it neither approach it nor leave."""
        # The sensitivity must carry the velocity at the start to that at the end, which shows its error.
        rates, _ = self.section.flow.rates(np.array([self.start, self.passage.end]))
        first, last = rates[:, self.free.indices] / self.size
        error = np.abs(self.monodromy @ first - last).max() / np.abs(last).max()
        margin = _NEUTRAL + (min(10 * error, 1e-6) if self.model.symbolic.smooth else min(100 * error, 1e-4))
        return abs(abs(self.across[0]) - 1) < margin and np.abs(self.gap).max() < margin

    @property
    def dips(self) -> bool:
        """Whether a variable comes very near to zero for its swing, and keeps its sign."""
        lowest = np.abs(self.orbit.polynomials[:, 0]).min(axis=0)
        return bool((self.scale.relative & self.scale.moving & (lowest < 1e-3 * self.scale.swing)).any())

    def unstable_direction(self) -> Array:
        multipliers, vectors = np.linalg.eig(self._slope)
        return self.free.basis @ (vectors[:, np.abs(multipliers).argmax()] * self.size)

    def multipliers(self) -> NDArray[np.complex128]:
        """The one along the cycle, which is 1, then the rest by falling modulus."""
        along = min(np.linalg.eigvals(self.monodromy).tolist(), key=lambda value: abs(value - 1))
        multipliers = np.array([along, *self.across[:-1]], dtype=complex)
        # Rounding hides a very small multiplier, but the product of all is exp ∮ trace J dt.
        if len(multipliers) == 2 or abs(multipliers[-1]) < 1e-6 < abs(multipliers[-2]):
            t, weights = quadrature(self.orbit.times)
            trace = np.einsum("k,kii", weights, self.model.jacobian(self.orbit(t)))
            multipliers[-1] = np.exp(trace) / multipliers[1:-1].prod().real
        return multipliers


@np.errstate(all="ignore")
def close(
    section: Section, x: Array, passage: Passage, accuracy: float, tolerance: float
) -> Lap | Array | None:
    """The stable or neutral cycle that a `passage` from x leads to. Or a better state to go on from, or None.

    `accuracy` is the tolerance that the passage was integrated with, and `tolerance` the one to reach.
    """
    flow, indices = section.flow, section.free.indices
    lap = Lap(section, x, passage, flow.scale(passage))
    first = widest = lap.scale.swing
    reach, error, setbacks = 0.3, np.inf, 0
    for iteration in range(60):
        # A long lap that is not converging may only be a chance return, and there are many of those.
        wasteful = iteration > 4 and iteration * len(lap.orbit.times) > _PATIENCE and error > 1e-2
        if wasteful or setbacks > 4 or not (lap.finite and lap.scale.moving[indices].any()):
            break
        largest, step = lap.across[0], lap.jump(np.inf)
        before, error = error, np.abs(step).max()
        stalled = before / 2 < error < 1e-3 or error > before  # on the integrator's error, or on rounding
        weak = abs(abs(largest) - 1) < 0.01
        wanted = min(tolerance, _NEUTRAL) if weak else tolerance
        if accuracy <= wanted and lap.flow_error < 0.1:
            if weak and lap.neutral:
                return lap
            if abs(largest) < 1 and (error < tolerance / 10 or (stalled and error < 1e-6)):
                return lap
        laps, next_accuracy = np.inf, accuracy
        if weak and (accuracy > wanted or (iteration == 0 and error > 0.1)):
            # The multiplier is too rough to steer by, and the plane may be too far from radial.
            step, next_accuracy = 0 * lap.gap, min(accuracy, wanted)
        elif abs(largest) >= 1 and error < 1e-4 and np.abs(lap.gap).max() < 1e-6:
            # Only a symmetry, or a species that is absent, keeps an orbit on an unstable cycle.
            return nudged(flow.model, lap.start, lap.unstable_direction())[0]
        elif abs(largest) >= 1 and (largest.imag or not 1 <= largest.real < 1.2):
            break
        elif abs(largest) > 0.5 and (abs(largest) >= 1 or error > reach):
            laps, step = _limited_jump(lap, reach)
        elif error < 3e-5 or (stalled and error < 1e-2):
            next_accuracy = min(accuracy, wanted)  # Newton's method squares the error: one lap may do
            if stalled and next_accuracy == accuracy:
                setbacks += 1

        length = np.abs(step).max()
        start = lap.after(step, length)
        steps = int((3 * len(lap.orbit.times) + 50) * (accuracy / next_accuracy) ** 0.15)
        period = lap.orbit.duration if next_accuracy <= tolerance else np.inf
        passage = lap.section.lap(start, lap.scale, next_accuracy, steps, period)
        later = None
        if len(passage.trajectory.polynomials):
            scale = flow.scale(passage)
            if 1e-3 < length < 1 and ((scale.swing < 1e-3 * widest) | ~scale.moving)[indices].all():
                return start  # the oscillation is dying out
            if passage.outcome is IntegrationOutcome.ARRIVED:
                later = Lap(lap.section, start, passage, _with_floor(scale, 1e-5 * widest))
        if later is None or (length > 1e-3 and not lap.predicts(later, laps, step)):
            if abs(largest) <= 0.5 and later is not None:
                lap, setbacks = later, setbacks + 2  # such a step is little more than the orbit's own
            elif abs(largest) <= 0.5 or length <= 1e-3 or laps < 2:
                break
            else:
                reach, setbacks = length / 4, setbacks + 1
            continue
        if length > 0.1 or (weak and iteration == 0):
            reach, later = max(reach, 3 * length), _with_new_section(later)
        if next_accuracy < accuracy or length > 0.1:
            error = np.inf
        lap, accuracy, widest = later, next_accuracy, np.maximum(widest, later.scale.swing)
    # Jumps along a torus lead nowhere, but those of a growing oscillation are worth keeping.
    return lap.start if (lap.scale.swing > 100 * first)[indices].sum() > 1 else None


def tightened(cycle: Lap, tolerance: float) -> Lap | None:
    """The same cycle to a smaller tolerance, if that can be reached."""
    steps, period = 20 * len(cycle.orbit.times), cycle.orbit.duration
    passage = cycle.section.lap(cycle.start, cycle.scale, tolerance, steps, period)
    if passage.outcome is not IntegrationOutcome.ARRIVED:
        return None
    found = close(cycle.section, cycle.start, passage, tolerance, tolerance)
    return found if isinstance(found, Lap) else None


def _limited_jump(lap: Lap, reach: float) -> tuple[float, Array]:
    """A number of laps over which the orbit moves no further than `reach`, and that move."""
    rate = max(abs(abs(lap.across[0]) - 1), 1e-12)
    laps = 0.5 / rate if abs(lap.across[0]) >= 1 else 16 / rate
    while not np.abs(step := lap.jump(laps)).max() <= reach and laps > 1:
        laps /= 2
    return laps, step


def _with_floor(scale: Scale, floor: Array) -> Scale:
    """A variable that dies out would never be closed to a share of its own swing."""
    kept = scale.swing > floor
    if kept.all():
        return scale
    return Scale(np.maximum(scale.swing, floor), scale.relative & kept, scale.moving & kept)


def _with_new_section(lap: Lap) -> Lap:
    """After a long jump the old plane may no longer cut across the orbit."""
    old = lap.section
    radius = np.maximum(old.radius, 2 * np.abs(lap.passage.end - lap.start))
    section = section_at_end(old.flow, old.free, lap.passage, lap.scale.swing, radius, radial=True)
    return Lap(section, lap.start, lap.passage, lap.scale)
