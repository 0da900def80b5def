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
    """The average wire, and how the wires differ from it. The fields are also the keys of a cell file.

    Each spread, jitter and wander is a standard deviation.

    Attributes:
        parameters: The constants of the kinetics, in SI units, without the circuit's V and R.
        onset: The variables in the steady state at the Hopf point. They set how a wire starts.
        frequency_spread: The spread of the wires' natural frequencies, as a fraction.
        noise: The strength of the white noise on each wire's E, in V/√s.
        kinetics: The equations: "calibrated" or "published".
        hopf_spread: The spread of the wires' Hopf potentials, in volts.
        period_jitter: The jitter of a cycle of 2 s, as a fraction. It adds to the jitter from `noise`.
        frequency_wander: The slow change of each wire's frequency, as a fraction.
        wander_seconds: The correlation time of that change.
        gain_spread: The spread of the ammeters' gains, as a fraction. It acts on a simulated bench, and
            not in `NickelCell`.
        hopf_drift: The rise of all Hopf potentials, in volts for each hour with the cell on.
    """

    parameters: Mapping[str, float]
    onset: Mapping[str, float]
    frequency_spread: float
    noise: float
    kinetics: Kinetics = "calibrated"
    hopf_spread: float = 0.0
    period_jitter: float = 0.0
    frequency_wander: float = 0.0
    wander_seconds: float = 200.0
    gain_spread: float = 0.0
    hopf_drift: float = 0.0


def load_calibration(cell: str = "ideal") -> Calibration:
    """The numbers of one of the bundled cells.

    Args:
        cell: "ideal", "realistic" or "published".

    Raises:
        SimulatorError: There is no cell of this name.
    """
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
    """The average wire, alone and without noise, as a model of `analysis.theory`.

    Args:
        potential: V, in volts. From about 1.28 V the model's start leads to a steady state, not the cycle.
        ohms: The resistance R in series with the wire. For an array, give R_tot.
        calibration: The cell, from `load_calibration`. None is the ideal cell.

    Returns:
        A model in volts, amperes and seconds. Its variables are E, theta and, with the calibrated kinetics,
        film. The current is (V − E)/R. The coupling is scaled so that κ is the circuit's K.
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
    """The exact phase response curve Z for pulses on V, to compare with a measured one.

    Args:
        reduction: The result of `analysis.theory.reduce_phase` for a `wire_model`.

    Returns:
        Z in rad/(V s), at each of `reduction.phases`.
    """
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
