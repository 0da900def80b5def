"""What to tell the user of a run that will be long, or whose patterns may mislead."""

from __future__ import annotations

import time
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from analysis.theory.ensembles.orbit import Circle, SampledCycle
from analysis.theory.ensembles.population import Population
from analysis.theory.ensembles.stepper import BlowUp, Stepper
from analysis.theory.ensembles.time_scale import coupling_gain
from analysis.theory.equations.model import Model
from analysis.theory.steady.conserved import conservation_laws

_LONG = 900  # s of one core
_SURELY_SHORT = 1e8  # oscillator-steps
_TIMED_WORK = 20_000
_LEAST_SHIFT = 3.0  # rad: about the way to the nearest cluster


def long_run_warning(
    stepper: Stepper, starts: NDArray[np.float64], duration: float, step: float
) -> str | None:
    """A few steps are timed, if there are enough of them to matter."""
    blocks, steps = stepper.blocks(starts), duration / step
    if steps * len(blocks) * stepper.size < _SURELY_SHORT:
        return None
    stepper.kernel.compiled(stepper.width)
    timed_steps, began = 1 + _TIMED_WORK // stepper.size, time.perf_counter()
    with suppress(BlowUp):  # the run itself will meet it, and explain it
        stepper.run(blocks[0], timed_steps * step, 1, step)
        seconds = (time.perf_counter() - began) * steps / timed_steps * len(blocks)
        if seconds > _LONG:
            return (
                f"This will take about {_rounded(seconds)} on one core: each start has {steps:.1e} steps of "
                f"{step:.3g}. A shorter time, or fewer starts or oscillators, would be faster."
            )
    return None


def _rounded(seconds: float) -> str:
    for unit, length in ("years", 3.156e7), ("days", 86400), ("hours", 3600):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds / 60:.0f} minutes"


def notes_on(population: Population, orbit: SampledCycle | Circle, duration: float) -> tuple[str, ...]:
    model, pull, notes = population.oscillator, orbit.pull, []
    if isinstance(model, Model) and isinstance(orbit, SampledCycle):
        # A coupling that leaves the phases alone may still change the amplitudes.
        pull = max(pull, coupling_gain(model, orbit))
        in_totals = conservation_laws(model).any(axis=0) & (population.noise_by_variable() > 0)
        if in_totals.any():
            notes.append(
                f"The noise on {', '.join(np.array(population.variables)[in_totals])} makes totals wander "
                "that the model conserves, so the oscillators grow unequal. Put it on other variables."
            )
    shift = abs(population.kappa) * population.largest_weight() * pull * duration
    if population.kappa != 0 and shift < _LEAST_SHIFT:
        notes.append(
            f"The coupling is too weak for this time: it can move a phase by only about {shift:.1g} rad, "
            "so the patterns come from the starts. Strengthen it, or lengthen the run."
        )
    return tuple(notes)
