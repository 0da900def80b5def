"""CSV files that a spreadsheet opens properly, and in which a user's text stays text."""

import csv
import math
from collections.abc import Iterable
from numbers import Real
from typing import TextIO

# Without the byte-order mark, Excel reads the file in a legacy code page and spoils µ and Ω.
ENCODING = "utf-8-sig"

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def _looks_like_formula(text: str) -> bool:
    return text.lstrip("'").lstrip().startswith(_FORMULA_STARTS)


def _as_text(text: str) -> str:
    """`text` on one line, behind an apostrophe if a spreadsheet would take it for a formula."""
    text = " ".join(text.replace("\t", " ").splitlines())
    return f"'{text}" if _looks_like_formula(text) else text


def from_text(cell: str) -> str:
    """Take off the apostrophes that `write_row` added."""
    parts = cell.split(";")
    return ";".join(p[1:] if p.startswith("'") and _looks_like_formula(p) else p for p in parts)


def write_row(file: TextIO, cells: Iterable[object]) -> None:
    """Write one row to a file opened with `encoding=ENCODING, newline=""`. None and NaN are empty cells."""
    csv.writer(file).writerow([_cell(value) for value in cells])


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, Real):
        return "" if math.isnan(value) else str(value)
    # Excel splits at semicolons where the decimal mark is a comma, so what follows one starts a cell there.
    return ";".join(_as_text(part) for part in str(value).split(";"))
