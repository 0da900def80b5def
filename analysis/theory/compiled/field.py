"""A vector of expressions and its Jacobian as machine code, which any integrator can be handed."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import sympy

from analysis.theory.compiled.code_cache import compile_module
from analysis.theory.compiled.codegen import statements, unpack

_FIELD = """\
import numpy as np
from numba import cfunc


@cfunc("void(f8[:, ::1], f8[::1], f8[:, ::1], f8[:, :, ::1])", cache=True, error_model="numpy")
def field(x, p, f, J):
{parameters}
    for k in range(len(x)):
{variables}
{statements}
"""


@lru_cache(maxsize=192)
def compiled_field(f: sympy.ImmutableMatrix, variables: int, parameters: int) -> Any:
    """field(x, p, f, J), which fills f[k] and J[k] = ∂f/∂x for each state x[k]. It is for numba to call."""
    jacobian = f.jacobian([sympy.Symbol(f"x{j}") for j in range(variables)])
    targets = [f"f[k, {i}]" for i in range(len(f))]
    targets += [f"J[k, {i}, {j}]" for i in range(len(f)) for j in range(variables)]
    source = _FIELD.format(
        parameters=unpack("p", parameters, "p[{}]", indent=4),
        variables=unpack("x", variables, "x[k, {}]", indent=8),
        statements=statements([*f, *jacobian], targets, indent=8),
    )
    return compile_module(source).field
