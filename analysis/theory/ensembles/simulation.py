"""Simulate a population from many starts, for its trajectories or for the patterns it ends in."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.errors import InputError
from analysis.studies import run_study
from analysis.theory.ensembles.orbit import Circle, SampledCycle, orbit_of
from analysis.theory.ensembles.patterns import Pattern, classify
from analysis.theory.ensembles.population import Population, check_count
from analysis.theory.ensembles.stepper import Stepper, choose_step
from analysis.theory.equations.model import Model
from analysis.theory.hopf.point import HopfPoint
from analysis.theory.steady.states import steady_state

Array = NDArray[np.float64]

# Rounding would make the members of a cluster exactly equal, and hold them on a saddle for ever.
_JITTER = 1e-11
_MOST_STEPS = 1e13
_MOST_VALUES = 2**30


@dataclass(frozen=True)
class Trajectories:
    """`states` is [start, time, oscillator, variable], and begins with the starts."""

    population: Population
    times: Array
    states: Array
    step: float

    def phases(self) -> Array:
        """[start, time, oscillator]: for a model, the phase of the nearest point of its cycle."""
        return orbit_of(self.population).phases_of(self.states)


@dataclass(frozen=True)
class Ensemble:
    """The pattern that each start ended in, and its last state [start, oscillator, variable]."""

    patterns: tuple[Pattern, ...]
    final_states: Array
    step: float

    def counts(self) -> dict[str, int]:
        """How many starts ended in each kind of pattern, the commonest first."""
        return dict(Counter(pattern.kind for pattern in self.patterns).most_common())


def simulate(
    population: Population,
    duration: float,
    starts: int | ArrayLike = 1,
    *,
    samples: int = 400,
    step: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: str | Path | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Trajectories:
    """The states at `samples` even intervals.

    `starts` is a number of starts at random phases, or states [start, oscillator, variable].
    `step` is the longest step; by default it is found by trial. The rest is as for `run_study`.
    """
    check_count("The number of samples", samples)
    # Given its starts and its step, a model need not have a cycle.
    orbit = orbit_of(population) if step is None or np.ndim(starts) == 0 else None
    stepper, states, step = _prepare(population, orbit, duration, starts, step)
    _check_memory(states.size * (samples + 1), "samples or starts")
    task = partial(stepper.run, duration=duration, samples=samples, step=step)
    study: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "resume": resume}
    blocks = run_study(task, stepper.blocks(states), progress=progress, threads=True, **study)
    history = np.concatenate([states[:, None], np.concatenate(blocks)], axis=1)
    return Trajectories(population, np.linspace(0, duration, samples + 1), history, step)


def run_ensemble(
    population: Population,
    duration: float,
    starts: int | ArrayLike = 100,
    *,
    step: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: str | Path | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Ensemble:
    """Simulate and classify each start. The arguments are those of `simulate`."""
    check_count("The number of oscillators in an ensemble", population.size, least=2)
    orbit = orbit_of(population)
    stepper, states, step = _prepare(population, orbit, duration, starts, step)
    task = partial(_classify_block, stepper, orbit, duration, step)
    study: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "resume": resume}
    blocks = run_study(task, stepper.blocks(states), progress=progress, threads=True, **study)
    patterns, finals = zip(*(result for block in blocks for result in block), strict=True)
    return Ensemble(tuple(Pattern(**fields) for fields in patterns), np.array(finals), step)


def _classify_block(
    stepper: Stepper, orbit: SampledCycle | Circle, duration: float, step: float, block: tuple[int, Array]
) -> list[tuple[dict[str, Any], Array]]:
    samples = min(400, max(20, 4_000_000 // stepper.size))
    results = []
    for history in stepper.run(block, duration, samples, step, jitter=_JITTER * orbit.scale):
        pattern = classify(orbit.phases_of(history))
        movement = np.ptp(history[-max(3, samples // 10) :], axis=0) / orbit.scale
        if (
            isinstance(orbit, SampledCycle)
            and movement.max() < 1e-6
            and not _rotating(stepper, orbit, history, step)
        ):
            pattern = replace(pattern, state="steady", labels=np.full_like(pattern.labels, -1), settled=True)
        results.append((vars(pattern), history[-1].copy()))
    return results


def _rotating(stepper: Stepper, cycle: SampledCycle, history: Array, step: float) -> bool:
    """Samples a whole number of periods apart stand still too."""
    onward = stepper.run((0, history[-1:]), cycle.period, 5, step)[0]
    return bool((np.ptp(onward, axis=0) / cycle.scale).max() > 1e-4)


def starts_near_steady_state(population: Population, count: int, reach: float) -> Array:
    """Starts with every variable uniform within ±`reach` of the steady state, as in the paper's histogram."""
    if not isinstance(population.oscillator, Model):
        raise InputError("The phase model has no steady state to start near. Start it from random phases.")
    _check_positive("The distance from the steady state", reach)
    centre = steady_state(population.oscillator)
    shape = population.size, len(centre)
    return np.array([centre + random.uniform(-reach, reach, shape) for random in _streams(population, count)])


def amplitude_equation(hopf: HopfPoint, value: float, *, delta: bool = True) -> Model:
    """The amplitude equation at `value` of the Hopf parameter: the paper's corrected one, or without δ.

    Its symmetry lets any frame do. This one turns only as fast as the amplitude relaxes, for long steps.
    """
    if not (hopf.supercritical and hopf.radius(value) > 0):
        raise InputError(
            f"The {hopf.kind} Hopf point at {hopf.parameter} = {hopf.critical:.6g} gives no stable cycle at "
            f"{value:g}. The amplitude equation needs a supercritical point, and a value just beyond it."
        )
    model = hopf.amplitude_model(value)
    p, squared_radius = model.parameters, hopf.radius(value) ** 2
    omega = (2 * p["beta_re"] + p["beta_im"]) * squared_radius - p["mu"] * p["alpha_im"]
    model = model.with_parameters(omega=omega)
    return model if delta else model.with_parameters(delta_re=0, delta_im=0)


def _prepare(
    population: Population,
    orbit: SampledCycle | Circle | None,
    duration: float,
    starts: Any,
    step: float | None,
) -> tuple[Stepper, Array, float]:
    _check_positive("The duration", duration)
    if orbit is not None and np.ndim(starts) == 0:
        phases = [random.uniform(0, 2 * np.pi, population.size) for random in _streams(population, starts)]
        starts = orbit.states_at(np.array(phases))
    states = _checked_starts(population, starts)
    stepper = Stepper.of(population)
    if step is None:
        assert orbit is not None
        step = choose_step(stepper, orbit)
    _check_positive("The step", step)
    if duration / step > _MOST_STEPS:
        raise InputError(f"t = {duration:g} is {duration / step:.0e} steps of {step:.3g}. Shorten the run.")
    return stepper, states, step


def _streams(population: Population, count: int) -> list[np.random.Generator]:
    check_count("The number of starts", count)
    _check_memory(count * population.size * len(population.variables), "starts or oscillators")
    return [population.random("start", index) for index in range(count)]


def _checked_starts(population: Population, starts: ArrayLike) -> Array:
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


def _check_positive(what: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise InputError(f"{what} must be a positive number, not {value!r}.")


def _check_memory(values: int, what: str) -> None:
    if values > _MOST_VALUES:
        raise InputError(f"That would take {8 * values / 1e9:.0f} GB of memory. Ask for fewer {what}.")
