"""Find the stable limit cycle that an oscillator settles on.

The orbit is followed for ever longer stretches. After each, Newton's method on the map of returns
to a section tries to close it, which takes a few laps however weakly the cycle attracts.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgesv

from analysis.errors import AnalysisError, InputError
from analysis.theory.cycle.flow import Array, Ending, Flow, Passage, Trajectory, quadrature
from analysis.theory.equations.model import Model
from analysis.theory.steady.states import distinct_steady_states, newton, scattered_guesses

_ROUGH = 1e-4  # the tolerance until the cycle is nearly closed
_STRETCHES = [min(int(24 * 1.5**k), 4000) for k in range(20)]  # steps
_MOST_LAPS = 32  # returns to the section in one period
_NEUTRAL = 1e-8  # a multiplier this close to the unit circle cannot be told from it


class NoCycleError(AnalysisError):
    """The oscillator does not settle on a stable limit cycle."""


class _Settled(NoCycleError):
    """It settles on a steady state."""


@dataclass(frozen=True, eq=False)
class Cycle:
    model: Model
    orbit: Trajectory  # one period
    monodromy: Array
    scale: Array  # each variable's swing

    @cached_property
    def _eigenvalues(self) -> list[complex]:
        eigenvalues = sorted(np.linalg.eigvals(self.monodromy).tolist(), key=abs, reverse=True)
        along = min(eigenvalues, key=lambda value: abs(value - 1))
        eigenvalues.remove(along)
        return [along, *eigenvalues]

    @property
    def attracts(self) -> bool:
        """Rounding noise on a steady state can also close, but it has no multiplier of 1."""
        along, across = self._eigenvalues[:2]
        return abs(along - 1) < 0.1 and abs(across) < 1 - _NEUTRAL

    @cached_property
    def multipliers(self) -> NDArray[np.complex128]:
        """The one along the cycle, which is 1, then the rest by falling modulus."""
        multipliers = np.array(self._eigenvalues, dtype=complex)
        # Rounding hides a very small multiplier, but the product of all is exp ∮ trace J dt.
        if len(multipliers) == 2 or abs(multipliers[-1]) < 1e-6 < abs(multipliers[-2]):
            t, weights = quadrature(self.orbit.times)
            trace = np.einsum("k,kii", weights, self.model.jacobian(self.orbit(t)))
            multipliers[-1] = np.exp(trace) / multipliers[1:-1].prod().real
        return multipliers


def find_cycle(flow: Flow, start: Array, tolerance: float) -> Cycle:
    """From `start` or, if that comes to rest, from beside any unstable steady state."""
    model = flow.model
    try:
        return _follow(flow, start, tolerance)
    except _Settled as settled:
        for state in distinct_steady_states(model, scattered_guesses(model)[::3]):
            jacobian = model.jacobian(state)
            if np.isfinite(jacobian).all() and (np.linalg.eigvals(jacobian).real > 0).sum() >= 2:
                try:
                    return _follow(flow, state, tolerance)
                except AnalysisError:
                    continue
        raise NoCycleError(str(settled)) from None


def _follow(flow: Flow, x: Array, tolerance: float) -> Cycle:
    model = flow.model
    if not (np.isfinite(model.rhs(x)).all() and np.isfinite(jacobian := model.jacobian(x)).all()):
        raise InputError(
            f"The equations of {model.name} are not finite at {model.describe(x)}. "
            "Change the parameters or the start."
        )
    scale = 1e-2 * np.where(x == 0, 1e-3 * np.abs(x).max() or 1e-3, np.abs(x))
    step = 0.1 / (np.abs(jacobian).max() or 1.0)
    closeness = 0.3
    for steps in _STRETCHES:
        stretch = flow.advance(x, scale, _ROUGH, steps, first_step=step)
        x, orbit = stretch.end, stretch.trajectory
        if stretch.ending is Ending.STUCK:
            raise NoCycleError(
                _because(model, f"the solution blows up or is undefined near {model.describe(x)}")
            )
        recent = orbit.sketch()[len(orbit.polynomials) :]
        scale = flow.swing(recent)
        if stretch.ending is Ending.OUT_OF_STEPS:
            step = orbit.duration - orbit.times[-2]
            normal = orbit.final_direction() / scale**2
            cycle = _close(_Section(flow, normal, step / 2, 4 * steps), x, scale, closeness, tolerance)
            if cycle is not None:
                if cycle.attracts:
                    return cycle
                closeness /= 2  # the attractor may be a longer cycle that passes close to this one
        if (restart := _beside_steady_state(model, x, scale, impatient=steps > 100)) is not None:
            x, scale, step = restart
        elif stretch.ending is Ending.UNBOUNDED:
            raise NoCycleError(_because(model, "the solution grows without bound"))
    reason = "the search did not converge, and the motion may be chaotic, quasiperiodic or conservative"
    raise NoCycleError(_because(model, reason))


def _because(model: Model, reason: str) -> str:
    return f"Found no stable limit cycle of {model.name}: {reason}. Change the parameters or the start."


def _beside_steady_state(
    model: Model, x: Array, scale: Array, impatient: bool
) -> tuple[Array, Array, float] | None:
    """Where to go on from, with what scale and step, if a steady state is holding the orbit up."""
    centre = newton(model, x)
    if centre is None or not np.isfinite(jacobian := model.jacobian(centre)).all():
        return None
    rates, vectors = np.linalg.eig(jacobian)
    rate, vector = rates[rates.real.argmax()], vectors[:, rates.real.argmax()]
    unstable = rate.real > 1e-10 * abs(rate)
    size = max(np.abs(centre).max(), np.abs(model.start).max()) or 1.0
    distance = np.abs(x - centre).max()
    step = 0.1 / (abs(rate) or 1.0)
    if distance < 1e-5 * size:
        if unstable:
            return centre + 1e-3 * size * vector.real, np.full(len(x), 1e-4 * size), step
        if rate.real < -1e-10 * abs(rate):
            raise _Settled(_because(model, f"it settles on the steady state {model.describe(centre)}"))
        reason = "is neutral, as exactly at a bifurcation or in a conservative system"
        raise _Settled(_because(model, f"the steady state {model.describe(centre)} {reason}"))
    # Near a Hopf point the spiral is too slow to wait for, so move along it while it is nearly linear.
    if abs(rate.real) < 0.02 * abs(rate.imag):
        nonlinear = np.abs(model.rhs(x) - jacobian @ (x - centre)).max() / (abs(rate) * distance)
        if nonlinear**2 < 0.01 * abs(rate.real / rate.imag) or (
            impatient and not unstable and nonlinear < 0.3
        ):
            factor = 3.0 if unstable else 0.2
            return centre + factor * (x - centre), factor * scale, step
    return None


@dataclass(frozen=True, eq=False)
class _Section:
    """Planes across the orbit, all with one normal."""

    flow: Flow
    normal: Array
    first_step: float
    rough_steps: int  # the most that a lap may take at the rough tolerance

    def lap(
        self, x: Array, scale: Array, accuracy: float, period: float = np.inf, after: Passage | None = None
    ) -> Passage:
        """From x back to the plane through x, or once more round `after` earlier laps."""
        start = x if after is None else after.end
        steps = int(self.rough_steps * (_ROUGH / accuracy) ** 0.15)
        plane = np.array([x, self.normal])
        lap = self.flow.advance(
            start, scale, accuracy, steps, first_step=self.first_step, section=plane, period=period
        )
        if after is None:
            return lap
        with np.errstate(all="ignore"):
            sensitivity = lap.sensitivity @ after.sensitivity
        return Passage(lap.ending, after.trajectory.then(lap.trajectory), lap.end, sensitivity)


def _close(section: _Section, x: Array, scale: Array, closeness: float, tolerance: float) -> Cycle | None:
    """The periodic orbit, stable or not, that passes near x."""
    laps, lap = 1, section.lap(x, scale, _ROUGH)
    while lap.ending is Ending.ARRIVED and np.abs((lap.end - x) / scale).max() > closeness:
        if laps == _MOST_LAPS:
            return None
        laps, lap = laps + 1, section.lap(x, scale, _ROUGH, after=lap)

    accuracy, smallest, error = _ROUGH, 1e-4 * scale.max(), np.inf
    for _ in range(25):
        if lap.ending is not Ending.ARRIVED:
            return None
        scale = section.flow.swing(lap.trajectory.sketch())
        correction = _correction(x, lap, section.normal)
        before, error = error, np.abs(correction / scale).max()
        if not error < 1 or scale.max() < smallest:
            return None
        stalled = error > before / 2  # on the integrator's error, or on rounding
        if accuracy == tolerance:
            if error < tolerance / 10 or (stalled and error < 1e-6):
                return (
                    None
                    if _repeats(lap, scale)
                    else Cycle(section.flow.model, lap.trajectory, lap.sensitivity, scale)
                )
        elif error < 3e-5 or (stalled and error < 1e-2):
            accuracy, error = (
                tolerance,
                np.inf,
            )  # Newton's method squares the error: the next lap may be the last
        x = x + correction
        period = lap.trajectory.duration if accuracy == tolerance else np.inf
        lap = section.lap(x, scale, accuracy, period)
        for _ in range(laps - 1):
            if lap.ending is Ending.ARRIVED:
                lap = section.lap(x, scale, accuracy, period, after=lap)
    return None


def _correction(x: Array, lap: Passage, normal: Array) -> Array:
    """Newton's step towards a fixed point of the return map: within the section, the period being free."""
    M = len(x)
    bordered, gap = np.zeros((M + 1, M + 1)), np.zeros(M + 1)
    bordered[:M, :M], bordered[:M, M] = np.eye(M) - lap.sensitivity, lap.trajectory.final_direction()
    bordered[M, :M], gap[:M] = normal, lap.end - x
    *_, solution, singular = dgesv(bordered, gap)
    return np.full(M, np.inf) if singular else solution[:M]


def _repeats(lap: Passage, scale: Array) -> bool:
    """Whether this is a shorter cycle, gone round more than once."""
    earlier = lap.trajectory(lap.trajectory.duration / np.arange(2, _MOST_LAPS + 1))
    return bool(np.abs((earlier - lap.end) / scale).max(axis=1).min() < 1e-6)
