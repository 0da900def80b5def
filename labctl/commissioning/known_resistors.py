"""Readings with known resistors in the place of the wires: one row of the array at a time, then one column.

A wire is the only one in both its row and its column. So 8 resistors and 16 readings show which input each of
64 wires reaches, and what every other input sees of it. Each reading applies 1 V for about a second.

What each test needs to pass:

Channel order   Each input responds in the row and the column of its own wire, and nowhere else
Crosstalk       No input shows 0.5 % of another's current. If noise would hide 1 %, the test stays open
Signs, gains    Each input reads the current of Ohm's law, within 2 %
Offsets         With the cell off, each input reads less than 1 % of that current
Monitors        E MONITOR is within 15 mV, and I MONITOR within 3 % and 5 mV
Compensation    On the working range, 8 % of the resistors' load acts as such, within 5 %. If noise would
                hide 10 %, the test stays open
"""

from __future__ import annotations

from contextlib import ExitStack, closing

import numpy as np

from drivers.errors import CommandRefused
from labctl.bench.assembly import connect_daq, connect_parallel, connect_series
from labctl.bench.dummy_record import record_working_range
from labctl.bench.file import BenchFile
from labctl.commissioning.ammeters import Ammeters, Group, Reading, judge_monitors, named
from labctl.commissioning.dialogue import entry
from labctl.commissioning.findings import WORKING_RANGE, Finding
from labctl.commissioning.under_test import Skipped, UnderTest
from labctl.errors import LabctlError

_USUAL_OHMS = 4700.0  # At 1 V it draws about as much as a nickel wire.
_USUAL_VOLTS = 1.0
_LEAST_VOLTS = 0.1
_READING_SECONDS = 0.5
_COARSEST_CONFIRMATION = 0.1
# Ten times this share of the load still does not cancel it.
_COMPENSATED_SHARE = 0.08
_COMPENSATION_TOLERANCE = 0.05


def run_resistor_tests(test: UnderTest, *, with_compensation: bool) -> list[Finding]:
    """Corrections are written in the bench file if the operator agrees. The cell ends off."""
    bench, dialogue = test.bench, test.dialogue
    groups = _groups(bench)
    request = (
        f"You need {max(map(len, groups.values()))} equal resistors, good to 1 %, for {len(groups)} "
        "readings. Disconnect all the wires and the cell. Join the counter and reference leads. "
        "Each resistor will go from those leads to the lead of one wire."
    )
    value = entry("resistance", float, _USUAL_OHMS, "The value of each test resistor", unit="Ω", least=100)
    if (answer := dialogue.fill(request, [value])) is None:
        raise Skipped
    with ExitStack() as opened:
        circuit = _TestCircuit(test, answer["resistance"], max(map(len, groups.values())), opened)
        zero = circuit.read()
        readings = [circuit.read_group(name, wires) for name, wires in groups.items()]
        ammeters = Ammeters(bench, circuit.clip, circuit.amperes_per_reading, zero, readings)
        findings = [*ammeters.findings(), judge_monitors(bench, circuit.volts, readings)]
        for finding in findings:
            dialogue.report(finding)
        if with_compensation:
            last = circuit.check_compensation(readings[-1], ammeters)
        else:
            last = Finding(WORKING_RANGE, "open", "The dummy-cell test must pass first.")
        dialogue.report(last)
    findings.append(last)
    if last.state != "open" and bench.path is not None:
        record_working_range(bench, last.state == "proven")
    corrections = ammeters.corrections()
    names = ", ".join(key.removeprefix("daq.") for key in corrections)
    if corrections and dialogue.ask(f"Write the measured values in the bench file ({names})?"):
        test.change(corrections)
        findings = [ammeters.corrected(finding) for finding in findings]
    dialogue.say("The cell is off. Take the resistors out, and separate the counter and reference leads.")
    return findings


def _groups(bench: BenchFile) -> dict[str, tuple[int, ...]]:
    """The wires of each row and column. One that holds all the wires would tell none apart."""
    groups = {}
    for axis, word in enumerate(("row", "column")):
        for line in sorted({place[axis] for place in bench.positions}):
            wires = tuple(wire for wire, place in enumerate(bench.positions) if place[axis] == line)
            if len(wires) < bench.wires:
                groups[f"{word} {line + 1}"] = wires
    return groups or {"row 1": (0,)}


