"""A form made from parameters' declarations, with their units and limits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QCheckBox, QComboBox, QGridLayout, QLineEdit, QWidget

from labctl.errors import InputError
from labctl.gui.widgets import label, narrow_combo, set_role, tooltip
from labctl.scripting.parameters import Field

_LISTS = {1: "a, b, c or first:last:step", 2: "a, b; c, d"}


class Form(QWidget):
    edited = pyqtSignal()
    entered = pyqtSignal()

    def __init__(
        self, fields: Sequence[Field], remembered: Mapping[str, Any] | None = None, *, show_help: bool = False
    ) -> None:
        super().__init__()
        self.fields = fields
        self.editors: dict[str, Any] = {}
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
            self.editors[field.name] = editor
        grid.addWidget(self.problem, len(fields), 0, 1, 3)
        self.edited.connect(self._check)
        self._check()

    def texts(self) -> dict[str, str]:
        return {name: _text_of(editor) for name, editor in self.editors.items()}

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
            combo.addItems([""] * field.optional + [str(choice) for choice in field.choices])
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
        line.setPlaceholderText("optional" if field.optional else _LISTS.get(field.depth, ""))
        line.textChanged.connect(self.edited)
        line.returnPressed.connect(self.entered)
        return line

    def _check(self) -> None:
        problems = {}
        for field in self.fields:
            try:
                self._value(field)
            except InputError as error:
                problems[field.name] = str(error)
            set_role(self.editors[field.name], "error" if field.name in problems else "")
        self.problem.setText(next(iter(problems.values()), ""))
        self.problem.setVisible(bool(problems))


def _text_of(editor: QCheckBox | QComboBox | QLineEdit) -> str:
    if isinstance(editor, QCheckBox):
        return str(editor.isChecked()).lower()
    return editor.currentText() if isinstance(editor, QComboBox) else editor.text()
