"""Eigenvalues of the phase model's balanced cluster states and of its desynchronized state."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.errors import InputError
from analysis.theory.interaction import Interaction

MOST_CLUSTERS = 8  # in a table of stabilities


@dataclass(frozen=True, eq=False)
class BalancedState:
    """n equal clusters, evenly spaced. The zero eigenvalue of rotating them all is left out."""

    n: int
    intra: float  # N − n times: one oscillator leaves its cluster
    inter: NDArray[np.complex128]  # n − 1 of them: the clusters move against each other

    @property
    def largest(self) -> float:
        """The largest real part. The state is stable if this is negative."""
        return float(np.max(self.inter.real, initial=self.intra))


def balanced_eigenvalues(gamma: Interaction, n: int, kappa: float = 1.0) -> BalancedState:
    """The eigenvalues of the balanced n-cluster state (Okuda 1993)."""
    if n < 1:
        raise InputError(f"A state has at least one cluster, not {n}.")
    # Summing harmonics, not samples of Γ′, keeps a b₅ of 1e-20 from drowning in the rounding of b₁.
    orders = np.arange(len(gamma.a))
    folded = np.zeros(n, dtype=complex)
    np.add.at(folded, orders % n, orders * (gamma.b + 1j * gamma.a) / 2)
    intra = 2 * folded[0].real
    inter = intra - folded[:0:-1] - folded[1:].conj()
    return BalancedState(n, float(kappa * intra) + 0.0, kappa * inter + 0.0)


def balanced_from_slopes(slopes: ArrayLike, kappa: float) -> BalancedState:
    """The same from Γ′(2πk/n), k = 0 … n − 1."""
    modes = kappa * np.fft.ifft(np.asarray(slopes))
    return BalancedState(len(modes), float(modes[0].real), modes[0] - modes[1:])


def balanced_stability(
    gamma: Interaction, kappa: float = 1.0, up_to: int = MOST_CLUSTERS
) -> dict[int, float]:
    """The largest real part of the eigenvalues of each balanced state of 1 to `up_to` clusters."""
    return {n: balanced_eigenvalues(gamma, n, kappa).largest for n in range(1, up_to + 1)}


def desynchronized_eigenvalues(gamma: Interaction, kappa: float = 1.0) -> NDArray[np.complex128]:
    """For infinitely many evenly spread phases, the eigenvalue of density modes 1, 2, ….

    Their conjugates are eigenvalues too, and the modes beyond the last harmonic of Γ are neutral.
    """
    orders = np.arange(1, len(gamma.a))
    return -kappa * orders * (gamma.b[1:] - 1j * gamma.a[1:]) / 2
