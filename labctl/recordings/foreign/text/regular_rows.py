"""Parsing rows that are all alike, with pyarrow. Any doubt gives None, and the caller goes cell by cell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labctl.recordings.foreign.table import Rows
from labctl.recordings.foreign.text.layout import SUMMARY, Layout
from labctl.recordings.foreign.text.lines import decoded, is_comment

_SPACE, _TAB = b" \t"


@dataclass(frozen=True)
class RegularRows:
    numbers: Rows
    """A column for each that was wanted. Those in `texts` are still to be filled in."""
    texts: dict[int, list[str]]
    """The cells of the wanted columns that hold clock times or text, by their place in `numbers`."""


def regular_rows(block: bytes, layout: Layout, wanted: Sequence[int]) -> RegularRows | None:
    """A row for every line of the block. It keeps no state, so several blocks can be parsed at once."""
    import pyarrow
    import pyarrow.csv

    dialect, columns = layout.dialect, layout.columns
    width = len(dialect.split(_first_line(block)))
    if not (layout.least if dialect.separator else len(columns)) <= width <= len(columns):
        return None
    if not dialect.separator:
        block = _with_tabs(block)
    # The first column is always read, since it shows a comment or a row of totals.
    read = sorted({0, *(index for index in wanted if index < width)})
    numeric = [index for index in read if columns[index].text is None and not columns[index].stamps]
    types = {str(index): pyarrow.binary() for index in read} | {str(i): pyarrow.float64() for i in numeric}
    missing = ["", "NA", "N/A", "#N/A"] if b"A" in block else [""]  # Each spelling costs time.
    try:
        table = pyarrow.csv.read_csv(
            pyarrow.BufferReader(block),
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, range(width))), block_size=len(block) + 1, use_threads=False
            ),
            pyarrow.csv.ParseOptions(delimiter=dialect.separator or "\t", ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=missing if dialect.separator else [],
                decimal_point=dialect.decimal,
            ),
        )
    except pyarrow.ArrowInvalid:
        return None
    if not numeric or (b'"' in block and table.num_rows != block.count(b"\n")):  # A quote joined two lines.
        return None
    texts = {
        index: list(map(decoded, table[str(index)].to_pylist())) for index in read if index not in numeric
    }
    if any(is_comment(cell) or SUMMARY.fullmatch(cell) for cell in set(texts.get(0, ()))):
        return None
    places = {index: str(index) for index in numeric}
    (batch,) = table.select([places.get(index, str(numeric[0])) for index in wanted]).to_batches()
    numbers = batch.to_tensor(null_to_nan=True, row_major=False).to_numpy()
    numbers[:, [place for place, index in enumerate(wanted) if index not in places]] = np.nan
    if all(table[name].null_count for name in places.values()) and np.isnan(numbers).all(axis=1).any():
        return None  # An empty line is no sample.
    return RegularRows(numbers, {place: texts[index] for place, index in enumerate(wanted) if index in texts})


def _first_line(block: bytes) -> str:
    end = block.find(b"\n")
    return decoded(block[: end if end >= 0 else None].partition(b"\r")[0])


def _with_tabs(block: bytes) -> bytes:
    """The first space behind each cell becomes a tab. Pyarrow passes over the others."""
    if _first_line(block).endswith((" ", "\t")):
        block = b"\n".join(map(bytes.rstrip, block.split(b"\n")))
    codes = np.frombuffer(block.replace(b"\t", b" "), np.uint8).copy()
    ends_cell = (codes[1:] == _SPACE) & (codes[:-1] > _SPACE)
    codes[1:] -= ends_cell * np.uint8(_SPACE - _TAB)
    return codes.tobytes()
