"""The reduction of a model at its Hopf point to an amplitude equation, and of that to Γ."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import eig

from analysis.errors import AnalysisError, InputError
from analysis.theory.equations.model import Model, load_model
from analysis.theory.hopf import amplitude
from analysis.theory.hopf.harmonics import resonant_couplings
from analysis.theory.hopf.power_series import Complex, expand
from analysis.theory.phase_model.interaction import Interaction
from analysis.theory.steady.continuation import extended_jacobian, nearest_hopf

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class HopfPoint:
    """x ≈ state + w u + w̄ ū, with dw/dt = (iω + μα)w − β|w|²w + κ(γw′ + δw̄w′² + …).

    μ is the distance of `parameter` from `critical`, in that parameter's own units.
    """

    model: Model  # at the Hopf point
    parameter: str
    state: Array
    omega: float
    u: Complex
    v: Complex

    @property
    def critical(self) -> float:
        return self.model.parameters[self.parameter]

    @cached_property
    def L0(self) -> Array:
        return self.model.jacobian(self.state)

    @cached_property
    def L1(self) -> Array:
        """dL₀/dμ along the branch, on which the steady state moves too."""
        model, index = self.model, self.model.parameter_index(self.parameter)
        push = model.evaluate(extended_jacobian(model.symbolic, index), self.state)[:, -2]
        x = np.array([self.state, -self.resolvent(0) @ push])
        p = np.array([model.parameter_values, np.eye(len(model.parameters))[index]])
        return expand(model, model.symbolic.jacobian, x, p)[1].real

    def n2(self, a: ArrayLike, b: ArrayLike) -> Complex:
        """The symmetric quadratic form of f."""
        return self._form(a, b)

    def n3(self, a: ArrayLike, b: ArrayLike, c: ArrayLike) -> Complex:
        """The symmetric cubic form of f."""
        return self._form(a, b, c)

    def _form(self, *vectors: ArrayLike) -> Complex:
        """By polarization of the Taylor coefficients along sums of the vectors, scaled alike."""
        order, rows = len(vectors), np.array(vectors, dtype=complex)
        sizes = np.abs(rows).max(axis=1)
        curve = np.zeros((order + 1, len(self.state)), dtype=complex)
        total = np.zeros(len(self.state), dtype=complex)
        for signs in product((1, -1), repeat=order - 1):
            curve[0], curve[1] = self.state, (1, *signs) / np.where(sizes == 0, 1, sizes) @ rows
            total += math.prod(signs) * expand(self.model, self.model.symbolic.f, curve)[order, :, 0]
        return total * sizes.prod() / (2 ** (order - 1) * math.factorial(order))

    def resolvent(self, harmonic: int) -> Complex:
        """(L₀ − i·harmonic·ω)⁻¹."""
        return np.linalg.inv(self.L0.astype(complex) - 1j * harmonic * self.omega * np.eye(len(self.state)))

    @cached_property
    def alpha(self) -> complex:
        return complex(amplitude.linear_growth(self))

    @cached_property
    def _beta_terms(self) -> list[complex]:
        return amplitude.saturation_terms(self)

    @property
    def beta(self) -> complex:
        return complex(sum(self._beta_terms))

    @cached_property
    def gamma(self) -> complex:
        if not self.model.symbolic.linear_coupling:
            return complex(self.couplings(1)[1])
        return complex(amplitude.first_harmonic_coupling(self, self.model.coupling_matrix))

    @cached_property
    def delta(self) -> complex:
        if not self.model.symbolic.linear_coupling:
            return complex(self.couplings(2)[2])
        return complex(amplitude.second_harmonic_coupling(self, self.model.coupling_matrix))

    @property
    def c0(self) -> float:
        """Im α / Re α; c1, c2 and c3 are the same for γ, β and δ. NaN if the real part vanishes."""
        return _ratio(self.alpha)

    @property
    def c1(self) -> float:
        return _ratio(self.gamma)

    @property
    def c2(self) -> float:
        return math.nan if self._beta_vanishes else _ratio(self.beta)

    @property
    def c3(self) -> float:
        return _ratio(self.delta)

    @cached_property
    def _beta_vanishes(self) -> bool:
        """Whether Re β is zero to rounding, or within the uncertainty of the critical value."""
        # This shift of the parameter changes the eigenvalue by a part in 10⁹.
        shift = min(1e-9 * self.omega / (abs(self.alpha) or 1.0), 1e-9 * max(abs(self.critical), 1.0))
        beside = self.model.with_parameters({self.parameter: self.critical + shift})
        change = abs(replace(self, model=beside).beta.real - self.beta.real)
        return abs(self.beta.real) <= change + 1e-11 * sum(map(abs, self._beta_terms))

    @property
    def degeneracy(self) -> str | None:
        """Why the cubic amplitude equation does not describe this point, if it does not."""
        if self._beta_vanishes:
            return "Re β vanishes, so higher-order terms set the amplitude"
        if abs(self.alpha.real) * max(abs(self.critical), 1.0) < 1e-8 * self.omega:
            return f"Re α vanishes, so the growth rate is not linear in {self.parameter}"
        return None

    @property
    def kind(self) -> Literal["supercritical", "subcritical", "degenerate"]:
        if self.degeneracy:
            return "degenerate"
        return "supercritical" if self.beta.real > 0 else "subcritical"

    @property
    def supercritical(self) -> bool:
        return self.kind == "supercritical"

    @property
    def unstable_directions(self) -> int:
        """How many other eigenvalues are unstable. With any, even a supercritical cycle is."""
        return int((np.linalg.eigvals(self.L0).real > 1e-6 * self.omega).sum())

    def radius(self, value: float) -> float:
        """r = |w| at this value of the parameter; NaN on the side where there is no cycle."""
        square = math.nan if self.degeneracy else (value - self.critical) * self.alpha.real / self.beta.real
        return math.sqrt(square) if square >= 0 else math.nan

    def frequency(self, value: float) -> float:
        """The cycle's angular frequency at this value of the parameter, to first order."""
        return (
            self.omega + (value - self.critical) * self.alpha.imag - self.beta.imag * self.radius(value) ** 2
        )

    def value_at(self, radius: float) -> float:
        """The value of the parameter at which r is `radius`."""
        self._require_generic()
        return self.critical + radius**2 * self.beta.real / self.alpha.real

    def couplings(self, harmonics: int) -> Complex:
        """Entry l is the coefficient of w̄ˡ⁻¹w′ˡ in the amplitude equation: 0, γ, δ, …."""
        return resonant_couplings(self, harmonics)

    def coefficients(self, harmonics: int = 2, *, diffusive: bool = True) -> tuple[Array, Array]:
        """The leading-order aₗ and bₗ, each divided by r^(2(l−1)). NaN where Re β vanishes."""
        couplings = self.couplings(harmonics)
        a, b = amplitude.fourier_coefficients(couplings.real, couplings.imag, self.c2)
        a[0], b[0] = -a[1] if diffusive else 0.0, 0.0
        return a + 0.0, b + 0.0

    def interaction(self, radius: float, harmonics: int = 6, *, diffusive: bool = True) -> Interaction:
        """Γ of the cycle of this radius, with every harmonic at its leading order."""
        self._require_generic()
        if not 0 < radius < 1e3:
            raise InputError(f"The radius must be positive and small, not {radius:g}.")
        a, b = self.coefficients(harmonics, diffusive=diffusive)
        powers = radius ** (2.0 * np.maximum(np.arange(harmonics + 1) - 1, 0))
        return Interaction(a * powers, b * powers)

    def amplitude_model(self, value: float) -> Model:
        """The amplitude equation at this value of the parameter, as a model of w = x + iy."""
        parameters = {"mu": value - self.critical, "omega": self.omega}
        for name in ("alpha", "beta", "gamma", "delta"):
            parameters |= {f"{name}_re": getattr(self, name).real, f"{name}_im": getattr(self, name).imag}
        model = load_model("amplitude").with_parameters(parameters)
        return model.with_start([radius, 0]) if (radius := self.radius(value)) > 0 else model

    def _require_generic(self) -> None:
        if self.degeneracy:
            raise AnalysisError(
                f"The Hopf point is degenerate: {self.degeneracy}. Reduce the model numerically."
            )


