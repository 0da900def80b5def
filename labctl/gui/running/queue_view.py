"""The runs that are waiting."""

from __future__ import annotations

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QListWidget, QShortcut, QWidget

from labctl.gui.runner import Request, Runner
from labctl.gui.widgets import button, column, label, row
from labctl.time_text import span_in_words


class QueueView(QWidget):
    def __init__(self, runner: Runner) -> None:
        super().__init__()
        self._runner = runner
        self.heading = label(role="heading")
        self.list = QListWidget()
        self.list.setAccessibleName("Queue")
        self.list.setWordWrap(True)
        self.list.itemSelectionChanged.connect(self._enable)
        self.start = button("Run queue", runner.start_queue)
        self.earlier = button("Move up", self._move_up)
        self.remove = button("Remove", self._remove)
        QShortcut(Qt.Key.Key_Delete, self.list, self._remove, context=Qt.ShortcutContext.WidgetShortcut)
        hint = label(
            "Add runs on the Run tab. The next run starts only if the run before it completed.",
            "faint",
            wrap=True,
        )
        buttons = row((self.start, 1), (self.earlier, 1), (self.remove, 1))
        self.setLayout(column(self.heading, buttons, (self.list, 1), hint, margin=8))
        self.setFocusProxy(self.list)
        self._shown: list[Request] = []
        runner.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        """The choice stays with its run. When that has gone, a second click must remove no other."""
        queue, place = list(self._runner.queue), self.list.currentRow()
        if queue != self._shown:
            chosen = self._shown[place].plan if self.list.selectedItems() else None
            self._shown = queue
            self.list.clear()
            self.list.addItems([request.title for request in queue])
            self.list.setCurrentRow(next((n for n, each in enumerate(queue) if each.plan is chosen), -1))
        self.heading.setText(queue_in_words(self._runner))
        self._enable()

    def _enable(self) -> None:
        self.start.setEnabled(bool(self._runner.queue) and not self._runner.advancing)
        self.earlier.setEnabled(self.list.currentRow() > 0)
        self.remove.setEnabled(bool(self.list.selectedItems()))

    def _move_up(self) -> None:
        if (place := self.list.currentRow()) > 0:
            self._runner.move(place, place - 1)

    def _remove(self) -> None:
        if self.list.selectedItems():
            self._runner.remove(self.list.currentRow())


def queue_in_words(runner: Runner) -> str:
    if not runner.queue:
        return "The queue is empty"
    lengths = [request.expected for request in runner.queue if request.expected is not None]
    total = f", {span_in_words(sum(lengths))}" if len(lengths) == len(runner.queue) else ""
    return f"Queue: {len(runner.queue)} {'to follow' if runner.advancing else 'held'}{total}"
