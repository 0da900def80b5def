"""The bench's kind, the cell, the settings, the current, the time and the file."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFrame, QGridLayout, QLabel, QProgressBar

from labctl.gui.theme import CAUTION, DANGER
from labctl.gui.widgets import ElidedLabel, column, label, row, scaled_font
from labctl.palette import ink_on
from labctl.time_text import clock_time

if TYPE_CHECKING:
    from labctl.engine.run import RunStatus

_KINDS = {
    "simulated": ("SIMULATED", "#0B63B0"),
    "replayed": ("REPLAYED", "#6A3FA0"),
    "real": ("REAL BENCH", "#FF8F1F"),
}
_CELLS = {
    "on": ("● CELL IS ON", "#14803C"), "off": ("○ cell is off", "#59626E"),
    "unread": ("cell not read", "#59626E"), "unknown": ("UNKNOWN", DANGER),
}  # fmt: skip
_COLUMNS = {"V": "V", "K": "K", "R_p": "R<sub>p</sub>", "R_s": "R<sub>s</sub>", "R_tot": "R<sub>tot</sub>"}
_NOTHING = "–"
_RIGHT = Qt.Alignment(Qt.AlignmentFlag.AlignRight) | Qt.AlignmentFlag.AlignVCenter


class Readings(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.kind, self.cell = self._lamp(1.25, "REAL BENCH"), self._lamp(1.25, "● CELL IS ON")
        self.set = {name: self._figure("faint") for name in _COLUMNS}
        self.achieved = {name: self._figure("heading") for name in _COLUMNS}
        self.current = self._figure("")
        self.current.setFont(scaled_font(self.font(), 1.3, bold=True))
        self.current.setFixedWidth(self.current.fontMetrics().horizontalAdvance("−000.00 mA"))
        self.overload = self._figure("")
        self.time, self.activity = ElidedLabel("heading"), ElidedLabel("faint")
        self.file = ElidedLabel("faint", Qt.TextElideMode.ElideLeft)
        self.progress = QProgressBar()
        self.progress.setProperty("role", "thin")
        self.progress.setTextVisible(False)
        self.progress.setFixedHeight(6)
        self.progress.setRange(0, 1000)
        self.kind.setToolTip(
            "The bench of the run in progress, or else the chosen bench.\n"
            "A bench file that cannot be read counts as real."
        )
        self.current.setToolTip("The sum of the currents of all wires")
        for name in ("R_p", "R_s"):
            self.set[name].setToolTip("The ideal value for the set K and R_tot")
        for figure in self.achieved.values():
            figure.setToolTip("What the instruments give. They can only be set in steps.")
        total = label("total current", "faint")
        total.setAlignment(_RIGHT)
        self.setLayout(
            row(
                column(self.kind, self.cell, spacing=4),
                self._table(),
                column(total, self.current, self.overload, spacing=0),
                (column(self.time, self.progress, self.activity, self.file, spacing=1), 1),
                margin=6,
                spacing=20,
            )
        )
        self.show_status(None, None)

    def _lamp(self, size: float, widest: str) -> QLabel:
        lamp = label()
        lamp.setFont(scaled_font(self.font(), size, bold=True))
        lamp.setAlignment(Qt.AlignmentFlag.AlignCenter)
        lamp.setMinimumWidth(lamp.fontMetrics().horizontalAdvance(widest) + 20)
        return lamp

    def _figure(self, role: str) -> QLabel:
        figure = label(role=role)
        figure.setAlignment(_RIGHT)
        figure.setMinimumWidth(self.fontMetrics().horizontalAdvance("−0.0000 V"))
        return figure

    def _table(self) -> QGridLayout:
        table = QGridLayout()
        table.setVerticalSpacing(0)
        table.addWidget(label("set", "faint"), 1, 0)
        table.addWidget(label("achieved", "faint"), 2, 0)
        for place, (name, symbol) in enumerate(_COLUMNS.items(), 1):
            table.addWidget(QLabel(symbol), 0, place, _RIGHT)
            table.addWidget(self.set[name], 1, place)
            table.addWidget(self.achieved[name], 2, place)
        return table

    def show_bench(self, kind: str, cell: str) -> None:
        _light(self.kind, *_KINDS[kind])
        _light(self.cell, *_CELLS[cell])

    def show_status(self, status: RunStatus | None, wires: int | None) -> None:
        asked = status.settings.requested if status else {}
        plan = status.settings.plan if status else None
        coupling, total = asked.get("coupling"), asked.get("total_ohms")
        parallel = series = None
        if coupling is not None and total is not None and wires and coupling != -1:
            # K = N R_s / R_p and R_tot = R_p + N R_s.
            parallel = total / (1 + coupling)
            series = (total - parallel) / wires
        _fill(self.set, asked.get("potential"), coupling, parallel, series, total)
        resistors = (plan.coupling, plan.parallel_ohms, plan.series_ohms, plan.total_ohms) if plan else ()
        _fill(self.achieved, status.settings.potential if status else None, *resistors)
        live = status is not None and status.phase in ("running", "paused", "stopping")
        current = 1e3 * status.total_current if status and live else math.nan
        self.current.setText(f"{current:z.2f} mA".replace("-", "−") if math.isfinite(current) else _NOTHING)
        if status and live and status.overload:
            _light(self.overload, "OVERLOAD", CAUTION)
        else:
            _light(self.overload, "no overload" if live else "", None)

    def show_time(self, elapsed: float | None, left: float | None) -> None:
        if elapsed is None:
            self.time.setText("No run")
        else:
            rest = "" if left is None else f",  {clock_time(math.ceil(left))} left"
            self.time.setText(f"{clock_time(elapsed)} elapsed{rest}")
        self.progress.setValue(
            round(1000 * elapsed / (elapsed + left)) if elapsed and left is not None else 0
        )

    def show_stopped_replay(self, position: float) -> None:
        self.time.setText(f"The replay stopped at {clock_time(position)}")
        self.progress.setValue(0)


class Badge(QLabel):
    """Says where the data beside it came from, whichever bench is chosen."""

    def __init__(self) -> None:
        super().__init__()
        self.setFont(scaled_font(self.font(), 0.9, bold=True))
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setFixedSize(
            self.fontMetrics().horizontalAdvance("OTHER PROGRAM") + 12, self.fontMetrics().height() + 6
        )

    def show_kind(self, kind: str | None) -> None:
        """None for no data. A file that does not say is another program's."""
        _light(self, *(("", None) if kind is None else _KINDS.get(kind, ("OTHER PROGRAM", "#59626E"))))


def _light(lamp: QLabel, text: str, colour: str | None) -> None:
    if text != lamp.text():
        lamp.setText(text)
        lamp.setStyleSheet(colour and f"background: {colour}; color: {ink_on(colour)}; border-radius: 4px;")


def _fill(figures: dict[str, QLabel], *values: float | None) -> None:
    forms = ("{:z.3f} V", "{:z.3f}", "{:.0f} Ω", "{:z.1f} Ω", "{:.0f} Ω")
    for place, (figure, form) in enumerate(zip(figures.values(), forms, strict=True)):
        value = values[place] if place < len(values) else None
        figure.setText(_NOTHING if value is None else form.format(value).replace("-", "−"))
