"""Recognise a rotation: a variable that keeps growing while the equations are periodic in it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from analysis.theory.cycle.flow import Array, Flow, IntegrationOutcome, Passage, Scale
from analysis.theory.cycle.structure import angle_factors
from analysis.theory.equations.model import Model

_TURNS = 48  # that are timed


@dataclass(frozen=True)
class Rotation:
    variable: str
    turn: float  # the change of the variable after which the equations repeat
    period: float  # the time for one turn
    periodic: bool  # or else the turns take different times, and `period` is their mean
    settling: bool  # whether the turns keep getting faster or slower

    def __str__(self) -> str:
        name = self.variable
        angle = name if np.isclose(self.turn, 2 * np.pi) else f"{2 * np.pi / self.turn:.8g}*{name}"
        time = f"of period {self.period:.8g}" if self.periodic else f"of about {self.period:.3g} per turn"
        return (
            f"the motion is a rotation {time}, in which {name} keeps changing by {self.turn:.6g} a turn. "
            f"Replace it by c = cos({angle}) and s = sin({angle}), with the equations "
            f"c*(1 - c^2 - s^2) - w*s and s*(1 - c^2 - s^2) + w*c, where w is the rate of {angle}"
        )


def find_rotation(flow: Flow, passage: Passage, scale: Scale) -> Rotation | None:
    """The rotation that a passage ends in, if the orbit goes on turning from there."""
    model, states = flow.model, passage.trajectory.sketch()
    drift, factors = passage.end - states[len(states) // 2], angle_factors(model)
    turns = np.array([_turn(model, states, i, factors) if k else np.inf for i, k in enumerate(factors)])
    if not (np.abs(drift) > turns).any():
        return None
    i, angles = int(np.argmax(np.abs(drift) > turns)), np.isfinite(turns)
    scale = replace(scale, swing=np.where(angles, turns, scale.swing), relative=scale.relative & ~angles)
    normal = np.sign(drift[i]) * np.eye(len(turns))[i]
    x, times = passage.end.copy(), []
    step = passage.trajectory.duration * turns[i] / abs(drift[i]) / 100
    for _ in range(_TURNS):
        x[angles] %= turns[angles]
        section = np.array([x + turns[i] * normal, normal, np.full(len(x), np.inf)])
        lap = flow.advance(x, scale, 1e-10, 5000, first_step=step, section=section)
        if lap.outcome is not IntegrationOutcome.ARRIVED:
            return None
        x = lap.end
        times.append(lap.trajectory.duration)
    periodic = bool(np.ptp(times[-_TURNS // 4 :]) < 1e-8 * times[-1])
    period = times[-1] if periodic else float(np.mean(times))
    settling = len(set(np.sign(np.diff(times)))) == 1
    return Rotation(list(model.variables)[i], float(turns[i]), period, periodic, settling)


def _turn(model: Model, states: Array, i: int, factors: Array) -> float:
    """The least change of variable i after which the equations repeat, or infinity."""
    probes = states[np.linspace(0, len(states) - 1, 16).astype(int)]
    angles = np.flatnonzero(factors)  # which may have grown too large to have any digits left
    probes[:, angles] = np.outer(np.arange(16), 1 + angles) / factors[angles]
    rates = model.rhs(probes)
    allowed = 1e-8 * np.ptp(rates, axis=0) + 1e-12 * np.abs(rates)
    for turn in np.pi / factors[i] * np.array([1, 2, 4, 6, 8]):
        if (np.abs(model.rhs(probes + turn * np.eye(model.dimension)[i]) - rates) <= allowed).all():
            return float(turn)
    return np.inf
