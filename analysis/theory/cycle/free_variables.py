"""The variables that must repeat for the motion to be a cycle.

Two kinds are left out, since each would add a multiplier of 1: a tally, which no rate depends on, and one
variable for each conserved total, which follows from the rest. This equals eliminating them by hand.

`steady.conserved.Totals` solves the same conservation laws, and says why it stays apart from this.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.theory.cycle.flow import Array, Mask
from analysis.theory.cycle.structure import tallies
from analysis.theory.equations.model import Model
from analysis.theory.steady.conserved import conservation_laws


@dataclass(frozen=True, eq=False)
class FreeVariables:
    indices: NDArray[np.intp]
    basis: Array  # [variable, free variable]: how the state changes with each, at fixed totals
    tallies: Mask
    laws: Array  # [total, variable], each with a weight of 1 for its own dependent variable

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def all_free(self) -> bool:
        return len(self.indices) == len(self.basis)

    def restrict(self, matrix: Array) -> Array:
        """A Jacobian or a sensitivity, as the model with only the free variables has it."""
        return matrix if self.all_free else matrix[..., self.indices, :] @ self.basis

    def moved(self, x: Array, values: Array) -> Array:
        """The state with the totals of x, and these values of the free variables."""
        if self.all_free:
            return values
        state = x + self.basis @ (values - x[self.indices])
        state[self.indices] = values
        return state


def free_variables(model: Model, sizes: Array, *, conserving: bool = True) -> FreeVariables:
    """`sizes` are rough sizes of the variables. Without `conserving`, no conserved total is looked for."""
    idle, basis = tallies(model), np.eye(model.dimension)
    laws = conservation_laws(model) if conserving else basis[:0]
    if not (len(laws) or idle.any()):
        return FreeVariables(np.arange(model.dimension), basis, idle, laws)
    laws = _separated(laws)
    # A total that holds a tally says nothing about the other variables.
    for column in np.flatnonzero(idle).tolist():
        if laws[:, column].any():
            row = int(np.flatnonzero(laws[:, column])[0])
            laws = np.delete(_solved_for(laws, row, column), row, axis=0)
    dependent = []
    for row in range(len(laws)):
        # The last variable, unless it is so small that it would be lost in the rounding of the total.
        shares = np.abs(laws[row]) * sizes
        dependent.append(int(np.flatnonzero((shares >= 1e-4 * shares.max()) & (laws[row] != 0))[-1]))
        laws = _solved_for(laws, row, dependent[-1])
    indices = np.setdiff1d(np.flatnonzero(~idle), dependent).astype(np.intp)
    basis[dependent] = -laws
    return FreeVariables(indices, basis[:, indices], idle, laws)


def _separated(laws: Array) -> Array:
    """The same laws, each with a variable that is in no other, so that unrelated totals are not mixed."""
    sizes = np.abs(laws).max(axis=0, initial=0.0)
    sizes[sizes == 0] = 1
    laws = laws / sizes
    for row in range(len(laws)):
        laws = _solved_for(laws, row, int(np.abs(laws[row]).argmax()))
    return np.where(np.abs(laws) < 1e-11, 0.0, laws) * sizes


def _solved_for(laws: Array, row: int, column: int) -> Array:
    """The laws with this variable's weight made 1 in one of them, and 0 in the others."""
    pivot = laws[row] / laws[row, column]
    others = laws - np.outer(laws[:, column], pivot)
    others[np.abs(others) < 1e-11 * np.abs(laws)] = 0
    others[row] = pivot
    return others
