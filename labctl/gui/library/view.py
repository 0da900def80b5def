"""The runs of a folder, as `labctl runs` lists them."""

from __future__ import annotations

import time
from pathlib import Path

from PyQt5.QtCore import QItemSelectionModel, QModelIndex, Qt, pyqtSignal
from PyQt5.QtGui import QShowEvent
from PyQt5.QtWidgets import QFrame, QLineEdit, QTableView

from labctl.gui.dialogs import choose_folder
from labctl.gui.library.run_model import COLUMNS, MAP, STAR, STARTED, RunModel, SmallMap
from labctl.gui.running.options import folder_of_runs
from labctl.gui.theme import Theme
from labctl.gui.widgets import ElidedLabel, button, column, label, row
from labctl.gui.workers import Cancelled, Workers, error_message
from labctl.library.entry import RunEntry
from labctl.library.listing import list_runs
from labctl.library.noting import add_notes

_SHOW_SECONDS = 0.7


class LibraryView(QFrame):
    open_wanted = pyqtSignal(Path)
    again_wanted = pyqtSignal(Path)
    notes_wanted = pyqtSignal(Path, object)
    comparison_wanted = pyqtSignal(list)
    """One or two recordings."""

    def __init__(self, save_in: QLineEdit, workers: Workers) -> None:
        """It lists the folder that runs are saved in, until another is chosen."""
        super().__init__()
        self.setProperty("role", "card")
        self._workers = workers
        self._listing = object()
        self._selected: list[str] = []
        self._is_resetting = False
        self.folder, self.search = QLineEdit(save_in.text()), QLineEdit()
        self.folder.setAccessibleName("Folder to list")
        self.search.setAccessibleName("Find runs")
        self.search.setPlaceholderText("Find: a name, sample, operator, date, protocol, verdict or note")
        self.search.setClearButtonEnabled(True)
        self.model, self.list, self.count = RunModel(), QTableView(), ElidedLabel("faint")
        self.open = button("Open", lambda: self.open_wanted.emit(self._paths[0]), "primary")
        self.again = button("Run again", lambda: self.again_wanted.emit(self._paths[0]))
        self.compare = button("Compare", lambda: self.comparison_wanted.emit(self._paths))
        self.compare.setToolTip("Compare the last states of two runs. Hold Ctrl to select the second.")
        self.star = button("Star", self._toggle_stars)
        self.notes = button("Notes…", lambda: self.notes_wanted.emit(self._paths[0], {}))
        self._lay_out()
        save_in.textChanged.connect(self.folder.setText)
        save_in.editingFinished.connect(self.refresh)
        self.folder.editingFinished.connect(self.refresh)
        self.search.textChanged.connect(self.model.find)
        self.list.activated.connect(self._activated)
        self.list.clicked.connect(self._clicked)
        self.model.modelAboutToBeReset.connect(lambda: setattr(self, "_is_resetting", True))
        self.model.modelReset.connect(self._select_again)
        self._selection.selectionChanged.connect(self._chosen)
        self._chosen()

    def _lay_out(self) -> None:
        self.list.setModel(self.model)
        self.list.setAccessibleName("Runs")
        self.list.setItemDelegateForColumn(MAP, SmallMap(self))
        self.list.setSelectionBehavior(QTableView.SelectRows)
        self.list.setHorizontalScrollMode(QTableView.ScrollPerPixel)
        self.list.setTabKeyNavigation(False)
        self.list.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # File names differ most at their ends.
        self.list.sortByColumn(STARTED, Qt.SortOrder.DescendingOrder)
        self.list.setSortingEnabled(True)
        across, down, selection = (
            self.list.horizontalHeader(),
            self.list.verticalHeader(),
            self.list.selectionModel(),
        )
        assert across is not None and down is not None and selection is not None
        self._selection = selection
        down.hide()
        down.setDefaultSectionSize(3 * self.fontMetrics().height() + 4)
        across.setMinimumSectionSize(16)
        across.setStretchLastSection(True)
        across.setHighlightSections(False)
        for place, (_, letters, _) in enumerate(COLUMNS):
            across.resizeSection(place, round(letters * 0.88 * self.fontMetrics().horizontalAdvance("0")))
        where = row(label("Folder"), (self.folder, 2), button("Browse…", self._browse), (self.search, 3))
        buttons = row((self.count, 1), self.star, self.notes, self.compare, self.again, self.open)
        self.setLayout(column(where, (self.list, 1), buttons, margin=8))
        self.setFocusProxy(self.search)

    def set_theme(self, theme: Theme) -> None:
        self.model.theme = theme

    def showEvent(self, event: QShowEvent | None) -> None:
        self.refresh()

    def refresh(self) -> None:
        """Runs that have not been seen before appear as they are read."""
        if not self.isVisible():
            return
        folder = folder_of_runs(self.folder.text())
        self._listing = listing = object()
        shown_at = time.monotonic()

        def progress(entries: list[RunEntry], total: int) -> None:
            nonlocal shown_at
            if listing is not self._listing:
                raise Cancelled
            if time.monotonic() > shown_at + _SHOW_SECONDS:
                shown_at = time.monotonic()
                self._workers.post(lambda: self._show(entries, total) if listing is self._listing else None)

        self._workers.submit(
            lambda: list_runs(folder, progress=progress), self._show, self._refused, topic="runs"
        )

    def stop(self) -> None:
        self._listing = object()

    @property
    def _paths(self) -> list[Path]:
        return [Path(file) for file in self._selected]

    def _show(self, entries: list[RunEntry], total: int | None = None) -> None:
        if entries != self.model.all:
            scroll = self.list.verticalScrollBar()
            assert scroll is not None
            place = scroll.value()
            self.model.show_runs(entries)
            scroll.setValue(place)
        self._count()
        if total is not None:
            self.count.setText(f"Reading new runs: {len(entries)} of {total}")

    def _refused(self, error: BaseException) -> None:
        self.model.show_runs(())
        self.count.setText(error_message(error))

    def _count(self) -> None:
        shown, total = len(self.model.shown), len(self.model.all)
        self.count.setText(f"Runs: {total}" if shown == total else f"Runs: {shown} of {total}")

    def _select_again(self) -> None:
        wanted = set(self._selected)
        for place, entry in enumerate(self.model.shown):
            if entry.file in wanted:
                flags = QItemSelectionModel.SelectionFlag.Select | QItemSelectionModel.SelectionFlag.Rows
                self._selection.setCurrentIndex(self.model.index(place, STARTED), flags)  # type: ignore[arg-type]
        self._is_resetting = False
        self._chosen()
        self._count()

    def _chosen(self) -> None:
        if self._is_resetting:
            return
        entries = self._entries()
        self._selected = [entry.file for entry in entries]
        for widget in (self.open, self.again, self.notes):
            widget.setEnabled(len(entries) == 1)
        self.compare.setEnabled(len(entries) in (1, 2))
        self.star.setEnabled(bool(entries))

    def _entries(self) -> list[RunEntry]:
        return [self.model.shown[index.row()] for index in self._selection.selectedRows()]

    def _activated(self, index: QModelIndex) -> None:
        if index.column() != STAR:
            self.open.click()

    def _clicked(self, index: QModelIndex) -> None:
        if index.column() == STAR:
            self._set_stars([self.model.shown[index.row()]])

    def _toggle_stars(self) -> None:
        self._set_stars(self._entries())

    def _set_stars(self, entries: list[RunEntry]) -> None:
        star = not all(entry.starred for entry in entries)
        self._workers.submit(
            lambda: [add_notes(each.file, star=star) for each in entries], lambda _: self.refresh()
        )

    def _browse(self) -> None:
        def choose(path: Path) -> None:
            self.folder.setText(str(path))
            self.refresh()

        choose_folder(self, "Choose a folder of runs", self.folder.text(), choose)
