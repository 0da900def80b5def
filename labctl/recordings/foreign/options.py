"""What the user says about a file, checked before the file is opened."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

from labctl.errors import InputError, OptionNeeded
from labctl.recordings.foreign.errors import listed
from labctl.recordings.foreign.limits import MAX_COLUMNS
from labctl.units import parse_current_unit, seconds_in, volts_in

TIME_UNITS = ("s", "ms", "us", "ns", "min", "h", "d", "samples")


@dataclass(frozen=True)
class Options:
    """The docstring of `labctl.read` describes each."""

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
    holds: str | None = None
    signal: str | None = None
    coupling: float | None = None
    total_ohms: float | None = None
    potential: float | None = None

    def __post_init__(self) -> None:
        if self.rate is not None and not is_rate(self.rate):
            raise InputError(f"--rate takes samples per second, from 1e-06 to 1e+09, not {self.rate}.")
        for name, value in (("holds", self.holds), ("signal", self.signal)):
            if value not in (None, "currents", "potentials"):
                raise InputError(f"--{name} takes currents or potentials, not {value!r}.")
        self._check_unit()
        self._check_circuit()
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

    @property
    def says_potentials(self) -> bool:
        """Whether the user says that the file's numbers are electrode potentials."""
        in_volts = bool(self.unit and volts_in(self.unit))
        return self.holds == "potentials" or (self.holds is None and self.signal == "potentials" and in_volts)

    def _check_unit(self) -> None:
        if self.unit is None:
            return
        if not self.says_potentials:
            parse_current_unit(self.unit)
        elif not volts_in(self.unit):
            raise InputError(f"For a file of potentials, --unit takes V or mV, not {self.unit!r}.")

    def _check_circuit(self) -> None:
        if self.coupling is not None and not _is_between(self.coupling, -1, math.inf):
            raise InputError(f"--coupling takes K, a number above -1, not {self.coupling!r}.")
        if self.total_ohms is not None and not _is_between(self.total_ohms, 0, math.inf):
            raise InputError(f"--total-ohms takes R_tot in ohms, above 0, not {self.total_ohms!r}.")
        if self.potential is not None and not _is_between(self.potential, -100, 100):
            raise InputError(f"--potential takes the applied potential in volts, not {self.potential!r}.")
        if self.coupling is not None and self.total_ohms is None:
            raise OptionNeeded(
                "K alone does not give the circuit. Give R_tot too, such as --total-ohms 652.", "total_ohms"
            )
        if self.coupling is None and (self.total_ohms is not None or self.potential is not None):
            raise OptionNeeded(
                "The circuit needs both K and R_tot. Give --coupling K and --total-ohms R; "
                "for uncoupled wires K is 0.",
                "coupling",
            )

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
        if self.table is None and len(names) == 1:
            return names[0]
        if self.table is not None and (name := _named(str(self.table), names)) is not None:
            return name
        raise self._which_table(names, what, "Choose one with --table, by name or number.")

    def choose_tables(self, names: Sequence[str], what: str) -> list[str]:
        """The same, where --table may give several."""
        if self.table is None and len(names) == 1:
            return [names[0]]
        if self.table is not None:
            for items in ([str(self.table)], str(self.table).split(",")):
                chosen = [name for item in items if (name := _named(item.strip(), names)) is not None]
                if len(set(chosen)) == len(items):
                    return chosen
            if str(self.table).casefold() == "all":
                return list(names)
        remedy = "Choose with --table, by name or number. --table 1,2 or --table all reads several together."
        raise self._which_table(names, what, remedy)

    def _which_table(self, names: Sequence[str], what: str, remedy: str) -> OptionNeeded:
        fault = "It holds several" if self.table is None else f"{self.table!r} is not one of its"
        return OptionNeeded(f"{fault} {what}: {listed(names, longest=200)}. {remedy}", "table", names)


def _named(asked: str, names: Sequence[str]) -> str | None:
    """By its whole name, its name within a folder, or its number from 1."""
    for matches in (
        [name for name in names if name == asked],
        [name for name in names if asked.casefold() in (name.casefold(), name.casefold().rpartition("/")[2])],
        [name for number, name in enumerate(names, 1) if str(number) == asked],
    ):
        if len(matches) == 1:
            return matches[0]
    return None


def _is_between(value: object, low: float, high: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high


def is_rate(value: float) -> bool:
    return math.isfinite(value) and 1e-6 <= value <= 1e9
