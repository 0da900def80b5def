"""A cell with a user's own figures: what its file may say."""

from __future__ import annotations

import difflib
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, get_args

from simulators.errors import SimulatorError
from simulators.nickel.calibration import Calibration, Kinetics, plain_cell

_FRACTION = "a fraction, such as 0.01 for 1 %"
# The lowest and highest value of each figure, and how it is written.
_FIGURES = {
    "frequency_spread": (0, 0.2, _FRACTION),
    "hopf_spread": (0, 0.1, "volts, such as 0.002"),
    "period_jitter": (0, 0.05, _FRACTION),
    "frequency_wander": (0, 0.1, _FRACTION),
    "wander_seconds": (1, 1e6, "seconds, such as 200"),
    "gain_spread": (0, 0.2, _FRACTION),
    "hopf_drift": (-0.5, 0.5, "volts an hour, such as 0.003"),
    "noise": (0, 0.1, "V/√s, such as 0.0003"),
}


def calibration_from(table: Mapping[str, Any]) -> Calibration:
    """The cell of a file. What it leaves out is as in `ideal` or, with those kinetics, `published`."""
    if not table:
        raise SimulatorError("It gives no figures. Write some, such as frequency_spread = 0.01.")
    _refuse_unknown("A cell", table, ["kinetics", *_FIGURES, "parameters", "onset"])
    kinetics = table.get("kinetics", "calibrated")
    if kinetics not in get_args(Kinetics):
        raise SimulatorError(f'kinetics cannot be {kinetics!r}. Give "calibrated" or "published".')
    cell = plain_cell(kinetics)
    changes: dict[str, Any] = {name: _figure(name, table[name]) for name in _FIGURES if name in table}
    return replace(
        cell,
        parameters=_changed("parameters", cell.parameters, table.get("parameters", {})),
        onset=_changed("onset", cell.onset, table.get("onset", {})),
        **changes,
    )


def _figure(name: str, value: Any) -> float:
    lowest, highest, form = _FIGURES[name]
    if not (_is_number(value) and lowest <= value <= highest):
        raise SimulatorError(f"{name} cannot be {value!r}. Give {form}, from {lowest:g} to {highest:g}.")
    return float(value)


def _changed(title: str, usual: Mapping[str, float], given: Any) -> dict[str, float]:
    if not isinstance(given, dict):
        raise SimulatorError(
            f"{title} must be a table. Write [{title}], and name = value on the lines below."
        )
    _refuse_unknown(f"[{title}]", given, list(usual))
    for name, value in given.items():
        if not _is_number(value):
            raise SimulatorError(f"[{title}] {name} cannot be {value!r}. Give a finite number.")
    return {**usual, **given}


def _refuse_unknown(what: str, table: Mapping[str, Any], known: list[str]) -> None:
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(key, known, n=1)
            hint = f"Did you mean {close[0]}? " if close else ""
            raise SimulatorError(f"{what} has no key {key!r}. {hint}The keys are {', '.join(known)}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
