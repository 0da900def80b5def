"""A picture of a view, as it is on the screen but sharp enough for a slide."""

from __future__ import annotations

from pathlib import Path

from PyQt5.QtGui import QImage
from PyQt5.QtWidgets import QWidget

from labctl.errors import LabctlError
from labctl.paths import check_writable

_SCALE = 2


def picture_of(widget: QWidget) -> QImage:
    image = QImage(widget.size() * _SCALE, QImage.Format_RGB32)
    image.setDevicePixelRatio(_SCALE)
    widget.render(image)
    return image


def save_picture(image: QImage, path: Path) -> Path:
    if not image.save(str(check_writable(path)), "PNG"):
        raise LabctlError(f"Cannot write {path}. Choose another folder.")
    return path
