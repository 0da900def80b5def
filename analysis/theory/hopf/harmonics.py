"""Every harmonic of Γ at its leading order, by a series about the Hopf point.

The paper shows that harmonic l comes at leading order from the term δₗ w̄ˡ⁻¹w′ˡ, and derives δ₁ = γ and δ₂ =
δ. To first order in κ, the coupling adds κ ∇w · D x′ to dw/dt, where w(x) is the normal-form coordinate. The
term that we want has no w and no w̄′. So it needs only the part of x′ that is free of w̄′, and the part of ∇w
that is free of w:

    X(w) = x* + Σ Xₗ wˡ,  X₁ = u            V(w̄) = Σ Vₖ w̄ᵏ,  V₀ = v

Every nonlinear term of the normal form contains |w|², so it drops out of both, and w simply rotates at ω₀.
Then X obeys the model, iω₀ w dX/dw = f(X). V obeys the adjoint equation, dV/dt = iω₀V − V J, where the
Jacobian J = Σ Jₘ w̄ᵐ is taken along the conjugate of X. Order by order:

    Xₗ = −(L₀ − ilω₀)⁻¹ [f(x* + X₁w + … + Xₗ₋₁wˡ⁻¹)]ₗ             [ ]ₗ is the coefficient of wˡ
    Vₖ = −(Vₖ₋₁J₁ + … + V₀Jₖ) (L₀ − i(k + 1)ω₀)⁻¹
    δₗ = Vₗ₋₁ D Xₗ
    aₗ = r^(2(l−1)) (Im δₗ − c₂ Re δₗ)        bₗ = −r^(2(l−1)) (Re δₗ + c₂ Im δₗ)

As r → 0, n equal clusters have λ intra = κn bₙ. From the lower harmonics, Re λ inter = −κp bₚ/2 for p < n/2,
and −κp bₚ for p = n/2. That gives the rule for stability in docs/hopf.md.

The Taylor coefficients come from `power_series`, so nothing is fitted or found by differences.
tests/analysis/theory/test_hopf_reduction.py compares l = 1 to 6 with the adjoint method, extrapolated to r =
0, for the Brusselator, nickel and a model of three variables. They must agree to 0.2 %.
"""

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
