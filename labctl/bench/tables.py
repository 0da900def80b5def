"""The tables of a bench file, each by itself. `example.toml` explains each key."""

from __future__ import annotations

from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from drivers import potentiostat
from drivers.daq import Output, Terminal, expand_channels
from drivers.errors import SettingError
from drivers.resistors import Fixed, Ladder, Section, Steps
from labctl.errors import InputError

_WIDEST_OUTPUT_VOLTS = 10.0

Positive = Annotated[float, Field(gt=0, strict=True)]
Ohms = Annotated[float, Field(ge=0, strict=True)]
Count = Annotated[int, Field(gt=0, strict=True)]
Address = Annotated[str, Field(min_length=1)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class ArrayTable(Table):
    rows: Annotated[Count, Field(le=1000)] = 8
    columns: Annotated[Count, Field(le=1000)] = 8
    total_ohms: Positive = 652
    positions: tuple[tuple[Count, Count], ...] | None = None


class PotentiostatTable(Table):
    model: str = "par273a"
    address: Address
    baud: Count = 19200
    visa_library: str = ""
    current_range: Positive = 0.01
    skip_dummy_test: bool = False
    compensation: str | None = None
    read_back: bool = True

    @property
    def connection(self) -> dict[str, Any]:
        """The arguments of `drivers.potentiostat.connect` that it takes to switch off."""
        return self.model_dump(include={"model", "address", "baud", "visa_library"})

    @property
    def options(self) -> dict[str, Any]:
        """Its other arguments. Only those that are not the default, since a driver need not know them."""
        return self.model_dump(include={"compensation", "read_back"}, exclude_defaults=True)

    @property
    def form(self) -> str | None:
        """The form of compensation in use, or None if the model has only one."""
        return self.compensation or next(iter(self.limits.compensation_forms), None)

    @property
    def on_panel(self) -> bool:
        return self.compensation == potentiostat.PANEL

    @cached_property
    def limits(self) -> potentiostat.Limits:
        return potentiostat.limits(self.model).with_form(self.compensation)


class DaqTable(Table):
    rate_hz: Positive = 200
    terminal: Terminal
    channels: str
    gain: float | tuple[float, ...]
    offset: float | tuple[float, ...] = 0.0
    range_volts: Positive = 10
    potential_monitor: str | None = None
    current_monitor: str | None = None
    server: str | None = None
    board: str | dict[str, str] | None = None
    terminals: dict[Terminal, str] | None = None
    across_rp: bool = False
    align: bool = True
    # Below five, a read would take longer than the interlocks may wait.
    reads_per_second: Annotated[float, Field(ge=5, le=1000, strict=True)] = 10

    def board_of(self, device: str) -> str | None:
        if not isinstance(self.board, dict):
            return self.board
        return {name.lower(): model for name, model in self.board.items()}.get(device.lower())

    def terminal_of(self, channel: str) -> Terminal:
        return self.own_terminals.get(channel.lower(), self.terminal)

    @cached_property
    def own_terminals(self) -> dict[str, Terminal]:
        """The mode of each input that `terminals` names, by its name in lower case."""
        modes: dict[str, Terminal] = {}
        for mode, channels in (self.terminals or {}).items():
            for channel in expand_channels(channels):
                if modes.setdefault(channel.lower(), mode) != mode:
                    raise InputError(f"[daq] terminals gives {channel} two modes. Keep one.")
        return modes


class OutputTable(Table):
    channel: str
    gain: Annotated[float, Field(strict=True)]
    limit: Positive
    offset: Annotated[float, Field(strict=True)] = 0.0
    lag: Annotated[float, Field(ge=0, le=1, strict=True)] = 0.0
    latency: Annotated[Positive, Field(le=3)] | None = None

    @property
    def scaled_channel(self) -> Output:
        return Output(self.channel, self.gain, self.limit, self.offset)

    def describe(self) -> str:
        return f"{self.channel}, gain {self.gain:g}, up to ±{1e3 * self.limit:g} mV"

    @model_validator(mode="after")
    def _check_reach(self) -> Self:
        try:
            self.scaled_channel.range_among([_WIDEST_OUTPUT_VOLTS])
        except SettingError as error:
            raise InputError(f"[output] {error}") from error
        return self


class FixedResistor(Table):
    kind: Literal["fixed"]
    ohms: Ohms

    @cached_property
    def choices(self) -> Fixed:
        return Fixed(self.ohms)


class _Stepped(Table):
    minimum: Ohms = 0
    maximum: Positive
    step: Positive

    @cached_property
    def choices(self) -> Steps:
        return Steps(self.minimum, self.maximum, self.step)


class ManualResistor(_Stepped):
    kind: Literal["manual"]


class DecadeResistor(_Stepped):
    kind: Literal["decade"]
    address: Address
    dialect: Literal["iet", "meatest"]
    baud: Count = 9600


class LadderSection(Table):
    relays: tuple[int, ...]
    ohms: Positive


class RelayResistors(Table):
    kind: Literal["relays"]
    address: Address
    baud: Count = 19200
    base_ohms: Ohms
    sections: tuple[LadderSection, ...]

    @cached_property
    def choices(self) -> Ladder:
        return Ladder(self.base_ohms, [Section(each.relays, each.ohms) for each in self.sections])


class InterlockLimits(Table):
    potential: tuple[float, float] = (-1.0, 2.0)
    wire_current: Positive = 0.0012
    total_current: Positive = 0.03
    oscillation: Positive = 0.001
    inrush_seconds: Annotated[float, Field(ge=0)] = 2
    overload_seconds: Annotated[float, Field(ge=0)] = 2
    daq_silence_seconds: Positive = 2
    free_disk_mb: Annotated[float, Field(ge=0)] = 200
    charge: Positive | None = None
