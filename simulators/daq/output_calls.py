"""The remote calls on an analog-output task."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from nidaqmx.constants import AcquisitionType, RegenerationMode, TaskMode
from numpy.typing import NDArray

from simulators.daq.devices import SimulatedBoard
from simulators.daq.errors import Code, DaqFailure
from simulators.daq.output_task import OutputTask
from simulators.daq.properties import unsupported
from simulators.daq.system import DaqSystem
from simulators.daq_models import split_channel

Fields = dict[str, Any]

_BUFFER_SIZE, _REGENERATION, _GENERATED = 0x186D, 0x1453, 0x192B
_PROPERTIES: dict[int, Callable[[OutputTask], Any]] = {
    0x1276: lambda task: task.name,
    0x1460: lambda task: task.generation.space if task.generation else 0,
    0x182C: lambda task: float(task.device.model.bits),
    0x182E: lambda task: task.range_volts,  # ao_dac_rng_high
    _GENERATED: lambda task: task.generation.generated if task.generation else 0,
}


def add_output(system: DaqSystem, request: Any) -> None:
    """Turn a new task into an output task."""
    task, channel = system.task(request.task.name), request.physical_channel
    if task.channels:
        raise DaqFailure(Code.MIXED_TASK, "A task cannot have both inputs and outputs.")
    device = system.device(channel.lstrip("/").partition("/")[0])
    place = split_channel(channel, "ao")
    if place is None or place[1] >= device.model.outputs:
        raise DaqFailure(Code.NO_SUCH_INPUT, f"The physical channel {channel} does not exist.")
    output = system.output_at(place)
    made = OutputTask(task.name, task.client, device, output, request.min_val, request.max_val)
    system.clear(task)
    system.output_tasks[task.name] = made


def _set_timing(system: DaqSystem, task: OutputTask, request: Any) -> None:
    task.check_stopped()
    if request.sample_mode_raw != AcquisitionType.CONTINUOUS.value or not request.source:
        raise DaqFailure(Code.INVALID_VALUE, "Only continuous output on the inputs' clock is simulated.")
    task.clock_source = request.source


def _clock_device(system: DaqSystem, task: OutputTask) -> SimulatedBoard:
    system.check_present(Code.UNREACHABLE)
    for device in system.devices:
        if f"/{device.chassis or device.name}/ai/SampleClock".lower() == str(task.clock_source).lower():
            if not task.device.shares_a_task_with(device):
                raise DaqFailure(Code.NO_ROUTE, "No trigger line joins the two devices.")
            return device
    raise DaqFailure(Code.NO_SUCH_TERMINAL, f"The terminal {task.clock_source} does not exist.")


def _set(system: DaqSystem, task: OutputTask, request: Any) -> None:
    task.check_stopped()
    if request.attribute_raw == _BUFFER_SIZE:
        task.requested_buffer = request.value
    elif request.attribute_raw == _REGENERATION:
        task.regenerates = request.value_raw == RegenerationMode.ALLOW_REGENERATION.value
    else:
        raise unsupported(request)


def _get(system: DaqSystem, task: OutputTask, request: Any) -> Fields:
    if request.attribute_raw not in _PROPERTIES:
        raise unsupported(request)
    if request.attribute_raw == _GENERATED:
        task.check_health()
    return {"value": _PROPERTIES[request.attribute_raw](task)}


def _reserve(system: DaqSystem, task: OutputTask) -> None:
    system.check_present(Code.UNREACHABLE)
    for other in list(system.output_tasks.values()):
        if other is not task and other.running and other.device == task.device:
            system.evict_output(other)


def _start(system: DaqSystem, task: OutputTask, request: Any = None) -> None:
    task.check_stopped()
    _reserve(system, task)
    task.start()


def _stop(system: DaqSystem, task: OutputTask, request: Any = None) -> None:
    """It reports a failure once more, as NI-DAQmx does."""
    try:
        task.check_health()
    finally:
        task.halt()


def _clear(system: DaqSystem, task: OutputTask, request: Any) -> None:
    del system.output_tasks[task.name]
    task.halt()


def _control(system: DaqSystem, task: OutputTask, request: Any) -> None:
    match TaskMode(request.action_raw):
        case TaskMode.TASK_START:
            _start(system, task)
        case TaskMode.TASK_STOP | TaskMode.TASK_ABORT:
            _stop(system, task)
        case _ if task.clock_source is not None:
            _clock_device(system, task)


def _is_done(system: DaqSystem, task: OutputTask, request: Any) -> Fields:
    task.check_health()
    return {"is_task_done": not task.running}


def _write(system: DaqSystem, task: OutputTask, volts: NDArray[np.float64], auto_start: bool) -> None:
    if task.clock_source is None:
        if not (task.running or auto_start):
            raise DaqFailure(Code.NOT_STARTED, "Start the task before writing, or let the write start it.")
        _reserve(system, task)
        if len(volts):
            task.output.volts = float(task.quantised(volts)[-1])
        return
    task.check_health()
    task.append(volts, partial(system.is_clocking, _clock_device(system, task)))
    if auto_start and not task.running:
        _start(system, task)


def _write_many(system: DaqSystem, task: OutputTask, request: Any) -> Fields:
    _write(system, task, np.array(request.write_array), request.auto_start)
    return {"samps_per_chan_written": len(request.write_array)}


def _write_one(system: DaqSystem, task: OutputTask, request: Any) -> None:
    _write(system, task, np.array([request.value]), request.auto_start)


OUTPUT_CALLS: dict[str, Callable[[DaqSystem, OutputTask, Any], Fields | None]] = {
    "CfgSampClkTiming": _set_timing,
    "ClearTask": _clear,
    "GetChanAttributeDouble": _get,
    "GetTaskAttributeString": _get,
    "GetWriteAttributeUInt32": _get,
    "GetWriteAttributeUInt64": _get,
    "IsTaskDone": _is_done,
    "SetBufferAttributeUInt32": _set,
    "SetWriteAttributeInt32": _set,
    "StartTask": _start,
    "StopTask": _stop,
    "TaskControl": _control,
    "WriteAnalogF64": _write_many,
    "WriteAnalogScalarF64": _write_one,
}
