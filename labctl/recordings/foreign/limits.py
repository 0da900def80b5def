"""How much a file may ask of the machine. Each limit is far above any real recording."""

from labctl.errors import InputError

MAX_COLUMNS = 4096
MOST_WIRES_EXPECTED = 256
"""No limit: a longer side of a table is taken to be time rather than wires."""
MAX_LINE = 2**22
"""Characters."""
MAX_HEADING_LINES = 200_000
MAX_UNPACKED = 64 * 2**30
"""Bytes."""
MAX_PACKING_RATIO = 200
RATIO_APPLIES_ABOVE = 64 * 2**20

_CELLS_IN_A_PIECE = 2**19


def piece_rows(columns: int) -> int:
    """How many rows to hold in memory at a time."""
    return max(1, _CELLS_IN_A_PIECE // max(1, columns))


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"It has {count:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "If each wire is a row, give --wires-in rows."
        )


def check_unpacked(size: int, packed: int) -> None:
    """Refuse `size` bytes, found or claimed, that are to come out of `packed` bytes."""
    if size > MAX_UNPACKED:
        raise InputError(
            f"It unpacks to {size / 2**30:,.0f} GiB or more, and the limit is {MAX_UNPACKED // 2**30} GiB. "
            "Save it in parts."
        )
    if size > max(RATIO_APPLIES_ABOVE, MAX_PACKING_RATIO * packed):
        raise InputError(
            f"It unpacks to {size / 2**20:,.0f} MiB or more from {packed / 2**20:,.2f} MiB, and the limit is "
            f"{MAX_PACKING_RATIO} times the packed size. If it is a recording, save it uncompressed."
        )


def check_gaps(missing: float, rows: int) -> None:
    """Refuse times that leave `missing` samples out between `rows` recorded ones."""
    limit = max(1_000_000, 20 * rows)
    if not missing <= limit:
        raise InputError(
            f"Its times jump over {missing:.3g} samples, and the limit for {rows:,} rows is {limit:,}. "
            "Correct the time column, or ignore it with --time-column none and --rate."
        )
