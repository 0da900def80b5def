"""Playing the analog output into the dummy cell, and reading what arrives.

The output is driven in the DAQ's own volts, counted from the bench file's offset. The file's gain is what is
being tested, so nothing here relies on it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from drivers.daq import AnalogOutput, Daq, Output
from drivers.errors import CommandRefused, OutputUnderflow
from drivers.potentiostat import Potentiostat
from labctl.bench.output_origin import ALIGNING_READS, best_origin, origin_bounds
from labctl.commissioning.dummy_cell import DUMMY_OHMS
from labctl.commissioning.under_test import UnderTest

CURRENT_RANGE = 10e-6
LONGEST_LAG_SECONDS = 1.0
"""The most that a bench file takes. The lag is not known yet, so each reading waits for this long."""
_LEAST_REACH_VOLTS = 2.0
_SETPOINT_VOLTS = 0.8
_METER_TOLERANCE = 0.1
_READING_SECONDS = 0.3
_LEAD_IN_SECONDS = 0.3
_HOLD_SECONDS = 8.0
_LOOP_SECONDS = 3.0
_CONVERSIONS = 3
_CONVERTER_ERROR_VOLTS = 0.3e-3  # Rounding to whole millivolts, which repeating does not average out.
_CONVERTER = "the potentiostat's converter"
_MONITORS = {"potential": "E MONITOR", "current": "I MONITOR"}


@dataclass(frozen=True)
class Measured:
    """A value and its standard error."""

    value: float
    error: float

    def __add__(self, other: Measured) -> Measured:
        return Measured(self.value + other.value, math.hypot(self.error, other.error))

    def __sub__(self, other: Measured) -> Measured:
        return self + Measured(-other.value, other.error)

    def __truediv__(self, divisor: float) -> Measured:
        return Measured(self.value / divisor, self.error / abs(divisor))

    @property
    def margin(self) -> float:
        return 4 * self.error


@dataclass(frozen=True)
class Meter:
    """What shows the potential across the dummy cell."""

    name: str
    column: int | None
    """Of the DAQ's samples. None for the potentiostat's converter."""
    per_volt: Measured
    """What it reads for a volt of potential."""


class OutputCircuit:
    """The DAQ's inputs and its output, which is at the file's zero except during a reading."""

    def __init__(self, test: UnderTest, potentiostat: Potentiostat, opened: ExitStack) -> None:
        bench, table = test.bench, test.bench.daq
        assert bench.output is not None
        self._test, self._potentiostat = test, potentiostat
        # All the inputs are read, so that the loop has the work of a run. Aligning would blur a step.
        monitors = [replace(each, aligned=False) for each in bench.monitor_inputs.values()]
        inputs = [*bench.wire_inputs, *monitors]
        daq = Daq(
            inputs, rate_hz=table.rate_hz, terminal=table.terminal, server=table.server, align=table.align
        )
        self._daq = opened.enter_context(closing(daq))
        self.rate_hz = daq.rate_hz
        self._block = max(1, round(daq.rate_hz / table.reads_per_second))
        self._lead_in = (ALIGNING_READS + 1) * self._block + self._count(_LEAD_IN_SECONDS)
        self.reach = max(_LEAST_REACH_VOLTS, bench.output.limit / abs(bench.output.gain))
        """The most that is played, in the DAQ's volts."""
        unscaled = Output(bench.output.channel, 1.0, self.reach, bench.output.offset)
        output = AnalogOutput(
            unscaled, clock_device=bench.devices[0], rate_hz=daq.rate_hz, server=table.server
        )
        self._output = opened.enter_context(closing(output))

    def achieved(self, volts: float) -> float:
        return float(self._output.achieved(np.array([volts]))[0])

    def find_meter(self) -> Meter | None:
        """The first that follows the setpoint. It is scaled by the setpoint, so its own error drops out."""
        bench = self._test.bench
        nominal = {"potential": 1.0, "current": bench.potentiostat.current_range / CURRENT_RANGE / DUMMY_OHMS}
        candidates: list[tuple[str, int | None, float]] = [
            (_MONITORS[name], bench.wires + place, nominal[name])
            for place, name in enumerate(bench.monitor_inputs)
        ]
        for name, column, expected in [*candidates, (_CONVERTER, None, 1.0)]:
            try:
                low, high = (self._at_setpoint(column, sign * _SETPOINT_VOLTS) for sign in (-1, 1))
            except CommandRefused as error:
                self._test.dialogue.say(str(error))
                continue
            finally:
                self._potentiostat.set_potential(0.0)
            per_volt = (high - low) / (2 * _SETPOINT_VOLTS)
            if abs(abs(per_volt.value / expected) - 1) <= _METER_TOLERANCE:
                return Meter(name, column, per_volt)
            self._test.dialogue.say(
                f"The reading of {name} moved by {per_volt.value / expected:.2f} V for each volt of the "
                "setpoint, so it is not used."
            )
        return None

    def level(self, meter: Meter, volts: float) -> Measured:
        """The potential while the output holds these volts. Only differences have a meaning."""
        with self._playing(np.full(self._count(_HOLD_SECONDS), volts)):
            self._read(self._count(LONGEST_LAG_SECONDS + _LEAD_IN_SECONDS))
            if meter.column is None:
                return self._converted() / meter.per_volt.value
            return _mean(self._read(self._count(_READING_SECONDS))[:, meter.column]) / meter.per_volt.value

    def step(self, meter: Meter, volts: float) -> tuple[NDArray[np.float64], int]:
        """A monitor's potentials around a step from zero, and where a run with no lag would expect it."""
        held = np.full(self._count(_HOLD_SECONDS), volts)
        self._daq.restart()
        self._read(self._count(LONGEST_LAG_SECONDS))  # What was played before may still be on its way.
        with self._playing(np.concatenate([np.zeros(self._lead_in), held])):
            origin, first_rows = self._align()
            rest = self._read(self._lead_in + self._count(LONGEST_LAG_SECONDS + _LEAD_IN_SECONDS))
        return np.concatenate([first_rows, rest])[
            :, meter.column
        ] / meter.per_volt.value, origin + self._lead_in

    def slowest_turn(self, lead_seconds: float) -> float:
        """Read and write as a feedback loop does, that far ahead of the last sample read.

        Returns the longest time from a block's first sample until its answer was written, which is infinite
        if the buffer ran out.
        """
        lead, slowest = round(lead_seconds * self.rate_hz), 0
        try:
            with self._playing(np.zeros(self._lead_in)):
                origin, first_rows = self._align()
                read, written = len(first_rows), origin + self._lead_in
                for _ in range(math.ceil(self._count(_LOOP_SECONDS) / self._block)):
                    read += len(self._read(self._block))
                    if read + lead > written:
                        self._output.write(np.zeros(read + lead - written))
                        written = read + lead
                        slowest = max(slowest, self._daq.acquired() - (read - self._block))
                self._output.generated()
        except OutputUnderflow:
            return math.inf
        return slowest / self.rate_hz

    @contextmanager
    def _playing(self, volts: NDArray[np.float64]) -> Iterator[None]:
        """The inputs count from 0 again."""
        self._test.dialogue.check()
        self._daq.restart()
        self._output.start(volts)
        try:
            yield
        finally:
            self._output.zero()

    def _align(self) -> tuple[int, NDArray[np.float64]]:
        """The output's first sample, found as a run finds it, and the rows that were read meanwhile."""
        bounds, blocks = [], []
        for _ in range(ALIGNING_READS):
            blocks.append(self._read(self._block))
            bounds.append(origin_bounds(self._daq.acquired, self._output.generated))
        return best_origin(bounds), np.concatenate(blocks)

    def _at_setpoint(self, column: int | None, volts: float) -> Measured:
        self._potentiostat.set_potential(volts)
        rows = self._test.samples(self._daq, _READING_SECONDS)
        return self._converted() if column is None else _mean(rows[:, column])

    def _converted(self) -> Measured:
        mean = _mean(np.array([self._potentiostat.read_potential() for _ in range(_CONVERSIONS)]))
        return mean + Measured(0.0, _CONVERTER_ERROR_VOLTS)

    def _read(self, count: int) -> NDArray[np.float64]:
        return self._test.read(self._daq, count)

    def _count(self, seconds: float) -> int:
        return max(5, math.ceil(seconds * self.rate_hz))


def _mean(values: NDArray[np.float64]) -> Measured:
    return Measured(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)))
