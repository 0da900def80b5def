"""The NI-DAQmx driver's side: devices, tasks, reservations and reads. Callers hold the clock's lock."""

from __future__ import annotations

import itertools
import math
import time

import numpy as np
from numpy.typing import NDArray

from simulators.clock import TICK_SECONDS, RigClock
from simulators.daq.clients import is_connected
from simulators.daq.converter import Converter
from simulators.daq.devices import SimulatedBoard, find_devices
from simulators.daq.errors import Code, DaqFailure
from simulators.daq.output_task import OutputTask
from simulators.daq.task import InputTask, SimulatedAcquisition
from simulators.daq_models import split_channel
from simulators.output import SimulatedOutput
from simulators.schedule import FaultSchedule
from simulators.wiring import Wiring

_REFUSAL_SECONDS = 1.0
READ_FAILURES = {
    Code.OVERRUN: "The application did not keep up with the acquisition, and samples were overwritten.",
    Code.BOARD_OVERFLOW: "The memory on the device overflowed, because its data was not fetched in time.",
    Code.ABORTED: "The task was aborted, or its device was removed from the system.",
}


class DaqSystem:
    def __init__(
        self,
        wiring: Wiring,
        clock: RigClock,
        faults: FaultSchedule,
        output: SimulatedOutput,
        seed: np.random.SeedSequence,
    ) -> None:
        self.wiring, self.clock, self._faults, self._seed = wiring, clock, faults, seed
        self._devices = find_devices(wiring.devices, ideal=wiring.ideal_daq)
        self._tasks: dict[str, InputTask] = {}
        self.output_tasks: dict[str, OutputTask] = {}
        self._outputs = {split_channel(wiring.output_channel or "", "ao"): output}
        self._unnamed = itertools.count()
        self._lost = 0
        self._overrun: SimulatedAcquisition | None = None

    @property
    def lost_samples(self) -> int:
        """Over all overruns, the samples from the first unread one to the next start."""
        if self._overrun is None:
            return self._lost
        return self._lost + self.clock.sample - self._overrun.first_sample - self._overrun.position

    @property
    def devices(self) -> list[SimulatedBoard]:
        return [] if self._faults.acting("daq-removed") else list(self._devices.values())

    def device(self, name: str) -> SimulatedBoard:
        if name.lower() not in self._devices:
            raise DaqFailure(Code.NO_SUCH_DEVICE, f"The device identifier {name} is invalid.")
        self.check_present(Code.UNREACHABLE)
        return self._devices[name.lower()]

    def task(self, name: str) -> InputTask:
        if name not in self._tasks:
            raise DaqFailure(Code.INVALID_TASK, "The task is invalid or does not exist.")
        return self._tasks[name]

    def output_at(self, place: tuple[str, int]) -> SimulatedOutput:
        """Only the one that is cabled to EXT INPUT does anything."""
        return self._outputs.setdefault(place, SimulatedOutput(self.wiring, self._faults))

    def is_clocking(self, device: SimulatedBoard) -> bool:
        """Whether the sample clock of this device's inputs, or of its chassis, is running."""
        leaders = [task.channels[0].device for task in self._tasks.values() if task.running]
        return any((device.chassis or device) == (leader.chassis or leader) for leader in leaders)

    def evict_output(self, holder: OutputTask) -> None:
        """Free the task if its program is gone. Otherwise refuse whoever wants its place."""
        if is_connected(holder.client):
            raise DaqFailure(Code.RESERVED, f"The resource is reserved by the task {holder.name}.")
        del self.output_tasks[holder.name]
        holder.halt()

    def create(self, name: str, client: str) -> InputTask:
        name = name or f"_unnamedTask<{next(self._unnamed)}>"
        if name in self.output_tasks:
            self.evict_output(self.output_tasks[name])
        if name in self._tasks and not self._evict(self._tasks[name]):
            raise DaqFailure(Code.DUPLICATE_TASK, f"A task called {name} already exists.")
        self._tasks[name] = InputTask(name, client)
        return self._tasks[name]

    def reserve(self, task: InputTask) -> None:
        rate_hz = task.rate_hz
        self.check_present(Code.UNREACHABLE)
        for other in list(self._tasks.values()):
            if other is task or not (other.reserved or other.running):
                continue
            # The one cell is sampled on one clock, so tasks on separate boards must share a rate.
            conflicts = other.devices.keys() & task.devices.keys() or other.rate_hz != rate_hz
            if conflicts and not self._evict(other):
                raise DaqFailure(Code.RESERVED, f"The resource is reserved by the task {other.name}.")

    def start(self, task: InputTask) -> None:
        task.check_stopped()
        self.reserve(task)
        self.clock.start(task.rate_hz)
        self._lost, self._overrun = self.lost_samples, None
        random = np.random.default_rng(self._seed.spawn(1)[0])
        spacings = {device: 1 / task.convert_rate_hz(device) for device in task.devices}
        converter = Converter(self.wiring, task.channels, spacings, task.rate_hz, random)
        task.acquisition = SimulatedAcquisition(converter, self._faults, self.clock.sample, task.buffer_size)
        self.clock.listeners.append(task.acquisition.receive)
        task.running = True

    def stop(self, task: InputTask) -> None:
        was_running = task.running
        self._halt(task)
        if was_running:
            self.check_present(Code.ABORTED)

    def clear(self, task: InputTask) -> None:
        del self._tasks[task.name]
        self.stop(task)

    def read(self, task: InputTask, samples: int, timeout: float) -> NDArray[np.float64]:
        """Samples × channels, short after a timeout. A negative count or timeout sets no limit."""
        if not task.running:
            self.start(task)
        acquisition = task.acquisition
        assert acquisition is not None
        acquisition.wanted = samples
        try:
            self._wait_for(acquisition, math.inf if timeout < 0 else timeout)
        finally:
            acquisition.wanted = 0
        return acquisition.take(acquisition.available if samples < 0 else min(samples, acquisition.available))

    def _wait_for(self, acquisition: SimulatedAcquisition, timeout: float) -> None:
        deadline, silence_left = time.monotonic() + timeout, timeout
        self._check_health(acquisition)
        while (missing := acquisition.wanted - acquisition.available) > 0:
            if silent := bool(self._faults.acting("daq-timeout")):
                if silence_left <= 0:
                    return
                pause = min(silence_left, TICK_SECONDS)
                silence_left -= TICK_SECONDS
                self.clock.lock.wait(pause)
                self.clock.wait_in_vain(pause)
            else:
                self.clock.approach(missing, deadline - time.monotonic())
            self._check_health(acquisition)
            # Flat out, a slow computer must not shorten a read.
            if not silent and self.clock.speed is not None and time.monotonic() >= deadline:
                return

    def _check_health(self, acquisition: SimulatedAcquisition) -> None:
        self.clock.catch_up()
        if self.clock.stopped or self._faults.acting("daq-removed"):
            acquisition.fail(Code.ABORTED)
        if acquisition.failure is None and (overruns := self._faults.acting("daq-overrun")):
            overrun = overruns[0]
            self._faults.use(overrun)
            seconds = overrun.fault.duration
            lost = round(seconds * self.clock.rate_hz) if seconds else overrun["samples"]
            acquisition.fail(Code.BOARD_OVERFLOW if overrun["memory"] == "board" else Code.OVERRUN)
            self.clock.skip(lost - (acquisition.acquired - acquisition.position))
        if acquisition.failure in (Code.OVERRUN, Code.BOARD_OVERFLOW):
            self._overrun = acquisition
        if acquisition.failure is not None:
            raise DaqFailure(acquisition.failure, READ_FAILURES[acquisition.failure])

    def check_present(self, code: Code) -> None:
        if self._faults.acting("daq-removed"):
            self.clock.wait_in_vain(_REFUSAL_SECONDS)
            raise DaqFailure(code, "The device cannot be accessed. It was removed or has lost power.")

    def _halt(self, task: InputTask) -> None:
        if task.running and task.acquisition is not None:
            self.clock.listeners.remove(task.acquisition.receive)
            task.acquisition.fail(Code.ABORTED)
            self.clock.lock.notify_all()
        task.running = False

    def _evict(self, holder: InputTask) -> bool:
        """Free the task if its program is gone, as a local driver does when a process dies."""
        if is_connected(holder.client):
            return False
        del self._tasks[holder.name]
        self._halt(holder)
        return True
