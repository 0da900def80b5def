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
    """The result of `simulate`.

    Attributes:
        population: What was simulated.
        times: The times of the samples, from 0 to the duration.
        states: [start, time, oscillator, variable]. The first sample is the start itself.
        step: The longest time step that was allowed.
    """

    population: Population
    times: Array
    states: Array
    step: float

    def phases(self) -> Array:
        """The phases in rad, as [start, time, oscillator].

        A model's phase is that of the nearest point of its uncoupled cycle. It advances unevenly if the
        coupling deforms the cycle.

        Raises:
            NoCycleError: The model has no stable cycle.
        """
        return orbit_of(self.population).phases_of(self.states)


@dataclass(frozen=True)
class Ensemble:
    """The result of `run_ensemble`.

    Attributes:
        patterns: The pattern in which each start ended.
        final_states: [start, oscillator, variable]. Give them as `starts` to continue the run.
        step: The longest time step that was allowed.
        notes: Reasons to doubt the patterns: the coupling is too weak for the duration, or the noise changes
            a conserved sum.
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
    """Simulate a population, and keep its trajectories.

    A start's result depends only on the seed and its number, not on the other starts or on the workers.

    Rounding can make the members of a cluster exactly equal, and they then never separate. So slow switching
    stops in the end, unless there is noise. `run_ensemble` prevents this.

    Args:
        population: What to simulate.
        duration: The length of a run, in the model's unit of time.
        starts: A number of starts at random phases on the cycle, or states as [start, oscillator, variable].
            With given states and a given `step`, the model need not have a cycle.
        samples: The number of evenly spaced samples after the start.
        step: The longest time step. By default it is shortened until the error in one period is below 1e-5 of
            each variable's range, and is halved if there is noise. For an accurate trajectory over many
            periods, give a step, and halve it to check.
        workers: The number of workers on this computer. By default there is one for each core.
        scheduler: The address of a Dask scheduler, whose workers are used instead.
        resume: A file that keeps finished work, so that the same call can go on after an interruption.
        progress: Called with the number of finished parts and the number of all parts.
        warn: Called with a message before a run that would take over 15 minutes on one core.

    Raises:
        InputError: An argument is not valid, or the run needs too much memory or too many steps.
        NoCycleError: The starts or the step need a stable cycle, and the model has none.
        AnalysisError: No step was found, or a state became infinite or undefined. The message names the cause
            and the remedy.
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
    """Simulate a population from many starts, and classify the pattern in which each ends.

    The phases are judged as by `classify`. If the states lie far from the uncoupled cycle, or the clusters
    seem to slip, they are judged on the orbit that the largest cluster really follows.

    An oscillator counts as resting if it never turns back at the end of the run. It also rests if it has
    under 0.3 of the largest amplitude and would stop under a constant input. All rest if they have under 0.3
    of the cycle's amplitude, and that dies away without noise.

    Rounding would make the members of a cluster exactly equal, and keep an unstable cluster together. So
    every state gets a random push of about 1e-11 of its range, up to 400 times in a run.

    Args:
        population: What to simulate. It needs two or more oscillators.
        duration: The length of a run, in the model's unit of time. `TimeScale.duration` suggests one.
        starts: A number of starts at random phases on the cycle, or states as [start, oscillator, variable].
        step: The longest time step. By default it is found as in `simulate`.
        workers: The number of workers on this computer. By default there is one for each core.
        scheduler: The address of a Dask scheduler, whose workers are used instead.
        resume: A file that keeps finished work, so that the same call can go on after an interruption.
        progress: Called with the number of finished parts and the number of all parts.
        warn: Called with a message before a run that would take over 15 minutes on one core.

    Raises:
        InputError: An argument is not valid, the model has no coupling, or the run is too large.
        NoCycleError: The uncoupled model has no stable cycle.
        AnalysisError: No step was found, or a state became infinite or undefined. The message names the cause
            and the remedy.
    """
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
    """The amplitude equation near a Hopf point, as a model for a `Population`.

    It is written in a rotating frame, which changes no phase difference. In that frame it turns only as fast
    as its amplitude relaxes, which allows long steps. So its period is not that of the original model.

    Args:
        hopf: A result of `find_hopf`.
        value: The value of the parameter that was varied.
        delta: True for the paper's corrected equation, and False for the lowest order, without δ.

    Raises:
        InputError: The point is not supercritical, or `value` is on the side without a cycle.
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
