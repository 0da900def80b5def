"""The DAQ's analog output, and its cable to the potentiostat's EXT INPUT."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from simulators.errors import SimulatorError
from simulators.schedule import FaultSchedule
from simulators.wiring import Wiring

_NEGLIGIBLE_VOLTS = 1e-3
_REMEMBERED_SAMPLES = 2**20


class Generation:
    """The buffer of a timed output task. `has_clock` says whether its sample clock is ticking."""

    def __init__(self, capacity: int, has_clock: Callable[[], bool]) -> None:
        self.has_clock = has_clock
        self.regenerates = True
        self.written = self.generated = 0
        self.failure: str | None = None
        """Why it stopped by itself: "buffer empty", "board empty" or "removed"."""
        self._buffer = np.zeros(capacity)

    @property
    def space(self) -> int:
        return len(self._buffer) - max(0, self.written - self.generated)

    def append(self, volts: NDArray[np.float64]) -> None:
        self._buffer.put(np.arange(self.written, self.written + len(volts)), volts, mode="wrap")
        self.written += len(volts)

    def take(self, samples: int) -> NDArray[np.float64]:
        """The volts of the next clock edges, or fewer if the buffer runs out."""
        if not self.regenerates and samples > self.written - self.generated:
            samples, self.failure = self.written - self.generated, "buffer empty"
        places = np.arange(self.generated, self.generated + samples)
        self.generated += samples
        return self._buffer[: self.written].take(places, mode="wrap")


class SimulatedOutput:
    """It keeps its last voltage, whatever becomes of the task or the program that set it."""

    def __init__(self, wiring: Wiring, faults: FaultSchedule) -> None:
        self.volts = 0.0
        """At the DAQ's terminal."""
        self.generation: Generation | None = None
        """The one that is running."""
        self._wiring, self._faults = wiring, faults
        self._gain = wiring.output_gain
        self._on_the_way = np.empty(0)

    @property
    def arriving(self) -> float:
        """The volts at EXT INPUT, once the lag has passed."""
        return self._gain * (self.volts - self._wiring.output_offset)

    @property
    def is_left_over(self) -> bool:
        """Whether it holds a voltage that nothing is playing. The wiring's own offset does not count."""
        return self.generation is None and min(abs(self.arriving), abs(self.volts)) > _NEGLIGIBLE_VOLTS

    def apply_faults(self) -> None:
        acting = self._faults.acting
        factor = math.prod(fault["factor"] for fault in acting("wrong-output-gain"))
        self._gain = 0.0 if acting("output-unplugged") else self._wiring.output_gain * factor
        if acting("daq-removed"):
            self._fail("removed")

    def advance(self, samples: int, rate_hz: float) -> NDArray[np.float64] | None:
        """The volts at EXT INPUT for each of the next samples, or None if they are all zero."""
        lag = round(self._wiring.output_lag * rate_hz)
        if self.generation is None and not lag and not self.arriving:
            return None
        if len(self._on_the_way) != lag:
            self._on_the_way = np.full(lag, self.volts)
        played = self._play(samples)
        volts = np.concatenate([self._on_the_way, played, np.full(samples - len(played), self.volts)])
        self._on_the_way = volts[samples:]
        arriving = self._gain * (volts[:samples] - self._wiring.output_offset)
        return arriving if arriving.any() else None

    def _play(self, samples: int) -> NDArray[np.float64]:
        if self.generation is not None and (underflows := self._faults.acting("output-underflow")):
            self._faults.use(underflows[0])
            self._fail("board empty")
        if self.generation is None or not self.generation.has_clock():
            return np.empty(0)
        played = self.generation.take(samples)
        if len(played):
            self.volts = float(played[-1])
        if self.generation.failure:
            self.generation = None
        return played

    def _fail(self, failure: str) -> None:
        if self.generation is not None:
            self.generation.failure, self.generation = failure, None


class AddedHistory:
    """The volts that were added to the setpoint at each of the latest samples."""

    def __init__(self) -> None:
        self._ring: NDArray[np.float64] | None = None
        self._stop = 0

    def append(self, first_sample: int, samples: int, added: NDArray[np.float64] | None) -> None:
        self._stop = first_sample + samples
        if self._ring is None and added is not None:
            self._ring = np.zeros(_REMEMBERED_SAMPLES)
        if self._ring is not None:
            places = np.arange(first_sample, self._stop) % _REMEMBERED_SAMPLES
            self._ring[places] = 0.0 if added is None else added

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        oldest = max(0, self._stop - _REMEMBERED_SAMPLES)
        if not oldest <= start <= stop <= self._stop:
            raise SimulatorError(
                f"The added volts are known from sample {oldest} to {self._stop}, not from {start} to {stop}."
            )
        if self._ring is None:
            return np.zeros(stop - start)
        return self._ring[np.arange(start, stop) % _REMEMBERED_SAMPLES]
