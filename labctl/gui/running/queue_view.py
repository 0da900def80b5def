"""The runs that are waiting."""

from __future__ import annotations

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QListWidget, QShortcut, QWidget

from labctl.gui.running.runner import Runner
from labctl.gui.widgets import button, column, label, row
from labctl.words import span_in_words


class QueueView(QWidget):
    def __init__(self, runner: Runner) -> None:
        super().__init__()
        self._runner = runner
        self.heading = label(role="heading")
        self.list = QListWidget()
        self.list.setAccessibleName("Queue")
        self.list.setFixedHeight(4 * self.fontMetrics().height() + 10)
        self.start = button("Run queue", runner.start_queue)
        self.earlier = button("Move up", self._move_up)
        self.remove = button("Remove", self._remove)
        QShortcut(Qt.Key.Key_Delete, self.list, self._remove, context=Qt.ShortcutContext.WidgetShortcut)
        self.setLayout(column(self.heading, self.list, row(self.start, self.earlier, self.remove), spacing=4))
        runner.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        queue, place = self._runner.queue, self.list.currentRow()
        self.setVisible(bool(queue))
        self.list.clear()
        self.list.addItems([request.title for request in queue])
        self.list.setCurrentRow(min(max(place, 0), len(queue) - 1))
        self.start.setEnabled(not self._runner.advancing)
        lengths = [request.expected for request in queue if request.expected is not None]
        total = f", {span_in_words(sum(lengths))}" if len(lengths) == len(queue) else ""
        self.heading.setText(
            f"Queue: {len(queue)} {'to follow' if self._runner.advancing else 'held'}{total}"
        )

    def _move_up(self) -> None:
        if (place := self.list.currentRow()) > 0:
            self._runner.move(place, place - 1)
            self.list.setCurrentRow(place - 1)

    def _remove(self) -> None:
        if (place := self.list.currentRow()) >= 0:
            self._runner.remove(place)
