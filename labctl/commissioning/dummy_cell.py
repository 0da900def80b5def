"""The dummy-cell test, which finds how to send a potentiostat's compensation, and proves its sign and scale.

Across the 100 kΩ dummy cell, 0.8 V drives 8 µA. If 20 kΩ of compensation really is −20 kΩ, it drives 10 µA.
"""

from __future__ import annotations

import math
import time
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from drivers.errors import CommandRefused, InstrumentError
from drivers.potentiostat import PANEL, Potentiostat
from labctl.bench.assembly import connect_daq
from labctl.bench.dummy_record import record_dummy_test
from labctl.bench.file import BenchFile
from labctl.commissioning.dialogue import entry
from labctl.commissioning.findings import DUMMY_TEST, Finding, judged
from labctl.commissioning.under_test import Skipped, UnderTest
from labctl.json_values import to_json_value

DUMMY_OHMS = 100e3
_VOLTS = 0.8
_SETTLE_SECONDS = 0.1


@dataclass(frozen=True)
class _Trial:
    current_range: float
    compensation_ohms: float
    tolerance_ohms: float


# The dummy is good to 1 %, the setpoint to 0.5 % and a reading to 0.1 % of its range.
_UNCOMPENSATED = _Trial(10e-6, 0.0, 3e3)
# The hardware gives at most 20 kΩ on this range. So no operand, however it is read, can cancel the dummy and
# make the loop oscillate. It also shows that a form is right on more than one range.
_SAFE_TRIAL = _Trial(100e-6, 12e3, 3e3)
# The first is small enough that ten times as much is still far from cancelling the dummy.
_EXACT_TRIALS = (_Trial(10e-6, 2e3, 500.0), _Trial(10e-6, 20e3, 600.0))


@dataclass(frozen=True)
class DummyCellReading:
    compensation_ohms: float
    amperes: float
    expected_amperes: float
    ok: bool
    text: str


class _Refused(Exception):
    """The potentiostat did not take the compensation as it was sent."""


def run_dummy_test(test: UnderTest) -> Finding:
    """A form that passes is written in the bench file, and the result is recorded. The cell ends off."""
    with test.connect() as potentiostat:
        for remark in potentiostat.initialize() or ():
            test.dialogue.say(remark)
        test.select_cell(potentiostat, dummy=True)
    trials = _Trials(test)
    test.dialogue.report(finding := trials.run())
    if test.bench.path is not None and test.identity is not None:
        path = record_dummy_test(
            test.bench, test.identity, finding.state == "proven", to_json_value(trials.readings)
        )
        test.dialogue.say(f"The result is kept in {path}.")
    return finding


