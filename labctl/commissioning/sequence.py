"""The steps of commissioning, in order. A step that fails or is skipped stays in the closing summary."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Literal

from drivers import discovery
from drivers.errors import InstrumentError
from labctl.bench import SIMULATED
from labctl.bench.dummy_record import last_dummy_test
from labctl.bench.file import BenchFile
from labctl.bench.simulation import bench_named, twin_of
from labctl.commissioning.analog_output import run_output_tests
from labctl.commissioning.connections import OUTPUT_CONNECTION, check_connections
from labctl.commissioning.dialogue import Dialogue
from labctl.commissioning.dummy_cell import run_dummy_test
from labctl.commissioning.findings import (
    DUMMY_TEST,
    OUTPUT_RECORD,
    RESISTOR_RECORD,
    Finding,
    all_findings,
    summary,
)
from labctl.commissioning.known_resistors import run_resistor_tests
from labctl.commissioning.new_bench import write_new_bench
from labctl.commissioning.under_test import CellMayBeOn, Skipped, UnderTest
from labctl.errors import LabctlError
from labctl.paths import check_writable

_log = logging.getLogger(__name__)

LastStep = Literal["connections", "dummy cell", "known resistors"]


def commission_bench(name: str | Path, dialogue: Dialogue, *, rehearse: bool = False) -> list[Finding]:
    """The whole sequence, for `sim` or a bench file. A file that does not exist yet is written by a form."""
    is_new = name != SIMULATED and not Path(name).exists()
    if is_new:
        check_writable(Path(name))
    bench = None if is_new else bench_named(name)
    found = list_instruments(dialogue, bench)
    if bench is None:
        dialogue.heading("The bench file")
        write_new_bench(Path(name), dialogue, found)
        bench = bench_named(name)
    return check_bench(twin_of(bench) if rehearse else bench, dialogue, "known resistors")


def list_instruments(dialogue: Dialogue, bench: BenchFile | None) -> list[discovery.Listing]:
    listings = discovery.discover(visa_library=bench.potentiostat.visa_library if bench else "")
    dialogue.heading("Instruments on this computer")
    for listing in listings:
        devices = [f"{address}  {description}".strip() for address, description in listing.found.items()]
        for line in devices or [listing.problem or "none"]:
            dialogue.say(f"{listing.kind}: {line}")
    return listings


def check_bench(bench: BenchFile, dialogue: Dialogue, last_step: LastStep) -> list[Finding]:
    """Test up to that step, and say what is proven and what is open. Returns a finding for every test."""
    with ExitStack() as opened:
        test = UnderTest(bench, dialogue, opened)
        dialogue.heading(f"Connections of {bench.name}{' (simulated)' if bench.simulated else ''}")
        fresh = check_connections(test, offer_to_switch_off=last_step == "known resistors")
        silent = {finding.name for finding in fresh if finding.state != "proven"}
        if last_step != "connections" and fresh[0].state == "proven":
            dialogue.heading("Dummy-cell test: 0.8 V across 100 kΩ, without and with compensation")
            fresh += _step(test, DUMMY_TEST, lambda: [run_dummy_test(test)])
        if last_step == "known resistors" and bench.output is None:
            dialogue.say("The bench file has no [output] for forcing and feedback, so none is tested.")
        elif last_step == "known resistors" and not silent:
            dialogue.heading("The analog output, on the dummy cell")
            fresh += _analog_output(test)
        if test.dummy_selected:
            dialogue.say("The cell is off. Set the electrometer's switch back to the external cell.")
        if last_step == "known resistors" and silent <= {OUTPUT_CONNECTION}:
            dialogue.heading("Known resistors in the place of the wires")
            fresh += _known_resistors(test, fresh)
        findings = all_findings(test.bench, test.identity, fresh)
        lines = summary(findings, simulated=bench.simulated)
        for finding in findings:
            test.note(f"{finding.state}: {finding.name}: {finding.text}")
    _log.info("Commissioning %s: %s", bench.name, " ".join(lines))
    dialogue.heading("Summary")
    for line in lines:
        dialogue.say(line)
    return findings


def _analog_output(test: UnderTest) -> list[Finding]:
    def measure() -> list[Finding]:
        findings = run_output_tests(test)
        OUTPUT_RECORD.save(test.bench, findings)
        return findings

    return _step(test, "Analog output", measure)


def _known_resistors(test: UnderTest, fresh: list[Finding]) -> list[Finding]:
    dummy = next((finding for finding in fresh if finding.name == DUMMY_TEST), None)
    has_passed = dummy.state == "proven" if dummy else bool(last_dummy_test(test.bench, test.identity))

    def measure() -> list[Finding]:
        findings = run_resistor_tests(test, with_compensation=has_passed)
        RESISTOR_RECORD.save(test.bench, findings)
        return findings

    return _step(test, "Known resistors", measure)


def _step(test: UnderTest, name: str, perform: Callable[[], list[Finding]]) -> list[Finding]:
    try:
        return perform()
    except Skipped:
        test.dialogue.say("Not run.")
        return []
    except CellMayBeOn:
        raise
    except (InstrumentError, LabctlError, OSError) as error:
        _log.error("%s failed", name, exc_info=error)
        test.dialogue.report(finding := Finding(name, "failed", str(error)))
        return [finding]
