"""The Radau integrator for clusters that are coupled through a mean. `system` compiles it through the cache.

A cluster feels the others only through the mean of a few signals. So each cluster's stage equations are
solved alone, for any change of that mean, and one small system then gives the change. The cost is linear in
the number of clusters, where a dense solution would be cubic. A cluster's own block is also the equation
of one member that leaves it. tests/analysis/theory/test_exact_clusters.py checks both against SciPy.

The step is that of `cycle/radau_step.py`. `cycle/radau_kernel.py` says why each keeps its own stepping loop.
"""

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
    Array,
    allowance,
    call_field,
    excess_error,
    fit,
    inner,
    padded,
    sample,
    solve,
)

# The right-hand sides of both linear systems, counted from the end of the square part.
RESIDUAL, ALONG_PATH, FROM_START = range(3)
_ROUGH = 1e-5  # at a looser tolerance, the derivatives only guide a search

_f, _v, _m, _t = types.float64, types.float64[::1], types.float64[:, ::1], types.float64[:, :, ::1]
_i = types.int64


@inner
def _fill_means(inputs: Array, signals: Array, fractions: Array, pushes: Array, M: int) -> None:
    """Put the mean signals into `inputs`, and their derivatives along the path into `pushes`."""
    clusters = fractions.shape[1]
    for s in range(STAGES):
        for k in range(signals.shape[1]):
            mean = push = 0.0
            for m in range(clusters):
                mean += fractions[0, m] * signals[m * STAGES + s, k]
                push += fractions[1, m] * signals[m * STAGES + s, k]
            pushes[s, k] = push
            for m in range(clusters):
                inputs[m * STAGES + s, M + k] = mean


@inner
def _solve_cluster(
    m: int, h: float, rates: Array, slopes: Array, pushes: Array, changes: Array, scale: Array, block: Array
) -> None:
    """Its Newton step at a fixed mean; and the response to the path, to its start and to each mean."""
    M = len(block) // STAGES
    heard, size = slopes.shape[2] - M - 1, STAGES * M
    for s in range(STAGES):
        at = m * STAGES + s
        for i in range(M):
            row, weight = s * M + i, 1 / scale[0, i]  # so that units do not choose the pivots
            for column in range(block.shape[1]):
                block[row, column] = 0.0
            residual = h * rates[at, i]
            for other in range(STAGES):
                block[row, other * M + i] = weight * SLOPES[s, other]
                residual -= SLOPES[s, other] * changes[other, m * M + i]
            for j in range(M):
                block[row, s * M + j] -= weight * h * slopes[at, i, j]
            for k in range(heard):
                block[row, size + FROM_START + M + s * heard + k] = weight * h * slopes[at, i, M + k]
            for k in range(heard + 1):
                block[row, size + ALONG_PATH] += weight * h * slopes[at, i, M + k] * pushes[s, k]
            block[row, size + RESIDUAL] = weight * residual
            block[row, size + FROM_START + i] = weight * SLOPE_SUMS[s]
    solve(block)


@inner
def _solve_means(blocks: Array, gradients: Array, fractions: Array, means: Array) -> None:
    """How the mean signals at the stages change in the Newton step, along the path and with each start."""
    heard, M = gradients.shape[1:]
    size, count = STAGES * M, STAGES * heard
    for row in range(count):
        s, k = divmod(row, heard)
        for column in range(means.shape[1]):
            means[row, column] = 0.0
        means[row, row] = 1.0
        for m in range(len(blocks)):
            for i in range(M):
                gain, at = fractions[0, m] * gradients[m * STAGES + s, k, i], s * M + i
                for column in range(count):
                    means[row, column] -= gain * blocks[m, at, size + FROM_START + M + column]
                for column in range(FROM_START):
                    means[row, count + column] += gain * blocks[m, at, size + column]
                for j in range(M):
                    means[row, count + FROM_START + m * M + j] += gain * blocks[m, at, size + FROM_START + j]
    solve(means)


@inner
def _through_means(blocks: Array, means: Array, m: int, row: int, column: int) -> float:
    """The part of a stage value's change that reaches cluster m through the means."""
    size = blocks.shape[1]
    first, total = size + FROM_START + size // STAGES, 0.0
    for k in range(len(means)):
        total += blocks[m, row, first + k] * means[k, len(means) + column]
    return total


@inner
def _record_maps(blocks: Array, means: Array, together: Array, alone: Array) -> None:
    """The derivatives of the step's end: of all clusters together, and of one member of each alone."""
    M = alone.shape[1]
    size = STAGES * M
    for m in range(len(blocks)):
        for i in range(M):
            row, end = m * M + i, size - M + i
            along = _through_means(blocks, means, m, end, ALONG_PATH)
            together[row, len(together)] = blocks[m, end, size + ALONG_PATH] + along
            for column in range(len(together)):
                together[row, column] = _through_means(blocks, means, m, end, FROM_START + column)
            for j in range(M):
                alone[m, i, j] = blocks[m, end, size + FROM_START + j]
                together[row, m * M + j] += alone[m, i, j]


@inner
def _share_before_kink(rates: Array, sides: Array) -> float:
    """How much of the step lies before the first change of sign. `sides` are the values at its start."""
    first, share = rates.shape[1] - sides.shape[1], 1.0
    for m in range(len(sides)):
        for k in range(sides.shape[1]):
            before, earlier = sides[m, k], 0.0
            for s in range(STAGES):
                value, later = rates[m * STAGES + s, first + k], (POINTS[s] + 1) / 2
                if value * before < 0:
                    share = min(share, earlier + (later - earlier) * before / (before - value))
                before, earlier = value, later
    return share


