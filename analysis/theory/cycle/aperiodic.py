"""Tell chaos from quasiperiodic motion, by how fast neighbouring orbits separate."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from analysis.theory.cycle.flow import Array, Flow, IntegrationOutcome, Scale
from analysis.theory.cycle.free_variables import FreeVariables

_PIECE = 100  # steps, over which a sensitivity neither overflows nor loses its largest direction


def count_turns(states: Array) -> NDArray[np.int64]:
    """How often each variable rises through the middle of its range."""
    above = states > (states.min(axis=0) + states.max(axis=0)) / 2
    return (above[1:] & ~above[:-1]).sum(axis=0)


@np.errstate(all="ignore")
def aperiodic_motion(
    flow: Flow, free: FreeVariables, x: Array, scale: Scale, step: float, steps: int
) -> str | None:
    """Words for the chaotic or quasiperiodic motion over so many steps from x. None if neither is shown."""
    indices = free.indices
    if scale.moving[indices].sum() < 3:
        return None
    offset = np.random.default_rng(0).normal(size=len(free)) * scale.at(x)[indices]
    growths, pieces, time = [], [], 0.0
    for _ in range(4 * (steps // _PIECE // 4)):
        passage = flow.advance(x, scale, 1e-8, _PIECE, first_step=step)
        if passage.outcome is not IntegrationOutcome.OUT_OF_STEPS:
            return None
        x, orbit = passage.end, passage.trajectory
        step, time, size = orbit.duration - orbit.times[-2], time + orbit.duration, scale.at(x)[indices]
        # A shift along the orbit neither grows nor shrinks, so it is taken out.
        along = orbit.final_direction()[indices] / size
        across = free.restrict(passage.sensitivity) @ offset / size
        across = np.where(scale.moving[indices], across - along * (along @ across) / (along @ along), 0)
        offset = across / np.linalg.norm(across) * size
        growths.append(np.log(np.linalg.norm(across)))
        pieces.append(orbit.sketch()[:, indices][:, scale.moving[indices]])
    states, growth = np.concatenate(pieces), np.reshape(growths, (4, -1)).sum(axis=1)
    # A transient would cover new ground in each quarter of the time.
    covered = (np.ptp(states.reshape(4, -1, states.shape[1]), axis=1) / np.ptp(states, axis=0)).min()
    turns = count_turns(states)
    measured = f"over a time of {time:.3g}, or {turns.max()} turns"
    # In a burster it is the slowest variable that counts the repeats.
    if covered > 0.4 and turns.min() >= 20 and growth.min() > 8:
        return f"the motion is chaotic, with a Lyapunov exponent of {growth.sum() / time:.2g} {measured}"
    if covered > 0.97 and turns.min() >= 200 and np.abs(growth[1:]).max() < 3 and abs(growth[1:].sum()) < 4:
        return f"the motion is quasiperiodic: it does not repeat, and its Lyapunov exponent is 0 {measured}"
    return None