class _TestCircuit:
    """All the instruments, connected and set for the test."""

    def __init__(self, test: UnderTest, test_ohms: float, most_wires: int, opened: ExitStack) -> None:
        self._test, self._test_ohms = test, test_ohms
        bench = self._bench = test.bench
        self._parallel_ohms = bench.parallel.choices.nearest(bench.array.total_ohms)
        self._box_ohms = bench.series.choices.minimum
        self.amperes_per_reading = bench.amperes_per_reading(self._parallel_ohms)
        self._potentiostat = opened.enter_context(test.connect())
        self._potentiostat.initialize()
        self._potentiostat.set_current_range(bench.potentiostat.current_range)
        self._daq = opened.enter_context(closing(connect_daq(bench)))
        self.clip = np.array(self._daq.limits[: bench.wires]) * self.amperes_per_reading
        self.volts = self._potentiostat.set_potential(self._safe_volts(most_wires))
        test.select_cell(self._potentiostat, dummy=False)
        self._set_resistors()

    def read(self) -> Reading:
        rows = self._test.samples(self._daq, _READING_SECONDS)
        rows[:, : self._bench.wires] *= self.amperes_per_reading
        return Reading.of(rows, self._daq.rate_hz)

    def read_group(self, name: str, wires: tuple[int, ...]) -> Group:
        test, total = self._test, self.volts / self._load_ohms(len(wires))
        test.by_hand(
            f"Connect resistors to {name} only: {named(wires)}.",
            lambda simulated: simulated.rig.replace_wires(dict.fromkeys(wires, self._test_ohms)),
        )
        while True:
            with test.cell_on(self._potentiostat):
                reading, measured = self.read(), self._own_current()
            # Three per cent for the resistors, and two counts of the potentiostat's converter.
            tolerance = 0.03 * abs(total) + 0.002 * self._bench.potentiostat.current_range
            obeys_ohms_law = None if measured is None else abs(measured - total) <= tolerance
            if measured is None or obeys_ohms_law or not self._wants_to_repeat(measured, total):
                break
        if obeys_ohms_law and tolerance > _COARSEST_CONFIRMATION * abs(total):
            obeys_ohms_law = None
        return Group(name, wires, total / len(wires), reading, obeys_ohms_law)

    def check_compensation(self, group: Group, ammeters: Ammeters) -> Finding:
        """The resistors of `group` must still be in place."""
        table, load = self._bench.potentiostat, self._load_ohms(len(group.wires))
        current_range = table.limits.range_for(table.current_range)
        ohms = current_range.nearest_compensation(_COMPENSATED_SHARE * load)
        inputs = ammeters.sound_inputs(group)
        if not inputs or ohms < max(0.01 * load, 5 * current_range.compensation_step):
            reason = "Use smaller test resistors." if inputs else "Correct the faults above first."
            return Finding(WORKING_RANGE, "open", f"It could not be measured. {reason}")
        try:
            if table.on_panel:
                self._test.enter_on_panel(self._potentiostat, ohms)
        except Skipped:
            return Finding(WORKING_RANGE, "open", "Not tested.")
        with self._test.cell_on(self._potentiostat):
            try:
                self._potentiostat.set_compensation(ohms)
            except CommandRefused as error:
                return Finding(WORKING_RANGE, "failed", str(error))
            reading = self.read()
        rise, noise = ammeters.rise(group.reading, reading, inputs)
        acting = load * (1 / rise - 1)
        miss, tolerance, margin = abs(acting + ohms), _COMPENSATION_TOLERANCE * ohms, noise * load
        text = f"{ohms:g} Ω acts as {acting:+.1f} ± {margin:.1f} Ω on the {current_range.label} range."
        if miss > tolerance + margin:
            return Finding(WORKING_RANGE, "failed", text)
        if miss > tolerance or margin > 2 * tolerance:
            return Finding(WORKING_RANGE, "open", f"{text} That is too noisy. Use smaller test resistors.")
        return Finding(WORKING_RANGE, "proven", text)

    def _load_ohms(self, wires: int) -> float:
        return (self._parallel_ohms + self._test_ohms) / wires + self._box_ohms

    def _safe_volts(self, most_wires: int) -> float:
        """Within the bench's window, and driving half of what its limits and ranges allow at most."""
        limits, table = self._bench.limits, self._bench.potentiostat
        total = min(limits.total_current, table.limits.range_for(table.current_range).overload)
        wire = min(limits.wire_current, np.abs(self.clip).min(), total / most_wires)
        volts = min(_USUAL_VOLTS, wire / 2 * (self._parallel_ohms + self._test_ohms))
        low, high = limits.potential
        if volts < _LEAST_VOLTS:
            raise LabctlError("These resistors would draw too much for the bench's limits. Use larger ones.")
        return float(np.clip(volts if high >= _LEAST_VOLTS else -volts, low, high))

    def _set_resistors(self) -> None:
        test, bench = self._test, self._bench

        def confirm(request: str) -> None:
            test.by_hand(request, lambda simulated: None)

        for name, connect, ohms in (
            ("parallel", connect_parallel, self._parallel_ohms),
            ("series", connect_series, self._box_ohms),
        ):
            with closing(connect(bench, confirm, test.tap(name), test.timeout)) as resistor:
                resistor.set(ohms)
        if test.simulated:
            test.simulated.set_resistors_by_hand(self._parallel_ohms, self._box_ohms)

    def _own_current(self) -> float | None:
        try:
            return self._potentiostat.read_current()
        except CommandRefused:
            return None

    def _wants_to_repeat(self, measured: float, expected: float) -> bool:
        return not self._test.simulated and self._test.dialogue.ask(
            f"The potentiostat measures {measured * 1e3:.3f} mA, and these resistors should draw "
            f"{expected * 1e3:.3f} mA. Check them and R_p, and repeat the reading. Skip to go on as it is."
        )
