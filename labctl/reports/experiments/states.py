"""Panels of observed and predicted states."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from labctl.palette import NO_CLUSTER, cluster_colour
from labctl.recordings import Recording
from labctl.reports import panels
from labctl.reports.experiments.findings import Finding, persistent_clusters

_BELOW = ("unknown", "not measured", "pulses too large", "too small to measure", "steady")
_ABOVE = ("desynchronized", "none stable")
_SHORT = {
    "pulses too large": "pulses\ntoo large",
    "too small to measure": "too small\nto measure",
    "desynchronized": "desync.",
}
_LEG_MARKERS = {"out": ">", "back": "<"}


class Mark(NamedTuple):
    """One state at one value of what was swept."""

    at: float
    level: int | str
    """A number of clusters, or one of the states that have none."""
    firm: bool = True
    """False if the clusters switch, are uncertain, or hold few of the wires."""
    marker: str = "o"


def level_of(seen: Finding) -> int | str:
    return seen["n_clusters"] or seen["state"]


def colour_of(level: int | str) -> str:
    """The colours of the theory's phase diagrams."""
    return (
        cluster_colour(level - 1) if isinstance(level, int) else "#444444" if level in _ABOVE else NO_CLUSTER
    )


def observed_marks(observations: Sequence[Finding], along: str) -> list[Mark]:
    """A sweep that goes there and back gets arrowheads that point the way it went."""
    markers = dict.fromkeys(_LEG_MARKERS, "o")
    if any(seen.get("leg") == "back" for seen in observations):
        rising = observations[1][along] >= observations[0][along]
        markers = _LEG_MARKERS if rising else {"out": "<", "back": ">"}
    return [
        Mark(seen[along], level_of(seen), _is_firm(seen), markers[leg])
        for seen in observations
        for leg in [seen.get("leg", "out")]
    ]


def _is_firm(seen: Finding) -> bool:
    return bool(persistent_clusters(seen)) if seen["n_clusters"] else not seen.get("doubt")


def predicted_marks(models: Sequence[Finding]) -> list[Mark]:
    return [
        Mark(
            model["potential"], model["prediction"]["most_stable"] if stable else model["verdict"], marker="s"
        )
        for model in models
        for stable in [model["verdict"] == "stable"]
    ]


def state_scale(axes: Axes, marks: Sequence[Mark]) -> dict[int | str, int]:
    """Label the y axis with the states that the marks need, and return each one's height."""
    present = {mark.level for mark in marks}
    most = max((level for level in present if isinstance(level, int)), default=1)
    levels: list[int | str] = [name for name in _BELOW if name in present]
    levels += [*range(1, max(most, 3) + 1), *(name for name in _ABOVE if name in present)]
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


def in_brief(seen: Finding) -> str:
    """The sizes, or the state if there are none. The wires that drift between clusters follow a plus sign."""
    sizes = ":".join(map(str, seen.get("sizes", ())))
    if len(sizes) > 16:
        sizes = f"{seen['n_clusters']} clusters"
    if seen.get("doubt"):
        return f"perhaps {sizes or seen['state']}"
    if seen["state"] == "partial" and persistent_clusters(seen):
        return f"{sizes} + {seen['labels'].count(-1) - len(seen['excluded'])}"
    return sizes if seen["state"] == "clustered" else f"{seen['state']} {sizes}".strip()
