"""The test of the analog output on the dummy cell: its sign, gain, offset and lag, and the loop's speed.

The gain is not known yet, so the test starts from 2 mV. It rises to 0.2 V, or to 80 % of the output's limit
if that is less. The potential is read by E MONITOR, or else by I MONITOR or the 273A's own converter.
A test that is too noisy stays open. What each test needs to pass:

Sign, gain      The sign is as in the bench file, and the gain is within 1 %
Offset          At its zero, the output adds less than 0.5 mV
Disconnection   With EXT off, less than 0.5 % of the output arrives
Lag             In five starts, a step arrives `lag` after its recorded time. This needs a monitor
Feedback speed  Reading and writing leave time for a feedback law within the latency
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack

from drivers.errors import CommandRefused, OutputUnderflow
from labctl.bench.assembly import connect_output
from labctl.commissioning.findings import OUTPUT_TESTS, Finding
from labctl.commissioning.output_findings import (
    LAG,
    NOISY,
    Levels,
    OutputVerdict,
    judge_lag,
    judge_levels,
    judge_speed,
    lag_of,
)
from labctl.commissioning.output_readings import CURRENT_RANGE, Measured, Meter, OutputCircuit
from labctl.commissioning.under_test import UnderTest

_FIRST_VOLTS = 0.002
_GROWTH = 6
_WANTED_VOLTS = 0.2
_SHARE_OF_LIMIT = 0.8
_CLEAR_OF_NOISE = 10
_STARTS = 5


class _CannotTell(Exception):
    """Nothing about the output can be measured, for the reason given."""


def run_output_tests(test: UnderTest) -> list[Finding]:
    """Corrections are written in the bench file if the operator agrees.

    However it ends, the cell is off, EXT INPUT is disconnected, and the output is at zero.
    """
    verdicts = []
    try:
        with ExitStack() as opened:
            potentiostat = opened.enter_context(test.connect())
            potentiostat.initialize()
            circuit = OutputCircuit(test, potentiostat, opened)
            if not getattr(potentiostat, "has_external_input", False):
                raise _CannotTell(
                    "The potentiostat does not let labctl switch its external input (EXT), so the output "
                    "cannot be used. Unplug its cable."
                )
            test.select_cell(potentiostat, dummy=True)
            potentiostat.set_current_range(CURRENT_RANGE)
            with test.cell_on(potentiostat, dummy=True):
                for verdict in _measure(test, circuit):
                    test.dialogue.report(verdict.finding)
                    verdicts.append(verdict)
    except _CannotTell as reason:
        test.dialogue.report(Finding("Analog output", "open", str(reason)))
        return [Finding(name, "open", str(reason)) for name in OUTPUT_TESTS]
    return _offer_corrections(test, verdicts, circuit.rate_hz)


def _measure(test: UnderTest, circuit: OutputCircuit) -> Iterator[OutputVerdict]:
    table = test.bench.output
    assert table is not None
    if (meter := circuit.find_meter()) is None:
        raise _CannotTell("Neither a monitor nor the potentiostat's converter shows the potential.")
    test.dialogue.say(f"Playing small voltages, and reading {meter.name}. This takes up to a minute.")
    try:
        circuit.connect(True)
    except CommandRefused as error:
        raise _CannotTell(f"EXT INPUT could not be connected. {error}") from error
    middle = circuit.level(meter, 0.0)
    volts = _amplitude(circuit, meter, middle, min(_WANTED_VOLTS, _SHARE_OF_LIMIT * table.limit))
    low, high = circuit.level(meter, -volts), circuit.level(meter, volts)
    swing = high - low
    if abs(swing.value) <= 2 * swing.margin:
        seen = (
            f"±{volts:.3g} V from {table.channel} moved the potential by "
            f"{1e3 * swing.value:.1f} ± {1e3 * swing.margin:.1f} mV."
        )
        if volts * abs(table.gain) < _CLEAR_OF_NOISE * swing.margin:
            raise _CannotTell(f"{seen} {NOISY}")
        raise _CannotTell(
            f"Nothing arrives: {seen} Check the cable to EXT INPUT, and `channel` under [output]."
        )
    lag = _time_steps(test, circuit, meter, volts, (high - middle).value)
    circuit.connect(False)
    levels = Levels(
        meter, volts, low, middle, high, circuit.level(meter, -volts), circuit.level(meter, volts)
    )
    test.note(f"output {levels}")
    yield from [*judge_levels(table, levels), lag]
    allowed = test.bench.output_latency - table.lag
    yield OutputVerdict(judge_speed(circuit.slowest_turn(allowed), allowed))


def _time_steps(
    test: UnderTest, circuit: OutputCircuit, meter: Meter, volts: float, added: float
) -> OutputVerdict:
    """The lag, from steps of `volts`, which are known to raise the potential by `added`."""
    assert test.bench.output is not None
    if meter.column is None:
        return OutputVerdict(Finding(LAG, "open", "It can only be timed through E MONITOR or I MONITOR."))
    try:
        lags = [lag_of(*circuit.step(meter, volts), added) for _ in range(_STARTS)]
    except OutputUnderflow:
        return OutputVerdict(
            Finding(LAG, "open", "The buffer ran out while it was timed. Close other programs.")
        )
    test.note(f"output lags {lags}")
    return judge_lag(test.bench.output, lags, circuit.rate_hz)


def _amplitude(circuit: OutputCircuit, meter: Meter, at_zero: Measured, wanted: float) -> float:
    """The DAQ's volts that add about `wanted`. The gain is unknown, so they are approached from below."""
    volts = circuit.achieved(_FIRST_VOLTS)
    while True:
        added = circuit.level(meter, volts) - at_zero
        # The true gain is no larger than this, so the next voltage cannot add too much.
        safe = volts * wanted / (abs(added.value) + added.margin or wanted)
        if safe <= _GROWTH * volts and abs(added.value) > added.margin:
            return circuit.achieved(safe)
        larger = circuit.achieved(min(safe, _GROWTH * volts))
        if larger <= 1.1 * volts:
            return volts
        volts = larger


def _offer_corrections(test: UnderTest, verdicts: list[OutputVerdict], rate_hz: float) -> list[Finding]:
    corrections = {key: value for verdict in verdicts for key, value in verdict.corrections.items()}
    values = ", ".join(f"{key.removeprefix('output.')} = {value:g}" for key, value in corrections.items())
    if not corrections or not test.dialogue.ask(f"Write the measured values in the bench file ({values})?"):
        return [verdict.finding for verdict in verdicts]
    test.change(corrections)
    # Opening the output takes it to its new zero, and shows that the board can reach the limit.
    if output := connect_output(test.bench, rate_hz):
        output.close()
    return [
        Finding(verdict.finding.name, "proven", "Measured, and corrected in the bench file.")
        if verdict.corrections
        else verdict.finding
        for verdict in verdicts
    ]
