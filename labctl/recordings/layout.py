"""Where the wires sit when a file does not say."""

from __future__ import annotations

import math

from labctl.errors import InputError


def grid_for(
    wires: int, grid: tuple[int, int] | None = None
) -> tuple[tuple[int, int], tuple[tuple[int, int], ...]]:
    """(rows, columns), as square as the count allows unless given, and each wire's place, row by row."""
    if grid is None:
        side = max(1, math.isqrt(wires))
        exact = [rows for rows in range(side, 0, -1) if wires % rows == 0 and wires <= 2 * rows**2]
        rows = exact[0] if exact else side
        grid = rows, max(1, math.ceil(wires / rows))
    rows, columns = grid
    if rows < 1 or columns < 1 or rows * columns < wires:
        raise InputError(f"A grid of {rows} × {columns} has no room for {wires} wires. Give a larger --grid.")
    return (rows, columns), tuple(divmod(wire, columns) for wire in range(wires))
