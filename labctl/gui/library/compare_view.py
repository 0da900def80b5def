"""Two runs or steps side by side, with the wires that changed cluster."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from PyQt5.QtWidgets import QWidget

from labctl.gui.recordings.run_summary import Part, Pick, part_of
from labctl.gui.recordings.source import Source
from labctl.gui.results.part_view import part_in_words
from labctl.gui.results.signal_plot import SignalPlot
from labctl.gui.results.state_map import StateMap
from labctl.gui.state.readings import Badge
from labctl.gui.theme import Theme
from labctl.gui.widgets import ElidedLabel, FittedLabel, button, card, column, row
from labctl.gui.workers import Workers
from labctl.library.comparison import Comparison, compare_states
from labctl.reports.wording import printable

_INVITATION = "Choose two runs in the Library, or press Compare on two steps or moments in Results."
_RENUMBERED = "The clusters on the right are numbered to match those on the left."

Side = tuple[str, Part]
"""The name of a run, and a part of it."""


class _SideView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.title, self.badge, self.remark = ElidedLabel("heading"), Badge(), FittedLabel("faint")
        self.state, self.signals = StateMap(), SignalPlot()
        parts = column(
            row((self.title, 1), self.badge),
            (self.state, 2),
            self.remark,
            (self.signals, 1),
            margin=8,
            spacing=2,
        )
        self.setLayout(column(card(parts)))

    def show_side(self, side: Side | None, comparison: Comparison | None, *, is_second: bool) -> None:
        name, part = side or ("", None)
        if part is not None and comparison is not None and is_second and comparison.changed is not None:
            part = replace(part, state=part.state | {"labels": comparison.matched_labels})
        self.title.setText(printable(f"{name}: {part.pick.title}") if part else "")
        self.badge.show_kind(part.header.metadata.get("bench_kind", "") if part else None)
        self.remark.setText(part_in_words(part) if part else "")
        self.signals.show_part(part, ())
        if part is None:
            self.state.show_nothing()
        else:
            self.state.show_state(part.header, part.state, moved=(comparison and comparison.changed) or ())


class CompareView(QWidget):
    def __init__(self, workers: Workers) -> None:
        super().__init__()
        self._workers = workers
        self.sides: list[Side] = []
        self.first, self.second, self.verdict = _SideView(), _SideView(), FittedLabel(size=1.1, bold=True)
        self.swap = button("Swap", lambda: self.show_sides(self.sides[::-1]))
        self.clear = button("Clear", lambda: self.show_sides([]))
        heading = row((self.verdict, 1), self.swap, self.clear)
        self.setLayout(column(heading, (row((self.first, 1), (self.second, 1)), 1), spacing=2))
        self.show_sides([])

    def set_theme(self, theme: Theme) -> None:
        for side in (self.first, self.second):
            side.state.map.theme = theme
            side.signals.set_theme(theme)

    def add(self, name: str, part: Part) -> None:
        """The first stays, so that one state can be set beside several others in turn."""
        self.show_sides([*self.sides[:1], (name, part)])

    def add_runs(self, paths: list[Path]) -> None:
        def show(sides: list[Side]) -> None:
            self.show_sides(sides if len(sides) == 2 else [*self.sides[:1], *sides])

        self._workers.submit(lambda: [_end_of(path) for path in paths], show, topic="compare")

    def show_sides(self, sides: list[Side]) -> None:
        self.sides, comparison = sides, None
        self.swap.setEnabled(len(sides) == 2)
        if len(sides) == 2:
            (_, one), (_, other) = sides
            same_places = one.header.positions == other.header.positions
            comparison = compare_states(one.state, other.state, same_places=same_places)
            is_renumbered = comparison.matched_labels != other.state.get("labels", [])
            remarks = ["Wires that changed cluster are outlined."] if comparison.changed else []
            remarks += [_RENUMBERED] if is_renumbered else []
            self.verdict.setText(" ".join([comparison.description, *remarks]))
        else:
            self.verdict.setText(
                "Now choose the second, in Results or the Library." if sides else _INVITATION
            )
        self.first.show_side(sides[0] if sides else None, comparison, is_second=False)
        self.second.show_side(sides[1] if comparison else None, comparison, is_second=True)


def _end_of(path: Path) -> Side:
    with Source(path).open() as recording:
        return recording.details.name or path.name, part_of(recording, Pick("its end", 0, recording.samples))
