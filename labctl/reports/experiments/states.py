"""Panels of observed and predicted states."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from labctl.recordings import Recording
from labctl.reports import panels
from labctl.reports.experiments.findings import Finding
from labctl.reports.experiments.marks import Mark, colour_of, levels_of

_SHORT = {
    "pulses too large": "pulses\ntoo large",
    "too small to measure": "too small\nto measure",
    "desynchronized": "desync.",
}


def state_scale(axes: Axes, marks: Sequence[Mark]) -> dict[int | str, int]:
    """Label the y axis with the states that the marks need, and return each one's height."""
    levels = levels_of(marks)
    axes.set_yticks(range(len(levels)), [_SHORT.get(str(level), str(level)) for level in levels])
    axes.set(ylim=(-0.6, len(levels) - 0.4), ylabel="clusters")
    axes.grid(axis="y", color="#EEEEEE")
    axes.set_axisbelow(True)
    return {level: height for height, level in enumerate(levels)}


def draw_states(axes: Axes, marks: Sequence[Mark], heights: dict[int | str, int] | None = None) -> None:
    """Marks that coincide are counted."""
    heights = heights or state_scale(axes, marks)
    for mark, count in Counter(marks).items():
        colour = colour_of(mark.level)
        height = heights[mark.level] + {">": 0.15, "<": -0.15}.get(mark.marker, 0)
        axes.plot(mark.at, height, mark.marker, ms=7, mec=colour, mfc=colour if mark.firm else "white")
        if count > 1:
            side: dict[str, Any] = {"xytext": (6, -3)} if mark.firm else {"xytext": (-6, -3), "ha": "right"}
            axes.annotate(f"×{count}", (mark.at, height), textcoords="offset points", size=7, **side)


def states_key(marks: Sequence[Mark]) -> list[Line2D]:
    """Legend entries for whatever the marks use that needs explaining."""
    used = {mark.marker for mark in marks}
    entries = [
        (marker, "#444444", text) for marker, text in ((">", "rising"), ("<", "falling")) if marker in used
    ]
    if not all(mark.firm for mark in marks):
        entries.append(("o", "white", "switching, uncertain or few wires"))
    return [
        Line2D([], [], ls="", marker=marker, mec="#444444", mfc=face, label=text)
        for marker, face, text in entries
    ]


def draw_configuration(axes: Axes, recording: Recording, seen: Finding, inches: float) -> None:
    """An observation's clusters on the array."""
    if "labels" not in seen:
        panels.say_empty(axes, "unknown")
        return
    left_out = {wire["channel"] for wire in seen["excluded"]}
    header = recording.header
    panels.draw_grid(axes, seen["labels"], header.grid, header.positions, left_out, inches=inches)
