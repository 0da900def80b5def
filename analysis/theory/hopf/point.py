"""The reduction of a model at its Hopf point to an amplitude equation, and of that to Γ."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.errors import AnalysisError, InputError
from analysis.theory.equations.model import Model, load_model
from analysis.theory.hopf import amplitude
from analysis.theory.hopf.harmonics import resonant_couplings
from analysis.theory.hopf.linear import critical_mode, inverse
from analysis.theory.hopf.power_series import Complex, expand
from analysis.theory.phase_model.interaction import Interaction
from analysis.theory.steady.conserved import Totals
from analysis.theory.steady.continuation import nearest_hopf
from analysis.theory.steady.sizes import natural_sizes
from analysis.theory.steady.system import extended_jacobian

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
    unphysical: str | None = None  # such as "B is negative"; only if no physical Hopf point was found

    @cached_property
    def _sizes(self) -> Array:
        """Of the variables, then of the parameter."""
        return natural_sizes(self.model, self.parameter)

    @cached_property
    def _totals(self) -> Totals:
        return Totals(self.model, self._sizes[:-1])

    @property
    def _parameter_size(self) -> float:
        return max(abs(self.critical), self._sizes[-1])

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
        sizes = np.abs(rows / self._sizes[:-1]).max(axis=1)
        curve = np.zeros((order + 1, len(self.state)), dtype=complex)
        total = np.zeros(len(self.state), dtype=complex)
        for signs in product((1, -1), repeat=order - 1):
            curve[0], curve[1] = self.state, (1, *signs) / np.where(sizes == 0, 1, sizes) @ rows
            total += math.prod(signs) * expand(self.model, self.model.symbolic.f, curve)[order, :, 0]
        return total * sizes.prod() / (2 ** (order - 1) * math.factorial(order))

    def resolvent(self, harmonic: int) -> Complex:
        """(L₀ − i·harmonic·ω)⁻¹. For harmonic 0 it is the inverse among changes that keep any totals."""
        sizes, identity = self._sizes[:-1], np.eye(len(self.state))
        if harmonic:
            return inverse(self.L0 - 1j * harmonic * self.omega * identity, sizes)
        totals = self._totals
        return (
            totals.basis @ inverse(totals.reduced(self.L0) + 0j, sizes[totals.free]) @ identity[totals.free]
        )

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
        shift = 1e-9 / max(abs(self.alpha) / self.omega, 1 / self._parameter_size)
        beside = self.model.with_parameters({self.parameter: self.critical + shift})
        change = abs(replace(self, model=beside).beta.real - self.beta.real)
        return abs(self.beta.real) <= change + 1e-11 * sum(map(abs, self._beta_terms))

    @property
    def degeneracy(self) -> str | None:
        """Why the cubic amplitude equation does not describe this point, if it does not."""
        if self._beta_vanishes:
            return "Re β vanishes, so higher-order terms set the amplitude"
        if abs(self.alpha.real) * self._parameter_size < 1e-8 * self.omega:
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
        eigenvalues = np.linalg.eigvals(self._totals.reduced(self.L0))
        others = np.argsort(np.abs(eigenvalues**2 + self.omega**2))[2:]
        return int((eigenvalues[others].real > 0).sum())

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

    @cached_property
    def largest_radius(self) -> float:
        """The r at which the expansion has no meaning left, in the units of w. NaN if degenerate.

        There the nonlinear terms, or the change of the parameter, alter a rate by as much as the rate itself.
        """
        if self.degeneracy:
            return math.nan
        shift = abs(self.beta.real / self.alpha.real)  # of the parameter, for each r²
        nonlinear = sum(map(abs, self._beta_terms)) / self.omega
        rates = max(
            abs(self.alpha) / self.omega, np.abs(np.linalg.eigvals(self.resolvent(0) @ self.L1)).max()
        )
        return float(max(nonlinear, shift * rates) ** -0.5)

    def couplings(self, harmonics: int) -> Complex:
        """Entry l is the coefficient of w̄ˡ⁻¹w′ˡ in the amplitude equation: 0, γ, δ, …."""
        # In a unit of the model's own size, only a result that is itself out of range overflows.
        unit = 2.0 ** -round(math.log2(np.abs(self.u / self._sizes[:-1]).max()))
        with np.errstate(all="ignore"):
            powers = unit ** (-2.0 * np.maximum(np.arange(harmonics + 1) - 1, 0))
            return resonant_couplings(self, harmonics, unit) * powers

    def coefficients(self, harmonics: int = 2, *, diffusive: bool = True) -> tuple[Array, Array]:
        """The leading-order aₗ and bₗ, each divided by r^(2(l−1)). NaN where Re β vanishes."""
        with np.errstate(all="ignore"):
            return self._fourier_series(self.couplings(harmonics), diffusive)

    def _fourier_series(self, couplings: Complex, diffusive: bool) -> tuple[Array, Array]:
        a, b = amplitude.fourier_coefficients(couplings.real, couplings.imag, self.c2)
        a[0], b[0] = -a[1] if diffusive else 0.0, 0.0
        return a + 0.0, b + 0.0

    def interaction(self, radius: float, harmonics: int = 6, *, diffusive: bool = True) -> Interaction:
        """Γ of the cycle of this radius, with every harmonic at its leading order."""
        self._require_generic()
        if not 0 < radius < 1e3 * self.largest_radius:
            raise InputError(
                f"The radius must be positive and well below {self.largest_radius:.3g}, not {radius:g}."
            )
        return Interaction(*self._fourier_series(resonant_couplings(self, harmonics, radius), diffusive))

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
    """The Hopf point of `model` nearest its value of the parameter `vary`, or NoHopfError.

    Conserved totals are those of the model's start. Physical points come before nearer unphysical ones.
    """
    vary = model.parameter_name(vary)
    critical, state, violations = nearest_hopf(model, vary)
    model = model.with_parameters({vary: critical}).with_start(state)
    return HopfPoint(model, vary, state, *critical_mode(model, vary, state), ", ".join(violations) or None)


def _ratio(z: complex) -> float:
    rounding = 1e-13 * abs(z)
    if abs(z.real) <= rounding:
        return math.nan
    return z.imag / z.real if abs(z.imag) > rounding else 0.0
