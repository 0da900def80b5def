"""The phase response curve of a limit cycle, by the adjoint method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dgesv

from analysis.errors import AnalysisError, InputError
from analysis.theory.cycle.flow import Array, Ending, Flow, Trajectory, quadrature
from analysis.theory.cycle.search import Cycle, find_cycle
from analysis.theory.equations.model import Model

_TIGHTEST = 1e-13


@dataclass(frozen=True, eq=False)
class Curves:
    """The cycle and its response at any phase, counted from wherever the orbit happens to begin."""

    cycle: Cycle
    adjoint: Trajectory  # backwards in time
    error: float

    @property
    def orbit(self) -> Trajectory:
        return self.cycle.orbit

    def _time(self, phase: ArrayLike) -> Array:
        return np.asarray(phase) * (self.orbit.duration / (2 * np.pi)) % self.orbit.duration

    def state(self, phase: ArrayLike) -> Array:
        return self.orbit(self._time(phase))

    def response(self, phase: ArrayLike) -> Array:
        return self.adjoint(self.orbit.duration - self._time(phase))

    def factors(self, x: Array, Z: Array) -> tuple[Array, Array]:
        """The response to each signal that couples the oscillators, and the signals: ZD and x."""
        equations = self.cycle.model.symbolic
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

    def slope(self, psi: float) -> float:
        """Γ′(ψ), integrated on the integrator's own steps, so that no jump is too sharp for it."""
        phases, weights = phase_quadrature(np.r_[self.breaks(), self.breaks() + psi])
        received, _ = self.factors(self.state(phases), self.response(phases))
        equations = self.cycle.model.symbolic
        gradients = self.cycle.model.evaluate(
            equations.signals.jacobian(equations.x), self.state(phases - psi)
        )
        velocity = self.orbit.derivative()(self._time(phases - psi)) * self.orbit.duration / (2 * np.pi)
        return -float(np.einsum("t,tk,tki,ti", weights, received, gradients, velocity))


def check_tolerance(tolerance: float) -> None:
    if not _TIGHTEST <= tolerance <= 1e-5:
        raise InputError(f"The tolerance must lie between 1e-13 and 1e-5, not {tolerance:g}.")


def find_curves(model: Model, tolerance: float) -> Curves:
    """Stiffness magnifies the cycle's error in the response, so tighten the cycle until both are good."""
    check_tolerance(tolerance)
    flow = Flow(model)
    start, accuracy = model.start, tolerance
    while True:
        cycle = find_cycle(flow, start, accuracy)
        adjoint, error = _adjoint(flow, cycle, accuracy)
        if error <= 10 * tolerance or accuracy == _TIGHTEST:
            break
        accuracy = max(_TIGHTEST, accuracy * tolerance / min(error, 1.0))
        start = cycle.orbit(0.0)
    if not error < 1e-3:
        raise AnalysisError(
            f"The response curve of {model.name} did not converge: its cycle, of period "
            f"{cycle.orbit.duration:.6g}, is too sensitive, as at a canard or a homoclinic point. "
            "Move a parameter slightly."
        )
    return Curves(cycle, adjoint, error)


def _adjoint(flow: Flow, cycle: Cycle, tolerance: float) -> tuple[Trajectory, float]:
    """The periodic solution of dZ/dt = −JᵀZ with Z·f = ω, stable backwards in time, and its error."""
    orbit, M = cycle.orbit, flow.model.dimension
    period = orbit.duration
    checks = np.arange(8) * (period / 7)
    f, omega = flow.model.rhs(orbit(checks)), 2 * np.pi / period
    bordered = np.zeros((M + 1, M + 1))
    bordered[:M, :M], bordered[:M, M], bordered[M, :M] = (
        np.eye(M) - cycle.monodromy.T,
        f[0] / cycle.scale**2,
        f[0],
    )
    residual = np.zeros(M + 1)
    residual[M] = omega
    Z = dgesv(bordered, residual)[2][:M]
    for _ in range(3):
        lap = flow.advance(
            Z, cycle.scale, tolerance, 30 * len(orbit.times),
            first_step=period - orbit.times[-2], period=period, adjoint_of=orbit,
        )  # fmt: skip
        if lap.ending is not Ending.ARRIVED:
            return lap.trajectory, np.inf
        speeds = (lap.trajectory(period - checks) * f).sum(axis=1) / omega
        # Near a Hopf point a small mismatch means a large error, so it is the correction that is judged.
        residual[:M], residual[M] = lap.end / speeds[0] - Z, 0.0
        correction = dgesv(bordered, residual)[2][:M]
        drift = np.abs(speeds - 1).max()
        gap = np.abs(correction * cycle.scale).max() / np.abs(Z * cycle.scale).max()
        if gap < max(tolerance, drift):
            break
        Z = Z + correction
    return lap.trajectory, float(max(drift, gap))


def phase_quadrature(breaks: Array) -> tuple[Array, Array]:
    """Phases and weights that average over one turn."""
    phases, weights = quadrature(np.unique(np.r_[0, breaks % (2 * np.pi), 2 * np.pi]))
    return phases, weights / (2 * np.pi)
