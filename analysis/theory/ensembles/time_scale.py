"""A coupling strength and a length of run that suit a model, whatever its units."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from analysis.errors import InputError
from analysis.theory.ensembles.orbit import SampledCycle
from analysis.theory.equations.model import Model

_WEAK = -0.01
_COUPLING_TIMES = 500
_FEWEST_PERIODS = 20
_MOST_PERIODS = 1e8
# Within these ranges a model counts as written in units of order one, and keeps round numbers.
_USUAL_PERIODS = 1.0, 50.0
_USUAL_GAINS = 0.1, 10.0


@dataclass(frozen=True)
class TimeScale:
    """A coupling strength and a length of run that suit a model, whatever its units.

    Attributes:
        period: The period of the uncoupled oscillator, in the model's unit of time.
        gain: κ × gain is the rate at which the coupling acts. The gain is 1 if D is 1 for one variable and 0
            for the rest, in any units. `kappa` and `duration` take a gain from 0.1 to 10 as 1.
    """

    period: float
    gain: float

    @classmethod
    def of(cls, model: Model) -> TimeScale:
        """The time scale of a model.

        Args:
            model: The oscillator. Its start chooses the cycle.

        Raises:
            NoCycleError: The model has no stable cycle.
        """
        cycle = SampledCycle.of(model)
        return cls(cycle.period, coupling_gain(model, cycle) or 1.0)

    @property
    def kappa(self) -> float:
        """A weak negative κ: −0.01 ω/gain, or just −0.01 for a period from 1 to 50 and a gain near 1."""
        usual = _USUAL_PERIODS[0] <= self.period <= _USUAL_PERIODS[1]
        if usual and self._round_gain == 1:
            return _WEAK
        return float(f"{_WEAK * 2 * math.pi / self.period / self._round_gain:.3g}")

    def duration(self, kappa: float, *, averaged: bool = False) -> float:
        """A length of run in which patterns usually form: 500/|κ × gain|, and at least 20 periods.

        It is too short near a Hopf point, where two clusters form at the rate 2|κ b₂|, and b₂ ∝ r².

        Args:
            kappa: The coupling strength κ, not 0.
            averaged: True for a phase model or an amplitude equation. These need not follow each period, so
                the limits in periods do not apply.

        Raises:
            InputError: κ is so weak that the run would take over 1e8 periods.
        """
        duration = _COUPLING_TIMES / abs(kappa) / self._round_gain
        if averaged:
            return duration
        if duration > _MOST_PERIODS * self.period:
            raise InputError(
                f"κ = {kappa:g} is too weak for a period of {self.period:.3g}: patterns would take "
                f"{duration / self.period:.1e} periods to form. Try κ = "
                f"{math.copysign(self.kappa, kappa):g}, or --equations phase, or give a time."
            )
        return max(duration, _FEWEST_PERIODS * self.period)

    @property
    def _round_gain(self) -> float:
        return 1.0 if _USUAL_GAINS[0] <= self.gain <= _USUAL_GAINS[1] else self.gain


def coupling_gain(model: Model, cycle: SampledCycle) -> float:
    """How fast, at κ = 1, evenly spread others move a variable, relative to its movement on the cycle."""
    signals = model.evaluate(model.symbolic.signals, cycle.states)
    pushes = model.evaluate(model.symbolic.gains, cycle.states) @ (signals.mean(axis=0) - signals)
    sizes = np.sqrt((pushes[..., 0] ** 2).mean(axis=0))
    direct = float((sizes[cycle.active] / cycle.deviation[cycle.active]).max())
    # A coupling may act only through a variable that stands still without it. Γ then measures it.
    return direct or (cycle.pull if cycle.pull > 1e-12 else 0.0)
