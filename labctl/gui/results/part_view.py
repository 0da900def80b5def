"""The map and the traces of the step, moment or span that was picked."""

from __future__ import annotations

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QFrame

from labctl.gui.live.map_view import MOST_PLOTTED
from labctl.gui.recordings.run_summary import Part
from labctl.gui.results.signal_plot import SignalPlot
from labctl.gui.results.state_map import StateMap
from labctl.gui.theme import Theme
from labctl.gui.widgets import ElidedLabel, FittedLabel, button, column, row
from labctl.reports.wording import printable, settings_line
from labctl.time_text import clock_time


class PartView(QFrame):
    exclusion_toggled = pyqtSignal(int)
    comparison_wanted = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.part: Part | None = None
        self.plotted: tuple[int, ...] = ()
        self.title, self.remark = ElidedLabel("heading"), FittedLabel("faint")
        self.compare = button("Compare", self.comparison_wanted.emit)
        self.compare.setToolTip("Compare this state with that of another step or run")
        self.state, self.signals = StateMap(), SignalPlot()
        self.state.map.setToolTip("A click plots a wire. Ctrl-click excludes it, or includes it again.")
        heading = row((self.title, 1), self.compare)
        self.setLayout(column(heading, (self.state, 3), self.remark, (self.signals, 2), margin=8, spacing=2))
        self.state.map.plot_toggled.connect(self._toggle_plot)
        self.state.map.exclusion_toggled.connect(self.exclusion_toggled)
        self.show_part(None)

    def set_theme(self, theme: Theme) -> None:
        self.state.map.theme = theme
        self.signals.set_theme(theme)

    def await_part(self, title: str) -> None:
        """A long span takes a while, and the old map must not stand under the new title."""
        self.show_part(None)
        self.title.setText(title)
        self.state.verdict.setText("Analysing…")

    def show_part(self, part: Part | None) -> None:
        self.part = part
        self.compare.setEnabled(part is not None and "labels" in part.state)
        self.title.setText(part.pick.title if part else "")
        self.remark.setText(part_in_words(part) if part else "")
        if part is None:
            self.state.show_nothing()
        else:
            self.state.show_state(part.header, part.state, plotted=self.plotted)
        self.signals.show_part(part, self.plotted)

    def _toggle_plot(self, wire: int) -> None:
        others = tuple(each for each in self.plotted if each != wire)
        self.plotted = others if wire in self.plotted else (*others, wire)[-MOST_PLOTTED:]
        self.show_part(self.part)


def part_in_words(part: Part) -> str:
    """Its settings, the samples that were judged, and whatever weakens the verdict."""
    state, rate = part.state, part.header.rate_hz
    judged = f"{clock_time(state['start'] / rate)} to {clock_time(state['stop'] / rate)}"
    if "recording" in state:
        judged += f" of {state['recording']}"
    settings = settings_line(state)
    if any("settings changed" in note for note in state.get("notes", ())):
        settings = f"At its end {settings}"
    sentences = [settings, f"Analysed from {judged}" if "labels" in state else ""]
    return printable(" ".join([*(f"{each}." for each in sentences if each), *state.get("notes", ())]))
