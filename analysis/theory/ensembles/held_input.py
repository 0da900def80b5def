"""Members of a population, each taken by itself, with what it hears from the others held constant."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy
from numpy.typing import NDArray
from scipy.sparse import csr_array

from analysis.theory.compiled.codegen import evaluator
from analysis.theory.ensembles.stepper import Stepper
from analysis.theory.equations.model import Model
from analysis.theory.equations.symbolic import Equations

Array = NDArray[np.float64]


@dataclass(frozen=True)
class HeldInput:
    """dx/dt = f(x) + G(x) (κ m − κ w s(x)). A row of `constants` has a member's parameters, κ m and κ w."""

    model: Model
    constants: Array

    @classmethod
    def of(cls, stepper: Stepper, states: Array, members: NDArray[np.intp]) -> HeldInput:
        """The input is the mean over `states` [time, oscillator, variable]. One may stand for all."""
        model, size = stepper.model, stepper.size
        assert model is not None
        sent = model.evaluate(model.symbolic.signals, states)[..., 0].mean(axis=0)
        # The sum of the weights is what a member hears of a signal that is always 1.
        sent = np.column_stack([np.broadcast_to(sent, (size, sent.shape[1])), np.ones(size)])
        if stepper.networked:
            heard = csr_array(stepper.links[::-1], shape=(size, size)) @ sent
        else:
            heard = np.broadcast_to(sent.mean(axis=0), sent.shape)
        parameters = stepper.parameters[members % len(stepper.parameters)]
        return cls(model, np.column_stack([parameters, stepper.kernel.constants[0] * heard[members]]))

    def linearized(self, states: Array) -> tuple[Array, Array]:
        """The rates [member, variable] and their Jacobians, at a state for each member."""
        evaluate = evaluator(
            _with_jacobian(self.model.symbolic), self.model.dimension, self.constants.shape[1]
        )
        both = evaluate(states, self.constants.T)
        return both[..., 0], both[..., 1:]


@lru_cache(maxsize=16)
def _with_jacobian(equations: Equations) -> sympy.ImmutableMatrix:
    first = len(equations.p)
    *heard, weight = sympy.symbols(f"p{first}:{first + len(equations.signals) + 1}")
    rates = equations.f + equations.gains * (sympy.Matrix(heard) - weight * equations.signals)
    return sympy.ImmutableMatrix(rates.row_join(rates.jacobian(equations.x)))
