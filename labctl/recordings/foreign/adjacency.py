"""A square matrix of links, from any file that a table can be read from."""

import math
import re
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from labctl.errors import InputError, OptionNeeded
from labctl.recordings.foreign.arrays.variables import Array, Unread, Variables
from labctl.recordings.foreign.errors import listed
from labctl.recordings.foreign.formats import open_contents
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.table import FileTable, Rows
from labctl.recordings.foreign.text.cells import number
from labctl.recordings.foreign.text.delimited import has_content, sample_rows
from labctl.recordings.foreign.text.dialect import Dialect, find_dialect
from labctl.recordings.foreign.text.lines import Lines, is_comment

_Cells = list[list[str]]


def read_adjacency(path: Path, size: int | None = None) -> tuple[Rows, list[str]]:
    """The matrix, and notes on what was assumed. `size` settles whether a border of numbers is labels."""
    notes: list[str] = []
    try:
        with ExitStack() as inputs:
            contents, _ = open_contents(inputs.enter_context(path.open("rb")), Options(), inputs, notes)
            if isinstance(contents, FileTable):
                raise InputError("It is a recording.")
            if isinstance(contents, Lines):
                return _from_cells(_cells(contents), size, notes), notes
            return _from_variables(contents, notes), notes
    except OSError as error:
        raise InputError(f"Cannot read a matrix from {path}: {error.strerror}.") from None
    except OptionNeeded as error:
        finding = str(error).partition(". Choose")[0]
        raise InputError(f"Cannot read a matrix from {path}: {finding}. Save the matrix by itself.") from None
    except InputError as error:
        raise InputError(f"Cannot read a matrix from {path}: {error}") from None


def _from_variables(variables: Variables, notes: list[str]) -> Rows:
    arrays = {name: value for name, value in variables.items() if isinstance(value, Array) and not value.grid}
    square = [name for name, array in arrays.items() if array.shape[0] == array.shape[1]]
    square = [name for name in square if arrays[name].shape[0] > 1 or len(variables) == 1]
    if len(square) > 1:
        raise InputError(f"It holds several square arrays: {listed(square)}. Save the matrix by itself.")
    if not square:
        kinds = [value.kind for value in variables.values() if isinstance(value, Unread)]
        kinds += [" × ".join(map(str, array.shape)) for array in arrays.values()]
        only = f", only: {', '.join(kinds[:6])}" if kinds else ""
        raise InputError(f"It holds no square array of real numbers{only}. Save a full N × N matrix.")
    if len(variables) > 1:
        notes.append(f"Of its variables, {square[0]!r} was read.")
    return arrays[square[0]].rows(0, arrays[square[0]].shape[0])


def _cells(lines: Lines) -> _Cells:
    """The matrix and its labels. A row of empty cells may belong to it."""
    texts = [line.partition(" #")[0] for line in lines if line.strip(" ") and not is_comment(line)]
    if texts and texts[0].lstrip().startswith("["):  # as NumPy, Python and MATLAB print one
        texts = [re.sub(r"[\[\]]|[,;]\s*$", "", text) for text in texts]
    filled = list(filter(has_content, texts))
    if not filled:
        raise InputError("It has no numbers.")
    try:
        dialect = find_dialect(sample_rows(filled) if len(filled) > 60 else filled, None)
    except OptionNeeded:
        # 0,1 is two numbers if that makes the table square, and 0,250 is no count of thousands.
        separator = next((mark for mark in "\t;" if mark in filled[-1]), None)
        by_commas = not separator and len(filled[-1].split()) == 1
        decimal = "," if "," in "".join(filled) else "."
        dialect = Dialect(",") if by_commas else Dialect(separator, decimal)
    rows = [[cell.strip() for cell in dialect.split(text)] for text in texts]
    if dialect.decimal == ",":
        rows = [
            [cell if number(cell, ",") is None else cell.replace(",", ".") for cell in row] for row in rows
        ]
    is_title = [not any(map(_is_number, row)) and sum(map(bool, row)) == 1 for row in rows]
    rows = rows[is_title.index(False) if False in is_title else 0 :]
    return _without_margins(rows)


