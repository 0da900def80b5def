"""Follow one orbit in stretches, and try to close it whenever it comes back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from analysis.theory.cycle.flow import Array, Flow, IntegrationOutcome, Passage
from analysis.theory.cycle.free_variables import free_variables
from analysis.theory.cycle.rest import set_off
from analysis.theory.cycle.section import section_at_end
from analysis.theory.cycle.shooting import Lap, close

SHORT = 400  # steps. A longer stretch is followed with more care, since rough steps make a burster irregular.
_ROUGH, _CAREFUL = 1e-4, 1e-7  # tolerances
_FIRST = 24  # steps, which show the scale of the motion
_NEAR = 0.3  # the furthest that a return may be, as a share of each variable's swing


class Follower:
    """The latest `passage` of an orbit, with the `scale` that it showed and the totals so far."""

    def __init__(self, flow: Flow, start: Array) -> None:
        self.flow, self.model = flow, flow.model
        self.widest = np.zeros(len(start))  # the largest swing that each variable has had
        self.time = 0.0
        self.repeats = False  # whether the latest stretch came back almost exactly after one turn
        self.restart(start)
        # Two variables with a conserved total have no cycle, so the usual case need not look for one yet.
        self.free = free_variables(self.model, self.scale.swing, conserving=self.model.dimension > 2)

    def restart(self, x: Array) -> None:
        self.x, self.scale, self.step = set_off(self.flow, x)
        self._record(self.flow.advance(self.x, self.scale, _ROUGH, _FIRST, first_step=self.step))

    def follow(self, steps: int, tolerance: float) -> Lap | None:
        """Go on for so many steps, or until the orbit closes on a stable or neutral cycle."""
        accuracy, found = _ROUGH if steps < SHORT else _CAREFUL, None
        if self.passage.outcome is IntegrationOutcome.OUT_OF_STEPS and len(self.free) > 1:
            passage, found = self._through_returns(steps, accuracy, tolerance)
        else:
            passage = self.flow.advance(self.x, self.scale, accuracy, steps, first_step=self.step)
        if isinstance(found, Lap):
            return found
        self._record(passage)
        if found is not None:
            self.restart(found)
        self.free = free_variables(self.model, self.scale.swing)
        return None

    def _through_returns(
        self, steps: int, accuracy: float, tolerance: float
    ) -> tuple[Passage, Lap | Array | None]:
        """Only a return much nearer than any before it is tried, so a cycle gets its least period."""
        x, scale, near, self.repeats = self.x, self.scale, _NEAR, False
        section = section_at_end(self.flow, self.free, self.passage, scale.swing, near * scale.swing)
        passage = section.lap(x, scale, accuracy, steps)
        while passage.outcome is IntegrationOutcome.ARRIVED:
            found = close(section, x, passage, accuracy, tolerance)
            left = steps - len(passage.trajectory.polynomials)
            if found is not None or left <= 0:
                return replace(passage, outcome=IntegrationOutcome.OUT_OF_STEPS), found
            distance = np.abs((passage.end - x) / scale.swing)[self.free.indices].max()
            self.repeats |= near == _NEAR and distance < 2e-4
            # Once a return is as near as the errors are small, a later one can be no better.
            plane = None
            if distance > 1e-6:
                section, near = replace(section, radius=section.radius * distance / (2 * near)), distance / 2
                plane = np.array([x, section.normal, section.radius])
            later = self.flow.advance(passage.end, scale, accuracy, left, first_step=self.step, section=plane)
            passage = passage.then(later)
        return passage, None

    def _record(self, passage: Passage) -> None:
        orbit, moved = passage.trajectory, np.abs(passage.end - self.x)
        self.passage, self.x = passage, passage.end
        if len(orbit.polynomials):
            self.scale, self.step = self.flow.scale(passage, skip=0.25), orbit.duration - orbit.times[-2]
            self.time += orbit.duration
        self.widest = np.maximum(self.widest, np.maximum(self.scale.swing, moved))
