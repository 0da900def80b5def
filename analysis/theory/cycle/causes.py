"""Why an orbit has not closed. A cause is named only once the orbit has shown it."""

from __future__ import annotations

import numpy as np

from analysis.errors import AnalysisError
from analysis.theory.cycle.aperiodic import aperiodic_motion, count_turns
from analysis.theory.cycle.discontinuity import refuse_step
from analysis.theory.cycle.flow import Array, IntegrationOutcome, Mask
from analysis.theory.cycle.following import SHORT, Follower
from analysis.theory.cycle.rest import Rest, nudged, rest_at, rest_near
from analysis.theory.cycle.rotation import find_rotation
from analysis.theory.cycle.shooting import Lap

LONG = 12_000  # steps. A motion is not called irregular sooner, since many transients look so.
_ADVICE = ". Change the parameters or the start"


class NoCycleError(AnalysisError):
    """The oscillator does not settle on a stable limit cycle.

    The message names one of these causes:

    - The orbit reaches a steady state, or grows without bound.
    - The cycle is neutral, as with a conserved energy: a second multiplier is within about 1e-8 of 1.
    - An angle keeps turning. The message gives the period, and says how to rewrite the model.
    - The motion is chaotic or quasiperiodic: its Lyapunov exponent is positive or zero over the time stated.
    A longer transient looks the same.
    - The orbit has not settled after about 400,000 steps, or fewer with more than three variables.
    """


class DeadEnd(NoCycleError):
    """The orbit comes to rest, runs away or does not settle, which another start may avoid."""