def _without_margins(rows: _Cells) -> _Cells:
    """Empty rows and columns around the table go, unless it needs them to be square."""
    width = max(map(len, rows))
    if any(any(row) and len(row) < width - 1 for row in rows):
        counts = sorted({len(row) for row in rows if any(row)})
        raise InputError(f"Its rows have from {counts[0]} to {counts[-1]} cells. Give N rows of N numbers.")
    if len(rows) > 1 and len(rows[0]) == width - 1 and len(rows[1]) == width and rows[1][-1]:
        rows = [["", *rows[0]], *rows[1:]]  # R writes no corner.
    if any(any(row) and len(row) < width for row in rows) and any(
        row[width - 1 :] not in ([], [""]) for row in rows
    ):
        raise InputError(f"Its rows have {width - 1} or {width} cells. Give N rows of N numbers.")
    table = np.array([row + [""] * (width - len(row)) for row in rows], object)
    if len(table) != width:
        filled = table != ""
        table = table[filled.any(axis=1)][:, filled.any(axis=0)]
    return list(table.tolist())


def _from_cells(rows: _Cells, size: int | None, notes: list[str]) -> Rows:
    rows = _without_labels(rows, size, notes)
    if not rows or len(rows) != len(rows[0]):
        shape = f"{len(rows)} rows of {len(rows[0])} numbers" if rows else "no numbers"
        raise InputError(f"It has {shape}. Give N rows of N numbers, not a list of links.")
    matrix = np.array([_numbers(row, at) for at, row in enumerate(rows, 1)])
    blank = np.isnan(matrix)
    upper = np.triu(np.ones_like(blank), 1)
    if len(rows) > 2 and any(blank[half].all() and not blank[half.T].all() for half in (upper, upper.T)):
        raise InputError(
            "One half of it is empty. If the links go both ways, fill in both halves. If not, write 0 there."
        )
    if blank.any():
        notes.append(f"Its {blank.sum():,} empty cells are taken as 0.")
    return np.where(blank, 0.0, matrix)


def _without_labels(rows: _Cells, size: int | None, notes: list[str]) -> _Cells:
    top, side = rows[0], [row[0] for row in rows]
    extra_rows = len(rows) - len(top)
    if {"source", "target"} <= {cell.casefold() for cell in top} or {"from", "to"} <= set(
        map(str.casefold, top)
    ):
        raise InputError("It is a list of links. Give N rows of N numbers.")
    if extra_rows == 1 and _are_labels(top):
        notes.append("Its first row is taken as labels.")
        return rows[1:]
    if extra_rows == -1 and _are_labels(side):
        notes.append("Its first column is taken as labels.")
        return [row[1:] for row in rows]
    if extra_rows or size == len(rows) or not (_are_labels(top[1:]) and _are_labels(side[1:])):
        return rows
    if _is_number(top[0]) and all(map(_is_number, top[1:])) and size != len(rows) - 1:
        if len(rows) < 4:
            return rows
        raise InputError(
            f"Its first row and column count {', '.join(top[1:4])}, …, as labels do. If they are labels, "
            f"give --oscillators {len(rows) - 1}; if they are weights, --oscillators {len(rows)}."
        )
    if len(rows) < 4 and all(map(_is_number, top[1:])) and not any(rows[at][at] for at in range(len(rows))):
        return rows  # An empty diagonal, not an empty corner.
    if top[1:] != side[1:] and sorted(top[1:]) == sorted(side[1:]):
        raise InputError(
            "Its rows and its columns have their labels in different orders. Use one order for both."
        )
    notes.append("Its first row and column are taken as labels.")
    return [row[1:] for row in rows[1:]]


def _are_labels(cells: Sequence[str]) -> bool:
    """Different words, or whole numbers that count up."""
    if not cells or not all(cells) or len(set(cells)) < len(cells):
        return False
    if not any(map(_is_number, cells)):
        return True
    values = [number(cell, ".") for cell in cells]
    return any(values == list(range(first, first + len(cells))) for first in (0, 1))


def _is_number(cell: str) -> bool:
    return math.isfinite(_value(cell))


def _value(cell: str) -> float:
    value = number(cell, ".")
    return math.nan if value is None else value


def _numbers(cells: list[str], row: int) -> Rows:
    """NaN for an empty cell or a dash."""
    try:
        values = np.array(cells, float)
    except ValueError:
        values = np.array(list(map(_value, cells)))
    for column in np.flatnonzero(~np.isfinite(values)):
        if cells[column].strip("-–—"):
            raise InputError(
                f"Row {row}, column {column + 1} of the matrix reads {cells[column][:40]!r}. "
                "Write a number, and 0 where there is no link."
            )
    return values
