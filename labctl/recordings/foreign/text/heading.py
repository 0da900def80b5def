"""What the lines above a table say: its columns' names and units, and its rate."""

import re
from collections.abc import Sequence

from labctl.recordings.foreign.columns import is_time_name
from labctl.recordings.foreign.table import Column
from labctl.recordings.foreign.text.dialect import Dialect
from labctl.recordings.foreign.text.lines import is_comment
from labctl.recordings.foreign.text.rows import Layout
from labctl.recordings.spreadsheet import from_text
from labctl.recordings.units import is_unit, seconds_in, split_units

_KEY = r"(?:^|[,;#%\t])[\s\"]*(?:{})(?![a-z])[\s_]*[(\[]?(?P<before>{units})?[)\]]?[\s:=,;\"]+"
_VALUE = r"(?P<value>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)[\s,;\"]*(?P<after>{units})?(?=\s*(?:$|[,;\t\"(]))"
_RATE = re.compile(
    (_KEY + _VALUE).format(
        r"(?:sampl(?:e|ing)|acquisition|data)[ _]?(?:rate|freq(?:uency)?)|rate|f_?s",
        units=r"k?hz|k?sa?/s|samples/s",
    ),
    re.IGNORECASE,
)
_STEP = re.compile(
    (_KEY + _VALUE).format(
        r"dt|delta[ _]?[tx]|time[ _]?step|sampl(?:e|ing)[ _]?(?:interval|period)", units=r"[mµμu]?s(?:ec)?"
    ),
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"(?:^|[,;#%\t])[\s\"]*(?:currents?[ _])?(?:units?|currents? in)[\s:=,;\"]+(\w+)", re.IGNORECASE
)
_NEAREST = 6


def stated_rate(heading: Sequence[str], dialect: Dialect) -> float | None:
    """From a field such as `Sample rate: 200 Hz` or `dt = 5 ms`, if all such fields agree."""
    rates = set()
    for line in heading:
        if dialect.separator == "," and dialect.decimal == ".":
            line = line[:300].replace(",", ";")
        for pattern in (_RATE, _STEP):
            if (found := pattern.search(line[:300])) and (value := float(found["value"].replace(",", "."))):
                unit = found["after"] or found["before"] or ""
                if pattern is _RATE:
                    rates.add(value * (1000 if unit.lower().startswith("k") else 1))
                else:
                    rates.add(1 / value / (seconds_in(unit) or 1))
    return max(rates) if rates and max(rates) <= 1.001 * min(rates) else None


def stated_unit(heading: Sequence[str]) -> str:
    found = (_UNIT.search(line[:300]) for line in heading)
    return next((field[1] for field in found if field and is_unit(field[1]) and not seconds_in(field[1])), "")


def find_columns(heading: Sequence[str], layout: Layout) -> list[Column] | None:
    """The columns as the last lines of the heading name them, or None if no line fits the table."""
    names: list[list[tuple[str, str]]] = []
    units = [""] * len(layout.columns)
    for line in reversed([line for line in heading if line.strip(' \t,;|"')][-_NEAREST:]):
        labels = _labels(line, layout)
        if labels is None:
            continue
        bare = ["" if label in ("-", "–") else label.strip("()[] ") for label in labels]
        if all(not label or is_unit(label) for label in bare) and not names and not any(units):
            units = bare
        elif 2 * sum(map(bool, labels)) >= layout.least:
            names.append(split_units(labels))
    if not names and not any(units):
        return None
    telling = [row for row in names if any(unit or is_time_name(name) for name, unit in row)]
    chosen = (telling or names or [[("", "")] * len(units)])[0]
    return [Column(name, unit or below) for (name, unit), below in zip(chosen, units, strict=True)]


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
