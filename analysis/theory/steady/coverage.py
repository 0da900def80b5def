"""What a search along a parameter has covered, and how to say so when it finds nothing."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from analysis.theory.steady.states import with_totals
from analysis.theory.steady.system import NEGLIGIBLE, System

_MOST_LISTED = 3


@dataclass(eq=False)
class Stretch:
    """The part of a branch that the walks from one origin have covered."""

    origin: NDArray[np.float64]
    physical: list[float] = field(default_factory=list)  # values of the parameter
    unphysical: list[float] = field(default_factory=list)
    centres: int = 0  # steps with a pair of eigenvalues on the imaginary axis
    joined: Stretch | None = None

    def branch(self) -> Stretch:
        """One stretch that stands for all those that have met."""
        return self.joined.branch() if self.joined else self


def nothing_found(system: System, stretches: list[Stretch]) -> str:
    """The branches that were followed, each with its own range, and what to try next."""
    model, vary = system.model, system.vary
    branches: dict[Stretch, list[Stretch]] = {}
    for stretch in stretches:
        branches.setdefault(stretch.branch(), []).append(stretch)
    physical = [parts for parts in branches.values() if any(part.physical for part in parts)]
    listed = (physical or list(branches.values()))[:_MOST_LISTED]
    ranges = "; ".join(_describe(system, parts, bool(physical)) for parts in listed)
    if others := len(branches) - len(listed):
        ranges += f"; and {others} more"
        if physical and len(physical) == len(listed):
            ranges += " with unphysical states"
    if any(stretch.centres > 10 for stretch in stretches):
        advice = "A pair of eigenvalues stays on the imaginary axis, as in a model without damping."
    elif not model.symbolic.smooth:
        advice = "A jump of the eigenvalues at a kink (abs, min, max) does not count. Vary another parameter."
    else:
        advice = "Vary another parameter, or start near a steady state of another branch."
    followed = "one branch" if len(branches) == 1 else f"{len(branches)} branches"
    return (
        f"Found no Hopf point of {model.name} along {vary}{with_totals(system)}. {advice}\n"
        f"Followed {followed} of steady states: {ranges}."
    )


def _describe(system: System, parts: list[Stretch], physical: bool) -> str:
    values = [value for part in parts for value in (part.physical if physical else part.unphysical)]
    origins = [part.origin for part in parts if part.physical or not physical]
    point = min(origins, key=lambda origin: abs(origin[-1] - system.start[-1]))
    state = np.where(np.abs(point) < NEGLIGIBLE * system.sizes, 0.0, point)[:-1]
    return (
        f"{system.vary} from {min(values):.3g} to {max(values):.3g} "
        f"through ({system.model.describe(state)}) at {point[-1]:.3g}"
    )
