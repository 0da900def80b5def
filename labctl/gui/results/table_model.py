"""A table of results for Qt, which asks only for the cells that are in sight."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from PyQt5.QtCore import QAbstractTableModel, QModelIndex, Qt
from PyQt5.QtGui import QColor

from labctl.gui.results.table_text import heading_of, text_of
from labctl.gui.theme import LIGHT
from labctl.gui.widgets import tooltip

if TYPE_CHECKING:
    from labctl.recordings.results.tables import Table

_ROOT = QModelIndex()


class TableModel(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.table: Table | None = None
        self.theme = LIGHT

    def show_table(self, table: Table | None) -> bool:
        """Whether it has other columns than before. If it has only grown, the view keeps its place."""
        old = self.table
        is_same = old and table and (old.name, old.columns) == (table.name, table.columns)
        if not (old and table and is_same and len(old.rows) <= len(table.rows)):
            self.beginResetModel()
            self.table = table
            self.endResetModel()
            return True
        if has_grown := len(table.rows) > len(old.rows):
            self.beginInsertRows(_ROOT, len(old.rows), len(table.rows) - 1)
        self.table = table
        if has_grown:
            self.endInsertRows()
        self.dataChanged.emit(self.index(0, 0), self.index(self.rowCount() - 1, self.columnCount() - 1))
        return False

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.table.rows) if self.table else 0

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.table.columns) if self.table else 0

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        if role != Qt.ItemDataRole.DisplayRole or self.table is None:
            return None
        if orientation == Qt.Orientation.Vertical:
            return str(section + 1)
        return heading_of(self.table.columns[section]).removesuffix(" (s)" if self._is_time(section) else "")

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        assert self.table is not None
        row, column = self.table.rows[index.row()], self.table.columns[index.column()]
        cell = row.cells.get(column)
        match role:
            case Qt.ItemDataRole.DisplayRole:
                return text_of(cell, column)
            case Qt.ItemDataRole.ToolTipRole:
                return tooltip("\n".join(filter(None, ["" if cell is None else str(cell), row.failure])))
            case Qt.ItemDataRole.ForegroundRole if row.failure or row.cells.get(("problems", "")):
                return QColor(self.theme.error)
        return None

    def _is_time(self, section: int) -> bool:
        return self.table is not None and self.table.columns[section] == ("recorded_at", "s")
