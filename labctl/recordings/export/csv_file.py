"""CSV: settings and notes in rows that begin with #, then a header row and the table, in mA."""

import io
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from labctl.recordings.export.contents import Contents, Listing
from labctl.recordings.spreadsheet import ENCODING, write_row

# Nine digits give back every float32. Unwrapped phases grow, so they keep a fixed number of decimals.
_FORMATS = {"s": "%.12g", "rad": "%.5f"}
_FLOAT32 = "%.9g"


def write_csv(file: IO[bytes], contents: Contents) -> None:
    columns = [column for series in contents.series for column in series.columns]
    heading = io.StringIO(newline="")
    for row in _comments(contents):
        write_row(heading, row)
    for row in _rows(contents.main) if contents.main else [_labels(columns)]:
        write_row(heading, row)
    # Excel needs the byte-order mark only beyond ASCII, and NumPy trips over it.
    text = heading.getvalue()
    file.write(text.encode("ascii" if text.isascii() else ENCODING, "replace"))

    line = ",".join(_FORMATS.get(unit, _FLOAT32) for _, unit in columns) + "\r\n"
    scales = np.array([1000.0 if unit == "A" else 1.0 for _, unit in columns])
    for pieces in zip(*(series.pieces() for series in contents.series), strict=True):
        rows = np.hstack(pieces) * scales
        file.write((line * len(rows) % tuple(rows.ravel().tolist())).replace("nan", "").encode("ascii"))


def _comments(contents: Contents) -> Iterator[Sequence[Any]]:
    for name, value in contents.facts.items():
        if name != "unit":
            yield [f"# {name}", *(value if isinstance(value, list) else [value])]
    for name, listing in contents.listings.items():
        for row in _rows(listing):
            yield [f"# {name}", *row]
    if contents.description:
        yield from contents.description.to_rows()


def _labels(columns: list[tuple[str, str]]) -> list[str]:
    shown = [(name, "mA" if unit == "A" else unit) for name, unit in columns]
    return [f"{name} ({unit})" if unit else name for name, unit in shown]


def _rows(listing: Listing) -> Iterator[Sequence[Any]]:
    yield _labels(listing.columns)
    for row in listing.rows:
        yield [_shown(cell, unit) for cell, (_, unit) in zip(row, listing.columns, strict=True)]


def _shown(cell: Any, unit: str) -> Any:
    """Amperes become mA, and a float keeps nine digits."""
    if cell and unit == "A":
        return float(f"{cell * 1000:.9g}")
    return float(f"{cell:.9g}") if isinstance(cell, float) else cell
