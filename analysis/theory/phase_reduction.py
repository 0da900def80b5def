"""Numerical phase reduction: the cycle, its response curve by the adjoint method, and Γ."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.errors import AnalysisError, InputError
from analysis.theory.cycle import Cycle, find_cycle
from analysis.theory.flow import Array, Ending, Flow, Trajectory, quadrature
from analysis.theory.interaction import Interaction
from analysis.theory.model import Model
from analysis.theory.stability import MOST_CLUSTERS, balanced_from_slopes, balanced_stability

_GRIDS = (256, 1024, 4096, 16384, 65536)
_TIGHTEST = 1e-13
_FEWEST_HARMONICS = 16
_UNRESOLVED_HARMONICS = 512


@dataclass(frozen=True, eq=False)
class _Curves:
    """The cycle and its response at any phase, each stored as the integrator left it."""

    model: Model
    orbit: Trajectory
    adjoint: Trajectory  # backwards in time
    origin: float  # the time of phase zero

    def _time(self, phase: ArrayLike) -> Array:
        return (self.origin + np.asarray(phase) * (self.orbit.duration / (2 * np.pi))) % self.orbit.duration

    def state(self, phase: ArrayLike) -> Array:
        return self.orbit(self._time(phase))

    def response(self, phase: ArrayLike) -> Array:
        return self.adjoint(self.orbit.duration - self._time(phase))

    def factors(self, x: Array, Z: Array) -> tuple[Array, Array]:
        """The response to each signal that couples the oscillators, and the signals: ZD and x."""
        equations = self.model.symbolic
        if equations.linear_coupling:
            return Z @ self.model.evaluate(equations.gains, x[0]), x
        gains, signals = self.model.evaluate(equations.gains, x), self.model.evaluate(equations.signals, x)
        return np.einsum("ti,tik->tk", Z, gains), signals[..., 0]

    def breaks(self) -> Array:
        """The phases at which either curve goes from one polynomial to the next."""
        period = self.orbit.duration
        return (np.r_[self.orbit.times, period - self.adjoint.times] - self.origin) * (2 * np.pi / period)

    def slope(self, psi: float) -> float:
        """Γ′(ψ), integrated on the integrator's own steps, so that no jump is too sharp for it."""
        phases, weights = _phase_quadrature(np.r_[self.breaks(), self.breaks() + psi])
        received, _ = self.factors(self.state(phases), self.response(phases))
        equations = self.model.symbolic
        gradients = self.model.evaluate(equations.signals.jacobian(equations.x), self.state(phases - psi))
        velocity = self.orbit.derivative()(self._time(phases - psi)) * self.orbit.duration / (2 * np.pi)
        return -float(np.einsum("t,tk,tki,ti", weights, received, gradients, velocity))


@dataclass(frozen=True, eq=False)
class PhaseReduction:
    """The phase model of an oscillator. Phase zero is the maximum of the first variable.

    `cycle` and `response` are [phase, variable] at the evenly spaced `phases`. The response Z is in
    radians for each unit of a kick, so that Z·f = ω. If the cycle has jumps too sharp for any grid,
    `resolved` is false and `interaction` holds only the first harmonics of Γ; `stability` stays exact.
    """

    period: float
    floquet_multipliers: NDArray[np.complex128]
    phases: Array
    cycle: Array
    response: Array
    interaction: Interaction
    resolved: bool
    error: float  # of the response, estimated from how well it closes and keeps Z·f = ω
    _curves: _Curves

    @property
    def model(self) -> Model:
        return self._curves.model

    @property
    def omega(self) -> float:
        return 2 * np.pi / self.period

    def cycle_at(self, phase: ArrayLike) -> Array:
        """The state at any phases, as [..., variable]."""
        return self._curves.state(phase)

    def response_at(self, phase: ArrayLike) -> Array:
        """Z at any phases, as [..., variable]."""
        return self._curves.response(phase)

    def stability(self, kappa: float = 1.0, up_to: int = MOST_CLUSTERS) -> dict[int, float]:
        """The largest real part of the eigenvalues of each balanced state of 1 to `up_to` clusters."""
        if self.resolved:
            return balanced_stability(self.interaction, kappa, up_to)
        slopes = ([self._curves.slope(2 * np.pi * k / n) for k in range(n)] for n in range(1, up_to + 1))
        return {len(row): balanced_from_slopes(row, kappa).largest for row in slopes}


def reduce_phase(model: Model, *, tolerance: float = 1e-8) -> PhaseReduction:
    """Reduce the stable cycle that the model reaches from its starting guess, or raise NoCycleError.

    `tolerance` is the error aimed at in the cycle and in its response, relative to their swing.
    """
    check_tolerance(tolerance)
    flow = Flow(model)
    cycle, adjoint, error = _cycle_and_adjoint(flow, tolerance)
    curves = _Curves(model, cycle.orbit, adjoint, _time_of_maximum(flow, cycle))
    for samples in _GRIDS:
        phases = np.arange(samples) * (2 * np.pi / samples)
        x, Z = curves.state(phases), curves.response(phases)
        received, sent = np.fft.rfft(curves.factors(x, Z), axis=1)[:, :-1] / samples
        if resolved := _decays(received, sent, np.sqrt(tolerance) / 10):
            gamma = _without_noise(Interaction.from_spectrum((received * sent.conj()).sum(axis=1)), tolerance)
            break
    else:
        gamma = _by_quadrature(curves)
    return PhaseReduction(
        cycle.orbit.duration, cycle.multipliers, phases, x, Z, gamma, resolved, error, curves
    )


