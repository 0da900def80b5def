"""The phase response curve of a limit cycle, by the adjoint method.

Z obeys dZ/dt = −JᵀZ along the cycle, with Z·f = ω. Its starting value is the left eigenvector of the
monodromy matrix for the multiplier 1. It is integrated backwards, because errors then decay, and the start is
corrected until Z repeats. tests/analysis/theory/test_numerical_phase_reduction.py checks Z against the closed
form for Stuart–Landau, and against pulses that SciPy integrates.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg.lapack import dgesv

from analysis.errors import AnalysisError, InputError
from analysis.theory.cycle.discontinuity import refuse_step
from analysis.theory.cycle.flow import Array, Flow, IntegrationOutcome, Scale, Trajectory, quadrature
from analysis.theory.cycle.search import find_cycle
from analysis.theory.cycle.shooting import Lap, tightened
from analysis.theory.cycle.structure import with_their_causes
from analysis.theory.equations.model import Model
from analysis.theory.steady.conserved import describe_sum

_TIGHTEST = 1e-13


@dataclass(frozen=True, eq=False)
class Curves:
    """The cycle and its response at any phase, counted from wherever the orbit happens to begin."""

    cycle: Lap
    adjoint: Trajectory  # backwards in time
    error: float
    monodromy: Array  # from the adjoint, whose steps resolve the Jacobian better than the cycle's own

    @cached_property
    def multipliers(self) -> NDArray[np.complex128]:
        cycle = self.cycle
        passage = replace(cycle.passage, sensitivity=self.monodromy)
        return Lap(cycle.section, cycle.start, passage, _response_scale(cycle)).multipliers()

    @property
    def orbit(self) -> Trajectory:
        return self.cycle.orbit

    @cached_property
    def _acts_back(self) -> NDArray[np.bool_]:
        """False for a variable that only follows the oscillator. Its response is the error of the adjoint."""
        swings = np.ptp(self.orbit.sketch(), axis=0)
        shifts = np.abs(self.adjoint.sketch()).max(axis=0) * swings  # in radians
        return with_their_causes(self.cycle.model, shifts > 1e-6)

    def _time(self, phase: ArrayLike) -> Array:
        return np.asarray(phase) * (self.orbit.duration / (2 * np.pi)) % self.orbit.duration

    def state(self, phase: ArrayLike) -> Array:
        return self.orbit(self._time(phase))

    def response(self, phase: ArrayLike) -> Array:
        return self.adjoint(self.orbit.duration - self._time(phase))

    def factors(self, x: Array, Z: Array) -> tuple[Array, Array]:
        """The response to each signal that couples the oscillators, and the signals: ZD and x."""
        equations = self.cycle.model.symbolic
        Z = Z * self._acts_back
        if equations.linear_coupling:
            return Z @ self.cycle.model.evaluate(equations.gains, x[0]), x
        gains, signals = (
            self.cycle.model.evaluate(equations.gains, x),
            self.cycle.model.evaluate(equations.signals, x),
        )
        return np.einsum("ti,tik->tk", Z, gains), signals[..., 0]

    def breaks(self) -> Array:
        """The phases at which either curve goes from one polynomial to the next."""
        period = self.orbit.duration
        return np.r_[self.orbit.times, period - self.adjoint.times] * (2 * np.pi / period)

    def slope(self, psi: float) -> tuple[float, float]:
        """Γ′(ψ) and its error, integrated on the integrator's own steps, so that no jump is too sharp."""
        phases, weights = phase_quadrature(np.r_[self.breaks(), self.breaks() + psi])
        received, _ = self.factors(self.state(phases), self.response(phases))
        equations = self.cycle.model.symbolic
        gradients = self.cycle.model.evaluate(
            equations.signals.jacobian(equations.x), self.state(phases - psi)
        )
        velocity = self.orbit.derivative()(self._time(phases - psi)) * self.orbit.duration / (2 * np.pi)
        terms = np.einsum("t,tk,tki,ti->t", weights, received, gradients, velocity)
        return -float(terms.sum()), self.error * float(np.abs(terms).sum())


def check_tolerance(tolerance: float) -> None:
    if not _TIGHTEST <= tolerance <= 1e-5:
        raise InputError(f"The tolerance must lie between 1e-13 and 1e-5, not {tolerance:g}.")


def find_curves(model: Model, tolerance: float) -> Curves:
    """Stiffness magnifies the cycle's error in the response, so tighten the cycle until both are good."""
    check_tolerance(tolerance)
    cycle, accuracy = find_cycle(Flow(model), tolerance), tolerance
    _check_coupling(cycle)
    curves = _with_adjoint(cycle, accuracy)
    while not curves.error <= 10 * tolerance and accuracy > _TIGHTEST:
        accuracy = max(_TIGHTEST, accuracy * tolerance / min(1.0, curves.error))
        if (better := tightened(curves.cycle, accuracy)) is None:
            break
        curves = _with_adjoint(better, accuracy)
    if not curves.error < 100 * tolerance:
        refuse_step(model, cycle.orbit)
    if not curves.error < 1e-3:
        raise AnalysisError(
            f"{model.name} has a cycle of period {cycle.orbit.duration:.6g}, but its response curve did not "
            "converge. The cycle is too sensitive, as it is at a canard, near a homoclinic point or with a "
            "very steep switch. Move a parameter slightly."
        )
    return curves


