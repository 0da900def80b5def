"""Finding the currents, the time, the rate and the unit among the named arrays of a NumPy or MATLAB file."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from labctl.errors import InputError, OptionNeeded
from labctl.recordings import description
from labctl.recordings.foreign.columns import is_time_name
from labctl.recordings.foreign.limits import MAX_COLUMNS, check_columns, piece_rows
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.table import Column, Rows, Table
from labctl.recordings.units import amperes_in, seconds_in, split_units, volts_in

_RATE = re.compile(r"(sampl(e|ing)_?)?(rate|freq(uency)?)(_?hz)?|f_?s(_?hz)?|sr", re.IGNORECASE)
_CURRENTS = re.compile(r"currents?|i", re.IGNORECASE)
_POTENTIALS = re.compile(r"potentials?|e", re.IGNORECASE)
_MOST_WIRES_EXPECTED = 256


@dataclass(frozen=True)
class Array:
    """A matrix that stays in its file. A vector is a single column."""

    shape: tuple[int, int]
    read: Callable[[slice, slice], Rows]

    def transposed(self) -> "Array":
        return Array((self.shape[1], self.shape[0]), lambda rows, columns: self.read(columns, rows).T)

    def rows(self, start: int, stop: int) -> Rows:
        return self.read(slice(start, min(stop, self.shape[0])), slice(0, self.shape[1]))


Variable = Array | str | Mapping[str, Array]
"""Numbers, text, or columns with names."""


def matrix_shape(shape: Sequence[int]) -> tuple[int, int] | None:
    """None for an array that is empty or has more than two real dimensions."""
    sizes = [size for size in shape if size != 1]
    if len(sizes) > 2 or min(sizes, default=1) < 1:
        return None
    rows, columns = [*sizes, 1, 1][:2]
    return rows, columns


def stored_array(
    file: IO[bytes], offset: int, dtype: np.dtype[Any], shape: tuple[int, int], fortran: bool, field: str = ""
) -> Array:
    """Numbers that lie uncompressed in `file`, from `offset` on."""
    if fortran:
        return stored_array(file, offset, dtype, (shape[1], shape[0]), False, field).transposed()
    if offset + math.prod(shape) * dtype.itemsize > file.seek(0, 2):
        raise InputError(
            f"It is damaged or cut off: it is too short for the {math.prod(shape):,} numbers that it "
            "announces. Copy or save it again."
        )

    def run(start: int, count: int) -> Rows:
        file.seek(offset + start * dtype.itemsize)
        values = np.frombuffer(file.read(count * dtype.itemsize), dtype)
        return (values[field] if field else values).astype(np.float64)

    def read(rows: slice, columns: slice) -> Rows:
        width = columns.stop - columns.start
        if width == shape[1]:
            return run(rows.start * width, (rows.stop - rows.start) * width).reshape(-1, width)
        return np.array([run(row * shape[1] + columns.start, width) for row in range(rows.start, rows.stop)])

    return Array(shape, read)


def table_of_arrays(variables: Mapping[str, Variable], options: Options) -> Table:
    texts = {_leaf(name).casefold(): value for name, value in variables.items() if isinstance(value, str)}
    arrays = {name: value for name, value in variables.items() if isinstance(value, Array)}
    scalars = {_leaf(name): float(a.rows(0, 1)[0, 0]) for name, a in arrays.items() if a.shape == (1, 1)}
    if described := description.from_json(texts.get(description.VARIABLE, "")):
        parts = _exported_parts(arrays, described)
    else:
        parts = []
    notes: list[str] = []
    table = _table(parts or _foreign_parts(variables, options, notes))
    table.notes, table.description = notes, described if parts else None
    table.rate_hz, table.unit = _rate(scalars), texts.get("unit", texts.get("units", "")).strip()[:40]
    return table


_Part = tuple[list[Column], Array]


def _exported_parts(arrays: Mapping[str, Array], described: description.Description) -> list[_Part]:
    unit = "V" if described.holds == "potentials" else "A"
    wanted = {
        "time_s": [Column("time", "s")],
        described.holds: [Column(name, unit) for name in described.wires],
        "monitors": [Column(name, unit) for name, unit in described.monitors.items()],
    }
    parts = []
    for name, columns in wanted.items():
        if columns:
            shape = described.samples, len(columns)
            if name not in arrays or arrays[name].shape != matrix_shape(shape):
                return []
            parts.append(
                (columns, arrays[name] if arrays[name].shape == shape else arrays[name].transposed())
            )
    return parts


def _foreign_parts(variables: Mapping[str, Variable], options: Options, notes: list[str]) -> list[_Part]:
    series = {name: v for name, v in variables.items() if isinstance(v, Array) and v.shape != (1, 1)}
    vectors = {name: array for name, array in series.items() if array.shape[1] == 1}
    clocks = {name: array for name, array in vectors.items() if _is_time(name, options)}
    tables: dict[str, Array | Mapping[str, Array]] = {n: a for n, a in series.items() if n not in vectors}
    tables |= {name: value for name, value in variables.items() if isinstance(value, Mapping)}
    longest = max((array.shape[0] for array in vectors.values()), default=0)
    tables = {
        name: value
        for name, value in tables.items()
        if name == options.table or isinstance(value, Mapping) or 10 * max(value.shape) >= longest
    }
    if options.table in vectors:
        tables = {str(options.table): vectors[str(options.table)]}
    if not tables:
        if not vectors:
            raise InputError("It holds no array of real numbers with one or two dimensions.")
        return _named_parts({name: array for name, array in vectors.items() if array.shape[0] == longest})
    usual_name, size_of = (_POTENTIALS, volts_in) if options.says_potentials else (_CURRENTS, amperes_in)
    named = [name for name in tables if usual_name.fullmatch(_column(name).name)]
    name = named[0] if len(named) == 1 and not options.table else options.choose_table(list(tables), "arrays")
    if len(tables) > 1:
        notes.append(f"Of its arrays, {name!r} was read; --table chooses another.")
    chosen = tables[name]
    if isinstance(chosen, Mapping):
        return _named_parts(chosen)
    matrix = _oriented(chosen, [clock.shape[0] for clock in clocks.values()], options, notes)
    check_columns(matrix.shape[1])
    times = {key: clock for key, clock in clocks.items() if clock.shape[0] == matrix.shape[0] and key != name}
    if unfit := [key for key in clocks if key not in times]:
        notes.append(f"{unfit[0]!r} is not as long as {name!r}, so it is not used as the time.")
    unit = _column(name).unit
    # The time comes last, so that --columns numbers the matrix's own columns.
    return [([Column(unit=unit if size_of(unit) else "")] * matrix.shape[1], matrix), *_named_parts(times)]


def _oriented(matrix: Array, time_lengths: list[int], options: Options, notes: list[str]) -> Array:
    """With a row for each sample."""
    rows, columns = matrix.shape
    if columns == 1:
        return matrix
    if options.wires_in:
        return matrix if options.wires_in == "columns" else matrix.transposed()
    if (rows in time_lengths) != (columns in time_lengths):
        return matrix if rows in time_lengths else matrix.transposed()
    if rows == columns or rows < columns <= _MOST_WIRES_EXPECTED:
        raise OptionNeeded(
            f"Its array of {rows} × {columns} could hold the wires either way round. "
            "Give --wires-in rows or --wires-in columns.",
            "wires_in",
            ["columns", "rows"],
        )
    if max(rows, columns) <= MAX_COLUMNS or rows < columns:
        side = "row" if rows < columns else "column"
        notes.append(
            f"Each {side} of the {rows} × {columns} array is taken as a channel; --wires-in changes it."
        )
    return matrix if rows > columns else matrix.transposed()


def _named_parts(vectors: Mapping[str, Array]) -> list[_Part]:
    check_columns(len(vectors))
    labels = split_units([_leaf(name) for name in vectors])
    return [([Column(*label)], array) for label, array in zip(labels, vectors.values(), strict=True)]


def _table(parts: list[_Part]) -> Table:
    columns = [column for part, _ in parts for column in part]
    size = piece_rows(len(columns))

    def rows(start: int) -> Rows:
        return np.hstack([array.rows(start, start + size) for _, array in parts])

    def pieces(wanted: Sequence[int]) -> Iterator[Rows]:
        return (rows(start)[:, wanted] for start in range(0, parts[0][1].shape[0], size))

    return Table(columns, rows(0), pieces)


def _rate(scalars: Mapping[str, float]) -> float | None:
    # A bare "frequency" is as likely to be the oscillation's.
    rates = [
        v for name, v in scalars.items() if _RATE.fullmatch(name) and not name.lower().startswith("freq")
    ]
    for name, value in scalars.items():
        column = _column(name)
        if column.name.casefold() in ("dt", "delta_t") and value > 0:
            rates.append(1 / value / (seconds_in(column.unit) or 1))
    return rates[0] if rates and all(math.isclose(rate, rates[0], rel_tol=1e-4) for rate in rates) else None


def _is_time(name: str, options: Options) -> bool:
    return is_time_name(_column(name).name) or _leaf(name) == options.time_column


def _column(name: str) -> Column:
    return Column(*split_units([_leaf(name)])[0])


def _leaf(name: str) -> str:
    """The field's own name, for a field of a MATLAB structure."""
    return name.rpartition(".")[2]
