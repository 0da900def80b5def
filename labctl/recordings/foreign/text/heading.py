"""What the lines above a table say: its columns' names and units."""

import re
from collections.abc import Sequence

from labctl.recordings.foreign.labels import split_units
from labctl.recordings.foreign.names import is_time_name
from labctl.recordings.foreign.table import Column
from labctl.recordings.foreign.text.layout import Layout
from labctl.recordings.foreign.text.lines import is_comment
from labctl.recordings.spreadsheet import from_text
from labctl.units import amperes_in, is_unit, seconds_in, size_of_unit, volts_in

_UNIT = re.compile(
    r"(?:^|[,;#%\t])[\s\"]*(?:currents?[ _])?(?:units?|currents? in)[\s:=,;\"]+(\w+)", re.IGNORECASE
)
_NEAREST = 6


def stated_unit(heading: Sequence[str]) -> str:
    found = (_UNIT.search(line[:300]) for line in heading)
    return next((field[1] for field in found if field and is_unit(field[1]) and not seconds_in(field[1])), "")


def find_columns(heading: Sequence[str], layout: Layout) -> list[Column] | None:
    """The columns as the last lines of the heading name them, or None if no line fits the table."""
    lines = [line for line in heading if line.strip(' \t,;|"')][-_NEAREST:]
    rows = [labels for line in reversed(lines) if (labels := _labels(line, layout)) and any(labels)]
    if len(rows) > 1 and (merged := _merged(rows[1], rows[0])):
        return merged
    units_row = next((row for at, row in enumerate(rows) if _holds_units(row, rows[at + 1 :])), None)
    names = [
        split_units(row) for row in rows if row is not units_row and 2 * sum(map(bool, row)) >= layout.least
    ]
    if not names and not units_row:
        return None
    units = _bare(units_row) if units_row else [""] * len(layout.columns)
    telling = [row for row in names if any(unit or is_time_name(name) for name, unit in row)]
    chosen = (telling or names or [[("", "")] * len(units)])[0]
    return [Column(name, unit or below) for (name, unit), below in zip(chosen, units, strict=True)]


def _merged(upper: list[str], lower: list[str]) -> list[Column] | None:
    """A spreadsheet's merged cell, such as `Current (µA)`, stands over its first column only."""
    if any(unit for _, unit in split_units(lower)) or any(map(is_unit, lower)):
        return None
    columns: list[Column] = []
    name, unit, spans = "", "", False
    for place, (above, own) in enumerate(zip(split_units(upper), lower, strict=True)):
        if any(above) or not own or place == 1:  # A title in the first cell spans nothing.
            name, unit = above
        elif name and (amperes_in(unit) or volts_in(unit)):
            spans = True
        columns.append(Column(f"{name} {own}".strip(), unit))
    return columns if spans else None


def _bare(labels: list[str]) -> list[str]:
    units = [label.strip("()[] ")[:40] for label in labels]
    if units[0].casefold().rstrip(":") in ("unit", "units"):
        units[0] = ""
    return ["" if unit in ("-", "–", "--", "#") else unit for unit in units]


def _holds_units(labels: list[str], rows_above: list[list[str]]) -> bool:
    """Beneath a row of names, some units are enough: the other cells are units that we do not know."""
    units = [unit for unit in _bare(labels) if unit]
    if units and all(map(is_unit, units)):
        return True
    others = [label for label in labels if not is_unit(label.strip("()[] "))]
    if not rows_above or any(name and unit for name, unit in split_units(others)):
        return False
    if any(re.search(r"\d[.,]\d", label) for label in others):
        return False
    if "b" in map(str.casefold, others):  # Beside a wire called B, A is no ampere.
        return False
    known = [unit for unit in units if size_of_unit(unit)]
    if any(map(is_time_name, others)):  # Campbell's loggers give the time the unit TS.
        return len(known) > 1 and any(map(is_time_name, rows_above[0]))
    return len("".join(known)) > 1 or (bool(known) and is_time_name(rows_above[0][0]))


def _labels(line: str, layout: Layout) -> list[str] | None:
    """The line's cells, if it can be split into one for each column."""
    width, dialect = len(layout.columns), layout.dialect
    commented = is_comment(line) and not re.match(r"\s*#[,;\t]", line)
    if commented:
        line = re.sub(r"^\s*(#+|%+|//) ?", "", line)
    if (commented or not dialect.separator) and re.search(r":\s|=|```|^labctl", line):
        return None
    splits = [dialect.split(line)]
    if not dialect.separator or (commented and dialect.separator not in line):
        text = line.strip()
        splits += [re.split(r"\s{2,}|\t", text), text.split(","), re.split(r"(?<=[)\]])\s+", text)]
        splits += [re.split(r"\s+(?![(\[/\d\s])(?<!/ )", text), text.split()]
    if not dialect.separator and len(layout.columns) > 1 and layout.columns[1].stamps:
        splits += [["date", *cells] for cells in splits]  # "2024-03-05 12:00:00" has one name, and two cells
    if layout.columns[0].blank:
        splits += [["", *cells] for cells in splits]  # the rows begin with a separator, and the names do not
    for cells in splits:
        labels = [" ".join(from_text(cell).split()) for cell in cells]
        if layout.least <= len(labels) and not any(labels[width:]):
            return (labels + [""] * width)[:width]
        # Names for columns at the end that the rows leave off, such as LabVIEW's "Comment".
        if (
            dialect.separator
            and cells is splits[0]
            and len(labels) == width + 1
            and labels[-1].lower().startswith(("comment", "note", "remark"))
        ):
            return labels[:width]
    return None
