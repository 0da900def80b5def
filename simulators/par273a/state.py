"""The 273A's settings and its analog side. Currents here are anodic positive, as everywhere."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from simulators.par273a.setir import DIALECTS, SetirDialect

DUMMY_OHMS = 100e3
MAX_CURRENT = 1.0
GALVANOSTAT, POTENTIOSTAT = 1, 2
CURRENT_OVERLOAD, POTENTIAL_OVERLOAD = 1, 2
_COMPENSATION_STEPS = 2000

SETTINGS: dict[str, tuple[range | tuple[int, ...], int]] = {
    # name: (allowed values, default)
    "AL": (range(-7, 1), -6),
    "AR": (range(8), 6),
    "BIAS": (range(-8000, 8001), 0),
    "BW": (range(2), 0),
    "CELL": (range(2), 0),
    "DD": (range(256), ord(",")),
    "EGAIN": ((1, 5, 10, 50), 1),
    "ESUP": (range(-5000, 5001), 0),
    "EXT": (range(2), 0),
    "FLT": (range(64), 0),
    "I/E": (range(-7, 1), -3),
    "IGAIN": ((1, 5, 10, 50), 1),
    "IRMODE": (range(5), 0),
    "IRPC": (range(201), 100),
    "IRUPT": (range(1, 32768), 250),
    "ISUP": (range(-8000, 8001), 0),
    "MOD": (range(-8000, 8001), 0),
    "MODE": (range(3), POTENTIOSTAT),
    "MR": (range(3), 2),
    "MSK": (range(256), 0),
    "OUT": (range(5), 2),
    "SIE": (range(16), 1),
    "TMB": (range(50, 50001), 4000),
}


def _defaults() -> dict[str, int]:
    return {name: default for name, (_, default) in SETTINGS.items()}


@dataclass
class PotentiostatState:
    settings: dict[str, int] = field(default_factory=_defaults)
    setir: SetirDialect = DIALECTS["mantissa-exponent"]
    setir_answers: bool = True
    setir_operands: tuple[int, ...] = ()
    entered_ohms: float = 0.0
    entered_on_panel: bool = False
    entered_current: tuple[int, int] = (0, -6)
    macros: dict[str, str] = field(default_factory=dict)
    error: int = 0

    powered: bool = True
    cell_enabled: bool = True
    dummy: bool = False
    compensation_factor: float = 1.0
    unknown_commands: frozenset[str] = frozenset()

    external_volts: float = 0.0
    """At EXT INPUT, whether or not that is switched on."""
    current: float = 0.0
    charge: float = 0.0
    at_compliance: bool = False
    overloads_seen: int = 0
    autoranged_under_compensation: bool = False

    def restore_defaults(self) -> None:
        self.settings = _defaults() | {name: self.settings[name] for name in ("MSK", "DD")}
        self.setir_operands, self.entered_ohms, self.entered_current = (), 0.0, (0, -6)
        self.overloads_seen, self.charge = 0, 0.0

    def power_cycle(self, *, keep_cell: bool) -> None:
        self.error = self.overloads_seen = 0
        if not keep_cell:
            self.settings["CELL"] = 0

    @property
    def cell_on(self) -> bool:
        return self.powered and self.settings["CELL"] == 1

    @property
    def driving(self) -> bool:
        return self.cell_on and self.cell_enabled and self.settings["MODE"] != 0

    @property
    def potentiostatic(self) -> bool:
        return self.settings["MODE"] == POTENTIOSTAT

    @property
    def full_scale(self) -> float:
        return 10.0 ** self.settings["I/E"]

    @property
    def overload_current(self) -> float:
        return min(2 * self.full_scale, MAX_CURRENT)

    @property
    def setpoint(self) -> float:
        millivolts_per_count = 0.0025 * 10 ** self.settings["MR"]
        return (self.settings["BIAS"] + self.settings["MOD"] * millivolts_per_count) / 1000

    @property
    def adds_external(self) -> bool:
        """Whether EXT INPUT acts on a cell now. What it does to a galvanostat is not simulated."""
        return self.settings["EXT"] == 1 and self.driving and self.potentiostatic

    @property
    def applied_potential(self) -> float:
        return self.setpoint + self.external_volts if self.adds_external else self.setpoint

    @property
    def feedback_on(self) -> bool:
        return self.powered and self.potentiostatic and self.settings["IRMODE"] == 1

    @property
    def compensation_ohms(self) -> float:
        """The entered resistance in whole steps of the present range, or 0 without feedback."""
        if not self.feedback_on:
            return 0.0
        step_milliohms = 10 ** -self.settings["I/E"]
        steps = min(round(1000 * self.entered_ohms / step_milliohms), _COMPENSATION_STEPS)
        ohms = steps * step_milliohms / 1000
        return ohms if self.entered_on_panel else ohms * self.compensation_factor

    @property
    def dummy_current(self) -> float:
        if not self.potentiostatic:
            mantissa, exponent = self.entered_current
            return -mantissa * 10.0**exponent
        return self.dummy_current_at(self.applied_potential)

    def dummy_current_at(self, volts: float) -> float:
        net_ohms = DUMMY_OHMS - self.compensation_ohms
        return volts / net_ohms if net_ohms > 0 else math.copysign(MAX_CURRENT, volts)

    @property
    def corrected_potential(self) -> float:
        """What E MONITOR shows, before its inversion."""
        if not self.driving:
            return 0.0
        return self.applied_potential if self.potentiostatic else self.current * DUMMY_OHMS

    @property
    def terminal_potential(self) -> float:
        return self.corrected_potential + self.compensation_ohms * self.current

    @property
    def overloads(self) -> int:
        return self._overloads_at(abs(self.current))

    def latch_overloads(self, peak_current: float) -> None:
        self.overloads_seen |= self._overloads_at(peak_current)

    def _overloads_at(self, current: float) -> int:
        in_current = current > self.overload_current
        in_potential = self.at_compliance or current >= MAX_CURRENT
        return CURRENT_OVERLOAD * in_current + POTENTIAL_OVERLOAD * in_potential

    def autorange(self) -> None:
        """Move until the current is between 15 and 190 % of full scale."""
        self.autoranged_under_compensation |= self.feedback_on
        settings = self.settings
        while abs(self.current) > 1.9 * self.full_scale and settings["I/E"] < 0:
            settings["I/E"] += 1
        while abs(self.current) < 0.15 * self.full_scale and settings["I/E"] > settings["AL"]:
            settings["I/E"] -= 1
