"""The phase coupling function Γ."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.errors import InputError


@dataclass(frozen=True, init=False, eq=False)
class Interaction:
    """The interaction function Γ(ψ) = Σ aₗ cos lψ + bₗ sin lψ, in dφᵢ/dt = ω + (κ/N) Σⱼ Γ(φᵢ − φⱼ).

    Call it with phase differences in rad to get its values, as in `gamma(0.5)`. κΓ is in rad/time.

    Args:
        a: The cosine coefficients. Entry l is harmonic l, so a[0] is the constant term.
        b: The sine coefficients, equally many. b[0] must be 0.

    Raises:
        InputError: The lists are empty, differ in length or are not finite, or b[0] is not 0.
    """

    a: NDArray[np.float64]
    b: NDArray[np.float64]

    def __init__(self, a: ArrayLike, b: ArrayLike) -> None:
        cosines, sines = _finite(a, "a"), _finite(b, "b")
        if cosines.ndim != 1 or cosines.shape != sines.shape or not cosines.size:
            raise InputError(
                f"a and b must be lists of one length, not of shapes {cosines.shape} and {sines.shape}."
            )
        if sines[0] != 0:
            raise InputError(f"b[0] multiplies sin 0 and must be 0, not {sines[0]:g}. Put b₁ in b[1].")
        object.__setattr__(self, "a", cosines)
        object.__setattr__(self, "b", sines)

    @classmethod
    def from_samples(cls, values: ArrayLike, harmonics: int | None = None) -> Interaction:
        """Γ from its values at evenly spaced phase differences.

        Args:
            values: Γ at ψ = 2πk/n, for k = 0 … n − 1.
            harmonics: The highest harmonic to keep. The default and the limit are (n − 1) // 2.

        Raises:
            InputError: The values are not one row of finite numbers, or too few for `harmonics`.
        """
        samples = _finite(values, "Γ")
        if samples.ndim != 1:
            raise InputError(f"Γ must be one row of samples, not an array of shape {samples.shape}.")
        return cls.from_spectrum(_spectrum(samples, harmonics))

    @classmethod
    def from_response(
        cls, response: ArrayLike, waveform: ArrayLike, harmonics: int | None = None, *, diffusive: bool = True
    ) -> Interaction:
        """Γ from a response curve Z and a waveform s: Γ(ψ) = ⟨Z(θ + ψ) · [s(θ) − s(θ + ψ)]⟩.

        Args:
            response: Z at θ = 2πk/n, for k = 0 … n − 1. It may have a column for each coupled variable.
            waveform: The signal s that couples the oscillators, at the same phases and in the same shape. Γ
                has the unit of Z times s.
            harmonics: The highest harmonic to keep. The default and the limit are (n − 1) // 2.
            diffusive: False leaves out the oscillator's own signal s(θ + ψ). Only a₀ differs.

        Raises:
            InputError: The arrays differ in shape, are not finite, or are too short for `harmonics`.
        """
        Z, s = _finite(response, "The response"), _finite(waveform, "The waveform")
        if Z.shape != s.shape or Z.ndim not in (1, 2):
            raise InputError(
                f"The response has shape {Z.shape} and the waveform {s.shape}. "
                "Sample both at the same phases."
            )
        spectrum = _spectrum(Z, harmonics) * _spectrum(s, harmonics).conj()
        gamma = cls.from_spectrum(spectrum.reshape(len(spectrum), -1).sum(axis=1))
        return gamma.diffusive() if diffusive else gamma

    @classmethod
    def from_spectrum(cls, spectrum: NDArray[np.complex128]) -> Interaction:
        """Γ from its complex Fourier coefficients.

        Args:
            spectrum: An array of Γ₀, Γ₁, …, where Γₗ multiplies exp(ilψ) and Γ₋ₗ is its conjugate.

        Raises:
            InputError: A coefficient is not finite.
        """
        a, b = 2 * spectrum.real, -2 * spectrum.imag
        a[0], b[0] = a[0] / 2, 0.0
        return cls(a, b)

    @property
    def harmonics(self) -> int:
        """The number of the highest harmonic."""
        return len(self.a) - 1

    def diffusive(self) -> Interaction:
        """Γ(ψ) − Γ(0): the function for coupling through x′ − x, if this one is for x′."""
        return Interaction(np.append(-self.a[1:].sum(), self.a[1:]), self.b)

    def truncated(self, harmonics: int) -> Interaction:
        """A copy that ends at a given harmonic.

        Args:
            harmonics: The highest harmonic of the copy. Missing harmonics are filled with zeros.

        Raises:
            InputError: `harmonics` is negative.
        """
        if harmonics < 0:
            raise InputError(f"The number of harmonics cannot be {harmonics}. Ask for 0 or more.")
        padding = (0, max(0, harmonics - self.harmonics))
        return Interaction(np.pad(self.a, padding)[: harmonics + 1], np.pad(self.b, padding)[: harmonics + 1])

    def __call__(self, psi: ArrayLike) -> NDArray[np.float64]:
        return _series(self.a - 1j * self.b, psi)

    def derivative(self, psi: ArrayLike) -> NDArray[np.float64]:
        """The slope Γ′(ψ).

        Args:
            psi: One phase difference or an array of them, in rad.
        """
        return _series((self.b + 1j * self.a) * np.arange(len(self.a)), psi)


def _series(coefficients: NDArray[Any], psi: ArrayLike) -> NDArray[np.float64]:
    """Re Σ cₗ exp(ilψ). A stiff cycle has thousands of harmonics, so they are summed as a square table."""
    side = math.isqrt(len(coefficients) - 1) + 1
    table = np.zeros((side, side), dtype=complex)
    table.flat[: len(coefficients)] = coefficients
    angles = np.multiply.outer(np.asarray(psi, dtype=float), np.arange(side))
    return ((np.exp(1j * side * angles) @ table) * np.exp(1j * angles)).real.sum(axis=-1)


def _finite(values: ArrayLike, what: str) -> NDArray[np.float64]:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of real numbers.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{what} holds NaN or infinity. Fill or remove those values.")
    return array


def _spectrum(samples: NDArray[np.float64], harmonics: int | None) -> NDArray[np.complex128]:
    resolved = (len(samples) - 1) // 2
    wanted = max(resolved, 1) if harmonics is None else harmonics
    if not 1 <= wanted <= resolved:
        raise InputError(f"{len(samples)} samples resolve harmonics 1 to {max(resolved, 0)}, not {wanted}.")
    return np.fft.rfft(samples, axis=0)[: wanted + 1] / len(samples)
