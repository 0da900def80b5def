"""Every harmonic of Γ at its leading order, by a series about the Hopf point. docs/hopf.md derives it."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from analysis.errors import InputError
from analysis.theory.equations.model import Model
from analysis.theory.hopf.amplitude import Expansion
from analysis.theory.hopf.power_series import Complex, expand

MOST_HARMONICS = 30


class ModelExpansion(Expansion, Protocol):
    """An expansion that also knows its model and steady state, which the higher orders need."""

    @property
    def model(self) -> Model: ...

    @property
    def state(self) -> NDArray[np.float64]: ...


def resonant_couplings(hopf: ModelExpansion, harmonics: int, unit: float) -> Complex:
    """δₗ = Vₗ₋₁ D Xₗ, the coefficient of w̄ˡ⁻¹w′ˡ, for l = 0 … harmonics. δ₁ is γ and δ₂ is δ.

    Here w is measured in this `unit`, which multiplies δₗ by unit^(2(l−1)).
    """
    if not 1 <= harmonics <= MOST_HARMONICS:
        raise InputError(f"Ask for 1 to {MOST_HARMONICS} harmonics, not {harmonics}.")
    model, equations = hopf.model, hopf.model.symbolic
    X = _waveform(hopf, harmonics, unit)
    V = _gradient(hopf, X, unit)
    sent = expand(model, equations.signals, X)[..., 0]
    gains = expand(model, equations.gains, X.conj())  # only D, at order 0, if the coupling is linear
    couplings = np.zeros(harmonics + 1, dtype=complex)
    for l in range(1, harmonics + 1):
        couplings[l] = sum(V[l - 1 - m] @ gains[m] for m in range(l)) @ sent[l]
    return couplings


def _waveform(hopf: ModelExpansion, harmonics: int, unit: float) -> Complex:
    """The part Σ Xₗwˡ of the cycle that is free of w̄, from iω w dX/dw = f(X)."""
    X = np.zeros((harmonics + 1, len(hopf.state)), dtype=complex)
    X[0], X[1] = hopf.state, hopf.u * unit
    for l in range(2, harmonics + 1):
        X[l] = -hopf.resolvent(l) @ expand(hopf.model, hopf.model.symbolic.f, X[: l + 1])[l, :, 0]
    return X


def _gradient(hopf: ModelExpansion, X: Complex, unit: float) -> Complex:
    """The part Σ Vₖw̄ᵏ of ∇w that is free of w, from the adjoint equation along the conjugate of X."""
    J = expand(hopf.model, hopf.model.symbolic.jacobian, X.conj())
    V = np.zeros_like(X[1:])
    V[0] = hopf.v / unit
    for k in range(1, len(V)):
        V[k] = -sum(V[k - m] @ J[m] for m in range(1, k + 1)) @ hopf.resolvent(k + 1)
    return V
