"""The report of an array check."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labctl.palette import cluster_colour, ink_on
from labctl.recordings import Recording
from labctl.recordings.results.verdict import good_wires
from labctl.reports import panels
from labctl.reports.experiments.findings import Finding
from labctl.reports.experiments.heading import begin
from labctl.reports.wording import printable, settings_line, wire_ranges

_FIGURES = (
    ("offset", 1e6, "offset (µA)"),
    ("noise", 1e6, "noise (µA rms)"),
    ("mean", 1e3, "mean (mA)"),
    ("frequency_hz", 1, "frequency (Hz)"),
    ("amplitude", 1e3, "amplitude (mA)"),
)
_GOOD, _BAD = cluster_colour(0), "#B00020"
_MOST_LISTED = 12


def draw(recording: Recording, figure: Figure) -> None:
    wires = recording.results["wires"]
    bad = [wire["wire"] for wire in wires if wire["problems"]]
    finding = good_wires(wires)
    if bad and any(wire["frequency_hz"] for wire in wires):
        finding += f"; bad: {wire_ranges(bad)}"
    settings = settings_line(recording.settings_at(recording.segments[-1].stop - 1))
    begin(figure, recording, finding, settings, (11.7, 8.3))
    left, right = figure.subfigures(1, 2, width_ratios=(2, 3), squeeze=False).flat
    grid, remarks = left.subplots(2, 1, height_ratios=(3, 2))
    _draw_array(grid, recording, bad)
    _list_problems(remarks, [wires[wire] for wire in bad])
    colours = [_BAD if wire["problems"] else _GOOD for wire in wires]
    for axes, (name, scale, label) in zip(
        right.subplots(len(_FIGURES), 1, sharex=True), _FIGURES, strict=True
    ):
        values = scale * np.array([wire[name] for wire in wires], float)
        axes.scatter(np.arange(len(wires)) + 1, values, c=colours, s=16)
        for wire in bad:
            axes.axvline(wire + 1, color=_BAD, alpha=0.12, lw=5, zorder=0)
        if (good := np.delete(values, bad)).size and np.isfinite(good).all():
            axes.set_title(f"good wires: {good.mean():.3g} ± {good.std():.2g} (s.d.)", size=8, loc="right")
        axes.set_ylabel(label)
        axes.ticklabel_format(axis="y", useOffset=False)
    axes.set_xlabel("wire")


def _draw_array(axes: Axes, recording: Recording, bad: Sequence[int]) -> None:
    header = recording.header
    panels.draw_grid(axes, [-1] * recording.channels, header.grid, header.positions)
    size = min(9, 80 / max(header.grid))
    for wire, (circle, (row, column)) in enumerate(zip(axes.patches, header.positions, strict=True)):
        colour = _BAD if wire in bad else "#DDDDDD"
        circle.set_facecolor(colour)
        axes.text(
            column + 1, row + 1, str(wire + 1), color=ink_on(colour), size=size, ha="center", va="center"
        )
    axes.set_title("Wires by number  (red: bad)")


def _list_problems(axes: Axes, bad: Sequence[Finding]) -> None:
    lines = [printable(f"Wire {wire['wire'] + 1}: {'; '.join(wire['problems'])}", 78) for wire in bad]
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED:] = [f"And {len(lines) - _MOST_LISTED} more, in the recording's notes."]
    axes.text(0, 1, "\n".join(lines), va="top", size=8, linespacing=1.6, in_layout=False)
    axes.set_axis_off()
