"""A whole bench file: its tables, what follows from them, and whether they agree."""

from __future__ import annotations

from collections import Counter
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from drivers.coupling import Plan, plan_coupling
from drivers.daq import Input, expand_channels
from drivers.resistors import Choices
from labctl.bench.tables import (
    ArrayTable,
    DaqTable,
    DecadeResistor,
    FixedResistor,
    InterlockLimits,
    ManualResistor,
    OutputTable,
    PotentiostatTable,
    RelayResistors,
    Table,
)
from labctl.errors import InputError, settings_as_input

FORMAT_VERSION = 1
_MONITOR_RANGE_VOLTS = 10.0
# What a feedback loop has for computing and writing, once a read has ended: by default, and at the least.
_SPARE_SECONDS, _LEAST_SPARE_SECONDS = 0.125, 0.02


class BenchFile(Table):
    """A bench as its file describes it. All of it is known without touching an instrument."""

    format_version: Literal[1] = 1
    name: str = "bench"
    simulated: bool = False
    """The addresses are those of simulators."""
    array: ArrayTable = Field(default_factory=ArrayTable)
    potentiostat: PotentiostatTable
    daq: DaqTable
    output: OutputTable | None = None
    parallel: Annotated[RelayResistors | ManualResistor | FixedResistor, Field(discriminator="kind")]
    series: Annotated[DecadeResistor | ManualResistor | FixedResistor, Field(discriminator="kind")] = Field(
        default_factory=lambda: FixedResistor(kind="fixed", ohms=0)
    )
    limits: InterlockLimits = Field(default_factory=InterlockLimits)
    _path: Path | None = PrivateAttr(None)

    @property
    def path(self) -> Path | None:
        return self._path

    @cached_property
    def wires(self) -> int:
        return len(expand_channels(self.daq.channels))

    @property
    def grid(self) -> tuple[int, int]:
        return self.array.rows, self.array.columns

    @property
    def positions(self) -> tuple[tuple[int, int], ...]:
        """Each wire's (row, column), from 0."""
        if self.array.positions is None:
            return tuple(divmod(wire, self.array.columns) for wire in range(self.wires))
        return tuple((row - 1, column - 1) for row, column in self.array.positions)

    @property
    def wire_inputs(self) -> list[Input]:
        scalings = zip(self._for_each_wire("gain"), self._for_each_wire("offset"), strict=True)
        return [
            Input(channel, gain, offset, self.daq.range_volts, self.daq.terminal_of(channel))
            for channel, (gain, offset) in zip(expand_channels(self.daq.channels), scalings, strict=True)
        ]

    @property
    def monitor_inputs(self) -> dict[str, Input]:
        limits = self.potentiostat.limits
        monitors = {
            "potential": (self.daq.potential_monitor, limits.potential_monitor_gain),
            "current": (
                self.daq.current_monitor,
                limits.current_monitor_gain(self.potentiostat.current_range),
            ),
        }
        return {
            name: Input(
                channel,
                gain,
                0.0,
                _MONITOR_RANGE_VOLTS,
                self.daq.terminal_of(channel),
                aligned=name != "potential",
            )
            for name, (channel, gain) in monitors.items()
            if channel
        }

    @property
    def devices(self) -> list[str]:
        """Those that have inputs."""
        return list(dict.fromkeys(each.device for each in (*self.wire_inputs, *self.monitor_inputs.values())))

    @property
    def all_devices(self) -> list[str]:
        """With the output's, if that has no inputs."""
        names = self.devices
        if self.output and self.output.scaled_channel.device.lower() not in map(str.lower, names):
            names.append(self.output.scaled_channel.device)
        return names

    @property
    def output_latency(self) -> float:
        """Seconds from an input sample until the output that answers it acts. 0 without an output."""
        if self.output is None:
            return 0.0
        return self.output.latency or round(self._unavoidable_latency() + _SPARE_SECONDS, 9)

    def amperes_per_reading(self, parallel_ohms: float) -> float:
        """What a wire's input, once scaled by its gain, is multiplied by to give its current."""
        return 1 / parallel_ohms if self.daq.across_rp else 1.0

    def cautions(self) -> list[str]:
        """What is allowed, but is likely to give wrong readings."""
        monitors = [each.channel for each in self.monitor_inputs.values() if each.terminal == "nrse"]
        if not monitors:
            return []
        remedy = f'terminals = {{ rse = "{",".join(monitors)}" }}'
        return [
            "The monitors are read against AI SENSE. If that is tied to the wires' common node, they are up "
            f"to 2 V off. Give them a mode of their own under [daq]: {remedy}"
        ]

    def check_potential(self, volts: float) -> float:
        """The setpoint that `volts` becomes, if the instrument and the window allow it."""
        with settings_as_input():
            achieved = self.potentiostat.limits.nearest_potential(volts)
        low, high = self.limits.potential
        if not low <= achieved <= high:
            raise InputError(
                f"{volts:g} V is outside this bench's window of {low:g} to {high:g} V. "
                "Choose another potential, or widen `potential` under [limits] in the bench file."
            )
        return achieved

    def plan(self, coupling: float, total_ohms: float) -> Plan:
        parallel: Choices = self.parallel.choices
        with settings_as_input():
            return plan_coupling(
                coupling,
                total_ohms,
                wires=self.wires,
                parallel=parallel,
                series=self.series.choices,
                limits=self.potentiostat.limits,
                current_range=self.potentiostat.current_range,
            )

    def as_table(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)

    def _unavoidable_latency(self) -> float:
        return 1 / self.daq.reads_per_second + (self.output.lag if self.output else 0.0)

    def _for_each_wire(self, key: str) -> tuple[float, ...]:
        value = getattr(self.daq, key)
        values = value if isinstance(value, tuple) else (value,) * self.wires
        if len(values) != self.wires:
            raise InputError(
                f"[daq] {key} has {len(values)} entries for {self.wires} wires. Give one for each."
            )
        return values

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        inputs = [*self.wire_inputs, *self.monitor_inputs.values()]
        channel, uses = Counter(each.channel.lower() for each in inputs).most_common(1)[0]
        if uses > 1:
            raise InputError(f"[daq] names {channel} {uses} times. Give each signal an input of its own.")
        self._check_groups({each.channel.lower() for each in inputs})
        self._check_positions()
        least = round(self._unavoidable_latency() + _LEAST_SPARE_SECONDS, 9)
        if self.output and self.output_latency <= least:
            raise InputError(
                f"[output] latency is {self.output_latency:g} s, but one read, the lag and the computing "
                f"take {least:g} s. Give more than that, or raise reads_per_second under [daq]."
            )
        if self.daq.across_rp and not self.parallel.choices.minimum > 0:
            raise InputError("[daq] across_rp needs an R_p above 0 Ω. Give [parallel] a minimum above 0.")
        if not self.parallel.choices.minimum + self.series.choices.minimum > 0:
            raise InputError(
                "[parallel] can go down to 0 Ω, which would short the wires. Give a minimum above 0."
            )
        if not self.limits.potential[0] < self.limits.potential[1]:
            raise InputError("[limits] potential must be [lowest, highest].")
        if self.simulated and not self.potentiostat.address.startswith("socket://127.0.0.1:"):
            raise InputError(
                "`simulated` is true, but the potentiostat's address is not a simulator's. Remove the line."
            )
        return self

    def _check_groups(self, channels: set[str]) -> None:
        if unused := [channel for channel in self.daq.own_terminals if channel not in channels]:
            raise InputError(
                f"[daq] terminals names {unused[0]}, which is not the input of a wire or a monitor."
            )
        if self.daq.board is not None:
            for device in self.all_devices:
                if not self.daq.board_of(device):
                    raise InputError(f"[daq] board does not say what {device} is. Give each device's model.")

    def _check_positions(self) -> None:
        rows, columns = self.grid
        places = self.positions
        if len(places) != self.wires or len(set(places)) != self.wires:
            raise InputError(
                f"[array] positions must give each of the {self.wires} wires a place of its own."
            )
        if any(row >= rows or column >= columns for row, column in places):
            raise InputError(
                f"[array] is {rows} × {columns}, and not all of the {self.wires} wires fit in it. "
                "Give more rows or columns."
            )
