"""How a file is to be read: every option that a message may name, beside what each column would become."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import QDialog, QLineEdit, QTableWidget, QTableWidgetItem, QWidget

from labctl.errors import InputError
from labctl.gui.dialogs import show_dialog
from labctl.gui.form import Form
from labctl.gui.widgets import FittedLabel, button, column, on, row, scrolling, set_role
from labctl.gui.workers import Workers, error_message
from labctl.reading_options import READING_OPTIONS
from labctl.reports.wording import printable, wire_ranges
from labctl.scripting.parameters import Field, Parameter

if TYPE_CHECKING:
    from labctl.recordings.foreign.preview import Preview

_TYPING_MS = 300
_TIME, _WIRE = 0, 1
_UNITS = {"rate": "Hz", "total_ohms": "Ω", "potential": "V"}
_CHECKED, _UNCHECKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked


def _flag(option: str) -> str:
    """Entries are named as the messages name them."""
    return f"--{option.replace('_', '-')}"


def _field(option: str) -> Field:
    kind, placeholder, text = READING_OPTIONS[option]
    choices = tuple(placeholder.split("|")) if "|" in placeholder else ()
    about = Parameter(_UNITS.get(option, ""), help=text)
    return Field(_flag(option), kind, (), (), choices, True, False, None, about)


class ReadingDialog(QDialog):
    def __init__(
        self,
        parent: QWidget,
        path: Path,
        options: Mapping[str, Any],
        workers: Workers,
        then: Callable[[dict[str, Any]], object],
        error: BaseException | None = None,
    ) -> None:
        """`error` is what reading the whole file with these `options` has met."""
        super().__init__(parent)
        self._path, self._workers, self._error = path, workers, error
        self._preview: Preview | None = None
        self.form = Form([_field(option) for option in READING_OPTIONS])
        self.form.fill({_flag(option): str(value) for option, value in options.items()})
        self.table = QTableWidget(0, 4)
        self.table.setAccessibleName("The file's columns")
        self.table.setHorizontalHeaderLabels(["time", "wire", "name", "first values"])
        self.summary, self.problem = FittedLabel("heading", lines=1), FittedLabel(lines=5)
        self.open_button = button("Open", self.accept, "primary")
        self.open_button.setDefault(True)
        options_side = scrolling(column(self.form, None))
        options_side.setFixedWidth(48 * self.fontMetrics().averageCharWidth())
        buttons = row(None, self.open_button, button("Cancel", self.reject))
        preview = column(self.summary, (self.table, 1), self.problem, buttons)
        self.setLayout(row(options_side, (preview, 1), margin=10, spacing=12))
        self._typing = QTimer(self)
        self._typing.setSingleShot(True)
        self._typing.timeout.connect(self._update_preview)
        self.form.edited.connect(self._edited)
        self.table.itemChanged.connect(self._ticked)
        on(self.accepted, lambda: then(self.options()))
        self.finished.connect(lambda: workers.forget(self._topic))
        self._topic = f"preview {id(self)}"
        self.resize(900, 520)
        show_dialog(self, f"Read {printable(path.name)}")
        self._update_preview()

    def entry(self, option: str) -> Any:
        return self.form.editors[_flag(option)]

    def options(self) -> dict[str, Any]:
        """Not from the form's values alone, for which the word "none" is no value."""
        values, texts = self.form.values(), self.form.texts()
        return {
            option: texts[_flag(option)].strip() if kind is str else values[_flag(option)]
            for option, (kind, _, _) in READING_OPTIONS.items()
            if texts[_flag(option)].strip()
        }

    def _edited(self) -> None:
        self._error = None
        self._workers.forget(self._topic)
        self.open_button.setEnabled(False)
        self._typing.start(_TYPING_MS)

    def _update_preview(self) -> None:
        self.open_button.setEnabled(False)
        try:
            path, options = self._path, self.options()
        except InputError as error:
            self._complain(error)
            return
        self.summary.setText("Reading the first rows…")
        self._workers.submit(lambda: _preview(path, options), self._show, self._complain, topic=self._topic)

    def _show(self, preview: Preview) -> None:
        self._preview = preview
        self._fill_table(preview)
        times = [f"column {each.number}" for each in preview.columns if each.role == "time"]
        left_out = sum(not each.role for each in preview.columns)
        summary = (
            f"Wires: {len(preview.wires)}. Time: {times[0] if times else 'no column'}. Left out: {left_out}."
        )
        self.summary.setText(summary if preview.columns else "")
        if problem := preview.problem or self._error:
            self._complain(problem)
        else:
            set_role(self.problem, "faint")
            self.problem.setText(" ".join(preview.notes))
        self.open_button.setEnabled(preview.problem is None)

    def _complain(self, error: BaseException) -> None:
        set_role(self.problem, "error")
        self.problem.setText(printable(error_message(error), 1000))
        if (option := getattr(error, "option", "")) in READING_OPTIONS:
            entry = self.entry(option)
            set_role(entry, "error")
            if isinstance(entry, QLineEdit) and (choices := getattr(error, "choices", ())):
                entry.setPlaceholderText(printable(" or ".join(choices), 200))

    def _fill_table(self, preview: Preview) -> None:
        self.table.blockSignals(True)
        self.table.setRowCount(len(preview.columns))
        self.table.setVerticalHeaderLabels([str(each.number) for each in preview.columns])
        places = {number: place for place, number in enumerate(preview.wires, 1)}
        for line, each in enumerate(preview.columns):
            texts = ("", str(places.get(each.number, "")), each.name, ",  ".join(each.first_values))
            for place, text in enumerate(texts):
                item = QTableWidgetItem(printable(text, 120))
                item.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsUserCheckable)  # type: ignore[arg-type]
                if place in (_TIME, _WIRE):
                    item.setCheckState(_CHECKED if each.role == ("time", "wire")[place] else _UNCHECKED)
                self.table.setItem(line, place, item)
        self.table.resizeColumnsToContents()
        self.table.blockSignals(False)

    def _ticked(self, item: QTableWidgetItem) -> None:
        """A tick is written in the entries, which alone say how the file is read."""
        if self._preview is None:
            return
        clicked, is_on = self._preview.columns[item.row()], item.checkState() == _CHECKED
        wires = self._preview.wires
        if item.column() == _TIME:
            self.entry("time_column").setText(str(clicked.number) if is_on else "none")
        elif is_on and clicked.role == "time":
            self.entry("time_column").setText("none")
        if item.column() == _WIRE or (is_on and clicked.number in wires):
            if clicked.number in wires:
                wires.remove(clicked.number)
            if is_on and item.column() == _WIRE:
                wires.insert(sum(number < clicked.number for number in wires), clicked.number)
            self.entry("columns").setText(wire_ranges(number - 1 for number in wires))


def _preview(path: Path, options: Mapping[str, Any]) -> Preview:
    """Our own files name their wires, and have no columns to choose."""
    from labctl.recordings.foreign.options import Options
    from labctl.recordings.foreign.preview import Preview, preview

    if is_foreign(path):
        return preview(path, **options)
    try:
        Options(**options)
    except InputError as error:
        return Preview(problem=error)
    return Preview(notes=["This file names its own wires, so it has no columns to choose."])


def is_foreign(path: Path) -> bool:
    from labctl.recordings.reading import kind_of_file

    return path.is_file() and kind_of_file(path) == "foreign"
