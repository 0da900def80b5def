"""exp of all lanes at once. The C library takes one lane at a time, for most of a kinetic model's time.

numba has a vector exp only with Intel's SVML, which it does not ship with. So x is split into n ln 2 + r, a
Taylor series gives exp(r), and 2ⁿ is written straight into the exponent's bits.
tests/analysis/ensembles/test_kernel_arithmetic.py checks it against mpmath, and at overflow and NaN.
"""

from __future__ import annotations

import math
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

_LIMIT = 750.0  # beyond ± this, exp is infinite or zero
_DEGREE = 13  # of the Taylor series: enough for double precision where |r| ≤ ln 2 / 2
_LN2_HEAD = round(math.log(2) * 2**32) / 2**32  # short, so that its product with n is exact
_LN2_TAIL = -4.2009150726810846e-11  # ln 2 − head
_ROUNDER = 1.5 * 2**52  # added to a number, this leaves the nearest whole number in the lowest bits


@intrinsic
def exp(typing: Any, x: Any) -> Any:
    """exp(x) = 2ⁿ exp(r), where x = n ln 2 + r. It is within two units of the last place."""
    return x(x), lambda context, builder, signature, operands: _emit(builder, operands[0])


def _emit(builder: Any, x: Any) -> Any:
    integers = ir.VectorType(ir.IntType(64), x.type.count)

    def number(value: float) -> Any:
        return ir.Constant(x.type, value)

    def multiply_add(a: Any, b: Any, c: Any) -> Any:
        return builder.fadd(builder.fmul(a, b, flags=("contract",)), c, flags=("contract",))

    def nearest_whole(a: Any, factor: float) -> Any:
        return builder.fsub(multiply_add(a, number(factor), number(_ROUNDER)), number(_ROUNDER))

    def two_to(n: Any) -> Any:
        exponent = builder.bitcast(builder.fadd(n, number(_ROUNDER + 1023)), integers)
        return builder.bitcast(builder.shl(exponent, ir.Constant(integers, 52)), x.type)

    # NaN fails both comparisons, and so stays NaN.
    x = builder.select(builder.fcmp_ordered(">", x, number(_LIMIT)), number(_LIMIT), x)
    x = builder.select(builder.fcmp_ordered("<", x, number(-_LIMIT)), number(-_LIMIT), x)
    n = nearest_whole(x, 1 / math.log(2))
    r = multiply_add(n, number(-_LN2_TAIL), multiply_add(n, number(-_LN2_HEAD), x))

    # Estrin's scheme sums (exp(r) − 1)/r in pairs of terms, which do not wait for each other.
    terms, power = [number(1 / math.factorial(k)) for k in range(1, _DEGREE + 1)], r
    while len(terms) > 1:
        pairs = [multiply_add(odd, power, even) for even, odd in zip(terms[::2], terms[1::2], strict=False)]
        terms, power = pairs + terms[2 * len(pairs) :], builder.fmul(power, power)
    series = multiply_add(terms[0], r, number(1.0))

    # 2ⁿ comes in two halves, since it may be out of range where the product is not.
    half = nearest_whole(n, 0.5)
    return builder.fmul(builder.fmul(series, two_to(half)), two_to(builder.fsub(n, half)))
