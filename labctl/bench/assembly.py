"""Connecting a bench's instruments. The drivers are the same whatever answers at the addresses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING

from drivers import potentiostat
from drivers.daq import AnalogOutput, Daq
from drivers.potentiostat import Potentiostat, Tap
from drivers.resistors import DecadeBox, Manual, RelayBank, Resistor
from labctl.bench.file import BenchFile, DecadeResistor, RelayResistors

if TYPE_CHECKING:
    from labctl.bench.simulation import SimulatedBench


@dataclass(frozen=True)
class Instruments:
    bench: BenchFile
    potentiostat: Potentiostat
    daq: Daq
    parallel: Resistor
    series: Resistor
    simulated: SimulatedBench | None
    """The simulators, when they are in this process."""
    confirm: Callable[[str], None]
    """Asks the operator to do something, and returns when it is done."""
    remarks: Sequence[str]
    """What the potentiostat has to do without."""
    output: AnalogOutput | None = None

    @property
    def output_refusal(self) -> str | None:
        """Why the output cannot be used, though the bench has one. It is then held at zero."""
        if self.output is None or getattr(self.potentiostat, "has_external_input", False):
            return None
        return (
            "labctl cannot switch this potentiostat's external input, so the analog output stays at zero. "
            "Protocols without forcing or feedback still work. See docs/instruments.md."
        )

    def clip(self, parallel_ohms: float) -> list[tuple[float, float]]:
        """For each wire, the lowest and highest current that its input can show at this R_p."""
        scale = self.bench.amperes_per_reading(parallel_ohms)
        return [(low * scale, high * scale) for low, high in self.daq.limits[: self.bench.wires]]

    def identities(self) -> dict[str, dict[str, str]]:
        names = ["potentiostat", "daq", "parallel", "series", *(["output"] if self.output else [])]
        return {name: getattr(self, name).identity() for name in names}


def connect_potentiostat(bench: BenchFile, tap: Tap | None = None, timeout: float = 1.0) -> Potentiostat:
    table = bench.potentiostat
    return potentiostat.connect(**table.connection, **table.options, tap=tap, timeout=timeout)


def connect_daq(bench: BenchFile) -> Daq:
    inputs = [*bench.wire_inputs, *bench.monitor_inputs.values()]
    table = bench.daq
    return Daq(inputs, rate_hz=table.rate_hz, terminal=table.terminal, server=table.server, align=table.align)


def connect_output(bench: BenchFile, rate_hz: float) -> AnalogOutput | None:
    """The bench's output, set to zero, or None if it has none. `rate_hz` is the inputs' true rate."""
    if bench.output is None:
        return None
    return AnalogOutput(
        bench.output.scaled_channel, clock_device=bench.devices[0], rate_hz=rate_hz, server=bench.daq.server
    )


def connect_parallel(
    bench: BenchFile, confirm: Callable[[str], None], tap: Tap | None = None, timeout: float = 1.0
) -> Resistor:
    table = bench.parallel
    if isinstance(table, RelayResistors):
        return RelayBank.connect(table.address, table.choices, tap=tap, baud=table.baud, timeout=timeout)
    return Manual(f"each of the {bench.wires} individual resistors (R_p)", table.choices, confirm)


def connect_series(
    bench: BenchFile, confirm: Callable[[str], None], tap: Tap | None = None, timeout: float = 1.0
) -> Resistor:
    table = bench.series
    if isinstance(table, DecadeResistor):
        return DecadeBox.connect(
            table.address,
            table.dialect,
            table.choices,
            tap=tap,
            baud=table.baud,
            timeout=timeout,
            visa_library=bench.potentiostat.visa_library,
        )
    return Manual("the collective resistor (R_s)", table.choices, confirm)


def panel_request(ohms: float) -> str:
    """What the operator is asked on a bench whose compensation is set on the front panel."""
    return (
        f"On the potentiostat's front panel, enter {ohms:.9g} Ω as the resistance for positive feedback "
        "(on GPIB, press LOCAL first). Check the value on its display: labctl cannot read it."
    )


def assemble(
    bench: BenchFile,
    simulated: SimulatedBench | None,
    closing: ExitStack,
    tap_for: Callable[[str], Tap],
    confirm: Callable[[str], None],
) -> Instruments:
    """Connect everything, making the potentiostat safe first. `closing` releases what was opened."""
    timeout = simulated.reply_timeout if simulated else 1.0
    source = connect_potentiostat(bench, tap_for("potentiostat"), timeout)
    closing.callback(source.close)
    remarks = source.initialize() or ()
    source.set_current_range(bench.potentiostat.current_range)
    daq = connect_daq(bench)
    closing.callback(daq.close)
    output = connect_output(bench, daq.rate_hz)
    if output is not None:
        closing.callback(output.close)
    parallel = connect_parallel(bench, confirm, tap_for("parallel"), timeout)
    closing.callback(parallel.close)
    series = connect_series(bench, confirm, tap_for("series"), timeout)
    closing.callback(series.close)
    return Instruments(bench, source, daq, parallel, series, simulated, confirm, remarks, output)
