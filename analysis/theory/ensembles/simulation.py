"""Simulate a population from many starts, for its trajectories or for the patterns it ends in."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.errors import InputError
from analysis.studies import run_study
from analysis.theory.ensembles.failures import explained
from analysis.theory.ensembles.notes import long_run_warning, notes_on
from analysis.theory.ensembles.orbit import Circle, SampledCycle, orbit_of
from analysis.theory.ensembles.patterns import Pattern, classify
from analysis.theory.ensembles.population import Population, check_count
from analysis.theory.ensembles.resting import classify_states
from analysis.theory.ensembles.starts import check_memory, checked_starts, starts_on_orbit
from analysis.theory.ensembles.step_choice import choose_step
from analysis.theory.ensembles.stepper import Stepper
from analysis.theory.equations.model import Model
from analysis.theory.hopf.point import HopfPoint

Array = NDArray[np.float64]

_MOST_STEPS = 1e13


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
    """The pattern that each start ended in, and its last state [start, oscillator, variable].

    `notes` say why the patterns may not mean what they seem to, such as a coupling too weak for the time.
    """

    patterns: tuple[Pattern, ...]
    final_states: Array
    step: float
    notes: tuple[str, ...] = ()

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
    warn: Callable[[str], None] = warnings.warn,
) -> Trajectories:
    """The states at `samples` even intervals.

    `starts` is a number of starts at random phases, or states [start, oscillator, variable].
    `step` is the longest step; by default it is found by trial.
    `warn` is told beforehand of a run that will take long. The rest is as for `run_study`.
    """
    check_count("The number of samples", samples)
    # Given its starts and its step, a model need not have a cycle.
    orbit = orbit_of(population) if step is None or np.ndim(starts) == 0 else None
    stepper, states, step = _prepare(population, orbit, duration, starts, step)
    check_memory(states.size * (samples + 1), "samples or starts")
    if warning := long_run_warning(stepper, states, duration, step):
        warn(warning)
    task = partial(_sample_block, stepper, orbit, duration, samples, step)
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
    warn: Callable[[str], None] = warnings.warn,
) -> Ensemble:
    """Simulate and classify each start. The arguments are those of `simulate`."""
    check_count("The number of oscillators in an ensemble", population.size, least=2)
    if isinstance(population.oscillator, Model) and population.kappa != 0:
        population.oscillator.require_coupling()
    orbit = orbit_of(population)
    stepper, states, step = _prepare(population, orbit, duration, starts, step)
    notes = notes_on(population, orbit, duration)
    if warning := long_run_warning(stepper, states, duration, step):
        warn(" ".join([warning, *notes]))
    task = partial(_classify_block, stepper, orbit, duration, step)
    study: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "resume": resume}
    blocks = run_study(task, stepper.blocks(states), progress=progress, threads=True, **study)
    patterns, finals = zip(*(result for block in blocks for result in block), strict=True)
    return Ensemble(tuple(Pattern(**fields) for fields in patterns), np.array(finals), step, notes)


def _sample_block(
    stepper: Stepper,
    orbit: SampledCycle | Circle | None,
    duration: float,
    samples: int,
    step: float,
    block: tuple[int, Array],
) -> Array:
    with explained(stepper, orbit):
        return stepper.run(block, duration, samples, step)


def _classify_block(
    stepper: Stepper, orbit: SampledCycle | Circle, duration: float, step: float, block: tuple[int, Array]
) -> list[tuple[dict[str, Any], Array]]:
    samples = min(400, max(20, 4_000_000 // stepper.size))
    with explained(stepper, orbit):
        histories = stepper.run(block, duration, samples, step, orbit.room)
        if isinstance(orbit, SampledCycle):
            patterns = classify_states(stepper, orbit, (block[0], histories), duration, step)
        else:
            patterns = [classify(orbit.phases_of(history)) for history in histories]
    return [(vars(pattern), history[-1].copy()) for pattern, history in zip(patterns, histories, strict=True)]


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
        starts = starts_on_orbit(population, orbit, starts)
    states = checked_starts(population, starts)
    stepper = Stepper.of(population)
    if step is None:
        assert orbit is not None
        step = choose_step(stepper, orbit)
    _check_positive("The step", step)
    if duration / step > _MOST_STEPS:
        raise InputError(f"t = {duration:g} is {duration / step:.0e} steps of {step:.3g}. Shorten the run.")
    return stepper, states, step


def _check_positive(what: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise InputError(f"{what} must be a positive number, not {value!r}.")
