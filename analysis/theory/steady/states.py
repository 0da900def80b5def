"""Steady states of one oscillator. Conserved totals are always those of the model's start."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from analysis.errors import AnalysisError
from analysis.theory.equations.model import Model
from analysis.theory.steady.conserved import describe_sum
from analysis.theory.steady.flow import points_of_flow
from analysis.theory.steady.region import Region
from analysis.theory.steady.system import System

Array = NDArray[np.float64]

_GUESSES = 48


def steady_state(model: Model) -> Array:
    """Find a steady state, stable or not. Conserved sums keep the values that they have at the start.

    If the start is itself steady and physical, it is the result. Otherwise physical states come first (see
    `find_hopf`), then those in which the fewest species have died out, then the one that Newton's method
    reaches from the start.

    Args:
        model: The oscillator, with its starting guess.

    Returns:
        The value of each variable, in order.

    Raises:
        AnalysisError: No steady state was found. The message says what was tried.
    """
    system = System(model)
    region = Region(system)
    for point in system.distinct(system.solve(system.start[None], region.confine)):
        unmoved = (np.abs(point - system.start) <= 1e-6 * system.scale(point)).all()
        if region.contains(point) and (unmoved or not region.zeros(point)):
            return point[:-1]
    guesses = scatter(system, region)
    points = system.distinct(system.solve(guesses, region.confine, 100))
    if not any(region.contains(point) and not region.zeros(point) for point in points):
        points = np.vstack([points, states_from_flow(system, region), system.distinct(system.solve(guesses))])
    if not len(points):
        raise AnalysisError(no_steady_state(system, guesses))
    return min(points, key=lambda point: (not region.contains(point), region.zeros(point)))[:-1]


def no_steady_state(system: System, guesses: Array, where: str = "") -> str:
    """Why none was found from these guesses."""
    model, matrix = system.model, system.conditions(guesses)
    opening = f"Found no steady state of {model.name}{where}{with_totals(system)}"
    finite = np.isfinite(matrix[:, :, :-2]).all(axis=(1, 2)) & np.isfinite(matrix[:, :, -1]).all(axis=1)
    if not finite.any():
        return f"{opening}: its equations are not finite at any state tried. Check the parameters."
    slopes = matrix[finite, :, :-2] * system.scale(guesses[finite])[:, None, :-1]
    slopes /= np.maximum(np.abs(slopes).max(axis=2, keepdims=True), 1e-300)
    if (np.linalg.matrix_rank(slopes) < model.dimension).all():
        return (
            f"{opening}: its Jacobian is singular at every state tried. "
            "Remove any variable that no rate depends on, or that a conserved quantity fixes."
        )
    return (
        f"{opening} from {model.describe(model.start)}, from {len(guesses) - 1} other guesses, "
        "or along the solution. It may have none, or only a whole curve of them. Otherwise start near one."
    )


def with_totals(system: System) -> str:
    """For a message, such as " with M + Mi = 1 as at the start". Empty if nothing is conserved."""
    model = system.model
    totals = [f"{describe_sum(model, law)} = {law @ model.start:.6g}" for law in system.totals.laws]
    return f" with {' and '.join(totals)} as at the start" if totals else ""


def states_from_flow(system: System, region: Region) -> Array:
    """Steady states near where the solution goes, from the start and from a guess of the natural size."""
    origins = [system.start] if len(system.totals.laws) else scatter(system, region)[:2]
    guesses = np.vstack([points_of_flow(system, origin) for origin in origins])
    return system.distinct(system.solve(guesses, region.confine))


def scatter(system: System, region: Region, values: Array | None = None) -> Array:
    """The start, then points ever further from the natural sizes, with every fourth around the start.

    There is one for each of the `values` of the parameter.
    """
    values = np.full(_GUESSES, system.start[-1]) if values is None else values
    factors = _factors(len(values), len(system.start))
    points = region.moved_inside(np.column_stack([(factors * system.sizes)[:, :-1], values]))
    points[::4, :-1] = np.where(system.start == 0, points[::4], np.abs(factors[::4]) * system.start)[:, :-1]
    points[0, :-1] = system.start[:-1]
    return points


@lru_cache(maxsize=16)
def _factors(count: int, width: int) -> Array:
    random = np.random.default_rng(0)
    spread = np.geomspace(0.3, 4, count)[:, None]
    return random.choice([-1.0, 1.0], (count, width)) * np.exp(spread * random.normal(size=(count, width)))


def scattered_guesses(model: Model) -> Array:
    """The starting guess, then a fixed scatter of ever more distant ones."""
    system = System(model)
    return scatter(system, Region(system))[:, :-1]


def distinct_steady_states(model: Model, guesses: Iterable[Array]) -> list[Array]:
    """Those that Newton's method reaches from the guesses, the physical ones first."""
    system = System(model)
    region = Region(system)
    points = np.array([np.append(guess, 0) for guess in guesses]).reshape(-1, len(system.start))
    found = system.distinct(np.vstack([system.solve(points, region.confine), system.solve(points)]))
    return [point[:-1] for point in sorted(found, key=lambda point: not region.contains(point))]
