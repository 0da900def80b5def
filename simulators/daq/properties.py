"""The NI-DAQmx properties that can be read, by the numbers that the C library gives them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from nidaqmx.constants import AcquisitionType, ChannelType, UsageTypeAI

from simulators.daq.converter import Channel
from simulators.daq.devices import SimulatedBoard
from simulators.daq.errors import Code, DaqFailure
from simulators.daq.system import DaqSystem
from simulators.daq.task import InputTask
from simulators.daq_models import leads_a_pair

CONVERT_RATE = 0x1848
_SINGLE_ENDED_MODES, _DIFFERENTIAL_MODE = 0b011, 0b100


def unsupported(request: Any) -> DaqFailure:
    return DaqFailure(Code.UNSUPPORTED_PROPERTY, f"Property {request.attribute_raw:#x} is not simulated.")


def _chassis(device: SimulatedBoard) -> str:
    if device.chassis is None:
        raise DaqFailure(Code.UNSUPPORTED_PROPERTY, f"{device.name} is not in a CompactDAQ chassis.")
    return device.chassis


OF_SYSTEM: dict[int, Callable[[DaqSystem], Any]] = {
    0x1272: lambda system: 24,  # the driver's major, minor and update version
    0x1923: lambda system: 0,
    0x2F22: lambda system: 0,
    0x193B: lambda system: ", ".join(device.name for device in system.devices),
}

OF_DEVICE: dict[int, Callable[[SimulatedBoard], Any]] = {
    0x0631: lambda device: device.product,
    0x0632: lambda device: device.serial_number,
    0x22CA: lambda device: True,  # is simulated
    0x231E: lambda device: ", ".join(f"{device.name}/ai{n}" for n in range(device.model.inputs)),
    0x231F: lambda device: ", ".join(f"{device.name}/ao{n}" for n in range(device.model.outputs)),
    0x298C: lambda device: device.model.aggregate_hz,  # with one channel, and with several
    0x298D: lambda device: device.model.aggregate_hz,
    0x2990: lambda device: [end for top in device.model.ranges for end in (-top, top)],
    0x299B: lambda device: [end for top in device.model.output_ranges for end in (-top, top)],
    0x29B7: _chassis,
}

OF_INPUT: dict[int, Callable[[int], Any]] = {
    0x2342: lambda number: _SINGLE_ENDED_MODES | _DIFFERENTIAL_MODE * leads_a_pair(number),
}

OF_CHANNEL: dict[int, Callable[[Channel], Any]] = {
    0x0695: lambda channel: UsageTypeAI.VOLTAGE.value,
    0x1097: lambda channel: channel.terminal,
    0x1765: lambda channel: float(channel.device.model.bits),
    0x17DD: lambda channel: channel.range_volts,  # ai_max and ai_min
    0x17DE: lambda channel: -channel.range_volts,
    0x1815: lambda channel: channel.range_volts,  # ai_rng_high and ai_rng_low
    0x1816: lambda channel: -channel.range_volts,
    0x187F: lambda channel: ChannelType.ANALOG_INPUT.value,
    0x18F5: lambda channel: f"{channel.device.name}/ai{channel.number}",
}

OF_TASK: dict[int, Callable[[InputTask], Any]] = {
    0x1221: lambda task: task.acquisition.position if task.acquisition else 0,
    0x1223: lambda task: task.acquisition.available if task.acquisition else 0,
    0x1273: lambda task: ", ".join(channel.name for channel in task.channels),
    0x1276: lambda task: task.name,
    0x1300: lambda task: AcquisitionType.CONTINUOUS.value,
    0x1344: lambda task: task.rate_hz,
    0x1823: lambda task: ", ".join(channel.name for channel in task.channels),  # the channels to read
    CONVERT_RATE: lambda task: task.convert_rate_hz(task.multiplexed_device("")),
    0x186C: lambda task: task.buffer_size,
    0x192A: lambda task: task.acquisition.acquired if task.acquisition else 0,
    0x217B: lambda task: len(task.channels),
    0x2181: lambda task: len(task.channels),
    0x22C8: lambda task: task.max_rate_hz,
    0x230E: lambda task: ", ".join(device.name for device in task.devices),
    0x29BA: lambda task: len(task.devices),
}
