"""The charts that suit a table, as points and lines."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from labctl.gui.results.table_text import heading_of, number_of
from labctl.palette import ORDER_COLOURS, cluster_colour
from labctl.reports.experiments.marks import NO_LASTING_CLUSTERS, Mark, colour_of, levels_of, observed_marks

if TYPE_CHECKING:
    from labctl.recordings.results.columns import Column
    from labctl.recordings.results.tables import Table

ROW: Column = ("row", "")
"""The number of each row, which any table can be plotted against."""
NO_ROW = -1
"""For a point that is a part of one row, such as a wire."""
_POTENTIAL, _COUPLING = ("potential", "V"), ("coupling", "")
_MOST_POINTS = 4000
_MOST_TICKS = 12
_SYMBOLS = {">": "t2", "<": "t3"}
_PLAIN, _FRAME = cluster_colour(0), "#888888"

Ticks = Sequence[tuple[float, str]]


@dataclass(frozen=True)
class Point:
    x: float
    y: float
    row: int
    colour: str = _PLAIN
    symbol: str = "o"
    is_filled: bool = True
    size: int = 10
    text: str = ""
    """Drawn on it."""
    repeats: int = 1
    """How many rows lie at this very place. Only the last of them says so."""


@dataclass(frozen=True)
class Line:
    x: Sequence[float]
    y: Sequence[float]
    colour: str


@dataclass(frozen=True)
class Chart:
    x_label: str
    y_label: str
    points: Sequence[Point]
    lines: Sequence[Line] = ()
    key: Sequence[tuple[str, str, str]] = ()
    x_ticks: Ticks = ()
    y_ticks: Ticks = ()
    """For an axis of names, not numbers."""
    shows_whole_lines: bool = False
    """Otherwise the points alone set the range of y."""


def own_charts(table: Table, results: Mapping[str, Any]) -> dict[str, Callable[[], Chart]]:
    """By name, the most telling first. A script's own results have none, and are plotted by their columns."""
    if not table.rows or not all(row.is_bundled for row in table.rows):
        return {}
    if table.name == "hopf_scan":
        return {"amplitude² against V": partial(_hopf, table, results.get("hopf"))}
    if table.name == "comparisons":
        return {"predicted and observed": partial(_comparisons, table)}
    if "n_clusters" not in table.rows[0].entry:
        return {}
    swept = [each for each in (_POTENTIAL, _COUPLING) if len({row.cells[each] for row in table.rows}) > 1]
    axes = [ROW, *swept] if "trial" in table.rows[0].entry else [*swept, ROW]
    charts: dict[str, Callable[[], Chart]] = {}
    if len(swept) == 2:
        charts["map of states"] = partial(_state_map, table)
    for along in axes:
        charts[f"state against {_short(along)}"] = partial(_states, table, along)
    return charts | {f"order against {_short(axes[0])}": partial(_orders, table, axes[0])}


def numeric_columns(table: Table) -> list[Column]:
    some = [*table.rows[:200], *table.rows[-200:]]
    return [c for c in table.columns if any(isinstance(row.cells.get(c), float | int) for row in some)]


def column_chart(table: Table, x: Column, y: Column) -> Chart:
    every = len(table.rows) // _MOST_POINTS + 1
    rows = range(0, len(table.rows), every)
    points = [Point(_value(table, row, x), _value(table, row, y), row, size=8) for row in rows]
    line = Line([point.x for point in points], [point.y for point in points], _PLAIN)
    key = [(_PLAIN, "●", f"1 row in {every}")] if every > 1 else []
    return Chart(heading_of(x), heading_of(y), points, [line], key, _row_ticks(table, x))


def _row_ticks(table: Table, along: Column) -> Ticks:
    """A few rows would otherwise get an axis of fractions."""
    is_short = along is ROW and len(table.rows) <= _MOST_TICKS
    return [(row, str(row)) for row in range(1, len(table.rows) + 1)] if is_short else []


def _short(column: Column) -> str:
    return {_POTENTIAL: "V", _COUPLING: "K", ROW: "step"}[column]


def _value(table: Table, row: int, column: Column) -> float:
    if column is ROW:
        return row + 1
    return number_of(table.rows[row].cells.get(column), column)


def _marks(table: Table, along: Column) -> list[Mark]:
    entries = [row.entry | {"x": _value(table, number, along)} for number, row in enumerate(table.rows)]
    return observed_marks(entries, "x")


def _scale(marks: Sequence[Mark]) -> tuple[dict[int | str, int], Ticks]:
    heights = {level: height for height, level in enumerate(levels_of(marks))}
    return heights, [(height, str(level)) for level, height in heights.items()]


def _states(table: Table, along: Column) -> Chart:
    marks = _marks(table, along)
    heights, ticks = _scale(marks)
    points = []
    for row, mark in enumerate(marks):
        height = heights[mark.level] + {">": 0.15, "<": -0.15}.get(mark.marker, 0)
        symbol = _SYMBOLS.get(mark.marker, "o")
        points.append(Point(mark.at, height, row, colour_of(mark.level), symbol, mark.firm, 12))
    counts = Counter((point.x, point.y) for point in points)
    for place, last in {(point.x, point.y): point for point in points}.items():
        points[last.row] = replace(last, repeats=counts[place])
    key = [(_FRAME, "○", "switching, uncertain or few wires")] if not all(m.firm for m in marks) else []
    if any(mark.marker in _SYMBOLS for mark in marks):
        key += [(_FRAME, "▶", "rising"), (_FRAME, "◀", "falling")]
    x_label = "step" if along is ROW else heading_of(along)
    return Chart(x_label, "clusters", points, key=key, x_ticks=_row_ticks(table, along), y_ticks=ticks)


