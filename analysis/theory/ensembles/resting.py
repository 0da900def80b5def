"""Find the oscillators that do not oscillate, and classify the others.

Size alone cannot tell: noise and the others keep a resting cell moving, and a true oscillation can be small.
So an oscillator rests if it moves little, and would stop if its input and the noise stopped.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from analysis.theory.ensembles.deformed import rejudged
from analysis.theory.ensembles.held_input import HeldInput
from analysis.theory.ensembles.orbit import SampledCycle
from analysis.theory.ensembles.patterns import Pattern, classify
from analysis.theory.ensembles.stepper import Stepper

Array = NDArray[np.float64]

# Amplitudes are relative to that of the uncoupled cycle.
_SMALL = 0.3
_STILL = 1e-6
_CREEP = 1e-3
_CLOSE_SAMPLES = 25


def classify_states(
    stepper: Stepper, cycle: SampledCycle, block: tuple[int, Array], duration: float, step: float
) -> list[Pattern]:
    """The pattern of each history [time, oscillator, variable] in a block of finished runs."""
    first, histories = block
    samples = histories.shape[1]
    step, window = min(step, duration / samples), max(3, samples // 20)
    # The run's samples may be whole periods apart, and then stand still. So two more periods are watched.
    quiet = stepper.without_noise()
    onward = quiet.run((first, histories[:, -1]), 2 * cycle.period, _CLOSE_SAMPLES, step)
    patterns = []
    for start, (history, close) in enumerate(zip(histories, onward, strict=True), first):
        end = np.concatenate([history[-window:], close])
        movements, creeping = _amplitudes(cycle, end), _never_turns(cycle, end)
        amplitudes = np.where(creeping, 0, movements)
        largest = amplitudes.max()
        if largest < _STILL or (largest < _SMALL and _dies_out(quiet, cycle, start, end[-1], duration, step)):
            resting, limit = np.arange(stepper.size), _SMALL
        else:
            limit = _SMALL * largest
            resting = _driven(stepper, cycle, end, amplitudes, limit)
        pattern = classify(_phases(cycle, history, end, amplitudes), resting.tolist())
        pattern = rejudged(pattern, quiet, cycle, history, step)
        earlier = history[: samples * 3 // 4][-window:]
        was_moving = _amplitudes(cycle, earlier)[resting] > 2 * limit
        if was_moving.any() or (movements[creeping] > _CREEP).any():
            pattern = replace(pattern, settled=False)
        patterns.append(pattern)
    return patterns


def _amplitudes(cycle: SampledCycle, states: Array) -> Array:
    """By oscillator. The median over variables is not misled by one that is spiky or noisy."""
    return np.median(states.std(axis=0)[:, cycle.active] / cycle.deviation[cycle.active], axis=-1)


def _never_turns(cycle: SampledCycle, states: Array) -> NDArray[np.bool_]:
    """By oscillator: whether every variable only rises or only falls, however far."""
    changes = np.diff(states[..., cycle.active], axis=0)
    back = np.minimum(changes.clip(min=0).sum(axis=0), -changes.clip(max=0).sum(axis=0))
    return (back < _STILL * cycle.scale[cycle.active]).all(axis=-1)


def _dies_out(
    quiet: Stepper, cycle: SampledCycle, start: int, state: Array, duration: float, step: float
) -> bool:
    """Whether, without noise, all motion halves in a tenth of the run's time, once a twentieth has passed."""
    amplitudes = []
    for wait in (duration / 20, duration / 10):
        later = quiet.run((start, state[None]), wait, 1, step)[:, -1]
        close = quiet.run((start, later), 2 * cycle.period, _CLOSE_SAMPLES, step)[0]
        amplitudes.append(_amplitudes(cycle, close).max())
        state = close[-1]
    return bool(amplitudes[1] < max(amplitudes[0] / 2, _STILL))


def _driven(
    stepper: Stepper, cycle: SampledCycle, end: Array, amplitudes: Array, limit: float
) -> NDArray[np.intp]:
    """Those under the `limit` of amplitude that move around a state which, at constant input, is stable."""
    small = np.flatnonzero(amplitudes < limit)
    if not len(small):
        return small
    members, active, scale = HeldInput.of(stepper, end, small), cycle.active, cycle.scale[cycle.active]
    centres = end[:, small].mean(axis=0)
    states = centres.copy()
    with np.errstate(all="ignore"):
        for _ in range(12):
            rates, jacobians = members.linearized(states)
            jacobians = jacobians[:, active][:, :, active] * scale / scale[:, None]
            sound = np.isfinite(jacobians).all(axis=(1, 2))
            jacobians[~sound] = 0
            # A conserved total makes the Jacobian singular.
            correction = (np.linalg.pinv(jacobians, 1e-12) @ (rates[:, active] / scale)[..., None])[..., 0]
            states[:, active] -= correction * scale
        near = (abs(states - centres)[:, active] < limit * scale).all(axis=1)
        found = sound & near & (abs(correction) < _STILL).all(axis=1)
    stable = np.linalg.eigvals(jacobians).real.max(axis=1) * cycle.period < _STILL
    return small[(found & stable) | (amplitudes[small] < _STILL)]


def _phases(cycle: SampledCycle, history: Array, end: Array, amplitudes: Array) -> Array:
    """A small orbit is first enlarged and centred, or its nearest point of the cycle would never go round."""
    small = np.flatnonzero((amplitudes > _STILL) & (amplitudes < _SMALL))
    if len(small):
        history = history.copy()
        offsets = history[:, small] - end[-_CLOSE_SAMPLES:, small].mean(axis=0)
        history[:, small] = cycle.states.mean(axis=0) + offsets / amplitudes[small, None]
    return cycle.phases_of(history)
