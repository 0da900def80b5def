"""The pace of a simulation or a replay."""

from __future__ import annotations

from PyQt5.QtWidgets import QComboBox

_SPEEDS = (0.25, 1, 2, 5, 15, 50, None)


class SpeedBox(QComboBox):
    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Speed")
        self.setToolTip("How many times faster than real time. 'max' is as fast as the computer can.")
        for speed in _SPEEDS:
            self.addItem(_name(speed), speed)

    @property
    def speed(self) -> float | None:
        """None means as fast as possible."""
        return self.currentData()

    def show_speed(self, speed: float | None) -> None:
        if self.findText(_name(speed)) < 0:
            self.addItem(_name(speed), speed)
        self.setCurrentText(_name(speed))


def _name(speed: float | None) -> str:
    return "max" if speed is None else f"{speed:g}×"
