"""The size of each variable as the equations imply it, which stands in for its unit.

Terms that are added have the same unit, and the argument of a function has none. So the sizes that
make such terms most nearly equal change with the units exactly as the variables do, whatever the start.
They are only rough: a steady state may lie a few powers of ten away.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr

from analysis.theory.compiled.special_functions import Power
from analysis.theory.equations.arithmetic import Magnitude, Sign
from analysis.theory.equations.model import Model
from analysis.theory.equations.symbolic import Equations

Array = NDArray[np.float64]

_WEAK = 0.1  # the weight of a mere hint: that all rates are alike, or that an exponential is near 1


def natural_sizes(model: Model, vary: str | None = None) -> Array:
    """A positive size for each variable, then one for the parameter `vary` (1 if there is none)."""
    equations, values, count = model.symbolic, model.parameter_values, model.dimension
    index = None if vary is None else model.parameter_index(vary)
    zero = frozenset(k for k, value in enumerate(values) if value == 0 and k != index)
    powers = tuple((k, float(values[k])) for k in _in_exponents(equations))
    # What the equations leave open, as linear ones do, is taken from the start.
    given = np.abs(np.concatenate([model.start, values]))
    logarithms = np.log(np.where(given == 0, 1, given))
    corrections = _corrections(equations, index, zero, powers) @ np.append(logarithms, 1)
    prior = np.append(logarithms[:count], 0 if index is None else logarithms[count + index])
    return np.exp(np.clip(prior + corrections, -200, 200))


@lru_cache(maxsize=64)
def plain_rates(equations: Equations) -> sympy.ImmutableMatrix:
    """f with every power written as one, so that what is left as a function takes a pure number."""
    return equations.f.replace(Power, lambda logarithms, base, n: base**n * sympy.log(base) ** logarithms)


@lru_cache(maxsize=64)
def _in_exponents(equations: Equations) -> list[int]:
    exponents = [power.exp for power in plain_rates(equations).atoms(sympy.Pow)]
    return [k for k, p in enumerate(equations.p) if any(exponent.has(p) for exponent in exponents)]


@lru_cache(maxsize=256)
def _corrections(
    equations: Equations, index: int | None, zero: frozenset[int], powers: tuple[tuple[int, float], ...]
) -> Array:
    """The least-squares change of the log sizes, as a matrix that acts on (log|x|, log|p|, 1)."""
    balance, count = _Balance(equations, zero, powers), len(equations.x)
    for x, rate in zip(equations.x, plain_rates(equations), strict=True):
        if (size := balance.size(rate)) is not None:
            balance.rows.append(_WEAK * (size - balance.unit(x) + balance.unit("time")))
    rows = np.array(balance.rows).reshape(-1, len(balance.columns))
    known = count + len(equations.p) + 1
    varied = np.zeros((len(rows), 1)) if index is None else rows[:, [count + index]]
    # Time and the values of functions are projected out, so that only sizes are left to the start.
    others = rows[:, known:]
    unknown = np.hstack([rows[:, :count], varied])
    unknown = unknown - others @ np.linalg.pinv(others) @ unknown
    left, strengths, right = np.linalg.svd(unknown, full_matrices=False)
    kept = strengths > 1e-8
    return -(right[kept].T / strengths[kept]) @ left[:, kept].T @ rows[:, :known]


class _Balance:
    """The logarithm of an expression's size is a row of weights for the logarithms of `columns`."""

    def __init__(
        self, equations: Equations, zero: frozenset[int], powers: tuple[tuple[int, float], ...]
    ) -> None:
        functions = sorted(
            plain_rates(equations).atoms(sympy.Function, sympy.Pow), key=sympy.default_sort_key
        )
        names = [*equations.x, *equations.p, "e", "time", *filter(self._is_function, functions)]
        self.columns = {name: k for k, name in enumerate(names)}
        self.rows: list[Array] = []  # each should come to zero
        self._powers = {equations.p[k]: sympy.Float(value) for k, value in powers}
        self._sizes: dict[Expr, Array | None] = {equations.p[k]: None for k in zero}

    @staticmethod
    def _is_function(node: Expr) -> bool:
        return not (node.is_Pow and node.exp.is_number)

    def unit(self, name: Expr | str) -> Array:
        return np.eye(1, len(self.columns), self.columns[name])[0]

    def size(self, node: Expr) -> Array | None:
        """None for what is zero."""
        if node not in self._sizes:
            self._sizes[node] = self._measure(node)
        return self._sizes[node]

    def _measure(self, node: Expr) -> Array | None:
        if node.is_Symbol:
            return self.unit(node)
        if node.is_number:
            value = abs(complex(node))
            return math.log(value) * self.unit("e") if 0 < value < math.inf else None
        if node.is_Pow and (exponent := node.exp.xreplace(self._powers)).is_real and exponent.is_number:
            base = self.size(node.base)
            return None if base is None else float(exponent) * base
        parts = [size for part in node.args if (size := self.size(part)) is not None]
        if node.is_Mul or isinstance(node, Magnitude):
            return np.sum(parts, axis=0) if len(parts) == len(node.args) else None
        if node.is_Add:
            if not parts:
                return None
            mean = np.mean(parts, axis=0)
            self.rows += [part - mean for part in parts]
            return mean
        if isinstance(node, Sign):
            return 0 * self.unit("e")
        self.rows += [*parts, _WEAK * self.unit(node)]
        return self.unit(node)
