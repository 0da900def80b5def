"""A prediction beside what was observed."""

from __future__ import annotations

from PyQt5.QtGui import QShowEvent
from PyQt5.QtWidgets import QGridLayout, QListWidget, QRadioButton, QWidget

from labctl.gui.live.watcher import Look
from labctl.gui.preferences import Preferences
from labctl.gui.recordings.opened import Opened
from labctl.gui.theme import Theme
from labctl.gui.theory.accounts import Account, Observation
from labctl.gui.theory.cycle_plot import CyclePlot
from labctl.gui.theory.model_panel import ModelPanel
from labctl.gui.theory.stability_plot import StabilityPlot
from labctl.gui.widgets import ElidedLabel, card, column, label, row, scaled_font
from labctl.gui.workers import Workers

_NO_MEASUREMENT = "Open a recording of response_curve or predict_and_observe to see its measured Z and Γ."


class TheoryView(QWidget):
    def __init__(self, workers: Workers, preferences: Preferences) -> None:
        super().__init__()
        self._of_model = Account("", "")
        self._recording: Opened | None = None
        self._on_the_map: Observation | None = None
        self.of_model, self.of_run = QRadioButton("Model"), QRadioButton("Measured run")
        self.models, self.measurements = ModelPanel(workers, preferences), QListWidget()
        self.measurements.setAccessibleName("Measured response curves")
        self.title = ElidedLabel("faint")
        self.predicted, self.observed = label(wrap=True), label(wrap=True)
        for line in (self.predicted, self.observed):
            line.setFont(scaled_font(self.font(), 1.2, bold=True))
        self.waveform, self.response = CyclePlot("phase"), CyclePlot("phase")
        self.gamma, self.stability = CyclePlot("phase difference"), StabilityPlot()
        self._plots = (self.waveform, self.response, self.gamma, self.stability)
        grid = QGridLayout()
        for place, plot in enumerate(self._plots):
            grid.addWidget(plot, *divmod(place, 2))
        sources = card(column(row(self.of_model, self.of_run), self.models, self.measurements, margin=8))
        sources.setFixedWidth(30 * self.fontMetrics().averageCharWidth() + 30)
        heading = column(self.title, self.predicted, self.observed, spacing=2)
        self.results = card(column(heading, (grid, 1), margin=10, spacing=10))
        self.setLayout(row(sources, (self.results, 1)))
        self.of_model.setChecked(True)
        self.of_model.toggled.connect(self._switch)
        self.models.computed.connect(self._show_model)
        self.measurements.currentRowChanged.connect(self._draw)

    def showEvent(self, event: QShowEvent | None) -> None:
        self._switch()

    def set_theme(self, theme: Theme) -> None:
        for plot in self._plots:
            plot.set_theme(theme)
        self._draw()

    def offer(self, recording: Opened) -> None:
        self.measurements.clear()
        self._recording = recording
        self.measurements.addItems([account.title for account in recording.accounts])
        self.measurements.setCurrentRow(0)
        if recording.accounts:
            self.of_run.setChecked(True)
        self._draw()

    def observe(self, look: Look) -> None:
        """A model is set beside whatever the map shows."""
        from labctl.reports.experiments.findings import persistent_clusters

        found = look.clusters
        seen = Observation(found.describe(), persistent_clusters(found.as_dict()))
        if seen != self._on_the_map:
            self._on_the_map = seen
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

    def _chosen(self) -> tuple[Account, str, Observation | None]:
        if self.of_model.isChecked():
            return self._of_model, self._of_model.title, self._on_the_map
        if self._recording is None or self.measurements.currentRow() < 0:
            return Account("", "", measured=True), _NO_MEASUREMENT, None
        account = self._recording.accounts[self.measurements.currentRow()]
        return account, f"{self._recording.source.path.name}: {account.title}", account.observed

    def _draw(self) -> None:
        if not self.isVisible():
            return
        account, title, seen = self._chosen()
        measured = account.measured
        self.title.setText(title)
        self.predicted.setText(f"Predicted: {account.prediction or '–'}")
        nothing = "this run did not couple the wires there" if measured and account.prediction else "–"
        where = "" if measured else " on the map"
        self.observed.setText(f"Observed{where}: {seen.description if seen else nothing}")
        self.waveform.show_curves("Waveform E (V)" if measured else "Limit cycle", account.waveform)
        self.response.show_curves("Response Z" + " (rad/V s)" * measured, account.response)
        self.gamma.show_curves("Interaction Γ" + " (rad/s)" * measured, account.gamma)
        self.stability.show_states(
            "Growth rate" + " (1/s)" * measured, account.stability, seen.clusters if seen else None
        )
