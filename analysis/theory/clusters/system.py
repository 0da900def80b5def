"""The equations of n clusters, dxₘ/dt = f(xₘ) + κ G(xₘ) [Σ p s(x) − s(xₘ)], and their integration."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from types import ModuleType
from typing import NamedTuple

import numpy as np
import sympy

from analysis.errors import AnalysisError
from analysis.studies import stop_if_cancelled
from analysis.theory.compiled.code_cache import compile_file
from analysis.theory.compiled.codegen import evaluator
from analysis.theory.compiled.field import compiled_field
from analysis.theory.cycle.flow import RADAU_STEP, Array, Trajectory
from analysis.theory.cycle.free_variables import free_variables
from analysis.theory.cycle.radau_step import ARRIVED, STAGES
from analysis.theory.cycle.structure import signed_variables
from analysis.theory.equations.arithmetic import Magnitude
from analysis.theory.equations.symbolic import Equations
from analysis.theory.phase_model.reduction import PhaseReduction
from analysis.theory.steady.region import Region
from analysis.theory.steady.system import System

_STEPS_WITH_KINKS = 50  # in a period, so that a short visit beyond a kink falls on a stage


@dataclass(frozen=True, eq=False)
class Coupling:
    """κ and the clusters' fractions, with how fast each changes along the path that a branch follows."""

    kappa: float
    fractions: Array
    kappa_slope: float
    fraction_slopes: Array


@dataclass(frozen=True, eq=False)
class ClusterLap:
    """One integration. States hold one cluster after the other."""

    trajectory: Trajectory
    end: Array
    together: Array  # ∂end/∂start, and in the last column ∂end/∂(distance along the path)
    alone: Array  # [cluster, variable, variable]: ∂end/∂start of one member that leaves its cluster

    @cached_property
    def states(self) -> Array:
        """A sketch of the motion, as [time, cluster, variable]."""
        return self.trajectory.sketch().reshape(-1, *self.alone.shape[:2])


