"""Labels, buttons and rows. Qt takes text that looks like HTML for HTML, so every label is made here."""

from __future__ import annotations

import html
import math
from collections.abc import Callable
from typing import TypeVar

from PyQt5.QtCore import QSize, Qt, pyqtBoundSignal
from PyQt5.QtGui import QFont, QFontMetrics, QPainter, QPaintEvent, QResizeEvent
from PyQt5.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

Box = TypeVar("Box", bound=QBoxLayout)
Item = QWidget | QLayout | tuple[QWidget | QLayout, int] | None
"""A pair gives the item a share of the spare room, and None is empty room."""
_TEXT_SIZES = (1.6, 1.4, 1.2, 1.1, 1.0, 0.9, 0.8)


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setProperty("role", role)
    if wrap:
        widget.setWordWrap(True)
        widget.setMinimumWidth(1)  # A long path has no spaces to break at, and must not widen the window.
        widget.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return widget


class ElidedLabel(QLabel):
    """One line, shortened to fit. Its tooltip has the whole."""

    def __init__(self, role: str = "", cut: Qt.TextElideMode = Qt.TextElideMode.ElideRight) -> None:
        super().__init__()
        self._cut = cut
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)

    def setText(self, text: str | None) -> None:
        if text != self.text():
            super().setText(text)
            self.setToolTip(tooltip(text or ""))

    def sizeHint(self) -> QSize:
        return QSize(0, self.fontMetrics().height())

    minimumSizeHint = sizeHint

    def paintEvent(self, event: QPaintEvent | None) -> None:
        shown = self.fontMetrics().elidedText(" ".join(self.text().splitlines()), self._cut, self.width())
        with QPainter(self) as painter:
            painter.drawText(self.rect(), int(self.alignment()), shown)


class FittedLabel(QLabel):
    """Always the same height. A long text wraps, and then shrinks. Its tooltip has the whole."""

    def __init__(self, role: str = "", *, lines: float = 2, size: float = 1.0, bold: bool = False) -> None:
        super().__init__()
        self._normal, self._size, self._bold = self.font(), size, bold
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setWordWrap(True)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)
        self.setFixedHeight(math.ceil(lines * self.fontMetrics().height()) + 2)
        self.fits = True

    def setText(self, text: str | None) -> None:
        if text != self.text():
            super().setText(text)
            self._fit()

    def hasHeightForWidth(self) -> bool:
        return False

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self._fit()

    def _fit(self) -> None:
        for size in (each for each in _TEXT_SIZES if each <= self._size):
            font = scaled_font(self._normal, size, bold=self._bold)
            needed = QFontMetrics(font).boundingRect(self.rect(), Qt.TextFlag.TextWordWrap, self.text())
            self.fits = needed.height() <= self.height() and needed.width() <= self.width()
            if self.fits:
                break
        self.setFont(font)
        # A text that is too long even so must at least show its beginning.
        self.setAlignment(Qt.AlignmentFlag.AlignVCenter if self.fits else Qt.AlignmentFlag.AlignTop)
        self.setToolTip("" if self.fits else tooltip(self.text()[:3000]))


def keep_room(widget: QWidget) -> None:
    """Hiding it then moves nothing else."""
    policy = widget.sizePolicy()
    policy.setRetainSizeWhenHidden(True)
    widget.setSizePolicy(policy)


def tooltip(text: str) -> str:
    return f'<p style="white-space: pre-wrap">{html.escape(text)}</p>' if text else ""


def on(signal: pyqtBoundSignal, action: Callable[[], object]) -> None:
    """Call `action` without the signal's arguments, and drop its result."""

    def call() -> None:
        action()

    signal.connect(call)


def button(text: str, action: Callable[[], object], role: str = "") -> QPushButton:
    widget = QPushButton(text)
    widget.setProperty("role", role)
    on(widget.clicked, action)
    return widget


def fix_width(widget: QPushButton, *texts: str) -> None:
    """For a button whose text changes, so that it moves nothing."""
    widget.setFixedWidth(max(map(widget.fontMetrics().horizontalAdvance, texts)) + 28)


def set_role(widget: QWidget, role: str) -> None:
    """Restyle a widget by one of the roles in the theme's style sheet."""
    if widget.property("role") != role and (style := widget.style()):
        widget.setProperty("role", role)
        style.unpolish(widget)
        style.polish(widget)


def scaled_font(font: QFont, factor: float, *, bold: bool = False) -> QFont:
    font = QFont(font)
    font.setPointSizeF(font.pointSizeF() * factor)
    font.setBold(bold)
    return font


def row(*items: Item, margin: int = 0, spacing: int = 6) -> QHBoxLayout:
    return _filled(QHBoxLayout(), items, margin, spacing)


def column(*items: Item, margin: int = 0, spacing: int = 6) -> QVBoxLayout:
    return _filled(QVBoxLayout(), items, margin, spacing)


def card(layout: QLayout) -> QFrame:
    frame = QFrame()
    frame.setProperty("role", "card")
    frame.setLayout(layout)
    return frame


def _filled(box: Box, items: tuple[Item, ...], margin: int, spacing: int) -> Box:
    box.setContentsMargins(margin, margin, margin, margin)
    box.setSpacing(spacing)
    for entry in items:
        item, stretch = entry if isinstance(entry, tuple) else (entry, 0)
        if item is None:
            box.addStretch(1)
        elif isinstance(item, QLayout):
            box.addLayout(item, stretch)
        else:
            box.addWidget(item, stretch)
    return box


def narrow_combo(name: str) -> QComboBox:
    """A list of choices that a long entry does not widen."""
    combo = QComboBox()
    combo.setAccessibleName(name)
    combo.setSizeAdjustPolicy(QComboBox.AdjustToMinimumContentsLengthWithIcon)
    combo.setMinimumContentsLength(6)
    return combo


def scrolling(layout: QLayout) -> QScrollArea:
    """Room for contents that may be taller than a small screen allows."""
    area, inside = QScrollArea(), QWidget()
    inside.setLayout(layout)
    area.setWidget(inside)
    inside.setAutoFillBackground(False)
    area.setStyleSheet("QScrollArea { background: transparent; }")
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return area


def replace_widget(old: QWidget, new: QWidget, after: QWidget) -> None:
    """Put `new` in the place of `old`, and its entries next after `after` for the Tab key."""
    parent = old.parentWidget()
    layout = parent.layout() if parent else None
    assert layout is not None
    layout.replaceWidget(old, new)
    old.hide()
    old.deleteLater()
    for child in new.findChildren(QWidget, options=Qt.FindChildOption.FindDirectChildrenOnly):
        if child.focusPolicy() & Qt.FocusPolicy.TabFocus:
            QWidget.setTabOrder(after, child)
            after = child
