"""Find the stable limit cycle that an oscillator settles on, or the reason why there is none.

The orbit is followed for ever longer stretches. Within each, shooting tries to close it at its nearest
returns. After each, the orbit is examined for a cause of failure.
"""

from __future__ import annotations

import numpy as np

from analysis.errors import AnalysisError
from analysis.theory.cycle.causes import LONG, Causes, DeadEnd, NoCycleError
from analysis.theory.cycle.flow import Array, Flow
from analysis.theory.cycle.following import Follower
from analysis.theory.cycle.free_variables import free_variables
from analysis.theory.cycle.rest import nudged, rest_at, usable_start
from analysis.theory.cycle.shooting import Lap
from analysis.theory.cycle.structure import signed_variables
from analysis.theory.equations.model import Model
from analysis.theory.steady.region import Region
from analysis.theory.steady.states import distinct_steady_states, scattered_guesses
from analysis.theory.steady.system import System

__all__ = ["NoCycleError", "find_cycle"]

_STRETCHES = [int(96 * 1.5**k) for k in range(19)]  # steps
_MOST_STEADY_STATES = 8


def find_cycle(flow: Flow, tolerance: float) -> Lap:
    """From the model's start or, if that leads nowhere, from beside the steady states that are not stable."""
    # A step costs more with more variables, so the search is shorter.
    longest = max(_STRETCHES[-1] * min(1, 9 / flow.model.dimension**2), 1.5 * LONG)
    try:
        return _search(flow, usable_start(flow), tolerance, longest)
    except DeadEnd as failure:
        for start in _other_starts(flow.model):
            try:
                return _search(flow, start, tolerance, LONG)
            except AnalysisError:
                continue
        raise NoCycleError(str(failure)) from None


def _search(flow: Flow, start: Array, tolerance: float, longest: float) -> Lap:
    orbit = Follower(flow, start)
    causes = Causes(orbit)
    for steps in _STRETCHES:
        if steps > longest:
            break
        if cycle := orbit.follow(steps, tolerance):
            causes.check_cycle(cycle)
            return cycle
        if (pushed := causes.examine()) is not None:
            orbit.restart(pushed)
    raise causes.unsettled()


def _other_starts(model: Model) -> list[Array]:
    starts: list[Array] = []
    for state in distinct_steady_states(model, scattered_guesses(model))[:_MOST_STEADY_STATES]:
        rest = rest_at(model, free_variables(model, np.abs(state)), state)
        if not rest.stable and rest.direction.any():
            starts.extend(nudged(model, state, rest.direction, rest.rate if rest.unstable else None))
    if not starts:
        return []
    # A cycle at negative concentrations would be no answer.
    region, signed = Region(System(model)), signed_variables(model.symbolic)
    return [x for x in starts if region.contains(np.append(np.where(signed, np.abs(x), x), 0))]
