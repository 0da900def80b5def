"""The array as it lies in the cell, one tile for each wire."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from PyQt5.QtCore import QEvent, QPoint, QRectF, QSize, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QContextMenuEvent, QFont, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen
from PyQt5.QtWidgets import QSizePolicy, QWidget

from labctl.gui.live.colourings import Colouring
from labctl.gui.theme import LIGHT
from labctl.palette import ink_on

_ARROWS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (0, -1), Qt.Key.Key_Right: (0, 1), Qt.Key.Key_Up: (-1, 0), Qt.Key.Key_Down: (1, 0),
}  # fmt: skip
MOVED = "moved"
"""The mark of a wire that is in another cluster than before."""
_CENTRE = Qt.AlignmentFlag.AlignCenter
# Below these sizes of a tile, in pixels, its text could not be read.
_ROOM_FOR_TEXT, _ROOM_FOR_NUMBER = 12, 30


class WireMap(QWidget):
    pointed = pyqtSignal()
    plot_toggled = pyqtSignal(int)
    exclusion_toggled = pyqtSignal(int)
    menu_wanted = pyqtSignal(int, QPoint)

    def __init__(self) -> None:
        super().__init__()
        self.theme = LIGHT
        self.colouring = Colouring()
        self.marks: Mapping[int, str] = {}
        self.plotted: tuple[int, ...] = ()
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Expanding)
        self.setAccessibleName("Map of the wires")
        self.set_grid((1, 1), ())

    def set_grid(self, grid: tuple[int, int], positions: Sequence[tuple[int, int]]) -> None:
        self.grid, self.positions = grid, tuple(positions)
        self._wire_at = {(row, column): wire for wire, (row, column) in enumerate(positions)}
        self._cursor = 0
        self._hovered: int | None = None
        self.show_wires(Colouring(), {}, ())
        self.update()

    def show_wires(self, colouring: Colouring, marks: Mapping[int, str], plotted: tuple[int, ...]) -> None:
        """`marks` has a short word for each wire with something wrong."""
        if (colouring, marks, plotted) != (self.colouring, self.marks, self.plotted):
            self.colouring, self.marks, self.plotted = colouring, marks, plotted
            self.update()

    @property
    def pointed_wire(self) -> int | None:
        """The wire under the mouse, or else under the keyboard's cursor."""
        by_keys = self._hovered is None and self.hasFocus() and self.positions
        return self._cursor if by_keys else self._hovered

    def tile(self, wire: int) -> QRectF:
        (rows, columns), (row, column) = self.grid, self.positions[wire]
        pitch = min((self.width() - 4) / columns, (self.height() - 4) / rows, 120)
        left, top = (self.width() - pitch * columns) / 2, (self.height() - pitch * rows) / 2
        gap = pitch * 0.04
        return QRectF(left + column * pitch, top + row * pitch, pitch, pitch).adjusted(gap, gap, -gap, -gap)

    def minimumSizeHint(self) -> QSize:
        return QSize(160, 160)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.Antialiasing)
            for wire in range(len(self.positions)):
                self._paint_wire(painter, wire)
            if (pointed := self.pointed_wire) is not None:
                painter.setBrush(Qt.BrushStyle.NoBrush)
                painter.setPen(QPen(QColor(self.theme.ink), 2))
                painter.drawRoundedRect(self.tile(pointed).adjusted(-1.5, -1.5, 1.5, 1.5), 7, 7)

    def _paint_wire(self, painter: QPainter, wire: int) -> None:
        tile, mark, spots = self.tile(wire), self.marks.get(wire), self.colouring.spots
        side = tile.width()
        colour, text = (spots[wire] if spots else None) or (self.theme.vacant, "")
        keeps_its_colour = mark == MOVED or (mark == "clip" and text not in ("", "–"))
        if mark and not keeps_its_colour:
            colour, text = self.theme.vacant, "✕"
        ink = QColor(self.theme.error if text == "✕" else ink_on(colour))
        outline = QPen(QColor(self.theme.ink), 3) if mark == MOVED else QPen(QColor(self.theme.error), 1.5)
        painter.setPen(outline if mark else QPen(Qt.PenStyle.NoPen))
        painter.setBrush(QColor(colour))
        painter.drawRoundedRect(tile, side * 0.14, side * 0.14)
        if wire in self.plotted:
            painter.setBrush(ink)
            painter.drawEllipse(
                QRectF(tile.right() - side * 0.26, tile.top() + side * 0.08, side / 6, side / 6)
            )
        if side < _ROOM_FOR_TEXT:
            return
        painter.setPen(ink)
        is_figure = bool(self.colouring.ramp) and text != "✕"
        size = side * (1.35 / max(len(text), 4.5) if is_figure else 0.42)
        painter.setFont(self._font(size, bold=not is_figure))
        painter.drawText(tile.translated(0, 0 if mark else side * 0.05), _CENTRE, text)
        if side >= _ROOM_FOR_NUMBER:
            inner = tile.adjusted(side * 0.08, side * 0.03, -side * 0.08, 0)
            painter.setFont(self._font(max(9, side * 0.19)))
            if mark:
                painter.drawText(inner, Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignHCenter, mark)
            painter.setOpacity(0.8)
            painter.drawText(inner, Qt.AlignmentFlag.AlignTop, str(wire + 1))
            painter.setOpacity(1)

    def _font(self, pixels: float, *, bold: bool = False) -> QFont:
        font = self.font()
        font.setPixelSize(max(1, round(pixels)))
        font.setBold(bold)
        return font

    def _wire_under(self, point: QPoint) -> int | None:
        return next((wire for wire in range(len(self.positions)) if self.tile(wire).contains(point)), None)

    def _point(self, hovered: int | None) -> None:
        self._hovered = hovered
        self.update()
        self.pointed.emit()

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event and (wire := self._wire_under(event.pos())) != self._hovered:
            self._point(wire)

    def leaveEvent(self, event: QEvent | None) -> None:
        self._point(None)

    def focusInEvent(self, event: QEvent | None) -> None:
        self._point(self._hovered)

    def focusOutEvent(self, event: QEvent | None) -> None:
        self._point(self._hovered)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is None or (wire := self._wire_under(event.pos())) is None:
            return
        self._cursor = wire
        if event.button() == Qt.MouseButton.LeftButton:
            excluding = event.modifiers() & Qt.KeyboardModifier.ControlModifier
            (self.exclusion_toggled if excluding else self.plot_toggled).emit(wire)

    def contextMenuEvent(self, event: QContextMenuEvent | None) -> None:
        by_mouse = event is not None and event.reason() == QContextMenuEvent.Reason.Mouse
        wire = self._wire_under(event.pos()) if event and by_mouse else self._cursor
        if wire is not None and self.positions:
            self.menu_wanted.emit(wire, self.mapToGlobal(self.tile(wire).center().toPoint()))

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        key = event.key() if event and self.positions else 0
        if key in _ARROWS:
            self._step(*_ARROWS[key])
        elif key in (Qt.Key.Key_Space, Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.plot_toggled.emit(self._cursor)
        elif key == Qt.Key.Key_X:
            self.exclusion_toggled.emit(self._cursor)
        else:
            super().keyPressEvent(event)

    def _step(self, down: int, right: int) -> None:
        """To the nearest wire in that direction, so that holes in the grid hide none."""
        row, column = self.positions[self._cursor]
        ahead = [
            (abs((r - row) * right + (c - column) * down), distance, wire)
            for (r, c), wire in self._wire_at.items()
            if (distance := (r - row) * down + (c - column) * right) > 0
        ]
        if ahead:
            self._cursor = min(ahead)[2]
        self._point(None)