def check_tolerance(tolerance: float) -> None:
    if not _TIGHTEST <= tolerance <= 1e-5:
        raise InputError(f"The tolerance must lie between 1e-13 and 1e-5, not {tolerance:g}.")


def _cycle_and_adjoint(flow: Flow, tolerance: float) -> tuple[Cycle, Trajectory, float]:
    """Stiffness magnifies the cycle's error in the response, so tighten the cycle until the response is good."""
    model = flow.model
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
            f"The response curve of {model.name} did not converge: its cycle, of period {cycle.orbit.duration:.6g}, "
            "is too sensitive, as at a canard or a homoclinic point. Move a parameter slightly."
        )
    return cycle, adjoint, error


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
    Z, mismatch = np.zeros(M), np.zeros(M)
    for _ in range(3):
        Z = Z + np.linalg.solve(bordered, np.append(mismatch, omega - Z @ f[0]))[:M]
        lap = flow.advance(
            Z, cycle.scale, tolerance, 30 * len(orbit.times),
            first_step=period - orbit.times[-2], period=period, adjoint_of=orbit,
        )  # fmt: skip
        if lap.ending is not Ending.ARRIVED:
            return lap.trajectory, np.inf
        speeds = (lap.trajectory(period - checks) * f).sum(axis=1) / omega
        mismatch = lap.end / speeds[0] - Z
        drift = np.abs(speeds - 1).max()
        gap = np.abs(mismatch * cycle.scale).max() / np.abs(Z * cycle.scale).max()
        if gap < max(tolerance, drift):
            break
    return lap.trajectory, float(max(drift, gap))


def _time_of_maximum(flow: Flow, cycle: Cycle) -> float:
    """Of the first variable that oscillates."""
    orbit = cycle.orbit
    variable = np.argmax(cycle.scale > 2 * flow.least(cycle.scale))
    t, _ = quadrature(orbit.times)
    k = orbit(t)[:, variable].argmax()
    low, high = t[k - 1] - orbit.duration * (k == 0), t[(k + 1) % len(t)] + orbit.duration * (k == len(t) - 1)
    velocity = orbit.derivative()
    for _ in range(2):
        grid = low + (high - low) / 128 * np.arange(129)
        rising = velocity(grid % orbit.duration)[:, variable]
        k = max(1, np.argmax(rising <= 0))
        low, high = grid[k - 1], grid[k]
    return float(low + (high - low) * rising[k - 1] / (rising[k - 1] - rising[k])) if rising[k] < 0 else low


def _decays(received: NDArray[np.complex128], sent: NDArray[np.complex128], level: float) -> bool:
    """Whether both spectra have died away by the last harmonics that the grid holds."""
    sizes = np.abs([received[1:], sent[1:]])
    peaks, tails = sizes.max(axis=1), sizes[:, -len(sent) // 8 :].max(axis=1)
    return bool((tails * peaks[::-1]).sum() <= level * (peaks[0] @ peaks[1]))


def _without_noise(gamma: Interaction, tolerance: float) -> Interaction:
    """A harmonic that is the product of two errors is set to zero, so that a neutral state is neutral."""
    sizes = np.hypot(gamma.a, gamma.b)
    real = sizes > tolerance**2 / 10 * sizes[1:].max()
    count = max(_FEWEST_HARMONICS, np.flatnonzero(real).max(initial=0)) + 1
    return Interaction(np.where(real, gamma.a, 0)[:count], np.where(real, gamma.b, 0)[:count]).diffusive()


def _by_quadrature(curves: _Curves) -> Interaction:
    evenly = np.linspace(0, 2 * np.pi, 2 * _UNRESOLVED_HARMONICS)
    phases, weights = _phase_quadrature(np.r_[curves.breaks(), evenly])
    received, sent = curves.factors(curves.state(phases), curves.response(phases))
    spectrum, wave, turn = [], weights.astype(complex), np.exp(-1j * phases)
    for _ in range(_UNRESOLVED_HARMONICS + 1):
        spectrum.append(np.vdot(wave @ sent, wave @ received))
        wave *= turn
    spectrum[0] -= weights @ (received * sent).sum(axis=1)
    return Interaction.from_spectrum(np.array(spectrum))


def _phase_quadrature(breaks: Array) -> tuple[Array, Array]:
    """Phases and weights that average over one turn."""
    phases, weights = quadrature(np.unique(np.r_[0, breaks % (2 * np.pi), 2 * np.pi]))
    return phases, weights / (2 * np.pi)
