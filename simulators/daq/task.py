"""One analog-input task: its channels, its timing and its buffer."""

from __future__ import annotations

import math
from collections import Counter, deque

import numpy as np
from nidaqmx.constants import TerminalConfiguration
from numpy.typing import NDArray

from simulators.daq.converter import Channel, Converter
from simulators.daq.devices import SimulatedBoard
from simulators.daq.errors import Code, DaqFailure
from simulators.daq_models import IDEAL, leads_a_pair
from simulators.schedule import FaultSchedule

_RSE, _NRSE, _DIFF, _DEFAULT = (
    TerminalConfiguration[name].value for name in ("RSE", "NRSE", "DIFF", "DEFAULT")
)
_SETTLING_SECONDS = 10e-6
_DEFAULT_BUFFERS = ((100, 1_000), (10_000, 10_000), (1_000_000, 100_000), (math.inf, 1_000_000))


def make_channel(
    name: str, device: SimulatedBoard, number: int, terminal: int, low: float, high: float, *, ideal: bool
) -> Channel:
    """A channel on the smallest range that covers `low` to `high`."""
    if terminal == _DEFAULT:
        terminal = _DIFF if leads_a_pair(number) else _RSE
    if terminal not in (_RSE, _NRSE, _DIFF) or (terminal == _DIFF and not leads_a_pair(number) and not ideal):
        raise DaqFailure(
            Code.INVALID_VALUE,
            f"DAQmx_AI_TermCfg: {device.name}/ai{number} does not support the requested terminal mode.",
        )
    if not low < high:
        raise DaqFailure(Code.MIN_NOT_BELOW_MAX, f"The minimum, {low:g} V, is not below the maximum.")
    needed = max(-low, high)
    covering = [top for top in device.model.ranges if top >= needed] or ([needed] if ideal else [])
    if not covering:
        raise DaqFailure(
            Code.INVALID_VALUE,
            f"DAQmx_AI_Max: {needed:g} V was requested, and the maximum is {device.model.ranges[-1]:g} V.",
        )
    return Channel(name, device, number, terminal, covering[0])


class InputTask:
    def __init__(self, name: str, client: str) -> None:
        self.name, self.client = name, client
        self.channels: list[Channel] = []
        self.requested_rate_hz: float | None = None
        self.requested_samples = 0
        self.requested_buffer: int | None = None
        self.requested_convert_rates: dict[SimulatedBoard, float] = {}
        self.reserved = False
        self.running = False
        self.acquisition: SimulatedAcquisition | None = None

    @property
    def devices(self) -> Counter[SimulatedBoard]:
        """Each device, with the number of its channels in this task."""
        return Counter(channel.device for channel in self.channels)

    @property
    def max_rate_hz(self) -> float:
        if not self.channels:
            raise DaqFailure(Code.NO_CHANNELS, "The task has no channels.")
        return min(device.model.aggregate_hz / channels for device, channels in self.devices.items())

    @property
    def rate_hz(self) -> float:
        """The rate really used. As in NI-DAQmx, asking for it verifies the task."""
        limit, requested = self.max_rate_hz, self.requested_rate_hz
        if requested is None:
            raise DaqFailure(Code.INVALID_VALUE, "Only tasks with a sample clock are simulated.")
        if requested > limit:
            raise DaqFailure(
                Code.RATE_TOO_HIGH,
                f"A sample rate of {requested:g} S/s exceeds the maximum for these channels, {limit:g} S/s.",
            )
        rate_hz = self.channels[0].device.model.coerce_rate(requested)
        for device, convert_rate_hz in self.requested_convert_rates.items():
            if convert_rate_hz < rate_hz * self.devices[device]:
                raise DaqFailure(Code.RATE_TOO_HIGH, "The convert clock is too slow for this sample rate.")
        return rate_hz

    def convert_rate_hz(self, device: SimulatedBoard) -> float:
        if device in self.requested_convert_rates:
            return self.requested_convert_rates[device]
        return max(
            1 / (1 / device.model.aggregate_hz + _SETTLING_SECONDS), self.rate_hz * self.devices[device]
        )

    def set_convert_rate(self, device: SimulatedBoard, rate_hz: float) -> None:
        self.check_stopped()
        if not 0 < rate_hz <= device.model.aggregate_hz:
            raise DaqFailure(Code.CONVERT_RATE_TOO_HIGH, f"{device.name} cannot convert at {rate_hz:g} Hz.")
        self.requested_convert_rates[device] = device.model.coerce_rate(rate_hz)

    def multiplexed_device(self, name: str) -> SimulatedBoard:
        """The device whose convert clock is meant. With no name, it is the one with most channels."""
        named = [
            device for device, _ in self.devices.most_common() if name.lower() in ("", device.name.lower())
        ]
        if not named or named[0].model is IDEAL:
            raise DaqFailure(
                Code.UNSUPPORTED_PROPERTY, f"The task has no convert clock on {name or 'its devices'}."
            )
        return named[0]

    @property
    def buffer_size(self) -> int:
        default = next(size for top, size in _DEFAULT_BUFFERS if self.rate_hz <= top)
        return self.requested_buffer or max(default, self.requested_samples)

    def check_stopped(self) -> None:
        if self.running:
            raise DaqFailure(Code.WHILE_RUNNING, "This cannot be done while the task is running.")

    def add(self, channels: list[Channel]) -> None:
        self.check_stopped()
        names = Counter(channel.name.lower() for channel in self.channels + channels)
        for name, uses in names.items():
            if uses > 1:
                raise DaqFailure(Code.ALREADY_IN_TASK, f"The task already has a channel called {name}.")
        first, *others = dict.fromkeys(channel.device for channel in self.channels + channels)
        if not all(map(first.shares_a_task_with, others)):
            raise DaqFailure(
                Code.NO_MULTIDEVICE_TASK, "One or more devices do not support multidevice tasks."
            )
        self.channels += channels


class SimulatedAcquisition:
    """What a task has clocked since it was started."""

    def __init__(self, converter: Converter, faults: FaultSchedule, first_sample: int, capacity: int) -> None:
        self.first_sample = first_sample
        self.acquired = self.position = 0
        self.wanted = 0
        """The size of the read in progress, which drains the buffer as it fills."""
        self.failure: Code | None = None
        self._converter, self._faults, self._capacity = converter, faults, capacity
        self._blocks: deque[NDArray[np.float64]] = deque()
        self._delivered = 0

    @property
    def available(self) -> int:
        arrived = self._delivered if self._faults.acting("daq-timeout") else self.acquired
        return max(0, arrived - self.position)

    def receive(self, signals: NDArray[np.float64]) -> None:
        if self._faults.acting("daq-removed"):
            self.fail(Code.ABORTED)
        if self.failure is Code.ABORTED:
            return
        if not self._faults.acting("daq-timeout"):
            self._delivered = self.acquired + len(signals)
        self.acquired += len(signals)
        if self.failure is None:
            self._blocks.append(signals)
            if self.acquired - self.position > max(self._capacity, self.wanted):
                self.fail(Code.OVERRUN)

    def fail(self, code: Code) -> None:
        self.failure = code
        self._blocks.clear()

    def take(self, samples: int) -> NDArray[np.float64]:
        """The oldest unread samples, in volts."""
        if samples == 0:
            return np.empty((0, 0))
        self.position += samples
        pieces = []
        while samples:
            block = self._blocks.popleft()
            if len(block) > samples:
                self._blocks.appendleft(block[samples:])
            pieces.append(block[:samples])
            samples -= len(pieces[-1])
        return self._converter.convert(pieces[0] if len(pieces) == 1 else np.concatenate(pieces))
