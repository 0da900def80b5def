"""The remote calls of NI's gRPC device server. Each gives the fields of its reply, or the reply's bytes."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from nidaqmx._stubs import nidaqmx_pb2 as messages
from nidaqmx.constants import AcquisitionType, FillMode, TaskMode
from nidaqmx.errors import DaqError
from nidaqmx.utils import unflatten_channel_string

from simulators.daq import properties
from simulators.daq.devices import SimulatedBoard
from simulators.daq.errors import Code, DaqFailure
from simulators.daq.output_calls import OUTPUT_CALLS, add_output
from simulators.daq.system import DaqSystem
from simulators.daq.task import InputTask, make_channel
from simulators.daq_models import split_channel

Fields = dict[str, Any]
Call = Callable[[DaqSystem, Any], Fields | bytes | None]

_BUFFER_SIZE = 0x186C
_READ_ARRAY_TAG = b"\x12"  # field 2, length-delimited


def answer(system: DaqSystem, name: str, request: Any, client: str) -> Fields | bytes | None:
    """Carry out the call of this name, which is one of `NAMES`."""
    if name == "CreateTask":
        return _create_task(system, request, client)
    output_task = system.output_tasks.get(request.task.name) if hasattr(request, "task") else None
    if output_task is not None and name in OUTPUT_CALLS:
        return OUTPUT_CALLS[name](system, output_task, request)
    if output_task is None and name in _CALLS:
        return _CALLS[name](system, request)
    raise DaqFailure(Code.UNSUPPORTED_PROPERTY, f"{name} is not simulated for this kind of task.")


def _create_task(system: DaqSystem, request: Any, client: str) -> Fields:
    # Without the second field, nidaqmx never clears the task.
    return {
        "task": {"name": system.create(request.session_name, client).name},
        "new_session_initialized": True,
    }


def _expand(channels: str) -> list[str]:
    try:
        return unflatten_channel_string(channels)
    except DaqError:
        raise DaqFailure(Code.NO_SUCH_INPUT, f"The channel list {channels} is invalid.") from None


def _locate(system: DaqSystem, channel: str) -> tuple[SimulatedBoard, int]:
    device = system.device(channel.lstrip("/").partition("/")[0])
    place = split_channel(channel)
    if place is None or place[1] >= device.model.inputs:
        raise DaqFailure(Code.NO_SUCH_INPUT, f"The physical channel {channel} does not exist.")
    return device, place[1]


def _add_channels(system: DaqSystem, request: Any) -> None:
    task, inputs = system.task(request.task.name), _expand(request.physical_channel)
    names = _expand(request.name_to_assign_to_channel) or inputs
    if len(names) != len(inputs):
        names = [f"{names[0]}{index}" for index in range(len(inputs))]
    settings = (request.terminal_config_raw, request.min_val, request.max_val)
    task.add(
        [
            make_channel(name, *_locate(system, channel), *settings, ideal=system.wiring.ideal_daq)
            for name, channel in zip(names, inputs, strict=True)
        ]
    )


def _set_timing(system: DaqSystem, request: Any) -> None:
    task = system.task(request.task.name)
    task.check_stopped()
    if request.sample_mode_raw != AcquisitionType.CONTINUOUS.value:
        raise DaqFailure(Code.INVALID_VALUE, "Only continuous acquisition is simulated.")
    if not 0 < request.rate < math.inf:
        raise DaqFailure(Code.INVALID_VALUE, f"DAQmx_SampClk_Rate: {request.rate:g} is not a possible rate.")
    task.requested_rate_hz, task.requested_samples = request.rate, request.samps_per_chan


def _set_buffer(system: DaqSystem, request: Any) -> None:
    task = system.task(request.task.name)
    task.check_stopped()
    if request.attribute_raw != _BUFFER_SIZE:
        raise properties.unsupported(request)
    task.requested_buffer = request.value


def _convert_clock(system: DaqSystem, request: Any) -> tuple[InputTask, SimulatedBoard]:
    if request.attribute_raw != properties.CONVERT_RATE:
        raise properties.unsupported(request)
    task = system.task(request.task.name)
    return task, task.multiplexed_device(getattr(request, "device_names", ""))


def _get_convert_rate(system: DaqSystem, request: Any) -> Fields:
    task, device = _convert_clock(system, request)
    return {"value": task.convert_rate_hz(device)}


def _set_convert_rate(system: DaqSystem, request: Any) -> None:
    task, device = _convert_clock(system, request)
    task.set_convert_rate(device, request.value)


def _control(system: DaqSystem, request: Any) -> None:
    task = system.task(request.task.name)
    match TaskMode(request.action_raw):
        case TaskMode.TASK_START:
            system.start(task)
        case TaskMode.TASK_STOP | TaskMode.TASK_ABORT:
            system.stop(task)
        case TaskMode.TASK_VERIFY:
            _ = task.rate_hz
        case TaskMode.TASK_RESERVE | TaskMode.TASK_COMMIT:
            system.reserve(task)
            task.reserved = True
        case TaskMode.TASK_UNRESERVE:
            task.reserved = False


def _read(system: DaqSystem, request: Any) -> bytes:
    task, wanted = system.task(request.task.name), request.num_samps_per_chan
    if wanted * len(task.channels) > request.array_size_in_samps:
        raise DaqFailure(Code.BUFFER_TOO_SMALL, "The array is too small for the samples requested.")
    volts = system.read(task, wanted, request.timeout)
    by_channel = request.fill_mode_raw == FillMode.GROUP_BY_CHANNEL.value
    packed = (volts.T if by_channel else volts).astype("<f8", copy=False).tobytes()
    status = Code.TIMEOUT if len(volts) < wanted else 0
    head = messages.ReadAnalogF64Response(status=status, samps_per_chan_read=len(volts))
    # Packed doubles are the array's own bytes, so protobuf need not visit each value.
    return b"".join((head.SerializeToString(), _READ_ARRAY_TAG, _varint(len(packed)), packed))


def _varint(number: int) -> bytes:
    encoded = bytearray()
    while number > 0x7F:
        encoded.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*encoded, number])


def _named_channel(system: DaqSystem, request: Any) -> Any:
    names = [name.lower() for name in _expand(request.channel)]
    for channel in system.task(request.task.name).channels:
        if not names or channel.name.lower() == names[0]:
            return channel
    raise DaqFailure(Code.NOT_IN_TASK, f"The channel {request.channel} is not in the task.")


def _getters(
    group: str, table: Mapping[int, Callable[[Any], Any]], find: Callable[[DaqSystem, Any], Any]
) -> dict[str, Call]:
    """The calls that read one group of properties, one for each type of value."""

    def getter(field: str) -> Call:
        def get(system: DaqSystem, request: Any) -> Fields:
            if request.attribute_raw not in table:
                raise properties.unsupported(request)
            return {field: table[request.attribute_raw](find(system, request))}

        return get

    return {
        name: getter("value_raw" if kind == "Int32" else "value")
        for kind in ("Bool", "Double", "DoubleArray", "Int32", "String", "UInt32", "UInt64")
        if hasattr(messages, (name := f"Get{group}Attribute{kind}") + "Request")
    }


def _task(system: DaqSystem, request: Any) -> Any:
    return system.task(request.task.name)


_CALLS: dict[str, Call] = {
    "CfgSampClkTiming": _set_timing,
    "ClearTask": lambda system, request: system.clear(_task(system, request)),
    "CreateAIVoltageChan": _add_channels,
    "CreateAOVoltageChan": add_output,
    "GetTimingAttributeExDouble": _get_convert_rate,
    "IsTaskDone": lambda system, request: {"is_task_done": not _task(system, request).running},
    "ReadAnalogF64": _read,
    "SetBufferAttributeUInt32": _set_buffer,
    "SetTimingAttributeDouble": _set_convert_rate,
    "SetTimingAttributeExDouble": _set_convert_rate,
    "StartTask": lambda system, request: system.start(_task(system, request)),
    "StopTask": lambda system, request: system.stop(_task(system, request)),
    "TaskControl": _control,
    **_getters("SystemInfo", properties.OF_SYSTEM, lambda system, request: system),
    **_getters("Device", properties.OF_DEVICE, lambda system, request: system.device(request.device_name)),
    **_getters(
        "PhysicalChan",
        properties.OF_INPUT,
        lambda system, request: _locate(system, request.physical_channel)[1],
    ),
    **_getters("Chan", properties.OF_CHANNEL, _named_channel),
    **_getters("Task", properties.OF_TASK, _task),
    **_getters("Timing", properties.OF_TASK, _task),
    **_getters("Buffer", properties.OF_TASK, _task),
    **_getters("Read", properties.OF_TASK, _task),
}
NAMES = {"CreateTask", *_CALLS, *OUTPUT_CALLS}