def find_hopf(model: Model, vary: str) -> HopfPoint:
    """The Hopf point nearest the model's value of the parameter `vary`, or NoHopfError."""
    critical, state = nearest_hopf(model, vary)
    model = model.with_parameters({vary: critical}).with_start(state)
    eigenvalues, lefts, rights = eig(model.jacobian(state), left=True)
    nearness = np.abs(eigenvalues.real) / np.maximum(np.abs(eigenvalues), 1e-300)
    k = np.where(eigenvalues.imag > 0, nearness, np.inf).argmin()
    omega = float(eigenvalues[k].imag)
    if (central := int((np.abs(eigenvalues.real) < 1e-8 * omega).sum())) > 2:
        raise AnalysisError(
            f"The Hopf point at {vary} = {critical:.8g} is degenerate: {central} eigenvalues, not 2, "
            "lie on the imaginary axis. Move another parameter, or eliminate any conserved quantity."
        )
    u = rights[:, k]
    left = lefts[:, k].conj()
    # A component that is tiny only because of its units still has its share in v·u.
    present = abs(u[0]) > 1e-9 * np.abs(u).max() or abs(u[0] * left[0]) > 1e-6 * abs(left @ u)
    u = u / u[0 if present else np.abs(u).argmax()]
    return HopfPoint(model, vary, state, omega, u, left / (left @ u))


def _ratio(z: complex) -> float:
    rounding = 1e-13 * abs(z)
    if abs(z.real) <= rounding:
        return math.nan
    return z.imag / z.real if abs(z.imag) > rounding else 0.0
