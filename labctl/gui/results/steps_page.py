"""A chart and a table of a run's results, with a row for each step."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QComboBox, QSplitter, QStackedWidget, QTableView, QWidget

from labctl.gui.recordings.run_summary import RunSummary
from labctl.gui.results.chart_plot import ChartPlot
from labctl.gui.results.charts import ROW, Chart, column_chart, numeric_columns, own_charts
from labctl.gui.results.table_model import TableModel
from labctl.gui.results.table_text import heading_of
from labctl.gui.theme import Theme
from labctl.gui.theory.cycle_plot import CyclePlot
from labctl.gui.theory_results import curves_of
from labctl.gui.widgets import ElidedLabel, button, column, keep_room, label, narrow_combo, row
from labctl.reports.wording import printable

if TYPE_CHECKING:
    from labctl.recordings.results.tables import Row, Table

_CURVES = "Z and Γ"
_WIDEST_COLUMN = 330


class StepsPage(QWidget):
    row_picked = pyqtSignal(int, object, bool)
    """Its place, the `Row`, and whether the operator picked it."""
    export_wanted = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self._summary: RunSummary | None = None
        self._chosen: set[QComboBox] = set()
        """Those that the operator has set. The others follow what is most telling."""
        self._picked: Row | None = None
        self._is_filling = False
        self.which, self.chart, self.against = (
            narrow_combo("Table"),
            narrow_combo("Chart"),
            narrow_combo("Against"),
        )
        self.export = button("Export table…", lambda: self.export_wanted.emit(self.which.currentData()))
        self.plot, self.response, self.gamma = ChartPlot(), CyclePlot("phase"), CyclePlot("phase difference")
        self.model, self.rows, self.remark = TableModel(), QTableView(), ElidedLabel("faint")
        self._lay_out()
        for choice in (self.which, self.chart, self.against):
            choice.activated.connect(lambda _, choice=choice: self._choose(choice))
        self.plot.row_clicked.connect(self._pick)
        selection = self.rows.selectionModel()
        assert selection is not None
        selection.currentRowChanged.connect(lambda: self._row_changed(by_hand=True))
        self.rows.clicked.connect(lambda index: self._pick(index.row()))

    def _lay_out(self) -> None:
        self.rows.setModel(self.model)
        self.rows.setAccessibleName("Results")
        self.rows.setSelectionBehavior(QTableView.SelectRows)
        self.rows.setSelectionMode(QTableView.SingleSelection)
        self.rows.setHorizontalScrollMode(QTableView.ScrollPerPixel)
        self.rows.setTabKeyNavigation(False)
        self.rows.setWordWrap(False)
        across, down = self.rows.horizontalHeader(), self.rows.verticalHeader()
        assert across is not None and down is not None
        across.setMaximumSectionSize(_WIDEST_COLUMN)
        across.setResizeContentsPrecision(40)
        across.setHighlightSections(False)
        down.setDefaultSectionSize(self.fontMetrics().height() + 5)
        self._curves, self._plots = QWidget(), QStackedWidget()
        self._curves.setLayout(row(self.response, self.gamma))
        self._plots.addWidget(self.plot)
        self._plots.addWidget(self._curves)
        parts = QSplitter(Qt.Orientation.Vertical)
        parts.addWidget(self._plots)
        parts.addWidget(self.rows)
        parts.setSizes([5500, 4500])
        parts.setChildrenCollapsible(False)
        self._x_choice = QWidget()
        self._x_choice.setLayout(row(label("against"), (self.against, 1)))
        keep_room(self._x_choice)
        choices = row((self.which, 1), (self.chart, 1), (self._x_choice, 1))
        self.setLayout(column(choices, (parts, 1), row((self.remark, 1), self.export), spacing=4))

    @property
    def table(self) -> Table | None:
        return self.model.table

    def set_theme(self, theme: Theme) -> None:
        self.model.theme = theme
        for plot in (self.plot, self.response, self.gamma):
            plot.set_theme(theme)
        self._draw()

    def reset(self) -> None:
        self._chosen.clear()
        self._picked = None
        self.model.show_table(None)
        self.show_summary(None)

    def show_summary(self, summary: RunSummary | None) -> None:
        """The newest row is picked, unless the operator has picked an earlier one."""
        self._summary, tables = summary, summary.tables if summary else []
        self._offer(self.which, {table.name: table.title for table in tables})
        table = next((table for table in tables if table.name == self.which.currentData()), None)
        place, is_same = (
            self.rows.currentIndex().row(),
            bool(table and self.table and table.name == self.table.name),
        )
        follows = not is_same or place in (-1, self.model.rowCount() - 1)
        self._is_filling = True
        if self.model.show_table(table) or self.model.rowCount() < 40:
            self.rows.resizeColumnsToContents()
        if table and table.rows:
            wanted = len(table.rows) - 1 if follows else min(place, len(table.rows) - 1)
            if wanted != self.rows.currentIndex().row():
                self.rows.selectRow(wanted)
        self._is_filling = False
        self.export.setEnabled(bool(table and table.rows))
        self.remark.setText(_remark(table, summary))
        self._offer_charts()
        self._row_changed(by_hand=False)

    def _pick(self, place: int) -> None:
        """Even if it is the current row, since a moment may have been picked meanwhile."""
        self._picked = None
        self.rows.selectRow(place)
        self._row_changed(by_hand=True)

    def _offer(self, choice: QComboBox, entries: Mapping[object, str]) -> None:
        """Only if they are others, since filling a list closes it under the pointer."""
        texts = [printable(text, 60) for text in entries.values()]
        present = [(choice.itemData(n), choice.itemText(n)) for n in range(choice.count())]
        if present == list(zip(entries, texts, strict=True)):
            return
        before = choice.currentData()
        choice.clear()
        for key, text in zip(entries, texts, strict=True):
            choice.addItem(text, key)
        if choice in self._chosen and before in entries:
            choice.setCurrentIndex(list(entries).index(before))

    def _choose(self, choice: QComboBox) -> None:
        self._chosen = {choice} if choice is self.which else self._chosen | {choice}
        self.show_summary(self._summary)

    def _offer_charts(self) -> None:
        """A column is offered by its place in the table. A script's first column is taken as its x."""
        table, summary = self.table, self._summary
        if table is None or summary is None:
            self._offer(self.chart, {})
            self._offer(self.against, {})
            return
        own = list(self._own_charts(table, summary))
        if table.name == "phase_models" and table.rows and table.rows[0].is_bundled:
            own = [_CURVES]
        columns = {table.columns.index(each): heading_of(each) for each in numeric_columns(table)}
        measured = [place for place in columns if table.columns[place][0] != "recorded_at"]
        ys = measured[1:] + measured[:1] if len(measured) > 1 else measured
        xs = (
            [*columns, -1]
            if len(measured) > 1
            else [*(p for p in columns if p not in measured), -1, *measured]
        )
        self._offer(self.chart, {name: name for name in own} | {place: columns[place] for place in ys})
        self._offer(self.against, {place: columns.get(place, "row") for place in xs})
        self._x_choice.setVisible(isinstance(self.chart.currentData(), int))
        self._draw()

    def _own_charts(self, table: Table, summary: RunSummary) -> dict[str, Callable[[], Chart]]:
        from labctl.gui.results.output_charts import output_charts

        picked = self.rows.currentIndex().row()
        return own_charts(table, summary.results) or output_charts(table, summary.header, picked)

    def _draw(self) -> None:
        table, summary, name = self.table, self._summary, self.chart.currentData()
        self._plots.setCurrentWidget(self._curves if name == _CURVES else self.plot)
        if table is None or summary is None or name is None:
            self.plot.show_chart(Chart("", "", ()))
        elif isinstance(name, int):
            against = ROW if self.against.currentData() < 0 else table.columns[self.against.currentData()]
            self.plot.show_chart(column_chart(table, against, table.columns[name]))
        elif name != _CURVES:
            self.plot.show_chart(self._own_charts(table, summary)[name]())
        elif (place := self.rows.currentIndex().row()) >= 0 and table.rows[place].is_bundled:
            curves = curves_of(table.rows[place].entry)
            self.response.show_curves("Z (rad/V s)", curves.get("response", ()))
            self.gamma.show_curves("Γ (rad/s)", curves.get("gamma", ()))

    def _row_changed(self, *, by_hand: bool) -> None:
        place = self.rows.currentIndex().row()
        if self._is_filling or self.table is None or place < 0:
            return
        self.plot.mark_row(place)
        row_ = self.table.rows[place]
        before, self._picked = self._picked, row_
        if (
            before is None
            or (before.entry is not row_.entry and before.entry != row_.entry)
            or before.span != row_.span
        ):
            if self.chart.currentData() == _CURVES or self.table.name in ("entrainment", "engineered"):
                self._draw()
            self.row_picked.emit(place, row_, by_hand)


def _remark(table: Table | None, summary: RunSummary | None) -> str:
    if summary is None or table is None:
        return ""
    if not table.rows:
        return "The first row appears when a step has been analysed."
    failed = sum(bool(each.failure) for each in table.rows)
    return table.remark or (
        f"Failed, and shown in red: {failed}" if failed else "Click a row for its map and traces."
    )
