"""Find the step by trial: shorten it until the states after one period no longer depend on it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from analysis.errors import AnalysisError
from analysis.theory.ensembles.failures import cause_of_blow_up, has_kink, stiffness_on_cycle
from analysis.theory.ensembles.orbit import Circle, SampledCycle
from analysis.theory.ensembles.stepper import Array, BlowUp, Stepper

_TOLERANCE = 1e-5  # of each variable's swing, in one period
_ROUGH = 1e-2
_MOST_STEPS_PER_PERIOD = 200_000
_LARGEST_PILOT = 256


def choose_step(stepper: Stepper, orbit: SampledCycle | Circle) -> float:
    """Shorten the step until one period from trial starts no longer changes by more than the tolerance."""
    pilot = stepper.without_noise()
    if not stepper.networked and stepper.size > _LARGEST_PILOT:
        pilot = replace(pilot, size=_LARGEST_PILOT, parameters=stepper.parameters[:_LARGEST_PILOT])
    random = np.random.default_rng(0)
    arcs = np.array([2 * np.pi, 2 * np.pi, 3.0, 0.5])[:, None]
    starts = orbit.states_at(arcs * random.random((len(arcs), pilot.size)))
    starts += 1e-3 * orbit.room(starts) * random.uniform(-1, 1, starts.shape)

    steps, previous = 6, np.full_like(starts, np.nan)
    changes: dict[float, float] = {}
    while steps <= _MOST_STEPS_PER_PERIOD:
        step, blow_up = orbit.period / steps, None
        try:
            runs = [pilot.run(block, orbit.period, 1, step)[:, 0] for block in pilot.blocks(starts)]
            ends = np.concatenate(runs)
        except BlowUp as error:
            ends, blow_up = np.full_like(starts, np.nan), error
        changes[step] = _change(orbit, previous, ends)
        if changes[step] < _TOLERANCE:
            return step / 2 if stepper.noise.any() else step
        steps, previous = math.ceil(1.25 * steps), ends
    if blow_up is not None:
        cause = cause_of_blow_up(pilot, orbit, blow_up)
        raise AnalysisError(f"A trial blew up within one period, even at a step of {step:.3g}. {cause}")
    raise AnalysisError(_cause_of_inaccuracy(pilot, orbit, changes))


def _change(orbit: SampledCycle | Circle, previous: Array, ends: Array) -> float:
    """The largest, relative to each variable's swing. It is NaN after a blow-up."""
    scale = orbit.scale
    if isinstance(orbit, SampledCycle):
        # A variable that stands still on the cycle can only be judged by its values here.
        scale = np.where(orbit.active, scale, np.maximum(scale, abs(ends).max(axis=(0, 1))))
    return float((abs(ends - previous) / np.where(scale == 0, 1, scale)).max())


def _cause_of_inaccuracy(pilot: Stepper, orbit: SampledCycle | Circle, changes: dict[float, float]) -> str:
    shortest = min(changes)
    if stiffness := stiffness_on_cycle(pilot, orbit, shortest):
        return stiffness
    # Across a step or a kink the error still falls, but slowly. Magnified rounding does not fall at all.
    coarser = [change for step, change in changes.items() if 20 * shortest < step < 200 * shortest]
    if pilot.model is not None and has_kink(pilot.model) and not np.median(coarser) < 3 * changes[shortest]:
        cause = "They are not smooth: round off their abs, min or max, as with tanh,"
    else:
        cause = "They are not stiff on their cycle, but magnify small errors: change a parameter or κ,"
    too_long = min(step for step, change in changes.items() if not change < _ROUGH)
    rough = f"a step of {too_long / 2:.2g}, good to about {_ROUGH:g}" if too_long > shortest else "a step"
    return (
        f"Even at a step of {shortest:.3g}, the equations' error in one period is {changes[shortest]:.0e} of "
        f"the range of a variable. {cause} or give {rough}."
    )