def _orders(table: Table, along: Column) -> Chart:
    points, lines = [], []
    for order, colour in enumerate(ORDER_COLOURS.values(), 1):
        chart = column_chart(table, along, (f"R{order}", ""))
        points += [replace(point, colour=colour, size=6) for point in chart.points]
        lines.append(replace(chart.lines[0], colour=colour))
    key = [(colour, "■", name) for name, colour in ORDER_COLOURS.items()]
    return Chart(heading_of(along), "order parameter", points, lines, key, _row_ticks(table, along))


def _state_map(table: Table) -> Chart:
    """A tile for each setting, with its commonest state if it was repeated."""
    cells: dict[tuple[float, float], list[int]] = defaultdict(list)
    for row in range(len(table.rows)):
        cells[_value(table, row, _POTENTIAL), _value(table, row, _COUPLING)].append(row)
    potentials, couplings = (sorted(set(values)) for values in zip(*cells, strict=True))
    size = int(np.clip(150 / max(len(couplings), len(potentials) / 3), 6, 40))
    marks, points, key = _marks(table, ROW), [], {}
    for (potential, coupling), rows in cells.items():
        level = Counter(marks[row].level for row in rows).most_common(1)[0][0]
        row = [row for row in rows if marks[row].level == level][-1]
        text = str(level)[:1] + ("" if marks[row].firm else "?") if size >= 20 else ""
        place = potentials.index(potential), couplings.index(coupling)
        points.append(Point(*place, row, colour_of(level), "s", True, size, text))
        key[str(level)] = (colour_of(level), "■", str(level))
    entries = [(_FRAME, "", "clusters:"), *(key[name] for name in sorted(key))]
    if not all(mark.firm for mark in marks):
        entries.append((_FRAME, "?", "not certain"))
    x_ticks, y_ticks = (
        [(place, f"{value:z.4g}") for place, value in enumerate(values)][:: len(values) // _MOST_TICKS + 1]
        for values in (potentials, np.round(couplings, 3).tolist())
    )
    return Chart("potential (V)", "K", points, key=entries, x_ticks=x_ticks, y_ticks=y_ticks)


def _hopf(table: Table, fit: Any) -> Chart:
    """Only the scan at the fit's own R_tot, since the point moves with that."""
    from labctl.recordings.results.verdict import stored_onset

    onset = stored_onset(fit)
    ohms = (fit if onset else table.rows[-1].entry).get("total_ohms")
    points = [
        Point(_value(table, row, _POTENTIAL), (1e3 * _value(table, row, ("amplitude", "A"))) ** 2, row)
        for row in range(len(table.rows))
        if table.rows[row].entry.get("total_ohms") == ohms
    ]
    chart = Chart("potential (V)", "amplitude² (µA²)", points)
    if onset is None:
        return chart
    volts = np.linspace(min(onset.potential, *(point.x for point in points)), max(onset.fitted), 200)
    line = Line(volts.tolist(), (1e12 * onset.squared_amplitude(volts)).tolist(), cluster_colour(1))
    return replace(chart, lines=[line], key=[(line.colour, "──", f"fit: {onset.describe()}")])


def _comparisons(table: Table) -> Chart:
    entries = [row.entry for row in table.rows]
    predicted = [Mark(each["potential"], each["predicted"] or each["verdict"]) for each in entries]
    observed = [Mark(each["potential"], each["observed"] or _no_count(each["state"])) for each in entries]
    also = [(row, Mark(each["potential"], n)) for row, each in enumerate(entries) for n in each["stable"]]
    formed = [
        (row, Mark(each["potential"], each["most_frequent"] or NO_LASTING_CLUSTERS))
        for row, each in enumerate(entries)
        if each.get("most_frequent") is not None
    ]
    heights, ticks = _scale([*predicted, *observed, *(mark for _, mark in also + formed)])
    points = [Point(m.at, heights[m.level], row, "#BBBBBB", "s", False, 15) for row, m in also]
    points += [Point(m.at, heights[m.level], row, _PLAIN, "d", False, 27) for row, m in formed]
    for row, (guess, seen) in enumerate(zip(predicted, observed, strict=True)):
        points.append(Point(guess.at, heights[guess.level], row, _PLAIN, "s", False, 21))
        points.append(Point(seen.at, heights[seen.level], row, colour_of(seen.level)))
    key = [(_PLAIN, "□", "most stable"), ("#BBBBBB", "□", "also stable"), (_FRAME, "●", "observed")]
    if formed:
        key.insert(2, (_PLAIN, "◇", "most frequent"))
    return Chart("potential (V)", "clusters", points, key=key, y_ticks=ticks)


def _no_count(state: str) -> str:
    return state if state in ("steady", "desynchronized") else "unknown"
