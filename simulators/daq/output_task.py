"""One analog-output task: its channel, its timing and its buffer."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from simulators.daq.devices import SimulatedBoard
from simulators.daq.errors import Code, DaqFailure
from simulators.output import Generation, SimulatedOutput

_FAILURES = {
    "buffer empty": (Code.BUFFER_UNDERFLOW, "The generation stopped so that old samples are not repeated."),
    "board empty": (Code.BOARD_UNDERFLOW, "The memory on the device ran empty, because data came too late."),
    "removed": (Code.ABORTED, "The task was aborted, or its device was removed from the system."),
}


class OutputTask:
    """On the smallest range that covers `low` to `high`. It is on demand until it is given a clock."""

    def __init__(
        self, name: str, client: str, device: SimulatedBoard, output: SimulatedOutput, low: float, high: float
    ) -> None:
        if not low < high:
            raise DaqFailure(Code.MIN_NOT_BELOW_MAX, f"The minimum, {low:g} V, is not below the maximum.")
        ranges, needed = device.model.output_ranges, max(-low, high)
        if needed > ranges[-1]:
            raise DaqFailure(
                Code.INVALID_VALUE,
                f"DAQmx_AO_Max: {needed:g} V was requested, and the maximum is {ranges[-1]:g} V.",
            )
        self.name, self.client, self.device, self.output = name, client, device, output
        self.low, self.high = low, high
        self.range_volts = next(top for top in ranges if top >= needed)
        self.clock_source: str | None = None
        self.requested_buffer: int | None = None
        self.regenerates = True
        self.running = False
        self.generation: Generation | None = None

    def check_stopped(self) -> None:
        if self.running:
            raise DaqFailure(Code.WHILE_RUNNING, "This cannot be done while the task is running.")

    def check_health(self) -> None:
        if self.generation is not None and self.generation.failure:
            raise DaqFailure(*_FAILURES[self.generation.failure])

    def quantised(self, volts: NDArray[np.float64]) -> NDArray[np.float64]:
        if not ((self.low <= volts) & (volts <= self.high)).all():
            raise DaqFailure(
                Code.INVALID_OUTPUT_DATA, f"A sample lies outside {self.low:g} to {self.high:g} V."
            )
        counts = 2.0 ** (self.device.model.bits - 1)
        step = self.range_volts / counts
        return np.minimum(np.rint(volts / step), counts - 1) * step

    def append(self, volts: NDArray[np.float64], has_clock: Callable[[], bool]) -> None:
        """The first write sets the size of a buffer that was given none. A full one is not waited for."""
        self.check_health()
        volts = self.quantised(volts)
        if self.generation is None:
            self.generation = Generation(self.requested_buffer or len(volts), has_clock)
        if len(volts) > self.generation.space:
            code = Code.NO_ROOM_YET if self.running else Code.NO_ROOM
            raise DaqFailure(code, "The buffer has no room for these samples.")
        self.generation.append(volts)

    def start(self) -> None:
        if self.clock_source is not None:
            if self.generation is None or not self.generation.written:
                raise DaqFailure(Code.NOTHING_WRITTEN, "The buffer is empty. Write to it before starting.")
            self.generation.regenerates = self.regenerates
            self.output.generation = self.generation
        self.running = True

    def halt(self) -> None:
        if self.output.generation is self.generation:
            self.output.generation = None
        self.running, self.generation = False, None
