"""The list of runs for Qt: searched, sorted, and with a small map of each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QAbstractTableModel, QModelIndex, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter
from PyQt5.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem

from labctl.gui.theme import LIGHT
from labctl.gui.widgets import tooltip
from labctl.library.entry import RunEntry
from labctl.library.listing import start_of
from labctl.palette import cluster_colour
from labctl.reports.wording import printable
from labctl.time_text import local_time

_ROOT = QModelIndex()


def _outcome(entry: RunEntry) -> str:
    return ", ".join(filter(None, [entry.outcome, entry.bench_kind if entry.bench_kind != "real" else ""]))


# Each column's heading, its width in letters, and its text.
COLUMNS: list[tuple[str, int, Callable[[RunEntry], str]]] = [
    ("★", 3, lambda entry: "★" if entry.starred else ""),
    ("map", 6, lambda entry: ""),
    ("started", 12, lambda entry: local_time(entry.started)),
    ("name", 15, lambda entry: entry.name or Path(entry.file).name),
    ("sample", 10, lambda entry: entry.sample),
    ("operator", 10, lambda entry: entry.operator),
    ("protocol", 12, lambda entry: entry.protocol.replace("_", " ")),
    ("settings", 19, lambda entry: entry.settings.partition(", R_tot")[0]),
    ("outcome", 12, _outcome),
    ("verdict", 24, lambda entry: entry.verdict or entry.error),
    ("notes", 10, lambda entry: " | ".join(reversed(entry.notes))),
]
STAR, MAP, STARTED = 0, 1, 2


class RunModel(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.theme = LIGHT
        self.all: Sequence[RunEntry] = ()
        self.shown: list[RunEntry] = []
        self._find = ""
        self._order = STARTED, Qt.SortOrder.DescendingOrder

    def show_runs(self, entries: Sequence[RunEntry]) -> None:
        self.all = entries
        self._arrange()

    def find(self, text: str) -> None:
        self._find = text
        self._arrange()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._order = column, order
        self._arrange()

    def _arrange(self) -> None:
        """Runs that are alike in the sorted column stay newest first."""
        column, order = self._order
        keys: dict[int, Callable[[RunEntry], Any]] = {
            STAR: lambda entry: not entry.starred,
            MAP: lambda entry: max(entry.labels, default=-1),
            STARTED: start_of,
        }
        key = keys.get(column, lambda entry: COLUMNS[column][2](entry).casefold())
        found = sorted((entry for entry in self.all if entry.matches(self._find)), key=start_of, reverse=True)
        self.beginResetModel()
        self.shown = sorted(found, key=key, reverse=order == Qt.SortOrder.DescendingOrder)
        self.endResetModel()

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.shown)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        is_heading = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return COLUMNS[section][0] if is_heading else None

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        entry = self.shown[index.row()]
        match role:
            case Qt.ItemDataRole.DisplayRole:
                text = printable(COLUMNS[index.column()][2](entry), 200)
                return text.replace("K = ", "K\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")  # Stays on one line.
            case Qt.ItemDataRole.ToolTipRole:
                lines = [Path(entry.file).name, entry.name, entry.settings, entry.verdict, entry.error]
                return tooltip("\n".join(filter(None, [*lines, *entry.notes]))[:3000])
            case Qt.ItemDataRole.ForegroundRole if entry.error:
                return QColor(self.theme.error)
        return None


class SmallMap(QStyledItemDelegate):
    """The run's last state."""

    def paint(self, painter: QPainter | None, option: QStyleOptionViewItem, index: QModelIndex) -> None:
        super().paint(painter, option, index)
        model = index.model()
        if (
            painter is None
            or not isinstance(model, RunModel)
            or not (entry := model.shown[index.row()]).labels
        ):
            return
        (rows, columns), area = entry.grid, QRectF(option.rect).adjusted(2, 2, -2, -2)
        side = min(area.width() / columns, area.height() / rows)
        corner = area.center()
        for wire, (row, column) in enumerate(entry.positions):
            tile = QRectF((column - columns / 2) * side, (row - rows / 2) * side, side, side).translated(
                corner
            )
            colour = model.theme.paper if wire in entry.excluded else cluster_colour(entry.labels[wire])
            painter.fillRect(tile, QColor(colour))
