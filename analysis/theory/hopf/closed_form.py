"""The Hopf reduction as formulas in the other parameters, where the algebra is small enough."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from analysis.theory.hopf import amplitude
from analysis.theory.hopf.exact import Exact, adjugate, no_closed_form, solve, square_root
from analysis.theory.hopf.point import HopfPoint
from analysis.theory.steady.conserved import conservation_laws
from analysis.theory.steady.sizes import natural_sizes

_MOST_VARIABLES = 3


def closed_forms(hopf: HopfPoint) -> dict[str, Expr]:
    """The Hopf reduction as SymPy formulas in the model's other parameters.

    Args:
        hopf: A result of `find_hopf`. The formulas hold on the branch of this point.

    Returns:
        The formulas by name: critical, omega, alpha, beta, gamma, delta, c0 to c3, a1, b1, a2 and b2. The
        last two are divided by r². A ratio whose denominator is zero is left out.

    Raises:
        NoClosedFormError: The algebra is too large. It needs at most three variables, linear coupling,
            rational equations and no conserved sum. The Hopf point must need at most one square root, or one
            inside another. No formula may grow past 200 terms.
    """
    model, equations = hopf.model, hopf.model.symbolic
    if not equations.linear_coupling:
        raise no_closed_form("the coupling is nonlinear")
    if len(conservation_laws(model)):
        raise no_closed_form("a conserved total has not been eliminated from the equations")
    if model.dimension > _MOST_VARIABLES:
        raise no_closed_form(f"the model has more than {_MOST_VARIABLES} variables")
    if not all(_is_rational(entry) for entry in (*equations.f, *equations.gains)):
        raise no_closed_form("the equations are not ratios of polynomials of low degree")
    exact = _ExactExpansion(hopf)
    D = exact.numbers(equations.gains)
    alpha, gamma = amplitude.linear_growth(exact), amplitude.first_harmonic_coupling(exact, D)
    beta, delta = sum(amplitude.saturation_terms(exact)), amplitude.second_harmonic_coupling(exact, D)

    forms = {"critical": exact.formula(exact.critical), "omega": exact.omega}
    for name, z in {"alpha": alpha, "beta": beta, "gamma": gamma, "delta": delta}.items():
        forms[name] = exact.formula(z.real) + sympy.I * exact.formula(z.over_omega, times_omega=True)
    for name, z in {"c0": alpha, "c1": gamma, "c2": beta, "c3": delta}.items():
        if exact.formula(z.real) != 0:
            forms[name] = exact.formula(z.over_omega / z.real, times_omega=True)
    if "c2" in forms:
        for l, z in enumerate((gamma, delta), start=1):
            # Im and Re of z(1 − ic₂) are aₗ and −bₗ.
            turned = z * beta.conjugate() / beta.real
            forms[f"a{l}"] = exact.formula(turned.over_omega, times_omega=True)
            forms[f"b{l}"] = exact.formula(-turned.real)
    names = {
        symbol: Symbol(name, real=True) for symbol, name in zip(equations.p, model.parameters, strict=True)
    }
    return {name: form.xreplace(names) for name, form in forms.items()}


def latex(hopf: HopfPoint) -> dict[str, str]:
    """The `closed_forms` as LaTeX equations, under the same names.

    Args:
        hopf: A result of `find_hopf`.

    Raises:
        NoClosedFormError: As for `closed_forms`.
    """
    sides = {name: "\\" + name for name in ("alpha", "beta", "gamma", "delta")}
    sides |= {"critical": f"{{{sympy.latex(Symbol(hopf.parameter))}}}_\\mathrm{{c}}", "omega": r"\omega_0"}
    sides |= {"a2": "a_2/r^2", "b2": "b_2/r^2"}
    return {
        name: f"{sides.get(name, f'{name[0]}_{name[1]}')} = {sympy.latex(form)}"
        for name, form in closed_forms(hopf).items()
    }


def _is_rational(expression: Expr) -> bool:
    powers = expression.atoms(sympy.Pow)
    return (
        not expression.has(sympy.Function, sympy.Float, sympy.pi, sympy.E)
        and all(power.exp.is_Integer for power in powers)
        and all(abs(power.exp) <= (8 if power.base.is_Symbol else 3) for power in powers)
        and sympy.count_ops(expression) <= 100
    )


class _ExactExpansion:
    """An `amplitude.Expansion` whose entries are exact."""

    def __init__(self, hopf: HopfPoint) -> None:
        equations = hopf.model.symbolic
        x, mu = equations.x, equations.p[hopf.model.parameter_index(hopf.parameter)]
        J = equations.jacobian
        minors: Expr = sum(J[i, i] * J[j, j] - J[i, j] * J[j, i] for i in range(len(x)) for j in range(i))
        # ±iω are eigenvalues when ω² is the sum of principal minors, and this (Routh–Hurwitz) vanishes.
        hurwitz = J.trace() if len(x) == 2 else J.trace() * minors - J.det(method="berkowitz")
        values = dict(zip((*x, *equations.p), (*hopf.state, *hopf.model.parameter_values), strict=True))
        sizes = natural_sizes(hopf.model, hopf.parameter)
        unknowns = dict(zip((*x, mu), sizes, strict=True))
        self._point, self._root = solve([*equations.f, hurwitz], list(unknowns), values, unknowns)
        self._field = sympy.QQ.frac_field(*x, *equations.p).field
        self._omega_squared = self._field(minors.xreplace(self._point))
        self._x, self._f = x, equations.f
        self.critical = self._field(self._point.get(mu, mu))
        self.omega = square_root(self.formula(self._omega_squared), values)

        self._L0 = self.numbers(J)
        self._iw = Exact(self._field.zero, self._field.one, self._omega_squared)
        # At an eigenvalue the adjugate is a multiple of the outer product of u and v.
        outer = adjugate(self._shifted(1))
        one, column = np.abs(hopf.u - 1).argmin(), np.abs(hopf.v * sizes[:-1]).argmax()
        self.u = np.array([entry / outer[one, column] for entry in outer[:, column]])
        self.v = np.array([entry / (outer[one] @ self.u) for entry in outer[one]])
        drift = self.resolvent(0) @ self.numbers(equations.f.diff(mu))[:, 0] * -1
        self.L1 = self.numbers(J.diff(mu)) + sum(
            self.numbers(J.diff(xi)) * np.array(drift[i]) for i, xi in enumerate(x)
        )

    def numbers(self, matrix: Any) -> Any:
        """A symbolic matrix at the Hopf point."""
        zero = self._field.zero
        rows = matrix.xreplace(self._point).tolist()
        return np.array(
            [[Exact(self._field(entry), zero, self._omega_squared) for entry in row] for row in rows]
        )

    def formula(self, ratio: Any, times_omega: bool = False) -> Expr:
        expression = self._root.substitute(ratio.as_expr()) if self._root else sympy.factor(ratio.as_expr())
        return expression * self.omega if times_omega else expression

    def _shifted(self, harmonic: int) -> Any:
        return self._L0 + np.array(
            [[self._iw * int(entry) for entry in row] for row in -harmonic * np.eye(len(self._x))]
        )

    def resolvent(self, harmonic: int) -> Any:
        matrix = self._shifted(harmonic)
        cofactors = adjugate(matrix)
        return cofactors / np.array(matrix[0] @ cofactors[:, 0])

    def n2(self, a: Any, b: Any) -> Any:
        return self._form(a, b) / 2

    def n3(self, a: Any, b: Any, c: Any) -> Any:
        return self._form(a, b, c) / 6

    def _form(self, *vectors: Any) -> Any:
        total = self.u * 0
        for indices in product(range(len(self._x)), repeat=len(vectors)):
            derivative = self._f.diff(*(self._x[i] for i in indices))
            if any(entry != 0 for entry in derivative):
                weight = np.prod([vector[i] for vector, i in zip(vectors, indices, strict=True)])
                total = total + self.numbers(derivative)[:, 0] * np.array(weight)
        return total