def _check_coupling(cycle: Lap) -> None:
    """A phase model holds only if the coupling leaves alone whatever does not return to the cycle."""
    model, free = cycle.model, cycle.free
    if free.all_free:
        return
    equations, states = model.symbolic, cycle.orbit.sketch()
    states = states[np.linspace(0, len(states) - 1, 32).astype(int)]
    gains = model.evaluate(equations.gains, states)
    # ∂(push)/∂x. Totals that are equal stay equal under some couplings, but a difference grows if κ < 0.
    gradients = model.evaluate(equations.signals.jacobian(equations.x), states)
    pushes, sizes = gains @ gradients, np.abs(gains) @ np.abs(gradients)
    for law in free.laws:
        if (np.abs(law @ pushes).max(axis=0) > 1e-9 * (np.abs(law) @ sizes).max(axis=0)).any():
            raise AnalysisError(
                f"The phase model does not hold for {model.name}: each oscillator conserves "
                f"{describe_sum(model, law)}, but the coupling moves it between them. "
                "Couple other variables, or simulate the full equations."
            )
    felt = np.einsum("tik,tkj->j", np.abs(gains[:, ~free.tallies]), np.abs(gradients)) > 0
    if (felt & free.tallies).any():
        name = list(model.variables)[np.argmax(felt & free.tallies)]
        raise AnalysisError(
            f"The phase model does not hold for {model.name}: the coupling depends on {name}, which only "
            "adds up the other variables and never forgets its start. Couple other variables."
        )


def _with_adjoint(cycle: Lap, tolerance: float) -> Curves:
    """The periodic solution of dZ/dt = −JᵀZ with Z·f = ω, stable backwards in time, and its error."""
    orbit, free, scale = cycle.orbit, cycle.free, _response_scale(cycle)
    period, M, size = orbit.duration, len(free), scale.at(cycle.start)[free.indices]
    checks = np.arange(8) * (period / 7)
    f, omega = cycle.section.flow.rates(orbit(checks))[0], 2 * np.pi / period
    # In units of each variable's size, and of the period.
    velocity = f[0, free.indices] / (omega * size)
    monodromy = free.restrict(cycle.passage.sensitivity) * size / size[:, None]
    bordered, residual = np.zeros((M + 1, M + 1)), np.zeros(M + 1)
    bordered[:M, :M], bordered[:M, M], bordered[M, :M] = np.eye(M) - monodromy.T, velocity, velocity
    residual[M] = 1
    Z, start = dgesv(bordered, residual)[2][:M], np.zeros(len(cycle.start))
    for _ in range(3):
        start[free.indices] = Z / size
        lap = cycle.section.flow.advance(
            start, scale, tolerance, 30 * len(orbit.times),
            first_step=period - orbit.times[-2], period=period, adjoint_of=orbit,
        )  # fmt: skip
        if lap.outcome is not IntegrationOutcome.ARRIVED:
            return Curves(cycle, lap.trajectory, np.inf, lap.sensitivity.T)
        speeds = (lap.trajectory(period - checks) * f).sum(axis=1) / omega
        # Near a Hopf point a small mismatch means a large error, so it is the correction that is judged.
        residual[:M], residual[M] = lap.end @ free.basis * size / speeds[0] - Z, 0.0
        correction = dgesv(bordered, residual)[2][:M]
        drift, gap = np.abs(speeds - 1).max(), np.abs(correction).max() / np.abs(Z).max()
        if gap < max(tolerance, drift):
            break
        Z = Z + correction
    adjoint = lap.trajectory
    if not free.all_free:
        # Only the response to kicks that keep the totals is periodic.
        polynomials = np.zeros_like(adjoint.polynomials)
        polynomials[..., free.indices] = adjoint.polynomials @ free.basis
        adjoint = Trajectory(adjoint.times, polynomials)
    return Curves(cycle, adjoint, float(max(drift, gap)), lap.sensitivity.T)


def _response_scale(cycle: Lap) -> Scale:
    """A variable that stays still has no swing, so its scale is the kick that the others would notice."""
    scale = cycle.scale
    if scale.moving.all():
        return scale
    t, weights = quadrature(cycle.orbit.times)
    influence = np.einsum("t,tij->ij", weights, np.abs(cycle.model.jacobian(cycle.orbit(t))))
    swing, known = scale.swing.copy(), scale.moving & ~cycle.free.tallies
    while (noticed := ~known & (influence[known] > 0).any(axis=0)).any():
        swing[noticed] = np.maximum(swing[noticed], 1 / ((1 / swing[known]) @ influence[known][:, noticed]))
        known = known | noticed
    return replace(scale, swing=swing, relative=scale.relative & scale.moving)


def phase_quadrature(breaks: Array) -> tuple[Array, Array]:
    """Phases and weights that average over one turn."""
    phases, weights = quadrature(np.unique(np.r_[0, breaks % (2 * np.pi), 2 * np.pi]))
    return phases, weights / (2 * np.pi)
