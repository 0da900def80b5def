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
    """One current range of a potentiostat, and the IR compensation that it offers.

    Attributes:
        full_scale: The nominal size of the range, in amperes.
        overload: The current at which it overloads, in amperes.
        max_compensation: The largest compensation, in ohms.
        compensation_step: The smallest change of the compensation, in ohms.
    """

    full_scale: float
    overload: float
    max_compensation: float
    compensation_step: float

    @property
    def label(self) -> str:
        """The range as a person writes it, such as "10 mA"."""
        for unit, size in (("A", 1.0), ("mA", 1e-3), ("µA", 1e-6)):
            if self.full_scale >= size:
                return f"{self.full_scale / size:g} {unit}"
        return f"{self.full_scale / 1e-9:g} nA"

    def nearest_compensation(self, ohms: float) -> float:
        """The nearest compensation that this range can give, in ohms.

        Args:
            ohms: The compensation wanted. A value beyond 0 or `max_compensation` gives that end.
        """
        within = min(max(ohms, 0.0), self.max_compensation)
        return round(round(within / self.compensation_step) * self.compensation_step, 9)


@dataclass(frozen=True)
class Limits:
    """What a model of potentiostat can do. This is known without connecting to it.

    Attributes:
        name: The model's name in messages.
        max_potential: The largest setpoint of either sign, in volts.
        potential_step: The smallest change of the setpoint, in volts.
        ranges: Its current ranges.
        potential_monitor_gain: Volts of potential for each volt at the potential monitor.
        current_monitor_volts: Volts at the current monitor for one full scale of anodic current.
        compensation_forms: The ways to send the compensation, if there are several. Each name maps to
            the smallest step that it can express, in ohms, or to 0 if only the range limits the step.
    """

    name: str
    max_potential: float
    potential_step: float
    ranges: tuple[CurrentRange, ...]
    potential_monitor_gain: float = 1.0
    current_monitor_volts: float = 1.0
    compensation_forms: Mapping[str, float] = field(default_factory=dict, compare=False)

    def with_form(self, form: str | None) -> "Limits":
        """The limits that hold when the compensation is sent in one form.

        Args:
            form: A name in `compensation_forms`, or None for the default form.

        Raises:
            SettingError: The model has no such form.
        """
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
        """The current range of a given size.

        Args:
            full_scale: The size, in amperes.

        Raises:
            SettingError: The model has no range of exactly this size.
        """
        for candidate in self.ranges:
            if math.isclose(candidate.full_scale, full_scale, rel_tol=1e-6):
                return candidate
        raise SettingError(
            f"The {self.name} has no {full_scale:g} A range. Give one of these, in amperes: "
            f"{', '.join(f'{candidate.full_scale:g}' for candidate in self.ranges)}."
        )

    def current_monitor_gain(self, full_scale: float) -> float:
        """Anodic amperes for each volt at the current monitor.

        Args:
            full_scale: The current range in use, in amperes.

        Raises:
            SettingError: The model has no such range.
        """
        return self.range_for(full_scale).full_scale / self.current_monitor_volts

    def nearest_potential(self, volts: float) -> float:
        """The nearest setpoint that the model can give, in volts.

        Args:
            volts: The potential wanted.

        Raises:
            SettingError: It is beyond ±`max_potential`.
        """
        if not abs(volts) <= self.max_potential:
            in_millivolts = abs(volts) <= 1000 * self.max_potential and abs(volts) >= 50
            remedy = f"If you meant {volts:g} mV, give {volts / 1000:g}." if in_millivolts else "Give volts."
            raise SettingError(
                f"{volts:g} V is outside the {self.name}'s ±{self.max_potential:g} V. {remedy}"
            )
        return round(round(volts / self.potential_step) * self.potential_step, 9)


@dataclass(frozen=True)
class Status:
    """The settings that the instrument reports now. They may differ from those last sent to it."""

    cell_on: bool
    cell_enabled: bool
    """Whether the CELL ENABLE button is pressed in."""
    dummy_cell: bool
    """Whether the front panel selects the dummy cell."""
    potentiostatic: bool
    potential: float
    """The setpoint in volts, or NaN outside potentiostat mode."""
    current_range: float
    """Its full scale, in amperes."""
    compensation: float
    """Ohms of positive feedback acting: 0 when it is off, and NaN when it is on but cannot be read."""
    autorange: bool
    external_input: bool | None = None
    """Whether a voltage at the external input adds to the setpoint. None if that is not known."""


@dataclass(frozen=True)
class Overload:
    """The overloads of the current and of the potential.

    Attributes:
        current, potential: Whether it is overloaded now.
        current_latched, potential_latched: Whether it was overloaded at any time since the last query.
            They are always False on a make that does not remember overloads.
    """

    current: bool
    potential: bool
    current_latched: bool = field(default=False, compare=False)
    potential_latched: bool = field(default=False, compare=False)


