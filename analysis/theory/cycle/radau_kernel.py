"""An adaptive Radau IIA integrator for one oscillator, stiff or not. `flow` compiles it through the cache.

Each step solves its stage equations by Newton's method, with the exact Jacobian. The same linear system gives
the derivative of the step's end by its start, so the monodromy matrix needs no second integration. Run
backwards along a stored cycle, the same loop solves the adjoint equation. `radau_step` says why no library is
used.

`clusters/kernel.py` has a second stepping loop. The two share the step itself, through `radau_step`. They
stay apart because little else is common: this loop solves one dense system, lands on a section, detects rest
and runs the adjoint, while that one solves a system in blocks, follows a guide and stops at kinks.

tests/analysis/theory/test_numerical_phase_reduction.py checks this loop against closed forms, reference
values and pulses that SciPy integrates, up to van der Pol at μ = 1000.
"""

import numpy as np
from numba import njit, types

from analysis.theory.cycle.radau_step import (
    ARRIVED,
    OUT_OF_STEPS,
    POINTS,
    RESTING,
    SLOPE_SUMS,
    SLOPES,
    STAGES,
    STUCK,
    UNBOUNDED,
    Array,
    allowance,
    call_field,
    excess_error,
    fit,
    inner,
    padded,
    sample,
    solve,
    value_in_step,
)

TINY = 1e-250  # as a variable's least size, this asks for relative accuracy however small it gets

_mask = types.boolean[::1]
_f, _v, _m, _t = types.float64, types.float64[::1], types.float64[:, ::1], types.float64[:, :, ::1]


@njit(types.void(_v, _t, _v, _m), cache=True, nogil=True, error_model="numpy")
def sample_trajectory(times: Array, polynomials: Array, at: Array, out: Array) -> None:
    sample(times, polynomials, 0.0, at, out)


@njit(types.void(types.intp, _m, _v, _m, _t), cache=True)
def evaluate(field: int, states: Array, p: Array, rates: Array, jacobians: Array) -> None:
    call_field(field, states, p, rates, jacobians)


@njit(types.void(_t, _v, _mask, _mask), cache=True, error_model="numpy")
def measure(polynomials: Array, swing: Array, relative: Array, moving: Array) -> None:
    """Add each variable's range to the rounding in `swing`. One that changes sign is no longer `relative`."""
    for i in range(len(swing)):
        low, high = np.inf, -np.inf
        for step in range(len(polynomials)):
            for part in range(4):
                value = value_in_step(polynomials, step, i, part / 2 - 0.5)
                low, high = min(low, value), max(high, value)
        relative[i] &= low >= 0 or high <= 0
        moving[i] = high - low > swing[i] / 10
        swing[i] += high - low


@inner
def _newton_step(
    h: float, rates: Array, jacobians: Array, changes: Array, sizes: Array, system: Array
) -> None:
    """Correct `changes`. The last columns of `system` then hold ∂(stage values)/∂(starting value)."""
    M = changes.shape[1]
    size = STAGES * M
    for i in range(M):
        weight = 1 / sizes[i]
        for s in range(STAGES):
            row = s * M + i
            for column in range(size + 1 + M):
                system[row, column] = 0.0
            residual = h * rates[s, i]
            for other in range(STAGES):
                system[row, other * M + i] = weight * SLOPES[s, other]
                residual -= SLOPES[s, other] * changes[other, i]
            for j in range(M):
                system[row, s * M + j] -= weight * (h * jacobians[s, i, j])
            system[row, size] = weight * residual
            system[row, size + 1 + i] = weight * SLOPE_SUMS[s]
    solve(system)
    for s in range(STAGES):
        for i in range(M):
            changes[s, i] += system[s * M + i, size]


@inner
def _magnitude(y: Array, h: float, jacobians: Array, i: int) -> float:
    """The size of the numbers that a variable is computed from, of which rounding leaves 1e-16 in it."""
    terms, rate = 0.0, 1 / h
    for j in range(len(y)):
        terms += abs(jacobians[0, i, j] * y[j])
        rate = max(rate, np.sqrt(abs(jacobians[0, i, j] * jacobians[0, j, i])))
    return max(abs(y[i]), terms / rate)


@inner
def _is_resting(y: Array, rates: Array, jacobians: Array, scale: Array) -> bool:
    """Whether every rate is lost in rounding. Ever longer steps would then only add up that rounding."""
    for i in range(len(y)):
        terms = 0.0
        for j in range(len(y)):
            terms += abs(jacobians[STAGES - 1, i, j]) * (abs(y[j]) + scale[1, j])
        if not abs(rates[STAGES - 1, i]) <= 2e-15 * terms:
            return False
    return True


@inner
def _drop_infinite(jacobians: Array) -> None:
    """A step may start where a slope is infinite, as that of √x at 0. Its stages lie beyond that point."""
    for i in range(jacobians.shape[1]):
        for j in range(jacobians.shape[1]):
            if not np.isfinite(jacobians[0, i, j]):
                for s in range(STAGES):
                    jacobians[s, i, j] = 0.0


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
        height += (value_in_step(polynomials, step, i, tau) - section[0, i]) * section[1, i]
    return height


