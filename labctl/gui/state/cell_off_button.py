"""The CELL OFF button and its key."""

from __future__ import annotations

from PyQt5.QtCore import QEvent, QObject, Qt, pyqtSignal
from PyQt5.QtGui import QKeyEvent, QMouseEvent
from PyQt5.QtWidgets import QApplication, QPushButton, QSizePolicy

from labctl.gui.theme import DANGER
from labctl.gui.widgets import scaled_font

KEY = Qt.Key.Key_F12
_STYLE = f"""
QPushButton {{
    background: {DANGER}; color: white; border: 3px solid #7F1414; border-radius: 8px; padding: 0 18px;
}}
QPushButton:hover {{ background: #DB3030; }}
QPushButton:focus {{ border-color: #FFC933; }}
QPushButton:pressed {{ background: #7F1414; }}
"""


class CellOffButton(QPushButton):
    """Acts on the press, not the release. A shortcut is deaf under a menu or dialog, so it filters events."""

    demanded = pyqtSignal()

    def __init__(self) -> None:
        super().__init__("CELL OFF\nF12")
        self.setFont(scaled_font(self.font(), 1.6, bold=True))
        self.setStyleSheet(_STYLE)
        self.setSizePolicy(QSizePolicy.Fixed, QSizePolicy.Preferred)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # Or a stray Space could end a run.
        self.setToolTip("Switch the cell and its compensation off, end the run and stop the queue")
        self.pressed.connect(self.demanded)

    def listen(self, listening: bool) -> None:
        if application := QApplication.instance():
            (application.installEventFilter if listening else application.removeEventFilter)(self)

    def eventFilter(self, receiver: QObject | None, event: QEvent | None) -> bool:
        if isinstance(event, QKeyEvent):
            if event.type() == QEvent.Type.KeyPress and event.key() == KEY:
                if not event.isAutoRepeat():
                    self.demanded.emit()
                return True
        elif isinstance(event, QMouseEvent) and event.type() == QEvent.Type.MouseButtonPress:
            # With a menu open, a click outside it would only close the menu.
            menu = QApplication.activePopupWidget()
            place = event.globalPos()
            if (
                menu
                and not menu.geometry().contains(place)
                and self.rect().contains(self.mapFromGlobal(place))
            ):
                self.demanded.emit()
                menu.close()
                return True
        return False
