"""A numba type that holds several numbers, such as one for each start of an ensemble, for SIMD.

Left to itself the compiler does not vectorise a loop that a mean field runs through. With this type the
kernel reads as scalar code, and every lane runs the same instructions, so a start's result cannot depend
on its neighbours or its place. The functions at the end stand in for NumPy's in generated code.

numba has no vector type of its own. tests/analysis/ensembles/test_simulation.py checks every function of a
model file in this type, and that a start's result is the same in any lane.
"""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


class Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        self.vector = ir.VectorType(ir.DoubleType(), width)
        super().__init__(name=f"Lanes({width})")


@register_model(Lanes)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _lane(index: int) -> Any:
    return ir.Constant(ir.IntType(32), index)


def _in_every_lane(builder: Any, lanes: Lanes, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.Constant(lanes.vector, ir.Undefined), value, _lane(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), lanes.width), None))


def _lanes_among(*operands: Any) -> Lanes | None:
    if all(isinstance(operand, Lanes) or operand == types.float64 for operand in operands):
        return next((operand for operand in operands if isinstance(operand, Lanes)), None)
    return None


def _define_operator(function: Any, instruction: str) -> None:
    type_callable(function)(lambda context: lambda left, right: _lanes_among(left, right))

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        left, right = (_in_every_lane(builder, signature.return_type, operand) for operand in operands)
        return getattr(builder, instruction)(left, right, flags=("contract",))

    for pair in (Lanes, Lanes), (Lanes, types.float64), (types.float64, Lanes):
        lower_builtin(function, *pair)(emit)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def accessors(width: int) -> tuple[Any, Any, Any]:
    """load(array, row), store(array, row, value) and fill(value), for arrays whose last axis is the lane.

    Rows are counted through all the other axes, and are not checked.
    """
    lanes = Lanes(width)

    def address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        first = builder.gep(data, [builder.mul(arguments[1], arguments[1].type(width))])
        return builder.bitcast(first, lanes.vector.as_pointer())

    @intrinsic
    def load(typing: Any, array: Any, row: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(address(context, builder, signature, arguments), align=8, typ=lanes.vector)

        return lanes(array, types.intp), emit

    @intrinsic
    def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector = _in_every_lane(builder, lanes, arguments[2])
            builder.store(vector, address(context, builder, signature, arguments), align=8)
            return context.get_dummy_value()

        return types.none(array, types.intp, value), emit

    @intrinsic
    def fill(typing: Any, value: Any) -> Any:
        return lanes(types.float64), lambda _, builder, __, values: _in_every_lane(builder, lanes, values[0])

    return load, store, fill


def _lane_by_lane(context: Any, builder: Any, function: Any, signature: Any, operands: Any) -> Any:
    scalar = context.get_function(function, types.float64(*[types.float64] * len(operands)))
    lanes = signature.return_type
    if not isinstance(lanes, Lanes):
        return scalar(builder, operands)
    vectors = [_in_every_lane(builder, lanes, operand) for operand in operands]
    result = ir.Constant(lanes.vector, ir.Undefined)
    for lane in map(_lane, range(lanes.width)):
        value = scalar(builder, [builder.extract_element(vector, lane) for vector in vectors])
        result = builder.insert_element(result, value, lane)
    return result


def _elementwise(function: Any) -> Any:
    @intrinsic
    def apply(typing: Any, x: Any) -> Any:
        return x(x), lambda context, builder, *call: _lane_by_lane(context, builder, function, *call)

    return apply


@intrinsic
def power(typing: Any, x: Any, y: Any) -> Any:
    result = _lanes_among(x, y) or types.float64
    return result(x, y), lambda context, builder, *call: _lane_by_lane(context, builder, math.pow, *call)


@intrinsic
def greater(typing: Any, x: Any, y: Any) -> Any:
    """1.0 where x > y, and 0.0 elsewhere."""
    lanes = _lanes_among(x, y)

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        left, right = (_in_every_lane(builder, lanes, operand) for operand in operands) if lanes else operands
        return builder.uitofp(builder.fcmp_ordered(">", left, right), left.type)

    return (lanes or types.float64)(x, y), emit


@intrinsic
def rint(typing: Any, x: Any) -> Any:
    name = f"llvm.rint.v{x.width}f64" if isinstance(x, Lanes) else "llvm.rint.f64"

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        kind = ir.FunctionType(operands[0].type, [operands[0].type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)

    return x(x), emit


exp, log, sqrt, abs, sign = map(_elementwise, (math.exp, math.log, math.sqrt, math.fabs, np.sign))
sin, cos, tan = map(_elementwise, (math.sin, math.cos, math.tan))
sinh, cosh, tanh = map(_elementwise, (math.sinh, math.cosh, math.tanh))
arcsin, arccos, arctan = map(_elementwise, (math.asin, math.acos, math.atan))
