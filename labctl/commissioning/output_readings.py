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
from drivers.errors import CommandRefused, InstrumentError, OutputUnderflow
from drivers.potentiostat import Potentiostat
from labctl.commissioning.dummy_cell import DUMMY_OHMS
from labctl.commissioning.under_test import UnderTest
from labctl.engine.alignment import FEWEST_READS, Alignment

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
        self._is_connected = False
        # All the inputs are read, so that the loop has the work of a run. Aligning would blur a step.
        monitors = [replace(each, aligned=False) for each in bench.monitor_inputs.values()]
        inputs = [*bench.wire_inputs, *monitors]
        daq = Daq(
            inputs, rate_hz=table.rate_hz, terminal=table.terminal, server=table.server, align=table.align
        )
        self._daq = opened.enter_context(closing(daq))
        self.rate_hz = daq.rate_hz
        self._block = max(1, round(daq.rate_hz / table.reads_per_second))
        self._lead_in = (FEWEST_READS + 1) * self._block + self._count(_LEAD_IN_SECONDS)
        reach = max(_LEAST_REACH_VOLTS, bench.output.limit / abs(bench.output.gain))
        unscaled = Output(bench.output.channel, 1.0, reach, bench.output.offset)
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

    def connect(self, on: bool) -> None:
        """EXT INPUT."""
        self._potentiostat.set_external_input(on)
        self._is_connected = on

    def level(self, meter: Meter, volts: float) -> Measured:
        """The potential while the output holds these volts. Only differences have a meaning."""
        with self._playing(np.full(self._count(_HOLD_SECONDS), volts)):
            self._read(self._count(LONGEST_LAG_SECONDS + _LEAD_IN_SECONDS))
            if meter.column is None:
                reading = self._converted()
            else:
                reading = _mean(self._read(self._count(_READING_SECONDS))[:, meter.column])
        self._check_settings()
        return reading / meter.per_volt.value

    def step(self, meter: Meter, volts: float) -> tuple[NDArray[np.float64], int]:
        """A monitor's potentials around a step from zero, and where a run with no lag would expect it."""
        self._daq.restart()
        self._read(self._count(LONGEST_LAG_SECONDS))  # What was played before may still be on its way.
        with self._playing(np.zeros(self._lead_in)):
            first_rows, expected = self._align()
            self._output.write(np.full(self._count(_HOLD_SECONDS), volts))
            rest = self._read(
                expected - len(first_rows) + self._count(LONGEST_LAG_SECONDS + _LEAD_IN_SECONDS)
            )
        self._check_settings()
        return np.concatenate([first_rows, rest])[:, meter.column] / meter.per_volt.value, expected

    def slowest_turn(self, lead_seconds: float) -> float:
        """Read and write as a feedback loop does, that far ahead of the last sample read.

        Returns the longest time from a block's first sample until its answer was written, which is infinite
        if the buffer ran out.
        """
        lead, slowest = round(lead_seconds * self.rate_hz), 0
        try:
            with self._playing(np.zeros(self._lead_in)):
                first_rows, written = self._align()
                read, stop = len(first_rows), written + self._count(_LOOP_SECONDS)
                while read < stop:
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

    def _align(self) -> tuple[NDArray[np.float64], int]:
        """Play zeros until it is known, as a run finds it, at which input sample the output began.

        Returns the rows that were read meanwhile, and the first sample for which nothing is written.
        """
        alignment, blocks, written = Alignment(self.rate_hz), [], self._lead_in
        while True:
            blocks.append(self._read(self._block))
            origin = alignment.try_to_find(self._daq.acquired, self._output.generated)
            if origin is not None:
                return np.concatenate(blocks), origin + written
            more = max(0, self._output.generated() + self._lead_in - written)
            self._output.write(np.zeros(more))
            written += more

    def _check_settings(self) -> None:
        """A reading that the watchdog or a hand on the panel has cut short would pass for a bad cable."""
        status = self._potentiostat.status()
        is_driving = status.cell_on and status.cell_enabled and status.dummy_cell
        if not is_driving or (self._is_connected and status.external_input is False):
            raise InstrumentError(
                "The dummy cell or EXT INPUT was switched during a reading, on the panel or by the watchdog. "
                "Close other programs, and commission again."
            )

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
