"""The charts of forcing and feedback: of a whole table, and of the row that is picked."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from labctl.gui.results.charts import NO_ROW, Chart, Line, Point
from labctl.palette import NO_CLUSTER, cluster_colour
from labctl.recordings.results.entrainment import (
    POINT_COLOURS,
    WIRE_COLOURS,
    count_in_brief,
    kind_of,
    predicted_outlines,
)

if TYPE_CHECKING:
    from labctl.recordings.results.tables import Table
    from labctl.stream import Header

Entry = Mapping[str, Any]

_PLAIN, _UNSTABLE, _FRAME = cluster_colour(0), cluster_colour(5), "#888888"
_PHASE_TICKS = [(k * math.pi / 2, name) for k, name in enumerate(("0", "π/2", "π", "3π/2", "2π"))]
_FREQUENCY, _PHASE = "drive frequency (Hz)", "phase against the drive"
_MOST_NUMBERED = 20


def output_charts(table: Table, header: Header, row: int) -> dict[str, Callable[[], Chart]]:
    """By name, the most telling first. `row` is the one that is picked. None for any other table."""
    if not table.rows or not all(each.is_bundled for each in table.rows):
        return {}
    entries = [each.entry for each in table.rows]
    entry = entries[row]
    match table.name:
        case "entrainment":
            of_all = {"Arnold tongue": partial(_tongue, entries), "mean phases": partial(_phases, entries)}
            of_one = {
                "this row's wires": partial(_array, entry, header),
                "this row's phases": partial(_wire_phases, entry),
            }
            return {**of_all, **of_one} if len(entries) > 1 else {**of_one}
        case "engineered":
            design = entry.get("design") or {}
            return {
                "this row's eigenvalues": partial(_eigenvalues, entry),
                "this row's Γ": partial(_curve, design.get("gamma"), "phase difference", "Γ (rad/s)"),
            }
        case "wires_response":
            return {"Z": partial(_curve, (entry["response"] or {}).get("Z"), "phase", "Z (rad/V s)")}
    return {}


def _key(colours: Mapping[str, str], used: Sequence[str]) -> list[tuple[str, str, str]]:
    return [(colour, "●", name) for name, colour in colours.items() if name in used]


def _tongue(entries: Sequence[Entry]) -> Chart:
    is_roomy = len({entry["frequency_hz"] for entry in entries}) <= _MOST_NUMBERED
    points = []
    for row, entry in enumerate(entries):
        kind, place = kind_of(entry), (entry["frequency_hz"] or math.nan, 1e3 * entry["amplitude"])
        text = count_in_brief(entry)
        if is_roomy:
            points.append(Point(*place, row, POINT_COLOURS[kind], size=22, text=text))
        else:
            points.append(Point(*place, row, POINT_COLOURS[kind]))
    lines = [
        Line(frequencies, [1e3 * volts for volts in outline.amplitudes], colour)
        for outline in predicted_outlines(entries)
        for frequencies, colour in (
            (outline.narrowest_hz, NO_CLUSTER),
            (outline.widest_hz, NO_CLUSTER),
            (outline.frequencies_hz, cluster_colour(2)),
        )
    ]
    # The line comes first, because a narrow window cuts the key short.
    key = [(cluster_colour(2), "──", "from Z")] if lines else []
    key += _key(POINT_COLOURS, [kind_of(entry) for entry in entries])
    return Chart(_FREQUENCY, "amplitude (mV)", points, lines, key, shows_whole_lines=True)


def _phases(entries: Sequence[Entry]) -> Chart:
    amplitudes = sorted({entry["amplitude"] for entry in entries})
    points = []
    for row, entry in enumerate(entries):
        colour = cluster_colour(amplitudes.index(entry["amplitude"]))
        if (predicted := (entry.get("predicted") or {}).get("phase")) is not None:
            points.append(Point(entry["frequency_hz"], predicted, row, colour, is_filled=False, size=15))
        if entry.get("phase") is not None:
            points.append(Point(entry["frequency_hz"], entry["phase"], row, colour, size=8))
    key = [(cluster_colour(n), "●", f"{1e3 * volts:g} mV") for n, volts in enumerate(amplitudes)]
    if not all(point.is_filled for point in points):
        key.append((_FRAME, "○", "from Z"))
    return Chart(_FREQUENCY, _PHASE, points, key=key, y_ticks=_PHASE_TICKS)


def _array(entry: Entry, header: Header) -> Chart:
    verdicts, (rows, columns) = entry.get("verdicts", ()), header.grid
    size = max(min(130 // rows, 400 // columns, 30), 4)
    points = [
        Point(column + 1, -row - 1, NO_ROW, WIRE_COLOURS[verdict], size=size)
        for verdict, (row, column) in zip(verdicts, header.positions, strict=False)
    ]
    x_ticks = [(n, str(n)) for n in range(1, columns + 1)]
    y_ticks = [(-n, str(n)) for n in range(1, rows + 1)]
    return Chart("column", "row", points, key=_key(WIRE_COLOURS, verdicts), x_ticks=x_ticks, y_ticks=y_ticks)


def _wire_phases(entry: Entry) -> Chart:
    phases = enumerate(entry.get("phases", ()), 1)
    points = [Point(wire, phase, NO_ROW, size=7) for wire, phase in phases if phase is not None]
    key = [] if points else [(_FRAME, "", "no wire is known to be entrained")]
    return Chart("wire", _PHASE, points, key=key, y_ticks=_PHASE_TICKS)


def _eigenvalues(entry: Entry) -> Chart:
    """With the number of clusters that was asked for, and the one that was observed."""
    stability = {int(n): state for n, state in ((entry.get("design") or {}).get("stability") or {}).items()}
    if not stability:
        return Chart("clusters", "largest Re λ (1/s)", (), key=[(_FRAME, "", "there is no design")])
    observed = (entry.get("seen") or {}).get("n_clusters")
    points, lines = [], [Line([min(stability) - 0.4, max(stability) + 0.4], [0, 0], NO_CLUSTER)]
    for n, state in stability.items():
        if state["high"] < 0:
            colour = _PLAIN
        elif state["low"] > 0:
            colour = _UNSTABLE
        else:
            colour = NO_CLUSTER
        points.append(Point(n, state["value"], NO_ROW, colour))
        lines.append(Line([n, n], [state["low"], state["high"]], colour))
        if n == entry["clusters"]:
            points.append(Point(n, state["value"], NO_ROW, _FRAME, "s", is_filled=False, size=20))
        if n == observed:
            points.append(Point(n, state["value"], NO_ROW, cluster_colour(2), is_filled=False, size=30))
    key = [(_PLAIN, "●", "stable"), (_UNSTABLE, "●", "unstable"), (_FRAME, "□", "asked for")]
    if observed in stability:
        key.append((cluster_colour(2), "○", "observed"))
    ticks = [(n, str(n)) for n in stability]
    return Chart("clusters", "largest Re λ (1/s)", points, lines, key, ticks, shows_whole_lines=True)


def _curve(band: Entry | None, x_label: str, y_label: str) -> Chart:
    if not band:
        return Chart(x_label, y_label, (), key=[(_FRAME, "", "it is not known")])
    phases = [*band["phases"], 2 * math.pi]
    lines = [
        Line(phases, [*band[name], band[name][0]], colour)
        for name, colour in (("low", NO_CLUSTER), ("high", NO_CLUSTER), ("value", _PLAIN))
    ]
    key = [(NO_CLUSTER, "──", "95 % interval")]
    return Chart(x_label, y_label, (), lines, key, _PHASE_TICKS, shows_whole_lines=True)
