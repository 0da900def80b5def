"""Asking each instrument who it is, without changing a setting. The analog output is set to zero."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing

import numpy as np

from drivers.errors import InstrumentError
from drivers.potentiostat import Status
from drivers.resistors import Resistor
from labctl.bench.assembly import connect_daq, connect_output, connect_parallel, connect_series
from labctl.bench.file import DecadeResistor, RelayResistors
from labctl.commissioning.findings import Finding
from labctl.commissioning.under_test import UnderTest
from labctl.errors import LabctlError

OUTPUT_CONNECTION = "Output connection"
_LISTEN_SECONDS = 0.25


def check_connections(test: UnderTest, *, offer_to_switch_off: bool = False) -> list[Finding]:
    """A finding for each instrument that has a link, the potentiostat first."""
    bench, timeout = test.bench, test.timeout
    questions: dict[str, Callable[[], str]] = {
        "Potentiostat": lambda: _potentiostat(test, offer_to_switch_off),
        "DAQ": lambda: _daq(test),
    }
    if bench.output is not None:
        questions["Output"] = lambda: _output(test)
    if isinstance(bench.parallel, RelayResistors):
        questions["R_p"] = lambda: _resistor(connect_parallel(bench, print, test.tap("parallel"), timeout))
    if isinstance(bench.series, DecadeResistor):
        questions["R_s"] = lambda: _resistor(connect_series(bench, print, test.tap("series"), timeout))
    findings = []
    for instrument, question in questions.items():
        name = f"{instrument} connection"
        try:
            findings.append(Finding(name, "proven", question()))
        except (InstrumentError, LabctlError) as error:
            findings.append(Finding(name, "failed", str(error)))
        test.dialogue.report(findings[-1])
    for caution in bench.cautions():
        test.dialogue.say(caution)
    return findings


def _potentiostat(test: UnderTest, offer_to_switch_off: bool) -> str:
    with test.connect() as potentiostat:
        status = potentiostat.status()
        if status.cell_on and offer_to_switch_off and test.dialogue.ask(f"{_is_on(status)} Switch it off?"):
            potentiostat.make_safe()
            status = potentiostat.status()
        if status.cell_on:
            raise LabctlError(f"{_is_on(status)} Run `labctl safe`.")
        identity = test.identity = potentiostat.identity()
    firmware = identity.get("firmware", "unknown")
    remarks = {
        f"{identity['model']}, firmware {firmware}, at {test.bench.potentiostat.address}.": True,
        f"Its lines end in {identity.get('terminator')}.": "terminator" in identity,
        "The cell is off.": True,
        "It was left outside potentiostat mode, which a run will change.": not status.potentiostatic,
        "Its compensation was left on, which a run will change.": status.compensation != 0,
        "CELL ENABLE is off.": not status.cell_enabled,
        "The dummy cell is selected.": status.dummy_cell,
    }
    return " ".join(text for text, is_true in remarks.items() if is_true)


def _is_on(status: Status) -> str:
    if status.potentiostatic:
        return f"THE CELL IS ON at {status.potential:g} V."
    return "THE CELL IS ON, in galvanostat mode."


def _daq(test: UnderTest) -> str:
    bench = test.bench
    with closing(connect_daq(bench)) as daq:
        rows, identity = test.samples(daq, _LISTEN_SECONDS), daq.identity()
    test.note(f"daq {identity}")
    means = rows[:, : bench.wires].mean(axis=0)
    wire = int(np.argmax(np.abs(means)))
    largest = f"{means[wire]:.4f} V" if bench.daq.across_rp else f"{means[wire] * 1e3:.4f} mA"
    text = (
        f"{identity['devices']}: {bench.wires} wires and {len(bench.monitor_inputs)} monitors "
        f"at {daq.rate_hz:g} Hz. The largest reading is {largest}, on wire {wire + 1}."
    )
    named = [bench.daq.board_of(device) for device in bench.devices]
    if any(board and board.lower() not in identity["model"].lower() for board in named):
        text += " The bench file names another `board`, so a rehearsal would simulate the wrong one."
    return text


def _output(test: UnderTest) -> str:
    output = connect_output(test.bench, test.bench.daq.rate_hz)
    assert output is not None
    with closing(output):
        identity = output.identity()
    test.note(f"output {identity}")
    return f"{identity['channel']}, on the inputs' clock, with steps of {1e3 * output.step:.3g} mV."


def _resistor(resistor: Resistor) -> str:
    with closing(resistor):
        model, ohms = resistor.identity()["model"], resistor.read()
    return f"{model}." if ohms is None else f"{model}, now at {ohms:g} Ω."