class _Trials:
    def __init__(self, test: UnderTest) -> None:
        self.readings: list[DummyCellReading] = []
        self._test = test
        self._dummy_ohms: dict[float, float] = {}
        """As measured on each range."""
        self._has_converter = True

    def run(self) -> Finding:
        if not self._passes(self._test.bench, _UNCOMPENSATED):
            text = "The dummy cell is not in circuit, or the current's sign or scale is misread."
            return Finding(DUMMY_TEST, "failed", text)
        table = self._test.bench.potentiostat
        forms = table.limits.compensation_forms
        if not forms:
            passed = self._passes(self._test.bench, *_EXACT_TRIALS)
            return judged(
                DUMMY_TEST, passed, f"The compensation acts {'correctly' if passed else 'wrongly'}."
            )
        if not table.on_panel:
            for form in dict.fromkeys([str(table.form), *forms]):
                if form != PANEL and (finding := self._try_form(form)):
                    return finding
        return self._try_panel()

    def _try_form(self, form: str) -> Finding | None:
        self._test.dialogue.say(f'Sending the compensation in the form "{form}".')
        try:
            if not self._passes(self._test.variant(_changes(form, read_back=False)), _SAFE_TRIAL):
                return None
            passed, read_back = self._try_exactly(form)
        except _Refused as refusal:
            self._test.dialogue.say(str(refusal))
            return None
        if not passed:
            return None
        self._keep(form, read_back)
        text = f'The compensation acts correctly in the form "{form}".'
        if not read_back:
            text += " It cannot be read back, so a run would not notice a change of its value."
        return Finding(DUMMY_TEST, "proven", text)

    def _try_exactly(self, form: str) -> tuple[bool, bool]:
        """Whether the form passes, and whether its value can be read back."""
        try:
            return self._passes(self._test.variant(_changes(form, read_back=True)), *_EXACT_TRIALS), True
        except _Refused as refusal:
            self._test.dialogue.say(f"{refusal} Trying without reading it back.")
        return self._passes(self._test.variant(_changes(form, read_back=False)), *_EXACT_TRIALS), False

    def _try_panel(self) -> Finding:
        test = self._test
        failure = "No form of the command acts correctly, so negative coupling stays refused."
        offer = "No form of the command acts correctly. Enter the compensation on the front panel instead?"
        if not test.bench.potentiostat.on_panel and not test.dialogue.ask(offer):
            return Finding(DUMMY_TEST, "failed", failure)
        try:
            passed = self._passes(test.variant(_changes(PANEL, read_back=True)), *_EXACT_TRIALS)
        except _Refused as refusal:
            return Finding(DUMMY_TEST, "failed", str(refusal))
        except Skipped:
            if test.bench.potentiostat.on_panel:
                raise
            return Finding(DUMMY_TEST, "failed", failure)
        if not passed:
            return Finding(DUMMY_TEST, "failed", "The compensation from the front panel acts wrongly.")
        self._keep(PANEL, read_back=True)
        text = "The compensation from the front panel acts correctly. A run asks you for each value."
        return Finding(DUMMY_TEST, "proven", text)

    def _keep(self, form: str, read_back: bool) -> None:
        table = self._test.bench.potentiostat
        if (form, read_back) != (table.form, table.read_back):
            self._test.change(_changes(form, read_back))

    def _passes(self, bench: BenchFile, *trials: _Trial) -> bool:
        """It stops at the first trial that fails."""
        with self._test.connect(bench) as potentiostat:
            potentiostat.initialize()
            potentiostat.set_potential(_VOLTS)
            for trial in trials:
                self.readings.append(reading := self._reading(bench, potentiostat, trial))
                name = f"{trial.compensation_ohms / 1e3:g} kΩ of compensation"
                self._test.dialogue.report(judged(name, reading.ok, _in_words(reading)))
                if not reading.ok:
                    return False
        return True

    def _reading(self, bench: BenchFile, potentiostat: Potentiostat, trial: _Trial) -> DummyCellReading:
        full_scale, ohms = trial.current_range, trial.compensation_ohms
        potentiostat.set_current_range(full_scale)
        if full_scale not in self._dummy_ohms:
            with self._test.cell_on(potentiostat, dummy=True):
                self._dummy_ohms[full_scale] = _implied(self._current(potentiostat, full_scale))
        dummy = self._dummy_ohms[full_scale]
        if not ohms:
            ok = abs(dummy - DUMMY_OHMS) <= trial.tolerance_ohms
            text = f"the dummy cell measures {dummy / 1e3:.1f} kΩ"
            return DummyCellReading(0.0, _VOLTS / dummy, _VOLTS / DUMMY_OHMS, ok, text)
        if bench.potentiostat.on_panel:
            self._test.enter_on_panel(potentiostat, ohms)
        with self._test.cell_on(potentiostat, dummy=True):
            try:
                potentiostat.set_compensation(ohms)
            except InstrumentError as error:
                raise _Refused(str(error).partition(". ")[0] + ".") from error
            amperes = self._current(potentiostat, full_scale)
        acting = _implied(amperes) - dummy
        ok = abs(acting + ohms) <= trial.tolerance_ohms
        return DummyCellReading(
            ohms, amperes, _VOLTS / (dummy - ohms), ok, f"it acts as {acting / 1e3:+.1f} kΩ"
        )

    def _current(self, potentiostat: Potentiostat, full_scale: float) -> float:
        """From the potentiostat's converter, or else its current monitor, or else its display."""
        test, bench = self._test, self._test.bench
        if self._has_converter:
            time.sleep(0 if test.simulated else _SETTLE_SECONDS)
            try:
                return potentiostat.read_current()
            except CommandRefused as error:
                self._has_converter = False
                test.dialogue.say(f"{error} The current is read in another way.")
        if bench.daq.current_monitor:
            with closing(connect_daq(bench)) as daq:
                amperes = float(test.samples(daq, 2 * _SETTLE_SECONDS)[:, -1].mean())
            return amperes * full_scale / bench.potentiostat.current_range
        shown = entry("current", float, None, "The current, without its sign", unit="µA", least=0)
        if (answer := test.dialogue.fill("Read the current on the potentiostat's display.", [shown])) is None:
            raise Skipped
        return float(answer["current"]) / 1e6


def _changes(form: str, read_back: bool) -> dict[str, Any]:
    return {"potentiostat.compensation": form, "potentiostat.read_back": None if read_back else False}


def _implied(amperes: float) -> float:
    """The resistance that gives this current."""
    return _VOLTS / amperes if amperes else math.inf


def _in_words(reading: DummyCellReading) -> str:
    return (
        f"{reading.amperes * 1e6:.2f} µA (expected {reading.expected_amperes * 1e6:.2f}), so {reading.text}."
    )
