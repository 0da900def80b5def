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
    """The limit cycle, response curve and interaction function of an oscillator, from `reduce_phase`.

    Phase 0 is the maximum of the first variable that oscillates. The response Z is in rad for each unit of a
    kick to a variable, so that Z·f = ω.

    Attributes:
        interaction: Γ. A harmonic below about 10 × tolerance² of the largest is set to zero.
        resolved: False if the cycle jumps too sharply for 65,536 samples (`interaction` then holds the first
            512 harmonics), or if a variable comes so near to zero that Γ needs more digits than its harmonics
            hold. `interaction` and all results from it are then only approximate. The method `stability`
            integrates Γ′ directly, and stays accurate.
    """

    interaction: Interaction
    resolved: bool
    _curves: Curves
    _samples: int

    @property
    def model(self) -> Model:
        """The model that was reduced."""
        return self._curves.cycle.model

    @property
    def period(self) -> float:
        """The period of the cycle, in the model's unit of time."""
        return self._curves.orbit.duration

    @property
    def floquet_multipliers(self) -> NDArray[np.complex128]:
        """The multiplier along the cycle, which is 1, and then the others from the largest to the smallest.

        A conserved sum adds none. With three or more variables, those below about 1e-12 may be rounding
        noise.
        """
        return self._curves.multipliers

    @property
    def error(self) -> float:
        """The relative error of Z, estimated from how well it repeats and keeps Z·f = ω."""
        return self._curves.error

    @property
    def phases(self) -> Array:
        """The evenly spaced phases of `cycle` and `response`, in rad."""
        return _grid(self._samples)

    @property
    def adapted_phases(self) -> Array:
        """Phases from 0 to 2π that lie closer together in every jump, for drawing a stiff cycle."""
        return np.r_[0, phase_quadrature(self._curves.breaks() - self._origin)[0], 2 * np.pi]

    @cached_property
    def cycle(self) -> Array:
        """The states at `phases`, as [phase, variable]."""
        return self.cycle_at(self.phases)

    @cached_property
    def response(self) -> Array:
        """Z at `phases`, as [phase, variable]."""
        return self.response_at(self.phases)

    @cached_property
    def _origin(self) -> float:
        return self.omega * _time_of_maximum(self._curves.cycle)

    @property
    def omega(self) -> float:
        """The angular frequency 2π/period, in rad/time."""
        return 2 * np.pi / self.period

    def cycle_at(self, phase: ArrayLike) -> Array:
        """The state on the cycle, as [..., variable].

        Args:
            phase: One phase or an array of them, in rad.
        """
        return self._curves.state(np.add(phase, self._origin))

    def response_at(self, phase: ArrayLike) -> Array:
        """The response Z, as [..., variable].

        Args:
            phase: One phase or an array of them, in rad.
        """
        return self._curves.response(np.add(phase, self._origin))

    def stability(self, kappa: float = 1.0, up_to: int = MOST_CLUSTERS) -> dict[int, float]:
        """The stability of 1, 2, … equal, evenly spaced clusters at weak coupling.

        Args:
            kappa: The coupling strength κ. The eigenvalues are proportional to it.
            up_to: The largest number of clusters, 1 or more.

        Returns:
            For each number of clusters, the largest real part of the eigenvalues, in 1/time. Negative is
            stable, and 0 is neutral or too small to tell.
        """
        if self.resolved:
            return balanced_stability(self.interaction, kappa, up_to)
        stability = {}
        for n in range(1, up_to + 1):
            slopes, errors = np.transpose([self._curves.slope(2 * np.pi * k / n) for k in range(n)])
            largest = balanced_from_slopes(slopes.tolist(), kappa).largest
            stability[n] = largest if abs(largest) > abs(kappa) * errors.mean() else 0.0
        return stability


def reduce_phase(model: Model, *, tolerance: float = 1e-8) -> PhaseReduction:
    """Find a model's stable limit cycle, its response curve Z and its interaction function Γ.

    The orbit is followed from the start and closed by Newton's method. If the start leads to no cycle, starts
    beside the unstable steady states are tried. Z comes from integrating the adjoint equation backwards. The
    integrator is implicit, so a stiff model needs no special setting. Bursts and period-doubled cycles get
    their least period. Concentrations keep their relative accuracy down to 1e-250.

    One variable of each conserved sum is eliminated, and so is a variable that no rate depends on. Such a
    variable has no Floquet multiplier, and its Z is 0.

    Args:
        model: The oscillator. Its start chooses among coexisting cycles, and fixes any conserved sums.
        tolerance: The error to aim at in the cycle and in Z, relative to their range. From 1e-13 to 1e-5.

    Raises:
        NoCycleError: No stable cycle was found. The message names the cause.
        InputError: `tolerance` is out of range.
        AnalysisError: A rate jumps on the cycle, Z does not converge, or the coupling changes a conserved sum
            or acts through a variable that has no cycle.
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
    low = t[k - 1] if k > 0 else t[-1] - orbit.duration
    high = t[k + 1] if k < len(t) - 1 else t[0] + orbit.duration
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
