"""What the application asks of a potentiostat, whatever its make. SI units, anodic current positive."""

import importlib
import math
import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol

from drivers.errors import SettingError
from drivers.transports import Tap

__all__ = [
    "PANEL",
    "CurrentRange",
    "Limits",
    "Overload",
    "Potentiostat",
    "Status",
    "Tap",
    "connect",
    "limits",
    "models",
]

PANEL = "panel"
"""The form of compensation whose value the operator enters on the front panel."""


@dataclass(frozen=True)
class CurrentRange:
    """One current range, in amperes, and the positive feedback it offers, in ohms."""

    full_scale: float
    overload: float
    max_compensation: float
    compensation_step: float

    @property
    def label(self) -> str:
        for unit, size in (("A", 1.0), ("mA", 1e-3), ("µA", 1e-6)):
            if self.full_scale >= size:
                return f"{self.full_scale / size:g} {unit}"
        return f"{self.full_scale / 1e-9:g} nA"

    def nearest_compensation(self, ohms: float) -> float:
        within = min(max(ohms, 0.0), self.max_compensation)
        return round(round(within / self.compensation_step) * self.compensation_step, 9)


@dataclass(frozen=True)
class Limits:
    """What a model can do, known without connecting."""

    name: str
    max_potential: float
    potential_step: float
    ranges: tuple[CurrentRange, ...]
    potential_monitor_gain: float = 1.0
    """Volts of potential for each volt at the potential monitor."""
    current_monitor_volts: float = 1.0
    """Volts at the current monitor for one full scale of anodic current."""
    compensation_forms: Mapping[str, float] = field(default_factory=dict, compare=False)
    """The ways to send the compensation, if there are several, each with the finest ohms that it can say."""

    def with_form(self, form: str | None) -> "Limits":
        """The limits when the compensation is sent in this form. None is the first."""
        if form is None:
            return self
        if form not in self.compensation_forms:
            raise SettingError(
                f"The {self.name} has no form of compensation called {form!r}. "
                f"It has: {', '.join(self.compensation_forms) or 'only its own'}."
            )
        finest = self.compensation_forms[form]
        ranges = (
            replace(each, compensation_step=max(each.compensation_step, finest)) for each in self.ranges
        )
        return replace(self, ranges=tuple(ranges))

    def range_for(self, full_scale: float) -> CurrentRange:
        for candidate in self.ranges:
            if math.isclose(candidate.full_scale, full_scale, rel_tol=1e-6):
                return candidate
        raise SettingError(
            f"The {self.name} has no {full_scale:g} A range. Give one of these, in amperes: "
            f"{', '.join(f'{candidate.full_scale:g}' for candidate in self.ranges)}."
        )

    def current_monitor_gain(self, full_scale: float) -> float:
        """Anodic amperes for each volt at the current monitor."""
        return self.range_for(full_scale).full_scale / self.current_monitor_volts

    def nearest_potential(self, volts: float) -> float:
        """The setpoint that `volts` becomes, or SettingError if it is out of reach."""
        if not abs(volts) <= self.max_potential:
            in_millivolts = abs(volts) <= 1000 * self.max_potential and abs(volts) >= 50
            remedy = f"If you meant {volts:g} mV, give {volts / 1000:g}." if in_millivolts else "Give volts."
            raise SettingError(
                f"{volts:g} V is outside the {self.name}'s ±{self.max_potential:g} V. {remedy}"
            )
        return round(round(volts / self.potential_step) * self.potential_step, 9)


@dataclass(frozen=True)
class Status:
    """The settings as the instrument reports them now, never as they were last sent."""

    cell_on: bool
    cell_enabled: bool
    dummy_cell: bool
    potentiostatic: bool
    potential: float
    """The setpoint, or NaN outside potentiostat mode."""
    current_range: float
    compensation: float
    """Ohms of positive feedback acting: 0 when it is off, and NaN when it is on but cannot be read."""
    autorange: bool
    external_input: bool | None = None
    """Whether a voltage at the external input adds to the setpoint. None if that is not known."""


@dataclass(frozen=True)
class Overload:
    """`current` and `potential` are overloaded now. A make that latches overloads also says what has been."""

    current: bool
    potential: bool
    current_latched: bool = field(default=False, compare=False)
    potential_latched: bool = field(default=False, compare=False)


class Potentiostat(Protocol):
    """Thread-safe. Every setting is read back, and the setters return the value achieved."""

    @property
    def has_external_input(self) -> bool:
        """Whether it is known to obey `set_external_input`. A driver may leave out both."""

    def identity(self) -> dict[str, str]: ...

    def initialize(self) -> Sequence[str] | None:
        """From any state: cell and compensation off, potentiostat mode at 0 V, no autoranging or other input.

        It may return a remark on each command that failed and that a run can do without.
        """

    def status(self) -> Status: ...

    def overload(self) -> Overload:
        """The overloads present now, and those latched since the last call, in one exchange."""

    def set_potential(self, volts: float) -> float: ...

    def set_current_range(self, full_scale: float) -> None:
        """Refused while compensation is on."""

    def set_compensation(self, ohms: float) -> float:
        """A series resistance of −`ohms`; 0 switches it off. With the cell on it is raised in steps."""

    def set_filters(self, filters: int = 0, *, high_speed: bool = False) -> None:
        """The make's own code for its measurement filters (0 is none), and the control loop's bandwidth."""

    def set_external_input(self, on: bool) -> None:
        """Let the voltage at the external input add to the setpoint, or disconnect it.

        Switching on raises CommandRefused if the instrument has no such switch.
        """

    def cell_on(self, *, dummy: bool = False) -> None:
        """Refused unless the front panel selects the real cell or, with `dummy`, the dummy cell."""

    def cell_off(self) -> None: ...

    def make_safe(self) -> None:
        """Cell off, then compensation and the external input off, each tried even if another fails.

        It reopens a dropped link, and any thread may call it at any moment. A `cell_on`, `set_compensation`
        or `set_external_input` under way in another thread sends no more and raises Preempted.
        """

    def read_potential(self) -> float: ...

    def read_current(self) -> float:
        """Leaves the current range as it is."""

    def close(self) -> None:
        """Releases the link and changes no setting."""


def models() -> list[str]:
    """The makes that have a driver: each is a module of this package that defines LIMITS and connect."""
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    names = [module.name for module in modules if not module.ispkg]
    return [name for name in names if hasattr(importlib.import_module(f"drivers.{name}"), "LIMITS")]


def limits(model: str) -> Limits:
    return _driver(model).LIMITS


def connect(
    model: str,
    address: str,
    *,
    tap: Tap | None = None,
    timeout: float = 1.0,
    baud: int = 19200,
    visa_library: Any = "",
    **options: Any,
) -> Potentiostat:
    """Open the link and check who answers. No setting that affects the cell is changed.

    `address` is a VISA resource ("GPIB0::14::INSTR"), a serial port ("COM3", "/dev/ttyUSB0") or a pyserial
    URL ("socket://127.0.0.1:5000"). `timeout` is the wait for one reply, in seconds.
    A model with several forms of compensation takes the `options` `compensation`, which names one,
    and `read_back=False`, if the value cannot be asked for.
    """
    return _driver(model).connect(
        address, tap=tap, timeout=timeout, baud=baud, visa_library=visa_library, **options
    )


def _driver(model: str) -> ModuleType:
    known = models()
    if model not in known:
        raise SettingError(
            f"There is no driver for the potentiostat {model!r}. Choose from: {', '.join(known)}."
        )
    return importlib.import_module(f"drivers.{model}")
