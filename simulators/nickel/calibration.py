"""The calibrated numbers of the cell, and one wire's equations as a model of the theory."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from analysis.theory import Model, PhaseReduction


@dataclass(frozen=True)
class Calibration:
    """What `studies/calibrate_cell.py` writes to calibration.toml."""

    parameters: Mapping[str, float]
    """Of equations.toml, in SI units, without the circuit's V and R."""
    onset: Mapping[str, float]
    """E, theta and film in the steady state at the Hopf point."""
    frequency_spread: float
    """The relative standard deviation of the wires' natural frequencies."""
    noise: float
    """The strength of the white noise on each wire's E, in V/√s."""


def load_calibration() -> Calibration:
    """The calibration that `NickelCell` uses unless it is given another."""
    return Calibration(**tomllib.loads(_text("calibration.toml")))


def wire_model(
    potential: float = 1.05, ohms: float = 652.0, *, calibration: Calibration | None = None
) -> Model:
    """The average wire, alone and without noise. Its units are volts, amperes and seconds.

    The variables are E, theta and film, and the current is (V − E)/R. The coupling is scaled so that
    κ is the circuit's K.
    """
    from analysis.theory import Model

    calibration = calibration or load_calibration()
    return Model(
        variables=calibration.onset,
        parameters={"V": potential, "R": ohms, **calibration.parameters},
        name="simulated nickel wire",
        **_equations(),
    )


def potential_response(reduction: PhaseReduction) -> NDArray[np.float64]:
    """Z(φ) of a `wire_model` as pulses on the applied potential measure it, in rad/(V s)."""
    model = reduction.model
    V = model.symbolic.p[model.parameter_index("V")]
    forcing = model.evaluate(model.symbolic.f.diff(V), reduction.cycle)[..., 0]
    return (reduction.response * forcing).sum(axis=1)


@cache
def _equations() -> dict[str, Any]:
    return tomllib.loads(_text("equations.toml"))


def _text(name: str) -> str:
    return (resources.files("simulators.nickel") / name).read_text(encoding="utf-8")
