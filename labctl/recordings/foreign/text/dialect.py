"""A table's separator and decimal mark, found from its rows."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from labctl.errors import InputError, OptionNeeded
from labctl.recordings.foreign.text.cells import is_stamp, number

_SEPARATORS = ("\t", ";", "|", ",", None)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Dialect:
    separator: str | None
    """None for runs of white space."""
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        if '"' in line:
            text = line if self.separator else line.strip().replace("\t", " ")
            try:
                return next(csv.reader([text], delimiter=self.separator or " ", skipinitialspace=True))
            except csv.Error:
                pass
        return line.split(self.separator)


def find_dialect(rows: Sequence[str], decimal: str | None, heading: Sequence[str] = ()) -> Dialect:
    """`rows` are lines that are mostly data. `heading` may show whether a lone comma separates columns."""
    mark = {"point": ".", "comma": ","}.get(decimal or "", decimal)
    candidates = [s for s in _SEPARATORS if s is None or 2 * sum(s in row for row in rows) >= len(rows)]
    if mark == "," and "," in candidates and not any('"' in row for row in rows):
        candidates.remove(",")
    scores = {separator: _score(rows, Dialect(separator)) for separator in candidates}
    separator = next(s for s in candidates if scores[s] >= max(scores.values()) - 1e-9)
    # A column of text lowers the true separator's score, and a tab or semicolon in every row is no accident.
    separator = next((s for s in candidates if s in ("\t", ";") and scores[s] > 0.3), separator)
    split = [Dialect(separator).split(row)[:200] for row in rows]
    cells = [cell.strip() for row in split for cell in row]
    if separator == "," and not mark:
        _check_commas_separate(rows, cells, heading)
    if not mark:
        _check_for_thousands(split)
    return Dialect(separator, mark or _decimal_mark(cells, separator))


def _score(rows: Sequence[str], dialect: Dialect) -> float:
    """The share of the cells that are values."""
    cells = [cell.strip() for row in rows[-20:] for cell in dialect.split(row)[:200]]
    values = [c for c in cells if number(c, ".") is not None or number(c, ",") is not None or is_stamp(c)]
    filled = sum(map(bool, cells))
    return sum(map(bool, values)) / filled if filled else 0.0


def _check_commas_separate(rows: Sequence[str], cells: list[str], heading: Sequence[str]) -> None:
    data = [row.strip() for row in rows if re.fullmatch(r"[-+\d,eE]+", row.strip())]
    if 2 * len(data) < len(rows) or any("," in line and re.search(r"[^\W\deE]", line) for line in heading):
        return
    if all(row.count(",") == 1 for row in data) or any(re.fullmatch(r"0\d+|-0", cell) for cell in cells):
        raise _which_mark(f"The commas in {data[-1][:40]!r} could separate columns or be decimal marks.")


def _check_for_thousands(rows: list[list[str]]) -> None:
    """In a column of 987, 1.020 and 1.134, the point is hardly a decimal mark."""
    if any(re.search(r"\d[.,](?!\d{3}(?!\d))\d|^\W*0[.,]\d", cell) for cells in rows for cell in cells):
        return
    for column in zip(*rows, strict=False):
        marked = [cell.strip() for cell in column if _EITHER_WAY.fullmatch(cell.strip())]
        hundreds = [cell for cell in column if re.fullmatch(r"\s*[-+]?[1-9]\d\d\s*", cell)]
        if marked and hundreds and len(marked) + len(hundreds) == len(column):
            raise _which_mark(
                f"Beside {hundreds[0].strip()!r}, the mark in {marked[0]!r} could separate thousands."
            )


def _decimal_mark(cells: list[str], separator: str | None) -> str:
    if not any("," in cell or cell.count(".") > 1 for cell in cells):
        return "."
    only = {
        mark: [cell for cell in cells if number(cell, mark) is not None and number(cell, other) is None]
        for mark, other in (".,", ",.")
    }
    few, many = sorted(only.values(), key=len)
    if 10 * len(few) > len(many):
        raise InputError(
            f"It mixes decimal points ({only['.'][0]!r}) and decimal commas ({only[','][0]!r}). "
            "Save it with one of them."
        )
    if many:
        return "." if many is only["."] else ","
    doubtful = [cell for cell in cells if "," in cell and _EITHER_WAY.fullmatch(cell)]
    if doubtful and separator != ";":
        raise _which_mark(f"The comma in {doubtful[0]!r} could be a decimal mark or separate thousands.")
    return "," if doubtful else "."


def _which_mark(finding: str) -> OptionNeeded:
    return OptionNeeded(
        f"{finding} Name the decimal mark: --decimal comma or --decimal point.", "decimal", ["comma", "point"]
    )
