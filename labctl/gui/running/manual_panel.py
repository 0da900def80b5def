"""The potential, the coupling and the cell by hand, through the same engine and recorded like any run."""

from __future__ import annotations

from collections.abc import Callable

from PyQt5.QtWidgets import QPushButton, QWidget

from labctl.errors import InputError
from labctl.gui.bench.chosen import ChosenBench
from labctl.gui.form import Form
from labctl.gui.preferences import Preferences
from labctl.gui.runner import Request, Runner
from labctl.gui.running.form_memory import recall, remember
from labctl.gui.running.options import RunOptions
from labctl.gui.widgets import button, column, fix_width, label, row, scrolling
from labctl.gui.workers import Workers
from labctl.scripting.bench import Bench
from labctl.scripting.manual_control import ManualControl
from labctl.scripting.parameters import Coupling, Potential, Resistance, fields_of

_NUDGES_MV = (-10, -1, 1, 10)


def _set_potential(bench: Bench, potential: Potential = 1.05) -> None:
    """Declares the entry of the form."""


def _set_coupling(bench: Bench, coupling: Coupling = 0, total_ohms: Resistance | None = None) -> None:
    """Declares the two entries of the form."""


class ManualPanel(QWidget):
    def __init__(
        self,
        runner: Runner,
        bench: ChosenBench,
        options: RunOptions,
        workers: Workers,
        preferences: Preferences,
    ) -> None:
        super().__init__()
        self._runner, self._bench, self._options = runner, bench, options
        self._workers, self._preferences = workers, preferences
        self._control: ManualControl | None = None
        self._asked: float | None = None
        """The potential that was last sent."""
        self.begin = button("Begin recording", self._begin, "primary")
        self.finish = button("Finish", self._finish)
        self.potential = self._form(_set_potential, lambda: self._apply(potential=True))
        self.set_potential = button("Set potential", self.potential.entered.emit)
        self.nudges = {step: self._nudge_button(step) for step in _NUDGES_MV}
        self.coupling = self._form(_set_coupling, lambda: self._apply(coupling=True))
        self.set_coupling = button("Set coupling", self.coupling.entered.emit)
        self.cell_on = button(
            "Set both and switch on", lambda: self._apply(potential=True, coupling=True, then_on=True)
        )
        self.cell_off = button("Switch off and go on recording", lambda: self._submit(Bench.cell_off))
        self.problem = label(role="error", wrap=True)
        cautions = (
            "With the cell on, the potential ramps at 10 mV/s, or 2 mV/s near an overload. A new coupling "
            "switches the cell off for a moment. Every change is recorded, and the interlocks apply."
        )
        contents = column(
            row((self.begin, 1), (self.finish, 1)),
            self.potential,
            row(*self.nudges.values(), label("mV", "faint"), None, self.set_potential, spacing=3),
            self.coupling,
            row(None, self.set_coupling),
            *(self.cell_on, self.cell_off, self.problem, label(cautions, "faint", wrap=True), None),
            spacing=8,
        )
        self.setLayout(column(scrolling(contents), margin=8))
        runner.changed.connect(self._enable)
        self._enable()

    def _form(self, declaration: Callable[..., None], apply: Callable[[], None]) -> Form:
        """Its complaint is shown below the buttons, which it would otherwise move."""
        key, fields = f"manual{declaration.__name__}", fields_of(declaration)

        def remembered() -> dict[str, str]:
            return recall(self._preferences, key, self._bench.name, fields)

        form = Form(fields, remembered(), show_problem=False)
        form.edited.connect(lambda: remember(self._preferences, key, self._bench.name, form))
        form.edited.connect(lambda: self.problem.setText(form.problem.text()))
        form.entered.connect(apply)
        self._bench.replaced.connect(lambda: form.fill(remembered()))
        return form

    def _nudge_button(self, millivolts: int) -> QPushButton:
        nudge = button(f"{millivolts:+}".replace("-", "−"), lambda: self._nudge(millivolts))
        fix_width(nudge, "−1")
        return nudge

    @property
    def _listening(self) -> bool:
        """While paused, commands would pile up unseen and all act on resuming."""
        runner, control = self._runner, self._control
        ours = control is not None and runner.run is not None and runner.run.job.protocol is control.protocol
        return ours and runner.running and not runner.paused

    def _enable(self) -> None:
        self.begin.setEnabled(not self._runner.busy)
        for widget in (self.finish, self.set_potential, self.set_coupling, self.cell_on, self.cell_off):
            widget.setEnabled(self._listening)
        for nudge in self.nudges.values():
            nudge.setEnabled(self._listening and self._asked is not None)

    def _begin(self) -> None:
        self._control, self._asked = ManualControl(lambda text: self._workers.report(InputError(text))), None
        try:
            self._runner.start(Request("manual control", self._options.planner(self._control.protocol, {})))
        except InputError as error:
            self._workers.report(error)

    def _finish(self) -> None:
        if self._control is not None:
            self._control.finish()

    def _nudge(self, millivolts: int) -> None:
        """From the potential that was last sent, not from whatever has been typed since."""
        if self._asked is not None:
            self.potential.fill({"potential": f"{self._asked + millivolts / 1000:.6g}"})
            self._apply(potential=True)

    def _apply(self, *, potential: bool = False, coupling: bool = False, then_on: bool = False) -> None:
        control, run = self._control, self._runner.run
        if control is None or run is None or not self._listening:
            return
        try:
            resistors = self.coupling.values() if coupling else None
            volts = self.potential.values()["potential"] if potential else None
            if volts is not None:
                run.job.bench.check_potential(volts)
        except InputError as error:
            self._workers.report(error)
            return

        def act(bench: Bench) -> None:
            if resistors is not None:
                bench.set_coupling(**resistors)
            if volts is not None:
                control.go_to(bench, volts)
            if then_on:
                bench.cell_on()

        self._asked = self._asked if volts is None else volts
        self._submit(act)
        self._enable()

    def _submit(self, action: Callable[[Bench], object]) -> None:
        if self._control is not None and self._listening:
            self._control.submit(action)
