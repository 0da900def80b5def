"""Play, pause, position and speed of a replay."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import QFrame, QProxyStyle, QSlider, QStyle

from labctl.gui.runner import Runner
from labctl.gui.running.speed_box import SpeedBox
from labctl.gui.widgets import button, fix_width, label, row
from labctl.time_text import clock_time

if TYPE_CHECKING:
    from labctl.replay import Replay

_STEPS = 10_000
_REFRESH_MS = 100
_PATIENCE_SECONDS = 3.0
# The live analysis looks back over 30 cycles, which is 75 s on nickel.
_LEAD_IN_SECONDS = 80.0
_MOST_LEAD_IN_VALUES = 10_000_000


class _ClickToJump(QProxyStyle):
    def styleHint(self, hint: QStyle.StyleHint, *rest: object) -> int:  # type: ignore[override]
        if hint == QStyle.StyleHint.SH_Slider_AbsoluteSetButtons:
            return int(Qt.MouseButton.LeftButton)
        return super().styleHint(hint, *rest)  # type: ignore[arg-type]


class Scrubber(QFrame):
    def __init__(self, runner: Runner) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self._runner = runner
        self._replay: Replay | None = None
        self._sought = 0.0, 0.0
        self.play = button("Pause", self._play_or_pause)
        fix_width(self.play, "Pause", "Play", "Again")
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self._style = _ClickToJump("Fusion")
        self._style.setParent(self)
        self.slider.setStyle(self._style)
        self.slider.setAccessibleName("Position in the recording")
        self.slider.setRange(0, _STEPS)
        self.slider.setSingleStep(_STEPS // 100)
        self.slider.setPageStep(_STEPS // 10)
        self.slider.setTracking(False)
        self.position, self.speed = label(), SpeedBox()
        self.stop = button("Stop", runner.stop)
        self.setLayout(
            row(self.play, (self.slider, 1), self.position, self.speed, self.stop, margin=4, spacing=10)
        )
        self.slider.valueChanged.connect(self._seek)
        self.speed.activated.connect(self._change_speed)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._refresh)
        runner.changed.connect(self._follow)
        self.hide()

    def _follow(self) -> None:
        replay = self._runner.replay
        if replay is not None and replay is not self._replay and replay.job.simulation is not None:
            self.speed.show_speed(replay.job.simulation.speed)
        self._replay = replay
        if replay is not None:
            widest = f"0{clock_time(replay.duration)} of {clock_time(replay.duration)}"
            self.position.setFixedWidth(self.fontMetrics().horizontalAdvance(widest))
        self.setVisible(replay is not None)
        if replay is None:
            self._timer.stop()
        else:
            self._timer.start(_REFRESH_MS)
            self._refresh()

    @property
    def _at_end(self) -> bool:
        return self._replay is not None and self._replay.position >= self._replay.duration

    def _refresh(self) -> None:
        assert self._replay is not None
        position, duration = self._replay.position, self._replay.duration
        if self.slider.isSliderDown():
            position = duration * self.slider.sliderPosition() / _STEPS
        elif not self._catching_up():
            self.slider.blockSignals(True)
            self.slider.setValue(round(_STEPS * position / duration))
            self.slider.blockSignals(False)
        self.position.setText(f"{clock_time(position)} of {clock_time(duration)}")
        if self._at_end:
            self.play.setText("Again")
        else:
            self.play.setText("Play" if self._runner.paused else "Pause")

    def _catching_up(self) -> bool:
        """The handle stays where it was put while the lead-in is played."""
        assert self._replay is not None
        target, deadline = self._sought
        if abs(self._replay.position - target) < 0.5:
            self._sought = target, 0.0
        return time.monotonic() < deadline

    def _seek(self, step: int) -> None:
        if (replay := self._replay) is not None:
            affordable = _MOST_LEAD_IN_VALUES / (replay.recording.rate_hz * replay.recording.channels)
            self._sought = replay.duration * step / _STEPS, time.monotonic() + _PATIENCE_SECONDS
            replay.seek(self._sought[0], lead_in=min(_LEAD_IN_SECONDS, affordable))

    def _change_speed(self) -> None:
        if self._runner.run is not None:
            self._runner.run.set_speed(self.speed.speed)

    def _play_or_pause(self) -> None:
        again = self._at_end
        if again:
            self._seek(0)
        self._runner.pause(not (again or self._runner.paused))
