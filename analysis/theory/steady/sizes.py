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
Mask = NDArray[np.bool_]

_WEAK = 0.1  # the weight of a mere hint: that all rates are alike, or that an exponential is near 1
_NEGLIGIBLE = math.log(1e-7)  # a term's share of its sum


def natural_sizes(model: Model, vary: str | None = None) -> Array:
    """A positive size for each variable, then one for the parameter `vary` (1 if there is none)."""
    equations, values, count = model.symbolic, model.parameter_values, model.dimension
    index = None if vary is None else model.parameter_index(vary)
    zero = frozenset(k for k, value in enumerate(values) if value == 0 and k != index)
    powers = tuple((k, float(values[k])) for k in _in_exponents(equations))
    # What the equations leave open, as linear ones do, is taken from the start.
    given = np.abs(np.concatenate([model.start, values]))
    logarithms = np.log(np.where(given == 0, 1, given))
    rows, terms, constants = _balance_rows(equations, zero, powers)
    known = len(logarithms) + 1
    varied = np.zeros((len(rows), 1)) if index is None else rows[:, [count + index]]
    unknown = np.hstack([rows[:, :count], varied, rows[:, known:]])
    misfit = rows[:, :known] @ np.append(logarithms, 1)
    prior = np.append(given[:count], 0 if index is None else given[count + index])
    fits = [_fit(unknown, misfit, terms, constants)]
    if fits[0][0]:
        # Either of two terms may be the negligible one. Leave out the fewest, and then trust the start.
        fits.append(_fit(unknown, misfit, terms, terms))
    _, changes = min(fits, key=lambda fit: (fit[0], np.abs(fit[1][: count + 1][prior > 0]).sum()))
    return np.exp(np.clip(np.log(np.where(prior > 0, prior, 1)) + changes[: count + 1], -200, 200))


def _fit(unknown: Array, misfit: Array, terms: Mask, suspects: Mask) -> tuple[int, Array]:
    """How many negligible terms were left out, such as a guard in x + 1e-30, and the least-squares solution.

    The rows of `terms` say by how much a term exceeds its sum. The `suspects` among them go first.
    """
    kept = np.ones(len(misfit))
    while True:
        inverse = np.linalg.pinv(unknown * kept[:, None], 1e-10)
        solution = -inverse @ misfit
        residuals = unknown @ solution + misfit
        freedom = np.maximum(1 - (unknown * inverse.T).sum(axis=1), 1e-6)
        negligible = terms & (kept > 0) & (residuals / freedom < _NEGLIGIBLE)  # judged by the other rows
        if not negligible.any():
            return int((kept == 0).sum()), solution
        if (negligible & suspects).any():
            negligible &= suspects
        kept[(negligible * residuals**2 / freedom).argmax()] = 0


@lru_cache(maxsize=64)
def plain_rates(equations: Equations) -> sympy.ImmutableMatrix:
    """f with every power written as one, so that what is left as a function takes a pure number."""
    return equations.f.replace(Power, lambda logarithms, base, n: base**n * sympy.log(base) ** logarithms)


@lru_cache(maxsize=64)
def _in_exponents(equations: Equations) -> list[int]:
    exponents = [power.exp for power in plain_rates(equations).atoms(sympy.Pow)]
    return [k for k, p in enumerate(equations.p) if any(exponent.has(p) for exponent in exponents)]


@lru_cache(maxsize=256)
def _balance_rows(
    equations: Equations, zero: frozenset[int], powers: tuple[tuple[int, float], ...]
) -> tuple[Array, Mask, Mask]:
    """Sums of logarithms that should come to zero; which are for terms; and which for constant terms."""
    balance = _Balance(equations, zero, powers)
    sizes = zip(equations.x, map(balance.size, plain_rates(equations)), strict=True)
    rates = [size - balance.unit(x) for x, size in sizes if size is not None]
    rows = balance.rows + [_WEAK * (rate - np.mean(rates, axis=0)) for rate in rates]
    terms, constants = np.zeros((2, len(rows)), dtype=bool)
    for row, term in balance.terms.items():
        terms[row], constants[row] = True, not term.has(*equations.x)
    return np.array(rows).reshape(-1, len(balance.columns)), terms, constants


class _Balance:
    """The logarithm of an expression's size is a row of weights for the logarithms of `columns`.

    Besides the symbols, each sum and each function has a column, for a factor that the fit may choose.
    """

    def __init__(
        self, equations: Equations, zero: frozenset[int], powers: tuple[tuple[int, float], ...]
    ) -> None:
        nodes = sorted(
            plain_rates(equations).atoms(sympy.Add, sympy.Function, sympy.Pow), key=sympy.default_sort_key
        )
        names = [
            *equations.x,
            *equations.p,
            "e",
            *(node for node in nodes if not (node.is_Pow and node.exp.is_number)),
        ]
        self.columns = {name: k for k, name in enumerate(names)}
        self.rows: list[Array] = []  # each should come to zero
        self.terms: dict[int, Expr] = {}  # by row
        self._powers = {equations.p[k]: sympy.Float(value) for k, value in powers}
        self._sizes: dict[Expr, Array | None] = {equations.p[k]: None for k in zero}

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
            total = np.mean(parts, axis=0) + self.unit(node)
            present = [term for term in node.args if self.size(term) is not None]
            self.terms |= dict(enumerate(present, start=len(self.rows)))
            self.rows += [part - total for part in parts]
            return total
        if isinstance(node, Sign):
            return 0 * self.unit("e")
        self.rows += [*parts, _WEAK * self.unit(node)]
        return self.unit(node)