class Causes:
    """Examines an orbit after each stretch, and raises once it is clear that it has no stable cycle."""

    def __init__(self, orbit: Follower) -> None:
        self._orbit, self._model = orbit, orbit.model
        self._turns = 0
        self._left: list[Rest] = []  # the unstable steady states that it was pushed away from
        self._stuck_at: Array | None = None

    def check_cycle(self, cycle: Lap) -> None:
        if not self._model.symbolic.smooth:
            refuse_step(self._model, cycle.orbit)
        if abs(cycle.across[0]) > 0.5 and cycle.neutral:
            raise self._failure(
                f"the cycle of period {cycle.orbit.duration:.5g} is neutral, and does not attract its "
                "neighbours. A conservative system has a family of such cycles, one for each value of a "
                "conserved quantity. Add the terms that select one"
            )

    def examine(self) -> Array | None:
        """A state to go on from, if the orbit needs a push."""
        model, orbit = self._model, self._orbit
        outcome, path, x = orbit.passage.outcome, orbit.passage.trajectory, orbit.x
        if outcome is IntegrationOutcome.STUCK:
            return self._when_stuck()
        self._stuck_at = None
        self._turns += count_turns(path.sketch()[:, orbit.scale.moving]).max(initial=0)
        steps = len(path.polynomials)
        rotation = find_rotation(orbit.flow, orbit.passage, orbit.scale)
        if rotation and (rotation.periodic or (steps > LONG and not rotation.settling)):
            raise self._failure(str(rotation))
        growing = np.abs(x) > 1e90
        if stopped := outcome in (IntegrationOutcome.RESTING, IntegrationOutcome.UNBOUNDED):
            # It may be only the time that has no bound. And a steady rate is lost in rounding once x is huge.
            growing |= np.abs(x) - np.abs(path(path.duration / 2)) > 1e-3 * orbit.widest
        if (growing & ~orbit.free.tallies).any():
            raise self._runaway(growing & ~orbit.free.tallies)
        if stopped:
            return self._when_resting(rest_at(model, orbit.free, x))
        rounding = 1e-6 * np.where(
            orbit.scale.relative & orbit.scale.moving, np.abs(x), orbit.passage.magnitude
        )
        if rest := rest_near(model, orbit.free, x, orbit.widest, rounding):
            return self._when_resting(rest)
        if steps > (LONG if model.symbolic.smooth else SHORT):
            refuse_step(model, path.last(min(steps // 4, 2000)))
        if steps > LONG and not orbit.repeats:
            motion = aperiodic_motion(orbit.flow, orbit.free, x, orbit.scale, orbit.step, steps)
            if motion:
                raise self._failure(motion + _ADVICE)
        return None

    def unsettled(self) -> NoCycleError:
        """The failure when the search ends without a clear cause."""
        orbit = self._orbit
        reason = f"it has not settled after being followed to t = {orbit.time:.3g}, for {self._turns} turns"
        states = orbit.passage.trajectory.sketch()
        if not len(states):
            return self._failure(reason + _ADVICE, DeadEnd)
        if rotation := find_rotation(orbit.flow, orbit.passage, orbit.scale):
            return self._failure(f"{reason}. So far {rotation}", DeadEnd)
        first, last = states[: len(states) // 4], states[-len(states) // 4 :]
        apart = (first.min(axis=0) > last.max(axis=0)) | (first.max(axis=0) < last.min(axis=0))
        if (drifting := apart & orbit.scale.moving & ~orbit.free.tallies).any():
            reason += f", and is still drifting, at {self._describe(orbit.x, drifting)}"
        return self._failure(reason + _ADVICE, DeadEnd)

    def _when_resting(self, rest: Rest) -> Array:
        model, orbit, tallies = self._model, self._orbit, self._orbit.free.tallies
        state = self._describe(np.where(np.abs(rest.state) < 1e-15 * orbit.widest, 0.0, rest.state), ~tallies)
        if rest.unstable:
            if sum(np.isclose(rest.rate, earlier.rate, atol=0) for earlier in self._left) >= 3:
                raise self._failure(
                    f"it keeps returning to the unstable steady state {state}, more closely than can be "
                    f"computed, as on a homoclinic or heteroclinic loop{_ADVICE}",
                    DeadEnd,
                )
            self._left.append(rest)
            return nudged(model, rest.state, rest.direction, rest.rate)[0]
        if (growing := tallies & (np.abs(model.rhs(rest.state)) * orbit.time > 1e-3 * orbit.widest)).any():
            settled = f"it settles on {state}, while " if state else ""
            raise self._failure(
                f"{settled}{self._names(growing)} changes steadily without bound. If that is the angle of a "
                "rotation, write the model in its cosine and sine",
                DeadEnd,
            )
        reason = f"it settles on the steady state {state or model.describe(rest.state)}"
        if not (rest.stable or np.isnan(rest.rate)):
            reason += ", which is neutral, as exactly at a bifurcation or in a conservative system"
        raise self._failure(reason + _ADVICE, DeadEnd)

    def _when_stuck(self) -> Array:
        """Go on once with a fresh clock, since a step may only have been too short to add to the time."""
        x = self._orbit.x
        if self._stuck_at is None:
            self._stuck_at = x
            return x
        if (growing := np.abs(x) > 1e4 * np.maximum(np.abs(self._stuck_at), 1e-9 * self._orbit.widest)).any():
            raise self._runaway(growing)
        raise self._failure(
            f"the solution blows up or is undefined near {self._model.describe(x)}{_ADVICE}", DeadEnd
        )

    def _runaway(self, growing: Mask) -> NoCycleError:
        return self._failure(f"the solution grows without bound in {self._names(growing)}{_ADVICE}", DeadEnd)

    def _failure(self, reason: str, kind: type[NoCycleError] = NoCycleError) -> NoCycleError:
        return kind(f"Found no stable limit cycle of {self._model.name}: {reason}.")

    def _names(self, chosen: Mask) -> str:
        return ", ".join(np.array(list(self._model.variables))[chosen])

    def _describe(self, state: Array, chosen: Mask) -> str:
        names = list(self._model.variables)
        return ", ".join(f"{names[i]} = {state[i]:.6g}" for i in np.flatnonzero(chosen))
