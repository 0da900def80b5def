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
    """A Hopf point and its amplitude equation, as `find_hopf` returns them.

    Near the point, x ≈ state + w u + w̄ ū, and dw/dt = (iω + μα)w − β|w|²w + κ(γw′ + δw̄w′² + …). Here w′ is
    the other oscillator, and μ is `parameter` minus `critical`, in that parameter's own unit. w and the
    radius r = |w| have the unit of the variable whose entry in `u` is 1.

    If the model conserves a sum of variables, the coefficients are those of the model with one of these
    variables eliminated. `state`, `u` and `v` still list every variable.

    Attributes:
        model: The model, with `parameter` at its critical value and `state` as its start.
        parameter: The name of the parameter that was varied.
        state: The steady state.
        omega: The angular frequency ω₀ at the point, in rad/time.
        u: The right eigenvector of L₀ for iω₀. Its first entry is 1, or its largest if the first is zero.
        v: The left eigenvector, with v·u = 1.
        unphysical: None, or a reason such as "B is negative" if no physical Hopf point was found.
    """

    model: Model
    parameter: str
    state: Array
    omega: float
    u: Complex
    v: Complex
    unphysical: str | None = None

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
        """The value of `parameter` at the Hopf point."""
        return self.model.parameters[self.parameter]

    @cached_property
    def L0(self) -> Array:
        """The Jacobian at the Hopf point."""
        return self.model.jacobian(self.state)

    @cached_property
    def L1(self) -> Array:
        """dL₀/dμ. It includes the effect of the steady state moving with μ."""
        model, index = self.model, self.model.parameter_index(self.parameter)
        push = model.evaluate(extended_jacobian(model.symbolic, index), self.state)[:, -2]
        x = np.array([self.state, -self.resolvent(0) @ push])
        p = np.array([model.parameter_values, np.eye(len(model.parameters))[index]])
        return expand(model, model.symbolic.jacobian, x, p)[1].real

    def n2(self, a: ArrayLike, b: ArrayLike) -> Complex:
        """The symmetric quadratic form of f: f(state + x) = L₀x + n2(x, x) + n3(x, x, x) + ….

        Args:
            a, b: Real or complex vectors with one entry for each variable.
        """
        return self._form(a, b)

    def n3(self, a: ArrayLike, b: ArrayLike, c: ArrayLike) -> Complex:
        """The symmetric cubic form of f: f(state + x) = L₀x + n2(x, x) + n3(x, x, x) + ….

        Args:
            a, b, c: Real or complex vectors with one entry for each variable.
        """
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
        """The matrix (L₀ − ilω₀)⁻¹.

        Args:
            harmonic: l. The matrix does not exist for ±1. For 0 it is the inverse among the changes that keep
                any conserved sums.
        """
        sizes, identity = self._sizes[:-1], np.eye(len(self.state))
        if harmonic:
            return inverse(self.L0 - 1j * harmonic * self.omega * identity, sizes)
        totals = self._totals
        return (
            totals.basis @ inverse(totals.reduced(self.L0) + 0j, sizes[totals.free]) @ identity[totals.free]
        )

    @cached_property
    def alpha(self) -> complex:
        """α: how the critical eigenvalue changes with the parameter."""
        return complex(amplitude.linear_growth(self))

    @cached_property
    def _beta_terms(self) -> list[complex]:
        return amplitude.saturation_terms(self)

    @property
    def beta(self) -> complex:
        """β: the cubic term, which limits the amplitude if Re β > 0."""
        return complex(sum(self._beta_terms))

    @cached_property
    def gamma(self) -> complex:
        """γ: the coupling term that gives the first harmonic of Γ."""
        if not self.model.symbolic.linear_coupling:
            return complex(self.couplings(1)[1])
        return complex(amplitude.first_harmonic_coupling(self, self.model.coupling_matrix))

    @cached_property
    def delta(self) -> complex:
        """δ: the coupling term that gives the second harmonic of Γ."""
        if not self.model.symbolic.linear_coupling:
            return complex(self.couplings(2)[2])
        return complex(amplitude.second_harmonic_coupling(self, self.model.coupling_matrix))

    @property
    def c0(self) -> float:
        """Im α / Re α, or NaN if Re α is zero."""
        return _ratio(self.alpha)

    @property
    def c1(self) -> float:
        """Im γ / Re γ, or NaN if Re γ is zero."""
        return _ratio(self.gamma)

    @property
    def c2(self) -> float:
        """Im β / Re β, or NaN if Re β is zero."""
        return math.nan if self._beta_vanishes else _ratio(self.beta)

    @property
    def c3(self) -> float:
        """Im δ / Re δ, or NaN if Re δ is zero."""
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
        """Why the cubic amplitude equation does not describe this point. None if it does."""
        if self._beta_vanishes:
            return "Re β vanishes, so higher-order terms set the amplitude"
        if abs(self.alpha.real) * self._parameter_size < 1e-8 * self.omega:
            return f"Re α vanishes, so the growth rate is not linear in {self.parameter}"
        return None

    @property
    def kind(self) -> Literal["supercritical", "subcritical", "degenerate"]:
        """The type of the point. If it is subcritical, the coefficients describe an unstable cycle."""
        if self.degeneracy:
            return "degenerate"
        return "supercritical" if self.beta.real > 0 else "subcritical"

    @property
    def supercritical(self) -> bool:
        """Whether `kind` is "supercritical"."""
        return self.kind == "supercritical"

    @property
    def unstable_directions(self) -> int:
        """The number of other eigenvalues with a positive real part. If any, the small cycle is unstable."""
        eigenvalues = np.linalg.eigvals(self._totals.reduced(self.L0))
        others = np.argsort(np.abs(eigenvalues**2 + self.omega**2))[2:]
        return int((eigenvalues[others].real > 0).sum())

    def radius(self, value: float) -> float:
        """The radius r = |w| of the cycle, to leading order.

        Args:
            value: The value of `parameter`.

        Returns:
            r, or NaN on the side where there is no cycle and at a degenerate point.
        """
        square = math.nan if self.degeneracy else (value - self.critical) * self.alpha.real / self.beta.real
        return math.sqrt(square) if square >= 0 else math.nan

    def frequency(self, value: float) -> float:
        """The angular frequency of the cycle, to first order.

        Args:
            value: The value of `parameter`.

        Returns:
            ω in rad/time, with ω₀ included. NaN where `radius` is NaN.
        """
        return (
            self.omega + (value - self.critical) * self.alpha.imag - self.beta.imag * self.radius(value) ** 2
        )

    def value_at(self, radius: float) -> float:
        """The value of `parameter` at which the cycle has a given radius, to leading order.

        Args:
            radius: r = |w|.

        Raises:
            AnalysisError: The point is degenerate.
        """
        self._require_generic()
        return self.critical + radius**2 * self.beta.real / self.alpha.real

    @cached_property
    def largest_radius(self) -> float:
        """The radius at which the expansion fails, in the unit of w. NaN if the point is degenerate.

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
        """The coupling terms of the amplitude equation: 0, γ, δ, …. Entry l multiplies w̄ˡ⁻¹w′ˡ.

        Args:
            harmonics: The highest l, from 1 to 30.

        Raises:
            InputError: `harmonics` is out of range.
        """
        # In a unit of the model's own size, only a result that is itself out of range overflows.
        unit = 2.0 ** -round(math.log2(np.abs(self.u / self._sizes[:-1]).max()))
        with np.errstate(all="ignore"):
            powers = unit ** (-2.0 * np.maximum(np.arange(harmonics + 1) - 1, 0))
            return resonant_couplings(self, harmonics, unit) * powers

    def coefficients(self, harmonics: int = 2, *, diffusive: bool = True) -> tuple[Array, Array]:
        """The Fourier coefficients of Γ at leading order.

        Args:
            harmonics: The highest harmonic, from 1 to 30.
            diffusive: True for coupling through x′ − x, and False for x′ − state. Only a₀ differs.

        Returns:
            The arrays a and b. Entry l ≥ 1 is harmonic l divided by r^(2(l−1)). They hold NaN if Re β is
            zero.

        Raises:
            InputError: `harmonics` is out of range.
        """
        with np.errstate(all="ignore"):
            return self._fourier_series(self.couplings(harmonics), diffusive)

    def _fourier_series(self, couplings: Complex, diffusive: bool) -> tuple[Array, Array]:
        a, b = amplitude.fourier_coefficients(couplings.real, couplings.imag, self.c2)
        a[0], b[0] = -a[1] if diffusive else 0.0, 0.0
        return a + 0.0, b + 0.0

    def interaction(self, radius: float, harmonics: int = 6, *, diffusive: bool = True) -> Interaction:
        """Γ of a small cycle, with every harmonic at its leading order.

        Args:
            radius: r = |w|. Keep it below about 0.3 of `largest_radius`. This method gives no warning above
                that.
            harmonics: The highest harmonic, from 1 to 30. The stability of n clusters needs harmonic n.
            diffusive: True for coupling through x′ − x, and False for x′ − state. Only a₀ differs.

        Raises:
            InputError: `harmonics` is out of range, or `radius` is not between 0 and 1000 × `largest_radius`.
            AnalysisError: The point is degenerate.
        """
        self._require_generic()
        if not 0 < radius < 1e3 * self.largest_radius:
            raise InputError(
                f"The radius must be positive and well below {self.largest_radius:.3g}, not {radius:g}."
            )
        return Interaction(*self._fourier_series(resonant_couplings(self, harmonics, radius), diffusive))

    def amplitude_model(self, value: float) -> Model:
        """The amplitude equation with δ, as a model in x = Re w and y = Im w.

        The Hopf reduction of that model has w half as large, so it gives 4β and 4δ.

        Args:
            value: The value of `parameter`.
        """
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
    """Find the Hopf point that is nearest to the model's value of a parameter.

    The search finds steady states from scattered guesses at many values of the parameter. It follows them
    round folds and through branch points. It can miss a small, separate branch. Conserved sums keep the
    values that they have at the model's start.

    A physical point is preferred to a nearer unphysical one. A variable must stay at zero or above if it
    starts there and its rate at zero is never negative. A rate constant must keep its sign.

    Args:
        model: The oscillator.
        vary: The name of the parameter to vary.

    Raises:
        InputError: The model has no such parameter, or it cannot be varied.
        NoHopfError: No Hopf point was found. The message gives the range that was followed on each branch.
        AnalysisError: A third eigenvalue lies on the imaginary axis.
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
