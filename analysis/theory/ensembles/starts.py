"""The states that a population starts from, as [start, oscillator, variable]."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import orth

from analysis.errors import InputError
from analysis.theory.ensembles.orbit import Circle, SampledCycle
from analysis.theory.ensembles.population import Population, check_count
from analysis.theory.equations.model import Model
from analysis.theory.steady.conserved import conservation_laws
from analysis.theory.steady.states import steady_state

Array = NDArray[np.float64]

_MOST_VALUES = 2**30


def starts_on_orbit(population: Population, orbit: SampledCycle | Circle, count: int) -> Array:
    phases = [random.uniform(0, 2 * np.pi, population.size) for random in _streams(population, count)]
    return orbit.states_at(np.array(phases))


def starts_near_steady_state(population: Population, count: int, reach: float | Mapping[str, float]) -> Array:
    """Random starts, uniformly distributed around the steady state, as in the paper's histogram.

    Conserved sums are kept, since an oscillator with another sum would be a different oscillator.

    Args:
        population: A population of a `Model`. Its seed fixes the starts.
        count: The number of starts.
        reach: The largest offset, in the variable's unit. Give one number for all, or a dictionary by name.

    Returns:
        States as [start, oscillator, variable].

    Raises:
        InputError: The population is a phase model, an argument is not valid, or the named variables cannot
            move without changing a conserved sum.
        AnalysisError: No steady state was found.
    """
    model = population.oscillator
    if not isinstance(model, Model):
        raise InputError("The phase model has no steady state to start near. Start it from random phases.")
    reaches = population.by_variable("starting offset", reach)
    if not reaches.any():
        raise InputError(f"The distance from the steady state must be a positive number, not {reach!r}.")
    shape = population.size, model.dimension
    offsets = np.array([random.uniform(-1, 1, shape) for random in _streams(population, count)])
    laws = conservation_laws(model) * reaches
    laws = laws[laws.any(axis=1)]
    if len(laws):
        forbidden = orth((laws / abs(laws).max(axis=1, keepdims=True)).T)
        if forbidden.shape[1] == np.count_nonzero(reaches):
            raise InputError("Moving only those variables would change a conserved total. Name more.")
        offsets -= offsets @ forbidden @ forbidden.T
        offsets /= np.maximum(1, abs(offsets).max(axis=-1, keepdims=True))
    return steady_state(model) + reaches * offsets


def checked_starts(population: Population, starts: ArrayLike) -> Array:
    shape = population.size, len(population.variables)
    states = np.asarray(starts, dtype=float)
    if shape[1] == 1 and states.shape[-1] == shape[0] and states.shape[-2:] != shape:
        states = states[..., None]  # bare phases
    if states.shape[-2:] != shape or states.ndim > 3 or not states.size or not np.isfinite(states).all():
        raise InputError(
            f"Starts must be finite, as starts × {shape[0]} oscillators × {shape[1]} variables; "
            f"these have shape {states.shape}."
        )
    return states.reshape(-1, *shape)


def check_memory(values: int, what: str) -> None:
    if values > _MOST_VALUES:
        raise InputError(f"That would take {8 * values / 1e9:.0f} GB of memory. Ask for fewer {what}.")


def _streams(population: Population, count: int) -> list[np.random.Generator]:
    check_count("The number of starts", count)
    check_memory(count * population.size * len(population.variables), "starts or oscillators")
    return [population.random("start", index) for index in range(count)]
