"""The whole run along its time, with a cursor that reads it, and the picking of a moment or a span."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QLabel, QWidget

from labctl.gui.results.timeline import Timeline
from labctl.gui.widgets import ElidedLabel, FittedLabel, button, column, row
from labctl.palette import ORDER_COLOURS
from labctl.reports.wording import printable
from labctl.time_text import clock_time

if TYPE_CHECKING:
    from labctl.recordings.overview.progress import Picture

_HINT = (
    "Click to select a moment, or Shift-drag to select a span. The wheel zooms, and dragging pans. "
    "Point at a tick under the steps to read its note."
)
_NEAR = 0.006
"""A note is under the pointer if it lies within this share of the view."""


class OverviewPage(QWidget):
    view_changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.picture: Picture | None = None
        self._is_whole = True
        self.timeline, self.readout, self.progress = Timeline(), FittedLabel("faint"), ElidedLabel("faint")
        self.whole = button("Show all", self.show_all)
        self.judge = button(
            "Analyse the visible span", lambda: self.timeline.span_picked.emit(*self.timeline.span)
        )
        names = (f'<span style="color: {colour}">■</span> {name}' for name, colour in ORDER_COLOURS.items())
        buttons = row(QLabel("&nbsp;".join(names)), (self.progress, 1), self.judge, self.whole)
        self.setLayout(column((self.timeline, 1), self.readout, buttons, spacing=2))
        self.timeline.moved_by_hand.connect(self._moved)
        self.timeline.whole_wanted.connect(self.show_all)
        self.timeline.pointed.connect(self._read)

    @property
    def view(self) -> tuple[float, float]:
        """In seconds. The whole run has no end, since it may be growing."""
        return (0, math.inf) if self._is_whole else self.timeline.span

    def reset(self) -> None:
        self._is_whole = True
        self.readout.setText(_HINT)
        self.timeline.mark(-1, -1)
        self.show_picture(None)

    def show_all(self) -> None:
        self._is_whole = True
        if self.picture is not None:
            self.timeline.show_span(0, self.picture.duration)
        self.view_changed.emit()

    def show_picture(self, picture: Picture | None) -> None:
        self.picture = picture
        self.timeline.show_picture(picture)
        self.judge.setEnabled(picture is not None)
        is_partial = picture is not None and picture.share_done < 1
        self.progress.setText(f"Filling in: {picture.share_done:.0%}" if picture and is_partial else "")
        if picture is not None and self._is_whole:
            self.timeline.show_span(0, picture.duration)

    def _moved(self) -> None:
        start, stop = self.timeline.span
        self._is_whole = self.picture is None or stop - start >= 0.999 * self.picture.duration
        self.view_changed.emit()

    def _read(self, time: float, member_row: int) -> None:
        if self.picture is not None:
            start, stop = self.timeline.span
            self.readout.setText(printable(values_at(self.picture, time, member_row, _NEAR * (stop - start))))


def values_at(picture: Picture, time: float, member_row: int, near: float) -> str:
    """What each lane has at that time, and the notes and gaps within `near` seconds of it."""
    marks, course, current = picture.landmarks, picture.course, picture.current
    parts = [clock_time(time) if near > 0.1 else f"{time:.3f} s"]
    if (latest := int(np.searchsorted(marks.changes[:, 0], time, "right")) - 1) >= 0:
        _, potential, coupling, is_on = marks.changes[latest]
        figures = {"{:.4g} V": potential, "K = {:z.3g}": coupling} if is_on else {"cell off": 0}
        parts += [form.format(value) for form, value in figures.items() if math.isfinite(value)]
    parts += [name for start, stop, name in marks.outputs if start <= time < stop]
    if len(current.times) and math.isfinite(current.low[place := int(np.abs(current.times - time).argmin())]):
        ends = dict.fromkeys(f"{1e3 * values[place]:z.2f}" for values in (current.low, current.high))
        parts.append(f"{' to '.join(ends)} mA")
    across = int((time - course.start) / (course.stop - course.start) * course.labels.shape[1])
    labels = course.labels[:, across] if 0 <= across < course.labels.shape[1] else np.array([-2])
    if labels.max() >= -1:
        moment = min(int(np.searchsorted(course.times, time)), len(course.times) - 1)
        orders = enumerate(course.order_parameters[moment].tolist(), 1)
        parts.append(
            f"{' '.join(f'R{n} {value:.2f}' for n, value in orders)} at {clock_time(course.times[moment])}"
        )
        if 0 <= member_row < len(course.wires):
            cluster = f"cluster {labels[member_row] + 1}" if labels[member_row] >= 0 else "no cluster"
            parts.append(f"wire {course.wires[member_row] + 1} in {cluster}")
    events = [f"Gap: {cause}" for start, stop, cause in marks.gaps if start - near <= time <= stop + near]
    events += [f"{kind.capitalize()}: {text}" for at, kind, text in marks.notes if abs(at - time) <= near]
    events = events[:3] or [name for start, stop, name in marks.segments if start <= time < stop][-1:]
    return "  ·  ".join([*parts, *events])
