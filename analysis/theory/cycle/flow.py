"""Trajectories of one uncoupled oscillator, their sensitivity to the start, and the adjoint equation."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from functools import cache, cached_property
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.theory.compiled.code_cache import compile_file
from analysis.theory.compiled.field import compiled_field
from analysis.theory.cycle.structure import amounts
from analysis.theory.equations.model import Model

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

RADAU_STEP = ("analysis.theory.cycle.radau_step", "analysis.theory.compiled.lanes")

NO_SWING = 1e-240  # the scale of a variable that stays at exactly 0

_STEPS_WITH_KINKS = 2000
_DEGREES = np.arange(16.0)
_SKETCH = np.array([[-0.5], [0], [0.5], [1]]) ** _DEGREES


class IntegrationOutcome(IntEnum):
    """Why an integration stopped. The numbers are those that `radau_step` defines for the kernels."""

    ARRIVED = 0  # at the section, or at the end of the time
    OUT_OF_STEPS = 1
    STUCK = 2  # no step is short enough
    UNBOUNDED = 3
    RESTING = 4  # every rate is lost in rounding


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A solution from t = 0: for each step, a polynomial [degree, variable] in τ from −1 to 1."""

    times: Array
    polynomials: Array

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def __call__(self, t: ArrayLike) -> Array:
        at = np.array(t, dtype=float, order="C")
        values = np.empty((at.size, self.polynomials.shape[2]))
        _kernel().sample_trajectory(self.times, self.polynomials, at.ravel(), values)
        return values.reshape(*at.shape, values.shape[1])

    def derivative(self) -> Trajectory:
        slopes = np.zeros_like(self.polynomials)
        degrees = np.arange(1, slopes.shape[1])[:, None]
        slopes[:, :-1] = self.polynomials[:, 1:] * degrees * (2 / np.diff(self.times))[:, None, None]
        return Trajectory(self.times, slopes)

    def sketch(self) -> Array:
        """Four states from each step, in order: most where the motion is sharpest."""
        return (_SKETCH[:, : self.polynomials.shape[1]] @ self.polynomials).reshape(
            -1, self.polynomials.shape[2]
        )

    def final_direction(self) -> Array:
        """The velocity at the end, but for a positive factor."""
        return _DEGREES[: self.polynomials.shape[1]] @ self.polynomials[-1]

    def last(self, steps: int) -> Trajectory:
        times = self.times[-steps - 1 :]
        return Trajectory(times - times[0], self.polynomials[-steps:])

    def then(self, later: Trajectory) -> Trajectory:
        times = np.concatenate([self.times, self.duration + later.times[1:]])
        return Trajectory(times, np.concatenate([self.polynomials, later.polynomials]))


@dataclass(frozen=True, eq=False)
class Passage:
    """The result of one integration: why it stopped, the path that it took, and its last state."""

    outcome: IntegrationOutcome
    trajectory: Trajectory
    end: Array
    sensitivity: Array  # ∂end/∂start
    magnitude: Array  # of the numbers that each variable is computed from, and so of its rounding

    def then(self, later: Passage) -> Passage:
        with np.errstate(all="ignore"):
            sensitivity = later.sensitivity @ self.sensitivity
        magnitude = np.maximum(self.magnitude, later.magnitude)
        return Passage(
            later.outcome, self.trajectory.then(later.trajectory), later.end, sensitivity, magnitude
        )


@dataclass(frozen=True, eq=False)
class Scale:
    """What each variable's errors are compared with. No variable's scale depends on the units of another."""

    swing: Array  # its range, and never less than rounding allows
    relative: Mask  # whether it keeps its relative accuracy however near to zero it comes
    moving: Mask  # whether its range stands clear of rounding

    def at(self, x: Array) -> Array:
        """The size of a large change to this state: the swing, except deep in a dip."""
        return np.where(self.relative, np.minimum(self.swing, 100 * np.abs(x) + NO_SWING), self.swing)


class Flow:
    """The compiled equations of a model. Errors are held to `tolerance` times each variable's `scale`."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.amounts = amounts(model)
        self._parameters = model.parameter_values

    def __reduce__(self) -> tuple[type[Flow], tuple[Model]]:
        return Flow, (self.model,)  # without the machine code

    @cached_property
    def _field(self) -> Any:
        return compiled_field(self.model.symbolic.f, self.model.dimension, len(self.model.parameters))

    def scale(self, passage: Passage, *, skip: float = 0) -> Scale:
        """The scale that a passage shows, after the first share `skip` of its steps."""
        polynomials, M = passage.trajectory.polynomials, len(passage.end)
        scale = Scale(1e-6 * passage.magnitude + NO_SWING, self.amounts.copy(), np.empty(M, dtype=bool))
        _kernel().measure(
            polynomials[int(skip * len(polynomials)) :], scale.swing, scale.relative, scale.moving
        )
        return scale

    def rates(self, states: Array) -> tuple[Array, Array]:
        """f and its Jacobian at the states [k, variable]. For a few states this is faster than NumPy."""
        f, jacobians = np.empty(states.shape), np.empty((*states.shape, states.shape[1]))
        _kernel().evaluate(self._field.address, states, self._parameters, f, jacobians)
        return f, jacobians

    def advance(
        self,
        start: Array,
        scale: Scale,
        tolerance: float,
        steps: int,
        *,
        first_step: float,
        section: Array | None = None,
        period: float = np.inf,
        adjoint_of: Trajectory | None = None,
    ) -> Passage:
        """Integrate for so many `steps`, or until the orbit returns to a `section` (point, normal, radius).

        `period` is a rough one, if known. With `adjoint_of`, solve the adjoint equation backwards
        along that trajectory, whose `scale` is then the one to give.
        """
        kernel, M = _kernel(), len(start)
        along, duration = adjoint_of or _NO_TRAJECTORY, adjoint_of.duration if adjoint_of else np.inf
        longest = np.inf
        if not self.model.symbolic.smooth and period < np.inf:
            # A kink can hide between a step's start and its first stage, so keep that gap short.
            longest, steps = period / _STEPS_WITH_KINKS, steps + 2 * _STEPS_WITH_KINKS
        end, sensitivity, magnitude = np.array(start, dtype=float), np.empty((M, M)), np.zeros(M)
        times, polynomials = np.empty(steps + 1), np.empty((steps, kernel.STAGES + 1, M))
        outcome, taken = kernel.integrate(
            self._field.address, self._parameters, end, first_step, longest, duration,
            scale.swing, scale.relative, tolerance, np.zeros((3, M)) if section is None else section,
            along.times, along.polynomials, times, polynomials, sensitivity, magnitude,
        )  # fmt: skip
        trajectory = Trajectory(times[: taken + 1].copy(), polynomials[:taken].copy())
        return Passage(_OUTCOMES[outcome], trajectory, end, sensitivity, magnitude)


_OUTCOMES = list(IntegrationOutcome)
_NO_TRAJECTORY = Trajectory(np.empty(0), np.empty((0, 0, 0)))


def quadrature(breaks: Array) -> tuple[Array, Array]:
    """Points and weights that integrate a product of two trajectories with these step boundaries."""
    points, weights = _gauss()
    half = np.diff(breaks)[:, None] / 2
    return (breaks[:-1, None] + half * (points + 1)).ravel(), (half * weights).ravel()


@cache
def _gauss() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(8)


@cache
def _kernel() -> ModuleType:
    return compile_file("analysis.theory.cycle", "radau_kernel.py", uses=RADAU_STEP)
