"""An adaptive Radau IIA integrator for any model, stiff or not. `flow` compiles it through the code cache."""

from collections.abc import Callable

import numpy as np
from numba import njit, types

from analysis.theory.cycle.radau_step import (
    ARRIVED,
    OUT_OF_STEPS,
    POINTS,
    SLOPE_SUMS,
    SLOPES,
    STAGES,
    STUCK,
    UNBOUNDED,
    Array,
    allowance,
    excess_error,
    fit,
    inner,
    solve,
)

NEAR = 0.3  # a crossing of the section counts as a return within this distance, in units of the swing

_f, _v, _m, _t = types.float64, types.float64[::1], types.float64[:, ::1], types.float64[:, :, ::1]
_FIELD = types.FunctionType(types.void(_m, _v, _m, _t))


@inner
def _horner(polynomials: Array, step: int, i: int, tau: float) -> float:
    value = 0.0
    for degree in range(STAGES, -1, -1):
        value = value * tau + polynomials[step, degree, i]
    return value


@njit(types.void(_v, _t, _f, _v, _m), cache=True, nogil=True, error_model="numpy")
def sample(times: Array, polynomials: Array, origin: float, at: Array, out: Array) -> None:
    """The states at the times `origin` + `at`, a sum that is never rounded."""
    step = types.int64(0)
    for k in range(len(at)):
        if not times[step] - origin <= at[k] <= times[step + 1] - origin:
            step, above = types.int64(0), len(times) - 1
            while above - step > 1:
                middle = (step + above) // 2
                step, above = (middle, above) if times[middle] - origin <= at[k] else (step, middle)
        tau = 2 * (origin - times[step] + at[k]) / (times[step + 1] - times[step]) - 1
        for i in range(out.shape[1]):
            out[k, i] = _horner(polynomials, step, i, tau)


@inner
def _newton_step(h: float, rates: Array, jacobians: Array, changes: Array, system: Array) -> None:
    """Correct `changes`. The last columns of `system` then hold ∂(stage values)/∂(starting value)."""
    M = changes.shape[1]
    size = STAGES * M
    for s in range(STAGES):
        for i in range(M):
            row = s * M + i
            for column in range(size + 1 + M):
                system[row, column] = 0.0
            residual = h * rates[s, i]
            for other in range(STAGES):
                system[row, other * M + i] = SLOPES[s, other]
                residual -= SLOPES[s, other] * changes[other, i]
            for j in range(M):
                system[row, s * M + j] -= h * jacobians[s, i, j]
            system[row, size] = residual
            system[row, size + 1 + i] = SLOPE_SUMS[s]
    solve(system)
    for s in range(STAGES):
        for i in range(M):
            changes[s, i] += system[s * M + i, size]


@inner
def _make_adjoint(y: Array, rates: Array, jacobians: Array) -> None:
    for s in range(STAGES):
        for i in range(len(y)):
            for j in range(i):
                jacobians[s, i, j], jacobians[s, j, i] = jacobians[s, j, i], jacobians[s, i, j]
        for i in range(len(y)):
            rates[s, i] = 0.0
            for j in range(len(y)):
                rates[s, i] += jacobians[s, i, j] * y[j]


@inner
def _height(polynomials: Array, step: int, tau: float, section: Array) -> float:
    height = 0.0
    for i in range(section.shape[1]):
        height += (_horner(polynomials, step, i, tau) - section[0, i]) * section[1, i]
    return height


@inner
def _return_within(polynomials: Array, step: int, section: Array, scale: Array) -> float:
    """The fraction of the step at which it comes back through the section (point, normal), or 0."""
    # A step can be most of a lap, so look at it in parts. The very first part starts on the section.
    below = above = -1.0 if step else -0.75
    height = _height(polynomials, step, above, section)
    while True:
        below, above, before = above, above + 0.25, height
        if above > 1:
            return 0.0
        height = _height(polynomials, step, above, section)
        if before < 0 <= height:
            break
    for _ in range(50):
        middle = (below + above) / 2
        below, above = (middle, above) if _height(polynomials, step, middle, section) < 0 else (below, middle)
    for i in range(scale.shape[1]):
        if abs(_horner(polynomials, step, i, above) - section[0, i]) > NEAR * scale[0, i]:
            return 0.0
    return (above + 1) / 2


