"""Numerical phase reduction: the cycle, its response curve by the adjoint method, and Γ."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.theory.cycle.flow import Array, quadrature
from analysis.theory.cycle.response import Curves, find_curves, phase_quadrature
from analysis.theory.cycle.shooting import Lap
from analysis.theory.equations.model import Model
from analysis.theory.phase_model.balanced import MOST_CLUSTERS, balanced_from_slopes, balanced_stability
from analysis.theory.phase_model.interaction import Interaction

_GRIDS = (256, 1024, 4096, 16384, 65536)
_FEWEST_HARMONICS = 16
_UNRESOLVED_HARMONICS = 512


@dataclass(frozen=True, eq=False)
class PhaseReduction:
    """The phase model of an oscillator. Phase zero is the maximum of the first variable.

    `cycle` and `response` are [phase, variable] at the evenly spaced `phases`. The response Z is in
    radians for each unit of a kick, so that Z·f = ω. If the cycle has jumps too sharp for any grid,
    or dips so deep that Γ spans more digits than its harmonics hold, `resolved` is false. `interaction` is
    then only approximate, while `stability` stays exact.
    """

    interaction: Interaction
    resolved: bool
    _curves: Curves
    _samples: int

    @property
    def model(self) -> Model:
        return self._curves.cycle.model

    @property
    def period(self) -> float:
        return self._curves.orbit.duration

    @property
    def floquet_multipliers(self) -> NDArray[np.complex128]:
        """The one along the cycle, then the rest by falling modulus. A conserved total adds none."""
        return self._curves.multipliers

    @property
    def error(self) -> float:
        """Of the response, estimated from how well it closes and keeps Z·f = ω."""
        return self._curves.error

    @property
    def phases(self) -> Array:
        return _grid(self._samples)

    @property
    def adapted_phases(self) -> Array:
        """Phases from 0 to 2π that crowd into every jump, for drawing a stiff cycle."""
        return np.r_[0, phase_quadrature(self._curves.breaks() - self._origin)[0], 2 * np.pi]

    @cached_property
    def cycle(self) -> Array:
        return self.cycle_at(self.phases)

    @cached_property
    def response(self) -> Array:
        return self.response_at(self.phases)

    @cached_property
    def _origin(self) -> float:
        return self.omega * _time_of_maximum(self._curves.cycle)

    @property
    def omega(self) -> float:
        return 2 * np.pi / self.period

    def cycle_at(self, phase: ArrayLike) -> Array:
        """The state at any phases, as [..., variable]."""
        return self._curves.state(np.add(phase, self._origin))

    def response_at(self, phase: ArrayLike) -> Array:
        """Z at any phases, as [..., variable]."""
        return self._curves.response(np.add(phase, self._origin))

    def stability(self, kappa: float = 1.0, up_to: int = MOST_CLUSTERS) -> dict[int, float]:
        """The largest real part of the eigenvalues of each balanced state of 1 to `up_to` clusters."""
        if self.resolved:
            return balanced_stability(self.interaction, kappa, up_to)
        stability = {}
        for n in range(1, up_to + 1):
            slopes, errors = np.transpose([self._curves.slope(2 * np.pi * k / n) for k in range(n)])
            largest = balanced_from_slopes(slopes.tolist(), kappa).largest
            stability[n] = largest if abs(largest) > abs(kappa) * errors.mean() else 0.0
        return stability


def reduce_phase(model: Model, *, tolerance: float = 1e-8) -> PhaseReduction:
    """Reduce the stable cycle that the model reaches from its starting guess, or raise NoCycleError.

    Args:
        model: The oscillator. Its start chooses among coexisting cycles, and fixes any conserved totals.
        tolerance: The error aimed at in the cycle and in its response, relative to their swing.
    """
    curves = find_curves(model, tolerance)
    for samples in _GRIDS:
        phases = _grid(samples)
        factors = curves.factors(curves.state(phases), curves.response(phases))
        received, sent = np.fft.rfft(factors, axis=1, norm="forward")[:, :-1]
        if _decays(received, sent, tolerance**0.5 / 10):
            spectrum = _without_noise((received * sent.conj()).sum(axis=1), max(tolerance, curves.error))
            resolved = _keeps_slope_at_zero(curves, spectrum, tolerance)
            return PhaseReduction(Interaction.from_spectrum(spectrum), resolved, curves, samples)
    return PhaseReduction(_by_quadrature(curves), False, curves, samples)


def _grid(samples: int) -> Array:
    return np.arange(samples, dtype=np.float64) * (2 * np.pi / samples)


def _time_of_maximum(cycle: Lap) -> float:
    """Of the first variable that oscillates."""
    orbit = cycle.orbit
    variable = np.argmax(cycle.scale.moving & ~cycle.free.tallies)
    t, _ = quadrature(orbit.times)
    k = int(orbit(t)[:, variable].argmax())
    low, high = t[k - 1] - orbit.duration * (k == 0), t[(k + 1) % len(t)] + orbit.duration * (k == len(t) - 1)
    velocity = orbit.derivative()
    for _ in range(2):
        grid = low + (high - low) / 128 * np.arange(129)
        rising = velocity(grid % orbit.duration)[:, variable]
        k = max(1, int(np.argmax(rising <= 0)))
        low, high = grid[k - 1], grid[k]
    return float(low + (high - low) * rising[k - 1] / (rising[k - 1] - rising[k])) if rising[k] < 0 else low


def _decays(received: NDArray[np.complex128], sent: NDArray[np.complex128], level: float) -> bool:
    """Whether both spectra have died away by the last harmonics that the grid holds."""
    sizes = np.abs([received[1:], sent[1:]])
    peaks, tails = sizes.max(axis=1), sizes[:, -len(sent) // 8 :].max(axis=1)
    return bool((tails * peaks[::-1]).sum() <= level * (peaks[0] @ peaks[1]))


def _keeps_slope_at_zero(curves: Curves, spectrum: NDArray[np.complex128], tolerance: float) -> bool:
    """Where a variable dips to 1e-12, Z and Γ reach 1e12. The harmonics then cannot hold a slope near 1."""
    if not curves.cycle.dips:
        return True
    slope = -2 * np.arange(len(spectrum)) @ spectrum.imag
    return bool(abs(slope / curves.slope(0)[0] - 1) < tolerance**0.5) if spectrum.any() else True


def _without_noise(spectrum: NDArray[np.complex128], error: float) -> NDArray[np.complex128]:
    """A harmonic that is the product of two errors is set to zero, so that a neutral state is neutral.

    The constant term becomes that of diffusive coupling, for which Γ(0) = 0.
    """
    sizes = np.abs(spectrum)
    spectrum[sizes < 10 * error**2 * sizes[1:].max()] = 0
    spectrum[0] = -2 * spectrum[1:].real.sum()
    return spectrum[: max(_FEWEST_HARMONICS, np.flatnonzero(spectrum).max(initial=0)) + 1]


def _by_quadrature(curves: Curves) -> Interaction:
    evenly = np.linspace(0, 2 * np.pi, 2 * _UNRESOLVED_HARMONICS)
    phases, weights = phase_quadrature(np.r_[curves.breaks(), evenly])
    received, sent = curves.factors(curves.state(phases), curves.response(phases))
    spectrum, wave, turn = [], weights.astype(complex), np.exp(-1j * phases)
    for _ in range(_UNRESOLVED_HARMONICS + 1):
        spectrum.append(np.vdot(wave @ sent, wave @ received))
        wave *= turn
    spectrum[0] -= weights @ (received * sent).sum(axis=1)
    return Interaction.from_spectrum(np.array(spectrum))
