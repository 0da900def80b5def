"""The potential, the coupling and the cell by hand, through the same engine and recorded like any run."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from PyQt5.QtWidgets import QWidget

from labctl.errors import InputError
from labctl.gui.form import Form
from labctl.gui.preferences import Preferences
from labctl.gui.running.options import RunOptions
from labctl.gui.running.runner import Request, Runner
from labctl.gui.widgets import button, column, label, row, scrolling
from labctl.gui.workers import Workers
from labctl.scripting.bench import Bench
from labctl.scripting.manual_control import ManualControl
from labctl.scripting.parameters import Coupling, Potential, Resistance, fields_of

Step = Callable[..., None]


def _set_potential(bench: Bench, potential: Potential = 1.05) -> None:
    bench.set_potential(potential)


def _set_coupling(bench: Bench, coupling: Coupling = 0, total_ohms: Resistance | None = None) -> None:
    bench.set_coupling(coupling, total_ohms)


class ManualPanel(QWidget):
    def __init__(
        self, runner: Runner, options: RunOptions, workers: Workers, preferences: Preferences
    ) -> None:
        super().__init__()
        self._runner, self._options, self._workers, self._preferences = runner, options, workers, preferences
        self._control: ManualControl | None = None
        self.begin = button("Begin recording", self._begin, "primary")
        self.finish = button("Finish", self._finish)
        self.potential = self._form(_set_potential)
        self.set_potential = button("Set potential", self.potential.entered.emit)
        self.coupling = self._form(_set_coupling)
        self.set_coupling = button("Set coupling", self.coupling.entered.emit)
        self.cell_on = button("Set both and switch on", self._switch_on)
        self.cell_off = button("Switch off and go on recording", lambda: self._submit(Bench.cell_off))
        intro = "Set the bench by hand. Every change is recorded, and the interlocks apply."
        caution = "Resistors switch only with the cell off, so a new coupling switches it off for a moment."
        contents = column(
            label(intro, "faint", wrap=True),
            row((self.begin, 1), (self.finish, 1)),
            *(self.potential, row(None, self.set_potential)),
            *(self.coupling, row(None, self.set_coupling), label(caution, "faint", wrap=True)),
            *(label("Cell", "heading"), self.cell_on, self.cell_off, None),
            spacing=8,
        )
        self.setLayout(column(scrolling(contents), margin=8))
        runner.changed.connect(self._enable)
        self._enable()

    def _form(self, step: Step) -> Form:
        key = f"manual{step.__name__}"
        form = Form(fields_of(step), self._preferences.get(key, {}))
        form.edited.connect(lambda: self._preferences.set(key, form.changes()))
        form.entered.connect(lambda: self._apply((step, form)))
        return form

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

    def _begin(self) -> None:
        self._control = ManualControl(lambda text: self._workers.report(InputError(text)))
        try:
            self._runner.start(Request("manual control", self._options.planner(self._control.protocol, {})))
        except InputError as error:
            self._workers.report(error)

    def _finish(self) -> None:
        if self._control is not None:
            self._control.finish()

    def _switch_on(self) -> None:
        self._apply((_set_coupling, self.coupling), (_set_potential, self.potential), then_on=True)

    def _apply(self, *steps: tuple[Step, Form], then_on: bool = False) -> None:
        try:
            settings: list[tuple[Step, dict[str, Any]]] = [(step, form.values()) for step, form in steps]
        except InputError as error:
            self._workers.report(error)
            return

        def act(bench: Bench) -> None:
            for step, values in settings:
                step(bench, **values)
            if then_on:
                bench.cell_on()

        self._submit(act)

    def _submit(self, action: Callable[[Bench], object]) -> None:
        if self._control is not None and self._listening:
            self._control.submit(action)
