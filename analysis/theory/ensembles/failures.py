"""Find out why a state became infinite or undefined, by following it again with a step that adapts.

The run is repeated without the noise, with shorter steps and without the coupling. That separates the causes:
too long a step, stiffness, the noise, unbounded growth, and the edge of a root or a logarithm.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.errors import AnalysisError
from analysis.theory.ensembles.held_input import HeldInput
from analysis.theory.ensembles.orbit import Circle, SampledCycle
from analysis.theory.ensembles.stepper import BlowUp, Stepper
from analysis.theory.equations.arithmetic import Magnitude
from analysis.theory.equations.model import Model

Array = NDArray[np.float64]

_STABILITY_LIMIT = 6.0  # the scheme amplifies a decaying mode if its rate times the step is larger
_STIFF = 2000  # the fastest rate of decay, times the period
_OUTSIDE, _GROWN, _FAR = 3, 30, 1000  # times a variable's usual size
_AGREEMENT = 1e-3
_SHORTEST_PIECE = 16
_MOST_PIECES = 2000
_MOST_WORK = 2e6  # oscillator-steps, beyond those that the failed run took


@contextmanager
def explained(stepper: Stepper, orbit: SampledCycle | Circle | None) -> Iterator[None]:
    """Add its cause and the remedy to a blow-up."""
    try:
        yield
    except BlowUp as error:
        if orbit is None and stepper.model is not None:
            with suppress(AnalysisError):
                orbit = SampledCycle.of(stepper.model)
        raise AnalysisError(f"{error} {cause_of_blow_up(stepper, orbit, error)}") from None


def stiffness_on_cycle(stepper: Stepper, orbit: SampledCycle | Circle | None, step: float) -> str | None:
    """What to say if the equations are stiff, and `step` is unstable even on their cycle."""
    if not isinstance(orbit, SampledCycle) or stepper.model is None:
        return None
    rate = _fastest_decay(stepper, orbit)
    if rate * step < _STABILITY_LIMIT or rate * orbit.period < _STIFF:
        return None
    stable = _STABILITY_LIMIT / 2 / rate
    times = f"one motion dies away in a time of {1 / rate:.2g}, while the period is {orbit.period:.4g}"
    remedy = f"give a step of {stable:.2g} ({orbit.period / stable:.0e} steps a period)"
    if _fastest_decay(stepper.uncoupled(), orbit) < rate / 2:
        return f"The coupling makes the equations stiff: {times}. Weaken it, or {remedy}."
    return f"The equations are stiff: {times}. Simulate their phase model (--equations phase), or {remedy}."


def has_kink(model: Model) -> bool:
    """Whether abs, min or max is in the equations or in the coupling."""
    equations = model.symbolic
    return any(part.has(Magnitude) for part in (equations.f, equations.gains, equations.signals))


def _fastest_decay(stepper: Stepper, cycle: SampledCycle) -> float:
    states = cycle.states[:: 1 + len(cycle.states) // 8192]
    members = HeldInput.of(stepper, states[:, None], np.arange(len(states)) % stepper.size)
    jacobians = members.linearized(states)[1]
    eigenvalues = np.linalg.eigvals(jacobians[np.isfinite(jacobians).all(axis=(1, 2))])
    return float(abs(eigenvalues[eigenvalues.real < 0]).max(initial=0))


def cause_of_blow_up(stepper: Stepper, orbit: SampledCycle | Circle | None, blow_up: BlowUp) -> str:
    """The cause and the remedy, in two sentences."""
    model, history, step = stepper.model, blow_up.history, blow_up.step
    if model is None:
        return "Its phases overflowed. Weaken the coupling, the spread or the noise."
    sizes = abs(history[0]).max(axis=0)
    if isinstance(orbit, SampledCycle):
        sizes = np.maximum(sizes, abs(orbit.states).max(axis=0))
    # The last samples may be spoilt already, so go back to one of the usual size, and one more.
    usual = np.flatnonzero(((abs(history) <= 10 * sizes) | (sizes == 0)).all(axis=(1, 2)))
    sample = max(0, usual[-1] - 1)
    span, quiet = blow_up.time - sample * blow_up.interval, stepper.without_noise()

    if stepper.noise.any():
        with suppress(BlowUp):
            quiet.run((0, history[sample, None]), 2 * span, 1, step)
            return (
                "Without the noise it stays finite. The noise drives it to where the equations are "
                "undefined, unbounded or too fast for the step. Weaken the noise, or put it on fewer "
                "variables."
            )
    path = _follow(quiet, history[sample], 2 * span, step, sizes)
    where = model.describe(path.state[path.culprit])
    if path.growth < _GROWN and (stiffness := stiffness_on_cycle(stepper, orbit, step)):
        return stiffness
    if not path.hopeless:
        remedy = f"a step of {path.shortest / 2:.2g} or less"
        if path.growth > _OUTSIDE and isinstance(orbit, SampledCycle) and stepper.kernel.constants.any():
            return (
                f"An oscillator moves far from its cycle, to {where}, where that step is too long. "
                f"Weaken the coupling, or give {remedy} to see how far it goes."
            )
        if not path.finished:
            return f"The equations are stiff along this orbit, and that step is far too long. Give {remedy}."
        return (
            f"The step is too long for the fastest motion: with shorter ones it stays finite. Give {remedy}."
        )

    if path.growth > _GROWN:
        cause = f"However short the step, an oscillator runs away, to {where}."
    else:
        cause = f"However short the step, an oscillator gets no further than {where}, where the equations "
        cause += "jump or become undefined." if has_kink(model) else "become undefined or infinite."
    from_start = min(2 * blow_up.time, _MOST_WORK / stepper.size * step)
    alone = _follow(quiet.uncoupled(), history[0], from_start, step, sizes)
    if alone.hopeless:
        spread = ", or narrow the spread" if len(stepper.parameters) > 1 else ""
        return f"{cause} That happens without coupling too: start nearer to the cycle{spread}."
    if stepper.noise.any():
        return f"{cause} Weaken the coupling or the noise."
    return f"{cause} Weaken the coupling."


@dataclass(frozen=True)
class _Path:
    state: Array  # the last that is trusted
    shortest: float  # step
    finished: bool
    stuck: bool  # no step was short enough
    growth: float  # the largest variable, relative to its usual size
    culprit: int  # the oscillator in the most trouble

    @property
    def hopeless(self) -> bool:
        return self.stuck or (self.growth > _FAR and not self.finished)


def _follow(stepper: Stepper, state: Array, span: float, longest: float, sizes: Array) -> _Path:
    """Go on in pieces, each of which must come out the same at half the step."""
    step = shortest = longest
    shortest_useful = 1e-12 * span  # at a shorter step, rounding can hold a state still at an edge
    steps, work = _SHORTEST_PIECE, _MOST_WORK + 3 * stepper.size * span / longest
    for _ in range(_MOST_PIECES):
        if span <= 0 or work < 0 or step < shortest_useful:
            break
        work -= steps * stepper.size
        end = _confirmed_end(stepper, state, steps * step, step, sizes)
        if end is not None:
            state, span, shortest = end, span - steps * step, min(shortest, step)
            # Pieces grow only at the first step, where nothing difficult is happening.
            steps = 2 * steps if step == longest else steps
            step = min(longest, 1.25 * step)
        elif steps > _SHORTEST_PIECE:
            steps = max(_SHORTEST_PIECE, steps // 4)
        else:
            step /= 2
    growth = (abs(state) / np.where(sizes == 0, np.inf, sizes)).max(axis=1)
    culprit = growth.argmax() if growth.max() > _OUTSIDE else _nearest_to_failing(stepper, state)
    return _Path(state, shortest, span <= 0, step < shortest_useful, growth.max(), int(culprit))


def _confirmed_end(stepper: Stepper, state: Array, span: float, step: float, sizes: Array) -> Array | None:
    try:
        coarse, fine = (stepper.run((0, state[None]), span, 1, h)[0, 0] for h in (step, step / 2))
    except BlowUp:
        return None
    with np.errstate(over="ignore"):
        agree = abs(coarse - fine) <= _AGREEMENT * np.maximum(sizes, abs(fine).max(axis=0))
    return fine if agree.all() else None


def _nearest_to_failing(stepper: Stepper, state: Array) -> int:
    """At a pole or at the edge of a root or a logarithm, the slopes of the equations grow without bound."""
    jacobians = HeldInput.of(stepper, state[None], np.arange(stepper.size)).linearized(state)[1]
    slopes = np.nan_to_num(abs(jacobians), nan=np.finfo(float).max)
    with np.errstate(over="ignore"):
        excess = slopes / np.where(slopes.min(axis=0) > 0, slopes.min(axis=0), np.inf)
    return int(excess.max(axis=(1, 2)).argmax())
