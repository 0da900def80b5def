"""The arrays of many recordings on one sheet."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from labctl.reports import panels, wording
from labctl.reports.contents import ReportContents

_LETTERS = 38


def overview_size(rows: int, columns: int) -> tuple[float, float]:
    return 2.9 * columns, 2.8 * rows


def draw_overview(figure: Figure, reports: Sequence[ReportContents], rows: int, columns: int) -> None:
    for place, contents in enumerate(reports, 1):
        axes, summary = figure.add_subplot(rows, columns, place), contents["summary"]
        lines = [Path(summary["file"]).name]
        if "error" in summary:
            lines += ["not analysed", ""]
            panels.say_empty(axes, textwrap.fill(wording.printable(summary["error"], 300), _LETTERS - 8))
            axes.set_axis_off()
        else:
            origin = summary["bench_kind"] if summary["bench_kind"] != "real" else None
            ending = summary["outcome"] if summary["outcome"] != "completed" else None
            lines[0] = ", ".join(filter(None, [wording.printable(lines[0], 26), origin]))
            lines += [
                ", ".join(filter(None, [summary["description"].partition(";")[0], ending])),
                wording.settings_line(summary["settings"]),
            ]
            if summary["output"]:
                lines.append(wording.output_line(summary["output"]))
            excluded = {wire["channel"] for wire in summary["excluded"]}
            grid, positions = contents["grid"], contents["positions"]
            panels.draw_grid(axes, summary["labels"], grid, positions, excluded, inches=1.8)
            axes.set_anchor("N")
        axes.set_title("\n".join(wording.printable(line, _LETTERS) for line in lines), size=8.5, loc="center")
