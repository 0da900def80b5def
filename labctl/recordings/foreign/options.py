"""What the user says about a file, checked before the file is opened."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from labctl.errors import InputError
from labctl.recordings.foreign.errors import OptionNeeded, listed
from labctl.recordings.foreign.limits import MAX_COLUMNS
from labctl.recordings.foreign.units import parse_current_unit, seconds_in

TIME_UNITS = ("s", "ms", "us", "ns", "min", "h", "d", "samples")


@dataclass(frozen=True)
class Options:
    """docs/files.md describes each."""

    rate: float | None = None
    unit: str | None = None
    columns: str | Sequence[str | int] | None = None
    grid: str | tuple[int, int] | None = None
    time_column: str | int | None = None
    time_unit: str | None = None
    table: str | None = None
    wires_in: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.rate is not None and not is_rate(self.rate):
            raise InputError(f"--rate takes samples per second, from 1e-06 to 1e+09, not {self.rate}.")
        if self.unit is not None:
            parse_current_unit(self.unit)
        if self.time_unit not in (None, "samples") and not seconds_in(str(self.time_unit)):
            raise InputError(f"--time-unit takes {', '.join(TIME_UNITS)}, not {self.time_unit!r}.")
        if self.wires_in not in (None, "rows", "columns"):
            raise InputError(f"--wires-in takes rows or columns, not {self.wires_in!r}.")
        if self.decimal not in (None, "point", "comma", ".", ","):
            raise InputError(f"--decimal takes point or comma, not {self.decimal!r}.")
        try:
            b"0".decode(self.encoding or "ascii", "replace")
        except (LookupError, ValueError):
            raise InputError(f"--encoding {self.encoding!r} is not known. Try utf-8 or cp1252.") from None
        self.grid_shape()

    def grid_shape(self) -> tuple[int, int] | None:
        if self.grid is None:
            return None
        text = self.grid if isinstance(self.grid, str) else "x".join(map(str, self.grid))
        found = re.fullmatch(r"\s*(\d{1,4})\s*[xX×*,]\s*(\d{1,4})\s*", text)
        if not found or not 0 < int(found[1]) * int(found[2]) <= 4 * MAX_COLUMNS:
            raise InputError(f"--grid takes rows and columns, such as 8x8, not {self.grid!r}.")
        return int(found[1]), int(found[2])

    def choose_table(self, names: Sequence[str], what: str) -> str:
        """The one of `names` that --table gives, or the only one."""
        asked = (self.table or "").casefold()
        matches = [name for name in names if name == self.table] or [
            name for name in names if asked in (name.casefold(), name.casefold().rpartition("/")[2])
        ]
        if self.table is not None and len(matches) == 1:
            return matches[0]
        if self.table is None and len(names) == 1:
            return names[0]
        fault = "It holds several" if self.table is None else f"{self.table!r} is not one of its"
        raise OptionNeeded(f"{fault} {what}: {listed(names)}. Choose one with --table.", "table", names)


def is_rate(value: float) -> bool:
    return math.isfinite(value) and 1e-6 <= value <= 1e9
