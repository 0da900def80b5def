"""Which NI devices exist, and whether they have the channels that a bench names."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from drivers.daq.channels import Input, Output, expand_channels
from drivers.daq.failures import translated
from drivers.daq.server import session_options
from drivers.errors import InstrumentError, SettingError


@dataclass(frozen=True)
class Device:
    """An NI board: its name in NI MAX, such as "Dev1", its model, and its analog channels."""

    name: str
    model: str
    serial_number: str
    inputs: tuple[str, ...]
    simulated: bool
    """One of NI MAX's simulated devices, which give a sine wave whatever the cell does."""
    outputs: tuple[str, ...] = ()

    def __str__(self) -> str:
        remark = ", simulated" if self.simulated else ""
        return f"{self.name} ({self.model}, serial {self.serial_number}, {len(self.inputs)} inputs{remark})"


def list_devices(server: str | None = None) -> list[Device]:
    """The NI boards that are connected. Nothing on them is changed.

    Args:
        server: "HOST:PORT" of an NI gRPC device server, or None for this computer.

    Raises:
        InstrumentError: NI-DAQmx is not installed, or the server does not answer.
    """
    with session_options(server) as options, translated(server):
        return [_describe(device) for device in _system(options).devices]


def driver_version() -> str | None:
    """That of this computer's NI-DAQmx, if it has one."""
    with suppress(InstrumentError), translated(None):
        return ".".join(map(str, _system(None).driver_version))
    return None


def find_devices(inputs: Sequence[Input], options: Any) -> list[Device]:
    """The devices that hold `inputs`, or SettingError saying what exists instead."""
    system = _system(options)
    devices = []
    for name in dict.fromkeys(each.device for each in inputs):
        handle = _named(system, name)
        own = [each for each in inputs if each.device == name]
        devices.append(_describe(handle))
        _check_exist(own, devices[-1])
        _check_differential(own, handle)
    return devices


def find_output(output: Output, options: Any) -> tuple[Device, float]:
    """The device that has `output`, and the range to use in volts; or SettingError."""
    handle = _named(_system(options), output.device)
    device = _describe(handle)
    if output.channel.lower() not in map(str.lower, device.outputs):
        raise SettingError(
            f"There is no output {output.channel}: the {device.model} has "
            f"{', '.join(device.outputs) or 'no analog outputs'}. Correct the output's channel."
        )
    ends = handle.ao_voltage_rngs
    ranges = [high for low, high in zip(ends[::2], ends[1::2], strict=True) if low == -high]
    return device, output.range_among(ranges)


def sample_clock_of(name: str, options: Any) -> str:
    """The terminal with the clock of a device's inputs. A CompactDAQ module uses its chassis's."""
    from nidaqmx.errors import DaqError

    device = _named(_system(options), name)
    with suppress(DaqError):
        return f"/{device.compact_daq_chassis_device.name or device.name}/ai/SampleClock"
    return f"/{device.name}/ai/SampleClock"


def _named(system: Any, name: str) -> Any:
    present = {each.lower(): each for each in system.devices.device_names}
    if name.lower() not in present:
        raise SettingError(
            f"There is no DAQ device called {name}. "
            f"Devices found: {', '.join(present.values()) or 'none'}. "
            "Correct the channel names, or check the DAQ's cable and power."
        )
    return system.devices[present[name.lower()]]


def _system(options: Any) -> Any:
    from nidaqmx.system import System

    return System.local() if options is None else System.remote(options)


def _describe(device: Any) -> Device:
    names = [name for name in device.ai_physical_chans.channel_names if name]
    return Device(
        name=device.name,
        model=device.product_type,
        serial_number=f"{device.serial_num:X}",
        inputs=tuple(expand_channels(",".join(names))) if names else (),
        simulated=device.is_simulated,
        outputs=tuple(name for name in device.ao_physical_chans.channel_names if name),
    )


def _check_exist(inputs: Sequence[Input], device: Device) -> None:
    existing = {channel.lower() for channel in device.inputs}
    for each in inputs:
        if each.channel.lower() not in existing:
            offer = f"{device.inputs[0]} to {device.inputs[-1]}" if device.inputs else "no analog inputs"
            raise SettingError(
                f"There is no input {each.channel}: the {device.model} has {offer}. "
                f"Correct the channel names."
            )


def _check_differential(inputs: Sequence[Input], device: Any) -> None:
    from nidaqmx.constants import TerminalConfiguration

    paired = {each.number: each for each in inputs if each.terminal == "differential"}
    suspects = (
        each for each in inputs if each.in_upper_bank and {each.number, each.number - 8} & set(paired)
    )
    if (suspect := next(suspects, None)) is None:
        return
    # The board is asked, because one with a converter for each input does not pair them.
    if TerminalConfiguration.DIFF in device.ai_physical_chans[f"ai{suspect.number}"].ai_term_cfgs:
        return
    if suspect.terminal == "differential":
        raise SettingError(
            f"{suspect.channel} cannot be a differential input: it is the minus side of the input "
            "8 below it. Differential inputs are ai0:7, ai16:23, ai32:39 and so on."
        )
    raise SettingError(
        f"{suspect.channel} is the minus side of the differential input "
        f"{paired[suspect.number - 8].channel}, and cannot have a signal of its own. Move one of them."
    )