@inner
def _accumulate(system: Array, sensitivity: Array, spare: Array) -> None:
    M = len(sensitivity)
    for j in range(M):
        for i in range(M):
            spare[0, i] = sensitivity[i, j]
        for i in range(M):
            sensitivity[i, j] = 0.0
            for k in range(M):
                sensitivity[i, j] += system[(STAGES - 1) * M + i, STAGES * M + 1 + k] * spare[0, k]


@njit(
    types.UniTuple(types.int64, 2)(_FIELD, _v, _v, _f, _f, _f, _m, _f, _m, _v, _t, _v, _t, _m),
    cache=True,
    nogil=True,  # A run in this process must keep its heartbeat meanwhile.
    error_model="numpy",
)
def integrate(
    field: Callable[..., None],
    p: Array,
    y: Array,
    h: float,
    longest: float,
    duration: float,
    scale: Array,
    tolerance: float,
    section: Array,
    cycle_times: Array,
    cycle_polynomials: Array,
    times: Array,
    polynomials: Array,
    sensitivity: Array,
) -> tuple[int, int]:
    """Advance `y` until `duration`, a return to `section`, or the end of `times`. Gives (outcome, steps).

    `scale` has two rows: each variable's swing, and the least size that counts for it.
    Given a cycle, the equation is instead its adjoint, dy/dt = Jᵀy, with t running back from its end.
    """
    M = len(y)
    adjoint = len(cycle_times) > 0
    states, rates, changes = np.empty((STAGES, M)), np.empty((STAGES, M)), np.empty((STAGES, M))
    jacobians, system = np.empty((STAGES, M, M)), np.empty((STAGES * M, STAGES * M + 1 + M))
    stage_times = np.empty(STAGES)
    # Typed, since numba would compile each inner function a second time for a literal 0.
    t, step, failures, landing = 0.0, types.int64(0), 0, 0
    times[0] = 0.0
    while step < len(polynomials):
        # In a sharp jump late in a long cycle, even the rounding of t + h would spoil the adjoint.
        clock = duration if adjoint else t
        h = (clock + min(h, longest)) - clock
        if failures > 100 or h == 0:
            return STUCK, step
        last = h >= duration - t
        h = duration - t if last else h

        for s in range(STAGES):
            stage_times[s] = -h * (POINTS[s] + 1) / 2
            for i in range(M):
                changes[s, i] = 0.0
                states[s, i] = y[i]
        converged = adjoint  # which is linear, so one step solves it
        if adjoint:
            sample(cycle_times, cycle_polynomials, duration - t, stage_times, states)
            field(states, p, rates, jacobians)
            _make_adjoint(y, rates, jacobians)
            _newton_step(h, rates, jacobians, changes, system)
        for _ in range(0 if adjoint else 8):
            field(states, p, rates, jacobians)
            _newton_step(h, rates, jacobians, changes, system)
            converged = True
            for i in range(M):
                allowed = allowance(y, changes, scale, tolerance, i)
                for s in range(STAGES):
                    states[s, i] = y[i] + changes[s, i]
                    converged &= abs(system[s * M + i, STAGES * M]) < allowed
            if converged:
                break

        fit(y, changes, polynomials, step)
        excess = excess_error(polynomials, step, y, changes, scale, tolerance) if converged else 256.0
        growth = max(0.1, min(4.0, 0.8 * excess ** (-1 / STAGES)))
        if not (converged and (excess <= 1 or landing > 0)):
            h, failures, landing = h * min(growth, 0.8), failures + 1, 0
            continue
        fraction = _return_within(polynomials, step, section, scale)
        if fraction > 0 and landing == 0:
            if t + h * fraction == t:
                return ARRIVED, step
            h, landing = h * fraction, 1
            continue
        if landing == 1:
            # The crossing was only as accurate as the middle of a step. Correct it from this step's end.
            height = _height(polynomials, step, 1.0, section)
            overshoot = 1e-4 * height / (height - _height(polynomials, step, 1 - 2e-4, section))
            if 1e-15 < abs(overshoot) < 1e-2:
                h, landing = h * (1 - overshoot), 2
                continue

        _accumulate(system, sensitivity, rates)
        t, step = t + h, step + 1
        times[step] = largest = t
        for i in range(M):
            y[i] += changes[STAGES - 1, i]
            largest = max(largest, abs(y[i]))
        if landing > 0 or last:
            return ARRIVED, step
        if largest > 1e60:
            return UNBOUNDED, step
        h, failures = h * (min(growth, 1.0) if failures else growth), 0
    return OUT_OF_STEPS, step
