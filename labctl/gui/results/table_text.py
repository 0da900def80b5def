"""A table's columns and cells as people read them: in mA and Ω, and with few digits."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from labctl.reports.wording import printable
from labctl.time_text import clock_time

if TYPE_CHECKING:
    from labctl.recordings.results.columns import Cell, Column

_SHOWN_UNITS = {"A": ("mA", 1e3), "ohm": ("Ω", 1.0)}
_SYMBOLS = {"coupling": "K", "total_ohms": "R_tot"}


def heading_of(column: Column) -> str:
    name, unit = column
    name = printable(_SYMBOLS.get(name, name), 40)
    return f"{name} ({_SHOWN_UNITS.get(unit, (unit,))[0]})" if unit else name


def number_of(cell: Cell, column: Column) -> float:
    """In the unit of its heading. NaN if it is no number."""
    if not isinstance(cell, float | int) or not abs(cell) < 1e300:
        return math.nan
    return cell * _SHOWN_UNITS.get(column[1], ("", 1.0))[1]


def text_of(cell: Cell, column: Column) -> str:
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float) and column == ("recorded_at", "s"):
        return clock_time(cell)
    if isinstance(cell, float) and math.isfinite(number := number_of(cell, column)):
        return f"{number:z.0f}" if 1e4 <= abs(number) < 1e12 else f"{number:z.4g}"
    return printable(cell, 2000)
