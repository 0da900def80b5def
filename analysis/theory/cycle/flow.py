"""Trajectories of one uncoupled oscillator, their sensitivity to the start, and the adjoint equation."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.theory.compiled.code_cache import compile_file
from analysis.theory.compiled.field import compiled_field
from analysis.theory.equations.model import Model

Array = NDArray[np.float64]

RADAU_STEP = ("analysis.theory.cycle", "radau_step.py")

_STEPS_WITH_KINKS = 2000
_SKETCH = np.vander([-0.5, 0, 0.5, 1], 16, increasing=True)


class Ending(IntEnum):
    """In the order of the kernel's outcomes."""

    ARRIVED = 0
    OUT_OF_STEPS = 1
    STUCK = 2
    UNBOUNDED = 3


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
        _kernel().sample(self.times, self.polynomials, 0.0, at.ravel(), values)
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
        return np.arange(self.polynomials.shape[1], dtype=float) @ self.polynomials[-1]

    def then(self, later: Trajectory) -> Trajectory:
        times = np.concatenate([self.times, self.duration + later.times[1:]])
        return Trajectory(times, np.concatenate([self.polynomials, later.polynomials]))


@dataclass(frozen=True, eq=False)
class Passage:
    ending: Ending
    trajectory: Trajectory
    end: Array
    sensitivity: Array  # ∂end/∂start


class Flow:
    """The compiled equations of a model. Errors are held to `tolerance` times each variable's `scale`."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._field = compiled_field(model.symbolic.f, model.dimension, len(model.parameters))
        self._parameters = model.parameter_values
        self._units = np.where(model.start == 0, np.inf, np.abs(model.start))

    def least(self, scale: Array) -> Array:
        """The swing below which a variable counts as still. A small starting value marks small units."""
        return 1e-5 * np.minimum(scale.max(), self._units)

    def swing(self, states: Array) -> Array:
        """Each variable's range over these states, as a scale for its errors."""
        swing = states.max(axis=0) - states.min(axis=0)
        return np.maximum(swing, self.least(swing) + 1e-9 * np.abs(states[-1]) + 1e-100)

    def advance(
        self,
        start: Array,
        scale: Array,
        tolerance: float,
        steps: int,
        *,
        first_step: float,
        section: Array | None = None,
        period: float = np.inf,
        adjoint_of: Trajectory | None = None,
    ) -> Passage:
        """Integrate for so many `steps`, or until the orbit returns to a `section` (point, normal).

        `period` is a rough one, if known. With `adjoint_of`, solve the adjoint equation backwards
        along that trajectory, whose `scale` is then the one to give.
        """
        kernel, M = _kernel(), len(start)
        along = adjoint_of or Trajectory(np.empty(0), np.empty((0, 0, 0)))
        duration, least = np.inf, self.least(scale)
        if adjoint_of:
            duration, scale = adjoint_of.duration, 1 / np.maximum(scale, 1e5 * least)
            least = 1e-5 * scale
        longest = np.inf
        if not self.model.symbolic.smooth and period < np.inf:
            # A kink can hide between a step's start and its first stage, so keep that gap short.
            longest, steps = period / _STEPS_WITH_KINKS, steps + 2 * _STEPS_WITH_KINKS
        end, sensitivity = np.array(start, dtype=float), np.eye(M)
        times, polynomials = np.empty(steps + 1), np.empty((steps, kernel.STAGES + 1, M))
        ending, taken = _integrate()(
            self._field, self._parameters, end, first_step, longest, duration,
            np.array([scale, least]), tolerance, np.zeros((2, M)) if section is None else section,
            along.times, along.polynomials, times, polynomials, sensitivity,
        )  # fmt: skip
        trajectory = Trajectory(times[: taken + 1].copy(), polynomials[:taken].copy())
        return Passage(Ending(ending), trajectory, end, sensitivity)


def quadrature(breaks: Array) -> tuple[Array, Array]:
    """Points and weights that integrate a product of two trajectories with these step boundaries."""
    points, weights = _gauss()
    half = np.diff(breaks)[:, None] / 2
    return (breaks[:-1, None] + half * (points + 1)).ravel(), (half * weights).ravel()


@cache
def _gauss() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(8)


@cache
def _integrate() -> Any:
    """Without numba's dispatcher, which takes longer to work out the type of `field` than a lap takes."""
    dispatcher = _kernel().integrate
    return dispatcher.get_overload(dispatcher.signatures[0])


@cache
def _kernel() -> ModuleType:
    return compile_file("analysis.theory.cycle", "radau_kernel.py", uses=RADAU_STEP)
