"""Find a step in the equations, such as s/abs(s), which their derivatives know nothing of."""

from __future__ import annotations

import numpy as np
import sympy

from analysis.errors import AnalysisError
from analysis.theory.cycle.flow import Array, Trajectory
from analysis.theory.equations.model import Model


@np.errstate(all="ignore")
def refuse_step(model: Model, orbit: Trajectory) -> None:
    """Raise if the orbit crosses a step. The response jumps there, and the adjoint equation would miss it."""
    if not len(orbit.polynomials):
        return
    states = np.vstack([orbit(0.0), orbit.sketch()])
    before, after = states[:-1], states[1:]
    rates = model.rhs(states)
    rounding = 1e-7 * np.einsum("tij,tj->ti", np.abs(model.jacobian(states)), np.abs(states))
    size = np.ptp(np.nan_to_num(rates), axis=0) + np.nanmedian(rounding, axis=0)

    def unexplained(a: Array, b: Array) -> Array:
        """The change of each rate from a to b that the Jacobian does not account for."""
        slope = (model.jacobian(a) + model.jacobian(b)) / 2
        miss = model.rhs(b) - model.rhs(a) - np.einsum("tij,tj->ti", slope, b - a)
        return np.nan_to_num(np.abs(miss) / size, posinf=0)

    suspects = np.argsort(unexplained(before, after).max(axis=1))[-256:]
    before, after = before[suspects], after[suspects]
    for _ in range(45):
        # Not the exact middle, which may be the 0/0 of the step itself.
        middle = before + 0.49 * (after - before)
        first, second = unexplained(before, middle).max(axis=1), unexplained(middle, after).max(axis=1)
        defined = np.isfinite(model.rhs(middle)).all(axis=1)
        before = np.where((defined & (second > first))[:, None], middle, before)
        after = np.where((defined & (second <= first))[:, None], middle, after)
    jumps = unexplained(before, after)
    if not jumps.max() > 1e-5:
        return
    place, i = divmod(int(jumps.argmax()), model.dimension)
    equation, where = f"the equation for {list(model.variables)[i]}", model.describe(before[place])
    exact = _exact_rate(model, i, after[place]) - _exact_rate(model, i, before[place])
    if abs(exact) < jumps[place, i] * size[i] / 2:
        raise AnalysisError(
            f"Cannot reduce {model.name}: {equation} loses its digits to rounding at {where}. "
            "Write it without the difference of two nearly equal numbers."
        )
    raise AnalysisError(
        f"Cannot reduce {model.name}: {equation} has a step at {where}. "
        "Smooth it, as with tanh(s/width) in place of s/abs(s)."
    )


def _exact_rate(model: Model, i: int, x: Array) -> complex:
    """To so many digits that no step is due to rounding."""
    equations = model.symbolic
    pairs = zip((*equations.x, *equations.p), (*x, *model.parameter_values), strict=True)
    return complex(equations.f[i].xreplace({name: sympy.Float(value, 300) for name, value in pairs}).evalf())