@inner
def _chain(step: Array, total: Array, spare: Array) -> None:
    """total = step @ total. A last column beyond the square is a push, which adds up."""
    size = len(total)
    for j in range(total.shape[1]):
        for i in range(size):
            spare[i] = total[i, j]
        for i in range(size):
            value = step[i, j] if j == size else 0.0
            for k in range(size):
                value += step[i, k] * spare[k]
            total[i, j] = value


@njit(
    types.UniTuple(_i, 2)(_i, _i, _i, _i, _v, _v, _m, _v, _f, _f, _f, _m, _f, _v, _t, _v, _t, _m, _t),
    cache=True,
    nogil=True,
    error_model="numpy",
)
def integrate(
    rate_field: int,
    signal_field: int,
    heard: int,
    kinks: int,
    p: Array,
    kappa: Array,
    fractions: Array,
    y: Array,
    h: float,
    longest: float,
    duration: float,
    scale: Array,
    tolerance: float,
    guide_times: Array,
    guide_polynomials: Array,
    times: Array,
    polynomials: Array,
    together: Array,
    alone: Array,
) -> tuple[int, int]:
    """Advance `y`, which holds one cluster after the other, for `duration`. Gives (outcome, steps).

    The fields are addresses. The rates are a function of a state, the `heard` mean signals and κ. `kappa` and
    `fractions` hold the values, then their derivatives along the path that is followed. `together` becomes
    ∂end/∂(start, path), and `alone` the same for one member of each cluster; both come in as identities.
    After the rates come the arguments of any `kinks`, which change sign where the Jacobian jumps.
    The guide is a nearby solution, or empty. It only starts each step's iteration, and saves half of it.
    """
    n, M = alone.shape[:2]
    size, count, points = STAGES * M, STAGES * heard, n * STAGES
    inputs, changes = np.empty((points, M + heard + 1)), np.empty((STAGES, n * M))
    signals, gradients = np.empty((points, heard)), np.empty((points, heard, M))
    rates, slopes = np.empty((points, M + kinks)), np.empty((points, M + kinks, M + heard + 1))
    sides = np.zeros((n, kinks))
    blocks = np.empty((n, size, padded(size + FROM_START + M + count)))
    means, pushes = np.empty((count, padded(count + FROM_START + n * M))), np.empty((STAGES, heard + 1))
    step_together, step_alone, spare = np.empty((n * M, n * M + 1)), np.empty((n, M, M)), np.empty(n * M)
    stage_times, guesses = np.zeros(STAGES + 1), np.empty((STAGES + 1, n * M))
    for at in range(points):
        inputs[at, M + heard], pushes[at % STAGES, heard] = kappa[0], kappa[1]
    # Newton's method leaves the square of its last correction, but the derivatives are of before it.
    slack = 30.0 if tolerance > _ROUGH else 1.0
    t, step, failures = 0.0, types.int64(0), 0
    times[0] = 0.0
    # A step across a kink spoils the derivatives in proportion to its length. The first finds the sides.
    across_kink = max(0.01 * tolerance, 1e-14) * duration
    h = across_kink if kinks else h
    while step < len(polynomials):
        h = (t + min(h, longest)) - t
        if failures > 100 or h == 0:
            return STUCK, step
        last = (h if failures else 1.01 * h) >= duration - t  # a sliver would give a noisy last velocity
        h = duration - t if last else h

        is_guided = len(guide_times) > 0 and failures == 0
        if is_guided:
            for s in range(STAGES):
                stage_times[s + 1] = h * (POINTS[s] + 1) / 2
            sample(guide_times, guide_polynomials, t, stage_times, guesses)
        for s in range(STAGES):
            for i in range(n * M):
                changes[s, i] = guesses[s + 1, i] - guesses[0, i] if is_guided else 0.0
        converged = False
        for _ in range(8):
            for at in range(points):
                m, s = divmod(at, STAGES)
                for i in range(M):
                    inputs[at, i] = y[m * M + i] + changes[s, m * M + i]
            call_field(signal_field, inputs, p, signals, gradients)
            _fill_means(inputs, signals, fractions, pushes, M)
            call_field(rate_field, inputs, p, rates, slopes)
            for m in range(n):
                _solve_cluster(m, h, rates, slopes, pushes, changes, scale, blocks[m])
            _solve_means(blocks, gradients, fractions, means)
            converged = True
            for column in range(n * M):
                m, i = divmod(column, M)
                allowed = slack * allowance(y, changes, scale, tolerance, column)
                for s in range(STAGES):
                    row = s * M + i
                    correction = blocks[m, row, size + RESIDUAL]
                    correction += _through_means(blocks, means, m, row, RESIDUAL)
                    changes[s, column] += correction
                    converged &= abs(correction) < allowed
            if converged:
                break

        fit(y, changes, polynomials, step)
        excess = excess_error(polynomials, step, y, changes, scale, tolerance) if converged else 256.0
        growth = max(0.1, min(4.0, 0.8 * excess ** (-1 / STAGES)))
        if not excess <= 1:
            h, failures = h * min(growth, 0.8), failures + 1
            continue
        share = _share_before_kink(rates, sides)
        if share < 1 and h > across_kink:
            h, failures = max(0.999 * share * h, 0.5 * across_kink), failures + 1
            continue

        for m in range(n):
            for k in range(kinks):
                sides[m, k] = rates[m * STAGES + STAGES - 1, M + k]
        _record_maps(blocks, means, step_together, step_alone)
        _chain(step_together, together, spare)
        for m in range(n):
            _chain(step_alone[m], alone[m], spare)
        t, step = t + h, step + 1
        times[step] = t
        for i in range(n * M):
            y[i] += changes[STAGES - 1, i]
        if last:
            return ARRIVED, step
        h, failures = h * (min(growth, 1.0) if failures else growth), 0
    return OUT_OF_STEPS, step
