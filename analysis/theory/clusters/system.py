"""The equations of n clusters, dxₘ/dt = f(xₘ) + κ G(xₘ) [Σ p s(x) − s(xₘ)], and their integration."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
import sympy
from scipy.linalg import null_space

from analysis.errors import AnalysisError
from analysis.studies import stop_if_cancelled
from analysis.theory.compiled.code_cache import compile_file
from analysis.theory.compiled.codegen import evaluator
from analysis.theory.compiled.field import compiled_field
from analysis.theory.cycle.flow import RADAU_STEP, Array, Trajectory
from analysis.theory.cycle.radau_step import ARRIVED, STAGES
from analysis.theory.equations.symbolic import Equations
from analysis.theory.phase_model.reduction import PhaseReduction
from analysis.theory.steady.conserved import conservation_laws

_STEPS_WITH_KINKS = 1000  # in a period, so that no kink hides between the stages of a step


@dataclass(frozen=True, eq=False)
class Coupling:
    """κ and the clusters' fractions, with how fast each changes along the path that a branch follows."""

    kappa: float
    fractions: Array
    kappa_slope: float
    fraction_slopes: Array


@dataclass(frozen=True, eq=False)
class Lap:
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
        gains = self.model.evaluate(self.model.symbolic.gains, self._cycle)
        self._laws = conservation_laws(self.model)
        if (np.abs(self._laws @ gains) > 1e-9 * np.abs(self._laws) @ np.abs(gains)).any():
            raise AnalysisError(
                f"The coupling of {self.model.name} moves a conserved total between the oscillators, so its "
                "cluster states do not continue from the uncoupled cycle. Simulate it with `theory ensemble`."
            )
        self._fields, self._parameters = _fields(self.model.symbolic), self.model.parameter_values
        swing, size = np.ptp(self._cycle, axis=0), np.abs(self._cycle).max(axis=0)
        self._is_constant = swing <= 1e-9 * size
        self.uncoupled_scale = np.where(self._is_constant, np.where(size == 0, 1.0, size), swing)
        # A variable that dips towards zero must keep its digits there, since the dip sets the period.
        lowest = np.where(np.ptp(np.sign(self._cycle), axis=0) == 0, np.abs(self._cycle).min(axis=0), 0.0)
        self._least = np.where(lowest > 0, np.minimum(1e-3, lowest / self.uncoupled_scale), 1e-3)
        self._steps = len(reduction.adapted_phases) // 8

    def swings(self, lap: Lap) -> Array:
        """The range of each variable in each cluster, as a fraction of that of the uncoupled cycle."""
        return np.ptp(lap.states, axis=0) / self.uncoupled_scale

    def scale(self, lap: Lap) -> Array:
        """The range of each variable over all clusters, as the unit in which its changes are judged."""
        swing = np.ptp(lap.states, axis=(0, 1))
        return np.where(
            self._is_constant, self.uncoupled_scale, np.maximum(swing, 1e-6 * self.uncoupled_scale)
        )

    def free_directions(self, scale: Array, clusters: int = 1) -> Array:
        """Orthonormal columns, in units of `scale`, along which a state keeps its conserved totals."""
        if not len(self._laws):
            return np.eye(clusters * self.model.dimension)
        laws = self._laws * scale
        return np.kron(np.eye(clusters), null_space(laws / np.abs(laws).max(axis=1, keepdims=True)))

    def growth_rates(self, states: Array, coupling: Coupling) -> Array:
        """For each of states[time, cluster, variable], how fast a departure from it can grow just then."""
        rates, signals = _expressions(self.model.symbolic)
        means = coupling.fractions @ self.model.evaluate(signals, states)[..., 0]
        others = np.c_[means, np.full(len(means), coupling.kappa)]
        inputs = np.concatenate([states, np.repeat(others[:, None], states.shape[1], axis=1)], axis=2)
        slopes = evaluator(_jacobian(rates, self.model.symbolic.x), inputs.shape[2], len(self._parameters))
        alone, together = slopes(inputs, self._parameters), self.model.jacobian(states)
        return np.linalg.eigvals(np.nan_to_num([alone, together])).real.max(axis=(0, 2, 3))

    def advance(
        self, start: Array, duration: float, coupling: Coupling, scale: Array, tolerance: float, first: float
    ) -> Lap | None:
        """The motion from `start`, trying a step of `first`. None if it blows up or takes too many steps."""
        stop_if_cancelled()
        n, M = len(coupling.fractions), self.model.dimension
        longest = np.inf if self.model.symbolic.smooth else self.reduction.period / _STEPS_WITH_KINKS
        steps = 500 + 10 * n * self._steps
        end, together, alone = start.copy(), np.eye(n * M, n * M + 1), np.tile(np.eye(M), (n, 1, 1))
        times, polynomials = np.empty(steps + 1), np.empty((steps, STAGES + 1, n * M))
        outcome, taken = _integrate()(
            *self._fields, self._parameters, np.array([coupling.kappa, coupling.kappa_slope]),
            np.array([coupling.fractions, coupling.fraction_slopes]), end, first, longest, duration,
            np.tile([scale, self._least * scale], n), tolerance, times, polynomials, together, alone,
        )  # fmt: skip
        if outcome != ARRIVED or not np.isfinite(together).all():
            return None
        return Lap(Trajectory(times[: taken + 1].copy(), polynomials[:taken].copy()), end, together, alone)


@cache
def _integrate() -> Any:
    """Without numba's dispatcher, which takes longer to work out the fields' type than a lap takes."""
    dispatcher = compile_file("analysis.theory.clusters", "kernel.py", uses=RADAU_STEP).integrate
    return dispatcher.get_overload(dispatcher.signatures[0])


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


def _fields(equations: Equations) -> tuple[Any, Any, int]:
    """The first arguments of the kernel."""
    rates, signals = _expressions(equations)
    M, heard, parameters = len(equations.x), len(signals), len(equations.p)
    return compiled_field(rates, M + heard + 1, parameters), compiled_field(signals, M, parameters), heard
