"""One uncoupled oscillator's cycle, as the way between states and phases."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from analysis.theory.ensembles.population import Population
from analysis.theory.equations.model import Model
from analysis.theory.phase_model.interaction import Interaction
from analysis.theory.phase_model.reduction import reduce_phase

_LEAST_EFFECT = 1e-6  # rad, of a kick as large as the variable's swing


@dataclass(frozen=True)
class SampledCycle:
    """`states[k]` is the state at the phase 2πk / len(states).

    `active` marks the variables that take part in the oscillation. The others stand still on the cycle, or
    only follow it, so their swing is no measure of anything. `pull` is half the range of Γ.
    """

    period: float
    states: NDArray[np.float64]
    active: NDArray[np.bool_]
    pull: float

    @classmethod
    def of(cls, model: Model) -> SampledCycle:
        reduction = reduce_phase(model)
        effect = abs(reduction.response).max(axis=0) * np.ptp(reduction.cycle, axis=0)
        return cls(reduction.period, reduction.cycle, effect > _LEAST_EFFECT, _pull(reduction.interaction))

    @cached_property
    def scale(self) -> NDArray[np.float64]:
        """How far each variable swings, in its own units. It may be 0."""
        return np.ptp(self.states, axis=0)

    @cached_property
    def deviation(self) -> NDArray[np.float64]:
        """The standard deviation of each variable over a period."""
        return self.states.std(axis=0)

    def room(self, states: NDArray[np.float64]) -> NDArray[np.float64]:
        """The size that a nudge is a small part of. A concentration near zero must not turn negative."""
        return np.where(self._changes_sign, self.scale, np.minimum(self.scale, abs(states)))

    @cached_property
    def _changes_sign(self) -> NDArray[np.bool_]:
        return np.minimum(-self.states.min(axis=0), self.states.max(axis=0)) > 1e-3 * self.scale

    def states_at(self, phases: NDArray[np.float64]) -> NDArray[np.float64]:
        grid = np.linspace(0, 2 * np.pi, len(self.states), endpoint=False)
        return np.stack([np.interp(phases, grid, x, period=2 * np.pi) for x in self.states.T], axis=-1)

    def phases_of(self, states: NDArray[np.float64]) -> NDArray[np.float64]:
        """The phase of the nearest point of the cycle, in coordinates that make a thin ellipse round."""
        rounding, cycle, tree = self._rounded
        points = states[..., self.active] @ rounding
        nearest = tree.query(points)[1]
        tangent = (cycle[(nearest + 1) % len(cycle)] - cycle[nearest - 1]) / 2
        along = ((points - cycle[nearest]) * tangent).sum(-1) / (tangent**2).sum(-1)
        return (nearest + along.clip(-1, 1)) * 2 * np.pi / len(cycle)

    def distances_of(self, states: NDArray[np.float64]) -> NDArray[np.float64]:
        """From the nearest point of the cycle, in the same coordinates."""
        rounding, _, tree = self._rounded
        return tree.query(states[..., self.active] @ rounding)[0]

    @cached_property
    def _rounded(self) -> tuple[NDArray[np.float64], NDArray[np.float64], Any]:
        states, scale = self.states[:, self.active], self.scale[self.active]
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov((states / scale).T)))
        rounding = axes / np.sqrt(variances + 1e-3 * variances.max()) / scale[:, None]
        cycle = states @ rounding
        return rounding, cycle, KDTree(cycle)


@dataclass(frozen=True)
class Circle:
    """The phase model's state is its phase. `period` is 2π over the fastest rate of its dynamics."""

    period: float
    pull: float

    @property
    def scale(self) -> NDArray[np.float64]:
        return np.ones(1)

    def room(self, states: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.ones_like(states)

    def states_at(self, phases: NDArray[np.float64]) -> NDArray[np.float64]:
        return phases[..., None]

    def phases_of(self, states: NDArray[np.float64]) -> NDArray[np.float64]:
        return states[..., 0]


def orbit_of(population: Population) -> SampledCycle | Circle:
    oscillator = population.oscillator
    if not isinstance(oscillator, Interaction):
        return SampledCycle.of(oscillator)
    steepest = np.arange(len(oscillator.a)) @ np.hypot(oscillator.a, oscillator.b)
    rate = abs(population.kappa) * population.largest_weight() * steepest
    rate += np.ptp(population.parameter_table())
    return Circle(2 * np.pi / float(rate or 1.0), _pull(oscillator))


def _pull(gamma: Interaction) -> float:
    return float(np.ptp(gamma(np.linspace(0, 2 * np.pi, 256, endpoint=False)))) / 2
