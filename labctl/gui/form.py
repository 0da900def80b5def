"""A form made from parameters' declarations, with units and limits. What is not its default is bold."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtGui import QFontMetrics
from PyQt5.QtWidgets import QCheckBox, QComboBox, QGridLayout, QLabel, QLineEdit, QWidget

from labctl.errors import InputError
from labctl.gui.widgets import label, narrow_combo, scaled_font, set_role, tooltip
from labctl.scripting.parameters import Field

_LISTS = {1: "a, b, c or first:last:step", 2: "a, b; c, d"}


class Form(QWidget):
    edited = pyqtSignal()
    entered = pyqtSignal()

    def __init__(
        self,
        fields: Sequence[Field],
        remembered: Mapping[str, Any] | None = None,
        *,
        show_help: bool = False,
        show_problem: bool = True,
    ) -> None:
        super().__init__()
        self.fields, self._show_problem = fields, show_problem
        self.editors: dict[str, Any] = {}
        self._names: dict[str, QLabel] = {}
        self.problem = label(role="error", wrap=True)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(4)
        grid.setColumnStretch(1, 1)
        for line, field in enumerate(fields):
            text = str((remembered or {}).get(field.name, field.format(field.default)))
            name, editor = label(field.name), self._editor(field, text)
            limits = "" if field.choices else field.limits.replace("at least", "≥").replace("at most", "≤")
            unit = label(", ".join(filter(None, [field.about.unit, limits])), "faint")
            if show_help:
                unit.setText(
                    f"In {field.about.unit}. {field.about.help}" if field.about.unit else field.about.help
                )
            default = "" if field.default is None else f"Default: {field.format(field.default)}"
            for place, widget in enumerate((name, editor, unit)):
                widget.setToolTip(tooltip("\n".join(filter(None, [field.about.help, default]))))
                grid.addWidget(widget, line, place)
            editor.setAccessibleName(field.name)
            bold = QFontMetrics(scaled_font(self.font(), 1, bold=True))
            name.setMinimumWidth(bold.horizontalAdvance(field.name) + 2)
            self.editors[field.name], self._names[field.name] = editor, name
        grid.addWidget(self.problem, len(fields), 0, 1, 3)
        self.edited.connect(self._check)
        self._check()

    def texts(self) -> dict[str, str]:
        return {name: _text_of(editor) for name, editor in self.editors.items()}

    def fill(self, texts: Mapping[str, str]) -> None:
        """Entries that are not named go back to their defaults."""
        for field in self.fields:
            editor, text = self.editors[field.name], str(texts.get(field.name, field.format(field.default)))
            if isinstance(editor, QCheckBox):
                editor.setChecked(text == "true")
            elif isinstance(editor, QComboBox):
                editor.setCurrentText(text)
            elif editor.text() != text:
                editor.setText(text)

    def changes(self) -> dict[str, str]:
        """Only these are worth remembering: a default that is edited in the script should take effect."""
        texts = self.texts()
        return {f.name: texts[f.name] for f in self.fields if texts[f.name] != f.format(f.default)}

    def values(self) -> dict[str, Any]:
        """Raises InputError at the first entry that is not allowed."""
        return {field.name: self._value(field) for field in self.fields}

    def _value(self, field: Field) -> Any:
        text = _text_of(self.editors[field.name])
        if field.required and not text.strip():
            raise InputError(f"{field.name} needs a value.")
        return field.parse(text)

    def _editor(self, field: Field, text: str) -> QWidget:
        if field.depth == 0 and field.choices:
            combo = narrow_combo(field.name)
            if field.optional:
                combo.addItem("")
            combo.addItems([str(choice) for choice in field.choices])
            combo.setCurrentText(text)
            combo.currentIndexChanged.connect(self.edited)
            return combo
        if field.depth == 0 and field.kind is bool and not field.optional:
            box = QCheckBox()
            box.setChecked(text == "true")
            box.toggled.connect(self.edited)
            return box
        line = QLineEdit(text)
        line.setCursorPosition(0)
        may_be_empty = field.optional or field.default == ""
        line.setPlaceholderText("optional" if may_be_empty else _LISTS.get(field.depth, ""))
        line.textChanged.connect(self.edited)
        line.returnPressed.connect(self.entered)
        return line

    def _check(self) -> None:
        problems, changes = {}, self.changes()
        for field in self.fields:
            try:
                self._value(field)
            except InputError as error:
                problems[field.name] = str(error)
            set_role(self.editors[field.name], "error" if field.name in problems else "")
            set_role(self._names[field.name], "heading" if field.name in changes else "")
        self.problem.setText(next(iter(problems.values()), ""))
        self.problem.setVisible(bool(problems) and self._show_problem)


def _text_of(editor: QCheckBox | QComboBox | QLineEdit) -> str:
    if isinstance(editor, QCheckBox):
        return str(editor.isChecked()).lower()
    return editor.currentText() if isinstance(editor, QComboBox) else editor.text()
