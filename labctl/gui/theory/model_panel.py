"""A model and its parameters."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QWidget

from labctl.errors import InputError
from labctl.gui.dialogs import choose_file
from labctl.gui.form import Form
from labctl.gui.preferences import Preferences
from labctl.gui.theory_results import TheoryResult, theory_of_model
from labctl.gui.widgets import button, column, label, narrow_combo, replace_widget, row, scrolling, set_role
from labctl.gui.workers import Workers, error_message
from labctl.models import model_named, model_names
from labctl.scripting.parameters import Field, Parameter

if TYPE_CHECKING:
    from analysis.theory import Model

_KAPPA = "coupling κ"
_WEIGHT = "coupling of {}"  # offered for a model that has no coupling of its own


class ModelPanel(QWidget):
    computed = pyqtSignal(TheoryResult)

    def __init__(self, workers: Workers, preferences: Preferences) -> None:
        super().__init__()
        self._workers, self._preferences = workers, preferences
        self.model: Model | None = None
        self.list = narrow_combo("Model")
        self.list.activated.connect(lambda: self.choose(self.list.currentData()))
        self._open = button("File…", self._browse)
        self.description, self.progress = label(role="faint", wrap=True), label(wrap=True)
        self.form = Form(())
        self.compute = button("Compute", self._compute, "primary")
        self.compute.setEnabled(False)
        parameters = scrolling(column(self.description, self.form, self.compute, self.progress, None))
        self.setLayout(column(row((self.list, 1), self._open), (parameters, 1)))

    def prepare(self) -> None:
        """Not before the view is first shown, since the theory takes a second to import."""
        if not self.list.count():
            self._workers.submit(model_names, self._list_models, topic="models")

    def _list_models(self, names: list[str]) -> None:
        for name in names:
            self.list.addItem(name, name)
        self.choose(self._preferences.get("model", "brusselator"))

    def choose(self, name: str) -> None:
        if self.list.findData(name) < 0:
            self.list.addItem(Path(name).name, name)
        self.list.setCurrentIndex(self.list.findData(name))
        self.compute.setEnabled(False)
        self.model = None
        self._workers.submit(
            lambda: model_named(name), lambda model: self._show(name, model), self._failed, topic="theory"
        )

    def _browse(self) -> None:
        choose_file(self, "Open a model", "", "Models (*.toml *.ode)", lambda path: self.choose(str(path)))

    def _show(self, name: str, model: Model) -> None:
        self.model = model
        self._preferences.set("model", name)
        self.description.setText(model.description)
        values = {**model.parameters, _KAPPA: 1.0}
        if not model.is_coupled:
            values |= {_WEIGHT.format(variable): 0.0 for variable in model.variables}
        fields = [
            Field(parameter, float, (), (), (), False, False, float(value), Parameter())
            for parameter, value in values.items()
        ]
        form = Form(fields, self._preferences.get(f"model {name}", {}))
        replace_widget(self.form, form, self._open)
        self.form = form
        form.edited.connect(lambda: self._preferences.set(f"model {name}", form.changes()))
        form.entered.connect(self.compute.click)
        self.compute.setEnabled(True)
        self._compute()

    def _compute(self) -> None:
        model = self.model
        assert model is not None
        try:
            values = self.form.values()
        except InputError:
            return  # The form says what is wrong.
        kappa = values.pop(_KAPPA)
        weights = {}
        if not model.is_coupled:
            weights = {variable: values.pop(_WEIGHT.format(variable)) for variable in model.variables}

        def compute() -> TheoryResult:
            coupled = model.with_coupling(weights) if weights else model
            return theory_of_model(coupled.with_parameters(values), kappa)

        self._say("Computing…", "faint")
        self._workers.submit(compute, self._done, self._failed, topic="theory")

    def _done(self, result: TheoryResult) -> None:
        self._say("", "")
        self.computed.emit(result)

    def _failed(self, error: BaseException) -> None:
        self._say(error_message(error), "error")
        self.computed.emit(TheoryResult(self.list.currentText(), ""))

    def _say(self, text: str, role: str) -> None:
        self.progress.setText(text)
        set_role(self.progress, role)