@inner
def _return_within(polynomials: Array, step: int, section: Array) -> float:
    """The fraction of the step at which it comes back through the section (point, normal, radius), or 0."""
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
    for i in range(section.shape[1]):
        if abs(value_in_step(polynomials, step, i, above) - section[0, i]) > section[2, i]:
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
    types.UniTuple(types.int64, 2)(types.intp, _v, _v, _f, _f, _f, _v, _mask, _f, _m, _v, _t, _v, _t, _m, _v),
    cache=True,
    nogil=True,  # A run in this process must keep its heartbeat meanwhile.
    error_model="numpy",
)
def integrate(
    field: int,
    p: Array,
    y: Array,
    h: float,
    longest: float,
    duration: float,
    swing: Array,
    relative: Array,
    tolerance: float,
    section: Array,
    cycle_times: Array,
    cycle_polynomials: Array,
    times: Array,
    polynomials: Array,
    sensitivity: Array,
    magnitudes: Array,
) -> tuple[int, int]:
    """Advance `y` until `duration`, a return to `section`, or the end of `times`. Gives (outcome, steps).

    Errors count against each variable's `swing`. For a `relative` one, they shrink with it to any depth.
    `magnitudes` receives the largest size of the numbers that each variable was computed from.
    Given a cycle, the equation is instead its adjoint, dy/dt = Jᵀy, with t running back from its end.
    """
    M = len(y)
    adjoint = len(cycle_times) > 0
    states, rates, changes = np.empty((STAGES, M)), np.empty((STAGES, M)), np.empty((STAGES, M))
    jacobians, system = np.empty((STAGES, M, M)), np.zeros((STAGES * M, padded(STAGES * M + 1 + M)))
    stage_times, sizes, local = np.empty(STAGES), np.empty(M), np.empty((2, M))
    scale = np.empty((2, M))  # each variable's swing, and the least size that counts for it
    for i in range(M):
        scale[0, i] = 1 / swing[i] if adjoint else swing[i]
        scale[1, i] = TINY if relative[i] and not adjoint else 1e-5 * scale[0, i]
        for j in range(M):
            sensitivity[i, j] = 1.0 if i == j else 0.0
    # Typed, since numba would compile each inner function a second time for a literal 0.
    t, step, failures, landing = 0.0, types.int64(0), 0, 0
    times[0], passed = 0.0, len(cycle_times) - 1
    while step < len(polynomials):
        # In a sharp jump late in a long cycle, even the rounding of t + h would spoil the adjoint.
        clock = duration if adjoint else t
        if adjoint:
            # A steep switch is a narrow spike in the Jacobian, and only the cycle's own steps show where.
            while passed > 0 and cycle_times[passed] >= duration - t:
                passed -= 1
            if passed > 2:
                h = min(h, duration - t - cycle_times[passed - 2])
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
        if adjoint:
            sample(cycle_times, cycle_polynomials, duration - t, stage_times, states)
        call_field(field, states, p, rates, jacobians)
        if adjoint:
            _make_adjoint(y, rates, jacobians)
        else:
            _drop_infinite(jacobians)
        for i in range(M):
            # `allowance` takes 1e-10 of the least size, which must cover the rounding.
            local[0, i], local[1, i] = scale[0, i], max(scale[1, i], 2e-4 * _magnitude(y, h, jacobians, i))
            sizes[i] = max(scale[0, i], abs(y[i])) if adjoint else allowance(y, changes, local, tolerance, i)
        _newton_step(h, rates, jacobians, changes, sizes, system)
        converged = adjoint  # which is linear, so one step solves it
        for iteration in range(0 if adjoint else 8):
            converged = True
            for i in range(M):
                sizes[i] = allowance(y, changes, local, tolerance, i)
                for s in range(STAGES):
                    states[s, i] = y[i] + changes[s, i]
                    converged &= abs(system[s * M + i, STAGES * M]) < sizes[i]
            if converged or iteration == 7:
                break
            call_field(field, states, p, rates, jacobians)
            _newton_step(h, rates, jacobians, changes, sizes, system)

        fit(y, changes, polynomials, step)
        excess = excess_error(polynomials, step, y, changes, local, tolerance) if converged else 256.0
        growth = max(0.1, min(4.0, 0.8 * excess ** (-1 / STAGES)))
        if not (converged and (excess <= 1 or landing > 0)):
            for i in range(M if converged and not adjoint else 0):
                # A variable that has never moved has no scale, until a step shows how far it would go.
                if scale[1, i] > TINY:
                    scale[1, i] = max(scale[1, i], 1e-5 * abs(changes[STAGES - 1, i]))
                    scale[0, i] = max(scale[0, i], scale[1, i])
            h, failures, landing = h * min(growth, 0.8), failures + 1, 0
            continue
        fraction = _return_within(polynomials, step, section)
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

        resting = not adjoint and _is_resting(y, rates, jacobians, scale)
        _accumulate(system, sensitivity, rates)
        t, step = t + h, step + 1
        times[step] = largest = t
        for i in range(M):
            magnitudes[i] = max(magnitudes[i], _magnitude(y, h, jacobians, i))
            y[i] += changes[STAGES - 1, i]
            if abs(y[i]) < TINY:
                y[i] = 0.0  # or else its error would choose its sign
            largest = max(largest, abs(y[i]))
        if landing > 0 or last:
            return ARRIVED, step
        if resting:
            return RESTING, step
        if largest > 1e100 and not adjoint:
            return UNBOUNDED, step
        h, failures = h * (min(growth, 1.0) if failures else growth), 0
    return OUT_OF_STEPS, step