class Potentiostat(Protocol):
    """A connected potentiostat. Any thread may use it, and every setting is read back.

    Each method that talks to the instrument raises ConnectionLost if it does not answer, CommandRefused
    if it rejects a command, and InstrumentError if a setting is read back wrongly. All are in
    `drivers.errors`, and all are kinds of InstrumentError.
    """

    @property
    def has_external_input(self) -> bool:
        """Whether it is known to obey `set_external_input`. A driver may leave out both."""

    def identity(self) -> dict[str, str]:
        """The "model", "firmware" and "address", and any other details for the recording."""

    def initialize(self) -> Sequence[str] | None:
        """Bring the instrument from any state to a known one.

        Afterwards it is in potentiostat mode at 0 V. The cell, the compensation, autoranging and the
        external input are off.

        Returns:
            A remark on each command that failed but that a run does not need. A driver may return None.
        """

    def status(self) -> Status:
        """Ask the instrument for its present settings."""

    def overload(self) -> Overload:
        """The overloads present now, and those latched since the last call, in one exchange."""

    def set_potential(self, volts: float) -> float:
        """Change the setpoint V.

        Args:
            volts: The potential wanted.

        Returns:
            The setpoint in volts, rounded to the instrument's step.

        Raises:
            SettingError: The potential is beyond the instrument's limits.
        """

    def set_current_range(self, full_scale: float) -> None:
        """Select a current range.

        Args:
            full_scale: The size of the range, in amperes.

        Raises:
            SettingError: There is no such range, or the range would change while compensation is on.
        """

    def set_compensation(self, ohms: float) -> float:
        """Set the IR compensation. With the cell on, it is raised in steps.

        Args:
            ohms: Its size, so that it acts as a series resistance of −`ohms`. 0 switches it off.

        Returns:
            The compensation in ohms, rounded to the step of the present range.

        Raises:
            SettingError: `ohms` is negative, or more than the present range gives.
            Preempted: Another thread switched the cell off meanwhile.
        """

    def set_filters(self, filters: int = 0, *, high_speed: bool = False) -> None:
        """Set the measurement filters and the speed of the control loop.

        Args:
            filters: The make's own code for its filters. 0 is none.
            high_speed: True for the wide bandwidth, and False for the more stable one.

        Raises:
            SettingError: `filters` is not a possible code.
        """

    def set_external_input(self, on: bool) -> None:
        """Connect or disconnect the external input (EXT INPUT).

        Args:
            on: True lets the voltage at that input add to the setpoint.

        Raises:
            CommandRefused: `on` is True, and the instrument has no such switch.
            Preempted: Another thread switched the cell off meanwhile.
        """

    def cell_on(self, *, dummy: bool = False) -> None:
        """Switch the cell on.

        Args:
            dummy: True if the front panel must select the dummy cell, and False for the real cell.

        Raises:
            InstrumentError: The other cell is selected, CELL ENABLE is off, or the instrument is not in
                potentiostat mode.
            Preempted: Another thread switched the cell off meanwhile.
        """

    def cell_off(self) -> None:
        """Switch the cell off, ahead of other threads' commands. The compensation is left as it is."""

    def make_safe(self) -> None:
        """Cell off, then compensation and the external input off, each tried even if another fails.

        It reopens a dropped link, and any thread may call it at any moment. A `cell_on`, `set_compensation`
        or `set_external_input` under way in another thread sends no more and raises Preempted.
        """

    def read_potential(self) -> float:
        """Measure the potential once, in volts."""

    def read_current(self) -> float:
        """Measure the total current once, in amperes, anodic positive. The current range does not change."""

    def close(self) -> None:
        """Release the link. No setting changes, so call `make_safe` first to switch the cell off."""


def models() -> list[str]:
    """The makes that have a driver: each is a module of this package that defines LIMITS and connect."""
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    names = [module.name for module in modules if not module.ispkg]
    return [name for name in names if hasattr(importlib.import_module(f"drivers.{name}"), "LIMITS")]


def limits(model: str) -> Limits:
    """What a model can do. No instrument is needed.

    Args:
        model: A name from `models()`, such as "par273a".

    Raises:
        SettingError: There is no driver for this model.
    """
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
    """Open the link to a potentiostat, and check its model. No setting that affects the cell changes.

    Args:
        model: A name from `models()`, such as "par273a".
        address: A VISA resource ("GPIB0::14::INSTR"), a serial port ("COM3", "/dev/ttyUSB0") or a
            pyserial URL ("socket://127.0.0.1:5000").
        tap: A function that is called with ">" and each text sent, and with "<" and each text received.
        timeout: The longest wait for one reply, in seconds.
        baud: The speed of a serial port.
        visa_library: What `pyvisa.ResourceManager` is given. "" is the system's VISA library.
        **options: The model's own options. The 273A takes `compensation`, which is a name in
            `Limits.compensation_forms`, and `read_back=False` if that value cannot be read back.

    Returns:
        The potentiostat. Call its `initialize` next, and its `close` at the end.

    Raises:
        SettingError: The model or the form of compensation is unknown.
        InstrumentError: The port cannot be opened, nothing answers, or another instrument does.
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