class ClusterSystem:
    """The compiled equations of any number of clusters of the oscillator that `reduction` describes."""

    def __init__(self, reduction: PhaseReduction) -> None:
        self.reduction, self.model = reduction, reduction.model
        self._cycle = reduction.cycle_at(reduction.adapted_phases)
        self.model.require_coupling()
        self._fields, self._parameters = _fields(self.model.symbolic), self.model.parameter_values
        swing, size = np.ptp(self._cycle, axis=0), np.abs(self._cycle).max(axis=0)
        self._is_constant = swing <= 1e-9 * size
        self.uncoupled_scale = np.where(self._is_constant, np.where(size == 0, 1.0, size), swing)
        # A variable that dips towards zero must keep its digits there, since the dip sets the period.
        lowest = np.where(np.ptp(np.sign(self._cycle), axis=0) == 0, np.abs(self._cycle).min(axis=0), 0.0)
        self._least = np.where(lowest > 0, np.minimum(1e-3, lowest / self.uncoupled_scale), 1e-3)
        self.free = free_variables(self.model, self.uncoupled_scale)
        signals = _expressions(self.model.symbolic)[1]
        for name, x, is_tally in zip(
            self.model.variables, self.model.symbolic.x, self.free.tallies, strict=True
        ):
            if is_tally and signals.has(x):
                raise AnalysisError(
                    f"{self.model.name} is coupled through {name}, which only adds up what other variables "
                    "do, and has no cycle. Couple another variable, or use `labctl theory ensemble`."
                )
        self._steps = len(self._cycle) // 8

    def amounts_below(self, states: Array, share: float) -> str:
        """Words for the amounts in `states` that fall below this share of their uncoupled minimum, or ""."""
        lowest, uncoupled = states.min(axis=(0, 1)), self._cycle.min(axis=0)
        is_emptied = (uncoupled > 0) & (lowest < share * uncoupled)
        if not is_emptied.any():
            return ""
        is_emptied &= Region(System(self.model)).positive & ~signed_variables(self.model.symbolic)
        falls = zip(np.array(list(self.model.variables))[is_emptied], lowest[is_emptied], strict=True)
        return ", ".join(f"{name} falls to {value:.2g}" for name, value in falls)

    def size(self, lap: ClusterLap) -> float:
        """The largest range of any cluster's variable, as a multiple of that on the uncoupled cycle."""
        return float((np.ptp(lap.states, axis=0) / self.uncoupled_scale)[:, self.free.indices].max())

    def separation(self, lap: ClusterLap, is_balanced: bool) -> float:
        """How far apart the two closest clusters get, in units of the swing."""
        states, n = (lap.states / self.scale(lap))[..., self.free.indices], len(lap.alone)
        later = (np.arange(1, n)[:, None] + np.arange(n)) % n
        gaps = np.abs(states[:, later] - states[:, None]).max(axis=(0, 3))  # [places apart − 1, cluster]
        if is_balanced:  # in later laps each pair takes the place of every other that is as far apart
            gaps = gaps.max(axis=1)
        return float(gaps.min(initial=np.inf))

    def scale(self, lap: ClusterLap) -> Array:
        """The range of each variable over all clusters, as the unit in which its changes are judged."""
        swing = np.ptp(lap.states, axis=(0, 1))
        return np.where(
            self._is_constant, self.uncoupled_scale, np.maximum(swing, 1e-6 * self.uncoupled_scale)
        )

    def coordinates(self, scale: Array, clusters: int = 1) -> tuple[Array, Array]:
        """Matrices that take a change of the state to the free variables, in units of `scale`, and back."""
        indices, M = self.free.indices, self.model.dimension
        into, back = (
            np.zeros((clusters, len(indices), clusters, M)),
            np.zeros((clusters, M, clusters, len(indices))),
        )
        each = np.arange(clusters)
        into[each, :, each], back[each, :, each] = (
            np.eye(M)[indices] / scale,
            self.free.basis * scale[indices],
        )
        return into.reshape(-1, clusters * M), back.reshape(clusters * M, -1)

    def growth_rates(self, states: Array, coupling: Coupling) -> Array:
        """For each of states[time, cluster, variable], how fast a departure from it can grow just then."""
        rates, signals = _expressions(self.model.symbolic)
        means = coupling.fractions @ self.model.evaluate(signals, states)[..., 0]
        others = np.c_[means, np.full(len(means), coupling.kappa)]
        inputs = np.concatenate([states, np.repeat(others[:, None], states.shape[1], axis=1)], axis=2)
        slopes = evaluator(_jacobian(rates, self.model.symbolic.x), inputs.shape[2], len(self._parameters))
        alone, together = slopes(inputs, self._parameters), self.model.jacobian(states)
        return np.linalg.eigvals(np.nan_to_num(self.free.restrict(np.array([alone, together])))).real.max(
            axis=(0, 2, 3)
        )

    def advance(
        self,
        start: Array,
        duration: float,
        coupling: Coupling,
        scale: Array,
        tolerance: float,
        first: float,
        guide: Trajectory | None = None,
    ) -> ClusterLap | None:
        """The motion from `start`, trying a step of `first`. None if it blows up or takes too many steps.

        A `guide`, which is a nearby solution, makes it faster.
        """
        stop_if_cancelled()
        n, M = len(coupling.fractions), self.model.dimension
        longest = self.reduction.period / _STEPS_WITH_KINKS if self._fields.kinks else np.inf
        steps = 500 + 10 * n * self._steps if guide is None else 100 + 10 * len(guide.times)
        end, together, alone = start.copy(), np.eye(n * M, n * M + 1), np.array([np.eye(M)] * n)
        times, polynomials = np.empty(steps + 1), np.empty((steps, STAGES + 1, n * M))
        guide_times = np.empty(0) if guide is None else guide.times * (duration / guide.duration)
        guide_polynomials = np.empty((0, 0, 0)) if guide is None else guide.polynomials
        sizes = np.hstack([np.array([scale, self._least * scale])] * n)
        outcome, taken = _kernel().integrate(
            *self._fields, self._parameters, np.array([coupling.kappa, coupling.kappa_slope]),
            np.array([coupling.fractions, coupling.fraction_slopes]), end, first, longest, duration,
            sizes, tolerance, guide_times, guide_polynomials, times, polynomials, together, alone,
        )  # fmt: skip
        if outcome != ARRIVED or not np.isfinite(together).all():
            return None
        return ClusterLap(
            Trajectory(times[: taken + 1].copy(), polynomials[:taken].copy()), end, together, alone
        )


@cache
def _kernel() -> ModuleType:
    return compile_file("analysis.theory.clusters", "kernel.py", uses=RADAU_STEP)


@lru_cache(maxsize=64)
def _expressions(equations: Equations) -> tuple[sympy.ImmutableMatrix, sympy.ImmutableMatrix]:
    """A cluster's rates, in its variables, the mean signals and κ; and the signals that something hears."""
    M = len(equations.x)
    heard = [k for k in range(len(equations.signals)) if any(equations.gains[:, k])]
    signals = sympy.ImmutableMatrix([equations.signals[k] for k in heard])
    *means, kappa = sympy.symbols(f"x{M}:{M + len(heard) + 1}")
    return equations.f + kappa * equations.gains[:, heard] * (sympy.ImmutableMatrix(means) - signals), signals


@lru_cache(maxsize=64)
def _jacobian(rates: sympy.ImmutableMatrix, x: tuple[sympy.Symbol, ...]) -> sympy.ImmutableMatrix:
    return rates.jacobian(x)


class _Fields(NamedTuple):
    """The first arguments of the kernel."""

    rates: int
    signals: int
    heard: int
    kinks: int


def _fields(equations: Equations) -> _Fields:
    rates, signals = _expressions(equations)
    M, heard, parameters = len(equations.x), len(signals), len(equations.p)
    kinks = sorted((kink.args[0] for kink in rates.atoms(Magnitude)), key=sympy.default_sort_key)
    rate_field = compiled_field(sympy.ImmutableMatrix([*rates, *kinks]), M + heard + 1, parameters)
    return _Fields(rate_field.address, compiled_field(signals, M, parameters).address, heard, len(kinks))
