"""The parts of one Radau IIA step, for numba.

A step is the polynomial, in τ from −1 to 1, that satisfies the equations at eight Radau points.
Its highest coefficient sets the step size. That bounds the error everywhere within the step,
while the ends, of order 15, are far more accurate still.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.polynomial import legendre

Array = np.ndarray[Any, Any]

STAGES = 8
ARRIVED, OUT_OF_STEPS, STUCK, UNBOUNDED, RESTING = range(5)

POINTS = np.sort(legendre.legroots([0] * (STAGES - 1) + [-1, 1]))
POINTS[-1] = 1.0
_DEGREES = np.arange(STAGES + 1)
# From the changes at the stages to the polynomial's coefficients, and to its slopes at the stages.
_FIT = np.linalg.inv(np.r_[-1.0, POINTS][:, None] ** _DEGREES)[:, 1:].copy()
SLOPES = 2 * (_DEGREES * POINTS[:, None] ** (_DEGREES - 1.0)) @ _FIT
SLOPE_SUMS = SLOPES.sum(axis=1)

inner = njit(error_model="numpy", fastmath={"contract"}, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@inner
def solve(system: Array) -> None:
    """Gaussian elimination. The columns beyond the square are right-hand sides, and become solutions.

    Divide each row by the size of its variable first, or the units will choose the pivots.
    """
    size, width = system.shape
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if abs(system[i, k]) > abs(system[pivot, k]):
                pivot = i
        inverse = 1 / system[pivot, k]
        for j in range(k, width):
            system[pivot, j], system[k, j] = system[k, j], system[pivot, j] * inverse
        for i in range(k + 1, size):
            factor = system[i, k]
            if factor != 0:
                # An unsigned index spares the test for a negative one, which doubles the speed.
                for j in range(np.uint64(k + 1), np.uint64(width)):
                    system[i, j] -= factor * system[k, j]
    for k in range(size - 1, 0, -1):
        for j in range(size, width):
            for i in range(k):
                system[i, j] -= system[i, k] * system[k, j]


@inner
def fit(y: Array, changes: Array, polynomials: Array, step: int) -> None:
    for i in range(len(y)):
        for degree in range(STAGES + 1):
            total = 0.0
            for s in range(STAGES):
                total += _FIT[degree, s] * changes[s, i]
            polynomials[step, degree, i] = total
        polynomials[step, 0, i] += y[i]


@inner
def allowance(y: Array, changes: Array, scale: Array, tolerance: float, i: int) -> float:
    """Relative to the variable's swing, or to its value where that is smaller, and never below rounding."""
    swing, least = scale[0, i], scale[1, i]
    size = min(swing, max(abs(y[i]), least)) + abs(changes[STAGES - 1, i])
    return tolerance * size + 2e-14 * abs(y[i]) + 1e-10 * least


@inner
def excess_error(
    polynomials: Array, step: int, y: Array, changes: Array, scale: Array, tolerance: float
) -> float:
    """The highest Chebyshev coefficient over what is allowed. The next guards against its passing zero."""
    excess = 1e-9
    for i in range(len(y)):
        highest = abs(polynomials[step, STAGES, i]) + abs(polynomials[step, STAGES - 1, i]) / 20
        excess = max(excess, highest / 2 ** (STAGES - 1) / allowance(y, changes, scale, tolerance, i))
    return excess
