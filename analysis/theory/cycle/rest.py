"""Whether an orbit has come to rest, and how to set it going."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.errors import InputError
from analysis.theory.cycle.flow import NO_SWING, Array, Flow, Scale
from analysis.theory.cycle.free_variables import FreeVariables
from analysis.theory.equations.model import Model
from analysis.theory.steady.sizes import natural_sizes


@dataclass(frozen=True, eq=False)
class Rest:
    """A steady state, with its least stable mode. `rate` is NaN if the Jacobian is not finite there."""

    state: Array
    rate: complex
    direction: NDArray[np.complex128]
    stable: bool
    unstable: bool


def usable_start(flow: Flow) -> Array:
    """The model's start, or a state just beside it if a rate is 0/0 there, as x/(x + y) is at all zeros."""
    model, x = flow.model, flow.model.start
    if np.isfinite(flow.rates(x[None])[0]).all():
        return x
    x = x + np.geomspace(1e-9, 2e-9, len(x)) * np.where(x == 0, natural_sizes(model)[:-1], x)
    if np.isfinite(flow.rates(x[None])[0]).all():
        return x
    raise InputError(
        f"The equations of {model.name} are not finite at {model.describe(model.start)}. "
        "Change the parameters or the start."
    )


def set_off(flow: Flow, x: Array) -> tuple[Array, Scale, float]:
    """A state at or just after x, a scale, and a first step, for an orbit of which nothing is known yet."""
    (rates,), (jacobian,) = flow.rates(x[None])
    finite = np.isfinite(jacobian)
    slopes = np.sqrt(np.abs(np.where(finite, jacobian, 0)))
    # Without any time scale, start far too short: steps grow quickly.
    time = 1 / ((slopes * slopes.T).max() or 1e30)
    step = time / 10
    if not (finite.all() and np.logical_or(x, rates).all()):
        # Unlike a polynomial, small explicit steps keep a concentration that starts at 0 positive.
        step = time / 1000
        for _ in x:
            moved = x + step * rates
            if not np.isfinite(rates := flow.model.rhs(moved)).all():
                return x, _first_scale(flow, x, 0 * x), step
            x = moved
    return x, _first_scale(flow, x, time * rates), step


def _first_scale(flow: Flow, x: Array, change: Array) -> Scale:
    swing = np.minimum(1e-2 * np.abs(x), np.abs(change)) + 1e-6 * np.abs(x) + NO_SWING
    return Scale(swing, flow.amounts & (x != 0), x != 0)


def rest_near(model: Model, free: FreeVariables, x: Array, widest: Array, rounding: Array) -> Rest | None:
    """The steady state that holds an orbit at x, if any.

    `widest` is the range that each variable has had, and `rounding` the least that it can be followed over.
    """
    centre, size = x, (widest + np.abs(x))[free.indices]
    for _ in range(5):
        try:
            with np.errstate(all="ignore"):
                jacobian = free.restrict(model.jacobian(centre)) / size[:, None]
                step = np.linalg.solve(jacobian, model.rhs(centre)[free.indices] / size)
        except np.linalg.LinAlgError:
            return None
        if not (np.abs(step) <= 1e-2 * size).all():
            return None
        centre = free.moved(centre, centre[free.indices] - step)
    if not (np.abs(step) <= 1e-12 * size).all():
        return None
    rest = rest_at(model, free, np.where(np.abs(centre) < 1e-15 * np.abs(x), 0.0, centre))
    # The approach to a neutral state is too slow to wait for, and an unstable one is left in the end.
    if rest.stable:
        share = 1e-9
    elif rest.unstable:
        share = 0.0
    else:
        share = 1e-3
    return rest if (np.abs(x - centre) <= share * widest + rounding)[free.indices].all() else None


def rest_at(model: Model, free: FreeVariables, state: Array) -> Rest:
    """The stability of a steady state, at fixed conserved totals."""
    with np.errstate(all="ignore"):
        jacobian = free.restrict(model.jacobian(state))
    if not (len(free) and np.isfinite(jacobian).all()):
        return Rest(state, np.nan, np.zeros(len(state), dtype=complex), False, False)
    rates, vectors = np.linalg.eig(jacobian)
    rate, vector = rates[rates.real.argmax()], vectors[:, rates.real.argmax()]
    noise = 1e-10 * abs(rate) + 1e-15 * np.abs(rates).max()
    return Rest(state, rate, free.basis @ vector.astype(complex), rate.real < -noise, rate.real > noise)


def nudged(model: Model, x: Array, direction: NDArray[np.inexact], rate: complex | None = None) -> Array:
    """Two states on either side of x, along an unstable direction. The first makes a variable at 0 positive.

    They lie as far out as the equations stay nearly linear, which their eigenvalues show in any units.
    `rate` is the eigenvalue of the direction, if x is a steady state.
    """
    present = direction != 0
    leading = np.argmax(present & (x == 0)) if (present & (x == 0)).any() else np.argmax(present)
    direction = (direction / direction[leading]).real
    lengths = 10.0 ** np.arange(-60, 60, 0.5)
    with np.errstate(all="ignore"):
        jacobians = model.jacobian(x + np.r_[0, lengths][:, None] * direction)
        usable = np.isfinite(jacobians.sum(axis=(1, 2)))
        rates = np.linalg.eigvals(np.where(usable[:, None, None], jacobians, 0))
        shifts = np.abs(rates[1:, :, None] - rates[0]).min(axis=1)
    if rate is None:
        linear = shifts.max(axis=1) <= 1e-2 * np.abs(rates[0]).max()
    else:
        # Near a Hopf point the cycle is small: its size goes as the root of the growth per turn.
        allowed = 0.03 * np.sqrt(rate.real / abs(rate)) * np.maximum(np.abs(rates[0]), abs(rate))
        linear = (shifts <= allowed).all(axis=1)
    linear &= usable[1:]
    if linear.all():
        length = abs(x[leading]) / 1000 or 1.0
    else:
        length = max(lengths[max(0, int(linear.argmin()) - 1)], 3e-5 * _least_multiple(x, direction))
    return np.array([x + length * direction, x - length * direction])


def _least_multiple(x: Array, direction: Array) -> float:
    """The multiple of the direction at which it first equals a variable in size."""
    return float(np.abs(x[direction != 0] / direction[direction != 0]).min())
