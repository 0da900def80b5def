"""Search the branches of steady states for the Hopf point nearest the given value of a parameter."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.typing import NDArray

from analysis.errors import AnalysisError
from analysis.theory.equations.model import Model
from analysis.theory.steady.branch import Step, Tracer
from analysis.theory.steady.conserved import Totals
from analysis.theory.steady.coverage import Stretch, nothing_found
from analysis.theory.steady.region import Region
from analysis.theory.steady.states import no_steady_state, scatter, states_from_flow
from analysis.theory.steady.system import System

Array = NDArray[np.float64]

_MOST_STEPS = 12_000  # on all the branches together; a sine gives branches without end
_GUESSES_ELSEWHERE = 8  # at each other value of the parameter


class NoHopfError(AnalysisError):
    """No pair of eigenvalues crosses the imaginary axis along the parameter."""


def nearest_hopf(model: Model, vary: str) -> tuple[float, Array, list[str]]:
    """The parameter's value and the steady state at the nearest Hopf point, and what is unphysical there.

    A point outside the physical region is taken only if none is found inside.
    """
    system = System(model, vary)
    _check(system)
    search = _Search(system)
    region, given = search.region, system.start[-1]
    search.follow(system.solve(system.start[None], region.confine))
    # Other branches may hold a nearer point, and need not reach the given value.
    searched = np.inf
    while search.reach > 1e-9 * abs(given):
        searched = search.reach
        search.follow(system.solve(search.guesses(), region.confine))
        if not search.found_interior or search.reach == np.inf:
            search.follow(states_from_flow(system, region))
        if not search.reach < searched / 3:
            break
    if search.reach == np.inf:
        search.follow(system.solve(search.guesses(anywhere=True)), anywhere=True)
    if not search.hopf_points:
        raise NoHopfError(search.failure())
    point = search.nearest()
    at_zero = abs(point[-1]) < 1e-15 * max(abs(given), system.sizes[-1])  # but for rounding
    return 0.0 if at_zero else float(point[-1]), point[:-1], region.violations(point)


def _check(system: System) -> None:
    model, vary = system.model, str(system.vary)
    opening = f"There is no Hopf point of {model.name} along {vary}"
    if not model.symbolic.f.has(model.symbolic.p[model.parameter_index(vary)]):
        raise NoHopfError(
            f"{opening}, because its equations do not depend on {vary}. Vary another parameter."
        )
    if len(system.totals.free) < 2:
        raise NoHopfError(f"{opening}, because an oscillation needs two independent variables.")
    if len(laws := system.totals.laws):
        others = Totals(model.with_parameters({vary: 0.4142 * system.sizes[-1]}), system.sizes[:-1]).laws
        if others.shape != laws.shape or not np.allclose(others, laws, rtol=1e-8, atol=0):
            raise AnalysisError(
                f"{vary} is a weight in a sum that {model.name} conserves. "
                "Make the total a parameter, and eliminate one variable with it."
            )


class _Search:
    """Walks along every branch known so far: physical ones first, then those nearest the given value."""

    def __init__(self, system: System) -> None:
        self._system, self.region = system, Region(system)
        self._tracer, self._given = Tracer(system, self.region), float(system.start[-1])
        self._stretches: list[Stretch] = []
        self._origins = np.empty((0, len(system.start)))
        self._steps, self._taken = np.empty((2, _MOST_STEPS, len(system.start))), 0
        self._queue: list[tuple[bool, float, int, Stretch, Iterator[Step]]] = []
        self._order = count()
        self.hopf_points: list[Array] = []
        self.reach = np.inf  # the distance of the nearest physical Hopf point
        self.found_interior = False

    def guesses(self, anywhere: bool = False) -> Array:
        """At the given value, and at others as far as a Hopf point could still be the nearest."""
        given, size = self._given, self._system.sizes[-1]
        wide = np.append(
            (abs(given) or size) * np.geomspace(1e-3, 1e3, 24), size * np.geomspace(1e-2, 1e2, 9)
        )
        span = min(self.reach, abs(given) or size)
        values = np.concatenate([given + span * np.linspace(-0.95, 0.95, 8), wide, -wide])
        values = values[np.abs(values - given) < self.reach]
        if self.region.keeps_sign and not anywhere:
            values = values[values * self.region.sign > 0]
        values = values[np.argsort(np.abs(values - given))]
        elsewhere = scatter(self._system, self.region, np.tile(values, _GUESSES_ELSEWHERE))
        elsewhere = elsewhere.reshape(_GUESSES_ELSEWHERE, len(values), -1).swapaxes(0, 1)
        return np.vstack([scatter(self._system, self.region), *elsewhere])

    def follow(self, points: Array, anywhere: bool = False) -> None:
        """Walk from each of these steady states that is on a new branch."""
        for point in self._system.distinct(points):
            if not (anywhere or self.region.contains(point)) or self._covered(point):
                continue
            if way := self._tracer.setting_out(point):
                origin, tangent = way
                self._add(origin, [tangent, -tangent])
                self._advance(anywhere)
        self._advance(anywhere)

    def _covered(self, point: Array) -> bool:
        starts, ends = self._steps[:, : self._taken]
        return self._tracer.passes(starts, ends, point) is not None

    def _add(self, origin: Array, tangents: list[Array]) -> None:
        self._stretches.append(stretch := Stretch(origin))
        self._origins = np.vstack([self._origins, origin])
        for tangent in tangents:
            self._push(stretch, self._tracer.walk(origin, tangent), origin)

    def _push(self, stretch: Stretch, walk: Iterator[Step], point: Array) -> None:
        inside = self.region.contains(point)
        self.found_interior = self.found_interior or (inside and not self.region.zeros(point))
        (stretch.physical if inside else stretch.unphysical).append(float(point[-1]))
        heapq.heappush(
            self._queue, (not inside, abs(point[-1] - self._given), next(self._order), stretch, walk)
        )

    def _advance(self, anywhere: bool) -> None:
        while self._queue and self._taken < _MOST_STEPS:
            outside, distance, _, stretch, walk = self._queue[0]
            # The walks go a little past the best find, in case a fold turns them back.
            if (outside and not anywhere) or distance > 1.5 * self.reach:
                return
            heapq.heappop(self._queue)
            if (step := next(walk, None)) is None:
                continue
            for point in step.hopf_points:
                self.hopf_points.append(point)
                if self.region.contains(point):
                    self.reach = min(self.reach, abs(point[-1] - self._given))
            for point, tangent in step.turnings:
                if not self._covered(point):
                    self._add(point, [tangent])
            self._steps[:, self._taken] = step.start, step.end.point
            self._taken += 1
            stretch.centres += step.end.centre
            ahead = np.flatnonzero((self._origins != step.start).any(axis=1))
            met = self._tracer.passes(step.start, step.end.point, self._origins[ahead])
            if met is not None and (other := self._stretches[ahead[met]].branch()) is not stretch.branch():
                stretch.branch().joined = other
            self._push(stretch, walk if met is None else iter(()), step.end.point)

    def nearest(self) -> Array:
        """Of points that are equally near, such as mirror images, that nearest the start."""
        points = np.array(
            [point for point in self.hopf_points if self.region.contains(point)] or self.hopf_points
        )
        distances = np.abs(points[:, -1] - self._given)
        rounding = 1e-10 * self._tracer.scale(points[distances.argmin()])[-1]
        points = points[distances <= distances.min() + rounding]
        offsets = (points - self._system.start) / self._system.sizes
        return points[np.linalg.norm(offsets, axis=1).argmin()]

    def failure(self) -> str:
        if self._taken:
            return nothing_found(self._system, self._stretches)
        where = f" at {self._system.vary} = {self._given:.6g} or at other values"
        return no_steady_state(self._system, self.guesses(), where)
