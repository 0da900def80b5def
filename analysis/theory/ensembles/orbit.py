"""One uncoupled oscillator's cycle, as the way between states and phases."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from analysis.theory.ensembles.population import Population
from analysis.theory.phase_model.interaction import Interaction
from analysis.theory.phase_model.reduction import reduce_phase


@dataclass(frozen=True)
class SampledCycle:
    """`states[k]` is the state at the phase 2πk / len(states)."""

    period: float
    states: NDArray[np.float64]

    @property
    def scale(self) -> NDArray[np.float64]:
        """How far each variable swings."""
        swing = np.ptp(self.states, axis=0)
        return np.maximum(swing, 1e-6 * swing.max())

    def states_at(self, phases: NDArray[np.float64]) -> NDArray[np.float64]:
        grid = np.linspace(0, 2 * np.pi, len(self.states), endpoint=False)
        return np.stack([np.interp(phases, grid, x, period=2 * np.pi) for x in self.states.T], axis=-1)

    def phases_of(self, states: NDArray[np.float64]) -> NDArray[np.float64]:
        """The phase of the nearest point of the cycle, in coordinates that make a thin ellipse round."""
        rounding, cycle, tree = self._rounded
        points = states @ rounding
        nearest = tree.query(points)[1]
        tangent = (cycle[(nearest + 1) % len(cycle)] - cycle[nearest - 1]) / 2
        along = ((points - cycle[nearest]) * tangent).sum(-1) / (tangent**2).sum(-1)
        return (nearest + along.clip(-1, 1)) * 2 * np.pi / len(cycle)

    @cached_property
    def _rounded(self) -> tuple[NDArray[np.float64], NDArray[np.float64], Any]:
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov((self.states / self.scale).T)))
        rounding = axes / np.sqrt(variances + 1e-3 * variances.max()) / self.scale[:, None]
        cycle = self.states @ rounding
        return rounding, cycle, KDTree(cycle)


@dataclass(frozen=True)
class Circle:
    """The phase model's state is its phase. `period` is 2π over the fastest rate of its dynamics."""

    period: float

    @property
    def scale(self) -> NDArray[np.float64]:
        return np.ones(1)

    def states_at(self, phases: NDArray[np.float64]) -> NDArray[np.float64]:
        return phases[..., None]

    def phases_of(self, states: NDArray[np.float64]) -> NDArray[np.float64]:
        return states[..., 0]


def orbit_of(population: Population) -> SampledCycle | Circle:
    oscillator = population.oscillator
    if not isinstance(oscillator, Interaction):
        reduction = reduce_phase(oscillator)
        return SampledCycle(reduction.period, reduction.cycle)
    network = population.network()
    weight = 1.0 if network is None else abs(network).sum(axis=1).max()
    steepest = np.arange(len(oscillator.a)) @ np.hypot(oscillator.a, oscillator.b)
    rate = abs(population.kappa) * weight * steepest + np.ptp(population.parameter_table())
    return Circle(2 * np.pi / float(rate or 1.0))
