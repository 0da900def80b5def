"""A model's prediction; or a measured one, beside what the same wires then did."""

from __future__ import annotations

from PyQt5.QtGui import QShowEvent
from PyQt5.QtWidgets import QGridLayout, QListWidget, QRadioButton, QWidget

from labctl.gui.preferences import Preferences
from labctl.gui.recordings.open_runs import OpenRuns
from labctl.gui.state.readings import Badge
from labctl.gui.theme import Theme
from labctl.gui.theory.accounts import Account
from labctl.gui.theory.cycle_plot import CyclePlot
from labctl.gui.theory.model_panel import ModelPanel
from labctl.gui.theory.stability_plot import StabilityPlot
from labctl.gui.widgets import ElidedLabel, FittedLabel, card, column, row, set_role
from labctl.gui.workers import Workers

_NO_MEASUREMENT = "Run or open response_curve or predict_and_observe, to see the measured Z and Γ."
_ONLY_A_MODEL = "A model is not the wires of a run, so it is not compared with one."


class TheoryView(QWidget):
    def __init__(self, runs: OpenRuns, workers: Workers, preferences: Preferences) -> None:
        super().__init__()
        self._of_model = Account("", "")
        self._runs = runs
        self._accounts: list[Account] = []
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
        findings = self._runs.shown.findings if self._runs.shown else None
        before, self._accounts = self._accounts, findings.accounts if findings else []
        if [each.title for each in before] != [each.title for each in self._accounts]:
            place, last = self.measurements.currentRow(), len(self._accounts) - 1
            self.measurements.clear()
            self.measurements.addItems([account.title for account in self._accounts])
            self.measurements.setCurrentRow(place if 0 <= place < min(len(before) - 1, last) else last)
        metadata = findings.header.metadata if findings else {}
        will_measure = (metadata.get("protocol") or {}).get("name") in (
            "response_curve",
            "predict_and_observe",
        )
        if (self._accounts or will_measure) and self._offered is not self._runs.shown:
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

    def _show_model(self, account: Account) -> None:
        self._of_model = account
        self._draw()

    def _chosen(self) -> tuple[Account, str, str]:
        """With its title, and what to say if nothing was observed."""
        shown, place = self._runs.shown, self.measurements.currentRow()
        if self.of_model.isChecked():
            return self._of_model, self._of_model.title, _ONLY_A_MODEL
        if shown is None or not 0 <= place < len(self._accounts):
            is_going = shown is not None and shown.is_running and shown is self._offered
            title = (
                "Z and Γ appear when the first pulses have been analysed." if is_going else _NO_MEASUREMENT
            )
            return Account("", "", measured=True), title, "–"
        account = self._accounts[place]
        nothing = "not yet" if shown.is_running else "nothing. This run did not couple the wires so"
        return account, f"{shown.source.path.name}: {account.title}", nothing

    def _draw(self) -> None:
        if not self.isVisible():
            return
        account, title, nothing = self._chosen()
        measured, seen = account.measured, account.observed
        findings = self._runs.shown.findings if self._runs.shown else None
        self.title.setText(title)
        self.badge.show_kind(findings.kind if findings and account in self._accounts else None)
        self.predicted.setText(f"Predicted: {account.prediction or '–'}")
        self.remark.setText(account.remark)
        self.remark.setVisible(bool(account.remark))
        self.observed.setText(f"Observed: {seen.description if seen else nothing}" if measured else nothing)
        set_role(self.observed, "" if measured else "faint")
        self.waveform.show_curves("Waveform E (V)" if measured else "Limit cycle", account.waveform)
        self.response.show_curves("Response Z (rad/V s)" if measured else "Response Z", account.response)
        self.gamma.show_curves("Interaction Γ (rad/s)" if measured else "Interaction Γ", account.gamma)
        self.stability.show_states(
            "Growth rate (1/s)" if measured else "Growth rate",
            account.stability,
            seen.clusters if seen else None,
            account.phase_model,
        )
