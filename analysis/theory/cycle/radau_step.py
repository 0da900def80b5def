"""The parts of one Radau IIA step, for numba.

A step is the polynomial, in τ from −1 to 1, that satisfies the equations at eight Radau points.
Its highest coefficient sets the step size. That bounds the error everywhere within the step,
while the ends, of order 15, are far more accurate still.

SciPy's Radau has order 5, takes each step in Python, and gives no derivative by the start. Shooting needs
that derivative, and a scan closes thousands of cycles. The benchmarks `phase_reduction` and `exact_clusters`
measure the difference. This module is checked through the two loops that use it, by
test_numerical_phase_reduction.py and test_exact_clusters.py in tests/analysis/theory/.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic
from numpy.polynomial import legendre

from analysis.theory.compiled.lanes import accessors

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

_LANES = 4
_load, _store, _ = accessors(_LANES)

inner = njit(error_model="numpy", fastmath={"contract"}, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@intrinsic
def call_field(typing: Any, address: Any, x: Any, p: Any, f: Any, J: Any) -> Any:
    """Call a `compiled_field` by its address. Passing the function itself takes numba as long as a lap."""

    def call(context: Any, builder: Any, signature: Any, values: Any) -> None:
        function = ir.FunctionType(ir.VoidType(), [value.type for value in values[1:]])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), values[1:])

    return types.void(types.intp, x, p, f, J), call


@inner
def value_in_step(polynomials: Array, step: int, i: int, tau: float) -> float:
    value = 0.0
    for degree in range(STAGES, -1, -1):
        value = value * tau + polynomials[step, degree, i]
    return value


@inner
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
            out[k, i] = value_in_step(polynomials, step, i, tau)


@inner
def padded(columns: int) -> int:
    """The width of a system that has room for so many columns."""
    return -(-columns // _LANES) * _LANES


@inner
def solve(system: Array) -> None:
    """Gaussian elimination. The columns beyond the square are right-hand sides, and become solutions.

    Divide each row by the size of its variable first, or the units will choose the pivots. The rows are too
    short for the compiler to vectorise, so they are taken four columns at a time, which is twice as fast. The
    size must therefore be a multiple of four, and the width `padded`.
    """
    size, groups = len(system), system.shape[1] // _LANES
    for k in range(size):
        pivot, largest = k, 0.0
        for i in range(k, size):
            # An unsigned index spares the test for a negative one.
            if abs(system[np.uint64(i), np.uint64(k)]) > largest:
                pivot, largest = i, abs(system[i, k])
        inverse = 1 / system[pivot, k]
        for j in range(k // _LANES, groups):
            scaled = _load(system, pivot * groups + j) * inverse
            _store(system, pivot * groups + j, _load(system, k * groups + j))
            _store(system, k * groups + j, scaled)
        for i in range(k + 1, size):
            factor = system[np.uint64(i), np.uint64(k)]
            if factor != 0:
                for j in range((k + 1) // _LANES, groups):
                    _store(
                        system,
                        i * groups + j,
                        _load(system, i * groups + j) - factor * _load(system, k * groups + j),
                    )
    for i in range(size - 2, -1, -1):
        for j in range(size // _LANES, groups):
            value = _load(system, i * groups + j)
            for k in range(size - 1, i, -1):
                value = value - system[np.uint64(i), np.uint64(k)] * _load(system, k * groups + j)
            _store(system, i * groups + j, value)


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
