"""The text that the theory commands print."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from labctl.cli.terminal import out

if TYPE_CHECKING:
    from numpy.typing import NDArray


def number(value: complex, digits: int = 7) -> str:
    """A part of a complex number that is mere rounding beside the other is left out."""
    real, imaginary = (
        0.0 if abs(part) < 1e-13 * abs(value) else part + 0.0 for part in (value.real, value.imag)
    )
    if math.isnan(real):
        return "undefined"
    if imaginary == 0:
        return f"{real:.{digits}g}"
    return f"{real:.{digits}g} {'-' if imaginary < 0 else '+'} {abs(imaginary):.{digits}g}i"


def numbers(values: Iterable[complex]) -> str:
    return ", ".join(number(value) for value in values)


def print_rows(rows: Iterable[Sequence[object]], title: str = "") -> None:
    """Aligned columns that, unlike a table fitted to the terminal, never cut a number short."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    out.print(f"\n{title}" if title else "", style="bold")
    for row in cells:
        out.print(
            "  " + "   ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        )


def print_harmonics(a: NDArray, b: NDArray, title: str) -> None:
    rows = [(l, signed(a[l]), signed(b[l])) for l in range(len(a))]
    print_rows([("l", " a", " b"), *rows], title)


def print_stability(largest: Mapping[str, float], title: str) -> None:
    rows = [(state, signed(value), verdict(value)) for state, value in largest.items()]
    print_rows([("state", " largest Re λ", ""), *rows], title)


def balanced_names(stability: Mapping[int, float]) -> dict[str, float]:
    return {balanced_name(n): value for n, value in stability.items()}


def balanced_name(clusters: int) -> str:
    return "1 cluster" if clusters == 1 else f"{clusters} equal clusters"


def verdict(largest: float) -> str:
    if largest < 0:
        return "stable"
    return "unstable" if largest > 0 else "neutral"


def signed(value: float, digits: int = 7) -> str:
    """With room for a sign, so that a column's digits line up."""
    return ("" if value < 0 else " ") + number(value, digits)
