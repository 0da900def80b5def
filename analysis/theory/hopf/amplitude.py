"""The paper's formulas for the amplitude equation, dw/dt = μαw − β|w|²w + κ(γw′ + δw̄w′²).

They use only arithmetic, so they serve both floating-point numbers and exact closed forms.
"""

from __future__ import annotations

from typing import Any, Protocol

Vector = Any
Matrix = Any


class Expansion(Protocol):
    """A model about its Hopf point: f = L₀x + μL₁x + n₂(x, x) + n₃(x, x, x) + …"""

    @property
    def u(self) -> Vector: ...

    @property
    def v(self) -> Vector: ...

    @property
    def L1(self) -> Matrix: ...

    def n2(self, a: Vector, b: Vector) -> Vector: ...

    def n3(self, a: Vector, b: Vector, c: Vector) -> Vector: ...

    def resolvent(self, harmonic: int) -> Matrix:
        """(L₀ − i·harmonic·ω₀)⁻¹."""


def linear_growth(hopf: Expansion) -> Any:
    """α."""
    return hopf.v @ hopf.L1 @ hopf.u


def saturation_terms(hopf: Expansion) -> list[Any]:
    """The three terms whose sum is β."""
    u, v, n2, n3 = hopf.u, hopf.v, hopf.n2, hopf.n3
    return [
        v @ n3(u, u, u.conj()) * -3,
        v @ n2(u, hopf.resolvent(0) @ n2(u, u.conj())) * 4,
        v @ n2(u.conj(), hopf.resolvent(2) @ n2(u, u)) * 2,
    ]


def first_harmonic_coupling(hopf: Expansion, D: Matrix) -> Any:
    """γ."""
    return hopf.v @ D @ hopf.u


def second_harmonic_coupling(hopf: Expansion, D: Matrix) -> Any:
    """δ."""
    u, v, n2, resolvent = hopf.u, hopf.v, hopf.n2, hopf.resolvent(2)
    return v @ n2(u.conj(), resolvent @ (D @ (resolvent @ n2(u, u)))) * 2


def fourier_coefficients(real: Any, imaginary: Any, c2: Any) -> tuple[Any, Any]:
    """aₗ and bₗ, over r^(2(l−1)), from the coefficient of w̄ˡ⁻¹w′ˡ. Unlike c₁ and c₃ they allow Re = 0."""
    return imaginary - c2 * real, -(real + c2 * imaginary)
