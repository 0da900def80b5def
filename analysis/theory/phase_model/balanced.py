"""Eigenvalues of the phase model's balanced cluster states and of its desynchronized state."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.errors import InputError
from analysis.theory.phase_model.interaction import Interaction

MOST_CLUSTERS = 8  # in a table of stabilities


@dataclass(frozen=True, eq=False)
class BalancedState:
    """The eigenvalues of n equal, evenly spaced clusters in the phase model.

    They are in 1/time and include κ. The zero eigenvalue of rotating all phases is left out.

    Attributes:
        n: The number of clusters.
        intra: The eigenvalue of one oscillator leaving its cluster. It occurs N − n times.
        inter: The n − 1 eigenvalues of the clusters moving against each other.
    """

    n: int
    intra: float
    inter: NDArray[np.complex128]

    @property
    def largest(self) -> float:
        """The largest real part. The state is stable if this is negative."""
        return float(np.max(self.inter.real, initial=self.intra))


def balanced_eigenvalues(gamma: Interaction, n: int, kappa: float = 1.0) -> BalancedState:
    """The eigenvalues of n equal, evenly spaced clusters (Okuda 1993).

    Args:
        gamma: The interaction function Γ.
        n: The number of clusters.
        kappa: The coupling strength κ. The eigenvalues are proportional to it.

    Raises:
        InputError: `n` is less than 1.
    """
    _check_count(n)
    weights = _weights(n, n, len(gamma.a).bit_length())[..., : len(gamma.a)]
    eigenvalues = kappa * (weights[0] @ gamma.b + 1j * (weights[1] @ gamma.a)) + 0.0
    return BalancedState(n, float(eigenvalues[0].real), eigenvalues[1:])


@lru_cache(maxsize=32)
def _weights(fewest: int, most: int, bits: int) -> NDArray[np.float64]:
    """What each bₗ adds to the real parts, and each aₗ to the imaginary: [part, eigenvalue, l < 2^bits].

    Summing harmonics, not samples of Γ′, keeps a b₅ of 1e-20 from drowning in the rounding of b₁.
    The eigenvalues are those of each n in turn: intra, then inter for p = 1 … n − 1.
    """
    l = np.arange(2**bits)
    rows = []
    for n in range(fewest, most + 1):
        intra = l * (l % n == 0)
        rows.append((intra, 0 * l))
        for p in range(1, n):
            forward, backward = l * (l % n == p) / 2, l * (-l % n == p) / 2
            rows.append((intra - forward - backward, forward - backward))
    return np.array(rows, dtype=float).swapaxes(0, 1).copy()


def balanced_from_slopes(slopes: ArrayLike, kappa: float) -> BalancedState:
    """The same from Γ′(2πk/n), k = 0 … n − 1."""
    modes = kappa * np.fft.ifft(np.asarray(slopes))
    return BalancedState(len(modes), float(modes[0].real), modes[0] - modes[1:])


def balanced_stability(
    gamma: Interaction, kappa: float = 1.0, up_to: int = MOST_CLUSTERS
) -> dict[int, float]:
    """The stability of 1, 2, … equal, evenly spaced clusters.

    Args:
        gamma: The interaction function Γ. For n clusters it should include harmonic n.
        kappa: The coupling strength κ. The eigenvalues are proportional to it.
        up_to: The largest number of clusters.

    Returns:
        For each number of clusters, the largest real part of the eigenvalues, in 1/time. Negative is stable.

    Raises:
        InputError: `up_to` is less than 1.
    """
    _check_count(up_to)
    real_parts = _weights(1, up_to, len(gamma.b).bit_length())[0, :, : len(gamma.b)] @ (kappa * gamma.b) + 0.0
    return dict(enumerate(np.maximum.reduceat(real_parts, np.arange(up_to).cumsum()).tolist(), start=1))


def _check_count(n: int) -> None:
    if n < 1:
        raise InputError(f"A state has at least one cluster, not {n}.")


def desynchronized_eigenvalues(gamma: Interaction, kappa: float = 1.0) -> NDArray[np.complex128]:
    """The eigenvalues of infinitely many oscillators with evenly spread phases.

    Args:
        gamma: The interaction function Γ.
        kappa: The coupling strength κ. The eigenvalues are proportional to it.

    Returns:
        One eigenvalue, in 1/time, for each of the harmonics 1, 2, … of Γ. Their complex conjugates are
        eigenvalues too. The modes beyond the last harmonic are neutral.
    """
    orders = np.arange(1, len(gamma.a))
    return -kappa * orders * (gamma.b[1:] - 1j * gamma.a[1:]) / 2
