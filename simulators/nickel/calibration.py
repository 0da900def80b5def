"""The numbers that make a cell, and one wire's equations as a model of the theory."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from simulators.errors import SimulatorError

if TYPE_CHECKING:
    from analysis.theory import Model, PhaseReduction

Kinetics = Literal["calibrated", "published"]

_CELLS = ("ideal", "realistic", "published")
_REALISTIC: dict[str, Any] = {
    "frequency_spread": 0.01,
    "hopf_spread": 0.002,
    "period_jitter": 0.0025,
    "frequency_wander": 0.003,
    "gain_spread": 0.03,
    "hopf_drift": 0.003,
}


@dataclass(frozen=True)
class Calibration:
    """The average wire, and how the wires differ from it. Spreads are standard deviations."""

    parameters: Mapping[str, float]
    """Of the kinetics, in SI units, without the circuit's V and R."""
    onset: Mapping[str, float]
    """The variables in the steady state at the Hopf point."""
    frequency_spread: float
    """Of the wires' natural frequencies, as a fraction."""
    noise: float
    """The strength of the white noise on each wire's E, in V/√s."""
    kinetics: Kinetics = "calibrated"
    hopf_spread: float = 0.0
    """Of the wires' Hopf potentials, in volts."""
    period_jitter: float = 0.0
    """Of a cycle of 2 s, as a fraction. It adds to the jitter that `noise` makes."""
    frequency_wander: float = 0.0
    """Of each wire's frequency over time, as a fraction."""
    wander_seconds: float = 200.0
    """The correlation time of that wander."""
    gain_spread: float = 0.0
    """Of the ammeters' gains, as a fraction. It acts on a simulated bench, not in `NickelCell`."""
    hopf_drift: float = 0.0
    """Of all the Hopf potentials, in volts for each hour with the cell on."""


def load_calibration(cell: str = "ideal") -> Calibration:
    """The cell "ideal", "realistic" or "published". `NickelCell` uses the first by default."""
    if cell not in _CELLS:
        raise SimulatorError(f"There is no cell {cell!r}. Choose one of {', '.join(_CELLS)}.")
    table = tomllib.loads(_text("published.toml" if cell == "published" else "calibration.toml"))
    calibration = Calibration(**table)
    return replace(calibration, **_REALISTIC) if cell == "realistic" else calibration


def plain_cell(kinetics: Kinetics) -> Calibration:
    """The bundled cell that has these kinetics and the most alike wires."""
    return load_calibration("published" if kinetics == "published" else "ideal")


def wire_model(
    potential: float = 1.05, ohms: float = 652.0, *, calibration: Calibration | None = None
) -> Model:
    """The average wire, alone and without noise. Its units are volts, amperes and seconds.

    The variables are E, theta and, with the calibrated kinetics, film. The current is (V − E)/R.
    The coupling is scaled so that κ is the circuit's K.
    """
    from analysis.theory import Model

    calibration = calibration or load_calibration()
    tables = _published_tables() if calibration.kinetics == "published" else _calibrated_tables()
    return Model(
        variables=calibration.onset,
        parameters={"V": potential, "R": ohms, **calibration.parameters},
        name="simulated nickel wire",
        **tables,
    )


def potential_response(reduction: PhaseReduction) -> NDArray[np.float64]:
    """Z(φ) of a `wire_model` as pulses on the applied potential measure it, in rad/(V s)."""
    model = reduction.model
    V = model.symbolic.p[model.parameter_index("V")]
    forcing = model.evaluate(model.symbolic.f.diff(V), reduction.cycle)[..., 0]
    return (reduction.response * forcing).sum(axis=1)


@cache
def _calibrated_tables() -> dict[str, Any]:
    return tomllib.loads(_text("equations.toml"))


@cache
def _published_tables() -> dict[str, Any]:
    """The equations of the theory's model `nickel`, in volts, ohms and seconds."""
    from analysis.theory import load_model

    model = load_model("nickel")
    meanings = {name: repr(value) for name, value in model.parameters.items()}
    meanings |= {"e": "((E - E0)/width)", "V": "((V - E0)/width)", "R": "(R/ohm_unit)"}

    def scaled(equation: str) -> str:
        return re.sub(r"\b[A-Za-z]\w*", lambda name: meanings.get(name[0], name[0]), equation)

    return {
        "description": "A wire of the simulated cell, with the published kinetics.",
        "equations": {
            "E": f"({scaled(model.equations['e'])})*width/time_unit",
            "theta": f"({scaled(model.equations['theta'])})/time_unit",
        },
        "coupling": {"E": "ohm_unit/(R*time_unit)"},
    }


def _text(name: str) -> str:
    return (resources.files("simulators.nickel") / name).read_text(encoding="utf-8")
