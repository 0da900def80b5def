"""A model's prediction; or a measured one, beside what the same wires then did."""

from __future__ import annotations

from PyQt5.QtGui import QShowEvent
from PyQt5.QtWidgets import QGridLayout, QListWidget, QRadioButton, QWidget

from labctl.gui.preferences import Preferences
from labctl.gui.recordings.open_runs import OpenRuns
from labctl.gui.state.readings import Badge
from labctl.gui.theme import Theme
from labctl.gui.theory.cycle_plot import CyclePlot
from labctl.gui.theory.model_panel import ModelPanel
from labctl.gui.theory.stability_plot import StabilityPlot
from labctl.gui.theory_results import TheoryResult
from labctl.gui.widgets import ElidedLabel, FittedLabel, card, column, row, set_role, tooltip
from labctl.gui.workers import Workers
from labctl.reports.wording import counted

_NO_MEASUREMENT = "To see measured Z and Γ, start or open a run of response_curve or predict_and_observe."
_ONLY_A_MODEL = "This is a model. It is not compared with any run."


class TheoryView(QWidget):
    def __init__(self, runs: OpenRuns, workers: Workers, preferences: Preferences) -> None:
        super().__init__()
        self._of_model = TheoryResult("", "")
        self._runs = runs
        self._measured_results: list[TheoryResult] = []
        self._offered: object = None
        self.of_model, self.of_run = QRadioButton("Model"), QRadioButton("Measured run")
        self.models, self.measurements = ModelPanel(workers, preferences), QListWidget()
        self.measurements.setAccessibleName("Measured response curves")
        self.title, self.badge = ElidedLabel("faint"), Badge()
        self.predicted, self.observed = (FittedLabel(size=1.2, bold=True) for _ in range(2))
        self.remark = FittedLabel()
        self.waveform, self.response = CyclePlot("phase"), CyclePlot("phase")
        self.gamma, self.stability = CyclePlot("phase difference"), StabilityPlot()
        self._plots = (self.waveform, self.response, self.gamma, self.stability)
        grid = QGridLayout()
        for place, plot in enumerate(self._plots):
            grid.addWidget(plot, *divmod(place, 2))
        sources = card(column(row(self.of_model, self.of_run), self.models, self.measurements, margin=8))
        sources.setFixedWidth(30 * self.fontMetrics().averageCharWidth() + 30)
        heading = column(
            row((self.title, 1), self.badge), self.predicted, self.remark, self.observed, spacing=0
        )
        self.results = card(column(heading, (grid, 1), margin=10, spacing=10))
        self.setLayout(row(sources, (self.results, 1)))
        self.of_model.setChecked(True)
        self.of_model.toggled.connect(self._switch)
        self.models.computed.connect(self._show_model)
        self.measurements.currentRowChanged.connect(self._draw)
        runs.switched.connect(self._offer)
        runs.found.connect(self._offer)

    def showEvent(self, event: QShowEvent | None) -> None:
        self._switch()

    def set_theme(self, theme: Theme) -> None:
        for plot in self._plots:
            plot.set_theme(theme)
        self._draw()

    def _offer(self) -> None:
        """The newest measurement is shown, unless the operator has chosen an earlier one."""
        summary = self._runs.shown.summary if self._runs.shown else None
        before, self._measured_results = self._measured_results, summary.theory if summary else []
        if [each.title for each in before] != [each.title for each in self._measured_results]:
            place, last = self.measurements.currentRow(), len(self._measured_results) - 1
            self.measurements.clear()
            self.measurements.addItems([result.title for result in self._measured_results])
            self.measurements.setCurrentRow(place if 0 <= place < min(len(before) - 1, last) else last)
        metadata = summary.header.metadata if summary else {}
        will_measure = (metadata.get("protocol") or {}).get("name") in (
            "response_curve",
            "predict_and_observe",
        )
        if (self._measured_results or will_measure) and self._offered is not self._runs.shown:
            self._offered = self._runs.shown
            self.of_run.setChecked(True)
        if self.of_run.isChecked():
            self._draw()

    def _switch(self) -> None:
        self.models.setVisible(self.of_model.isChecked())
        self.measurements.setVisible(self.of_run.isChecked())
        if self.of_model.isChecked() and self.isVisible():
            self.models.prepare()
        self._draw()

    def _show_model(self, result: TheoryResult) -> None:
        self._of_model = result
        self._draw()

    def _chosen(self) -> tuple[TheoryResult, str, str]:
        """With its title, and what to say if nothing was observed."""
        shown, place = self._runs.shown, self.measurements.currentRow()
        if self.of_model.isChecked():
            return self._of_model, self._of_model.title, _ONLY_A_MODEL
        if shown is None or not 0 <= place < len(self._measured_results):
            is_going = shown is not None and shown.is_running and shown is self._offered
            title = (
                "Z and Γ appear when the first pulses have been analysed." if is_going else _NO_MEASUREMENT
            )
            return TheoryResult("", "", measured=True), title, "–"
        result = self._measured_results[place]
        nothing = "not yet" if shown.is_running else "nothing. The run has no step at these settings"
        return result, f"{shown.source.path.name}: {result.title}", nothing

    def _draw(self) -> None:
        if not self.isVisible():
            return
        result, title, nothing = self._chosen()
        measured, seen = result.measured, result.observed
        summary = self._runs.shown.summary if self._runs.shown else None
        self.title.setText(title)
        self.badge.show_kind(summary.kind if summary and result in self._measured_results else None)
        self.predicted.setText(f"Predicted: {result.prediction or '–'}")
        self.remark.setText(result.remark)
        self.remark.setVisible(bool(result.remark))
        observed = seen.description if seen else nothing
        self.observed.setText(f"Observed: {observed}" if measured else nothing)
        set_role(self.observed, "" if measured else "faint")
        self.waveform.show_curves("Waveform E (V)" if measured else "Limit cycle", result.waveform)
        self.response.show_curves("Response Z (rad/V s)" if measured else "Response Z", result.response)
        self.gamma.show_curves("Interaction Γ (rad/s)" if measured else "Interaction Γ", result.gamma)
        reasons = [f"{counted(n, 'cluster')}: {why}" for n, why in result.not_found.items()]
        self.stability.setToolTip(tooltip("\n".join(["Not found:", *reasons])) if reasons else "")
        self.stability.show_states(
            "Growth rate (1/s)" if measured else "Growth rate",
            result.stability,
            seen.clusters if seen else None,
            result.phase_model,
        )
