"""Which of a file's variables are the recording: one matrix, or a vector for each wire, and their times."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from labctl.errors import InputError, OptionNeeded
from labctl.recordings.foreign.arrays.variables import Array, Unread, Variables
from labctl.recordings.foreign.labels import split_units
from labctl.recordings.foreign.limits import MAX_COLUMNS, MOST_WIRES_EXPECTED, check_columns
from labctl.recordings.foreign.names import (
    families,
    is_time_name,
    mentions_time,
    names_current,
    names_potential,
)
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.table import Column
from labctl.units import amperes_in, volts_in

_FEWEST_SAMPLES = 50
"""A shorter vector, beside longer ones, is taken for a list of settings."""
_MOST_NAMED = 40

_Arrays = Mapping[str, Array]


@dataclass(frozen=True)
class Part:
    """Some columns of the table, from one variable."""

    name: str
    columns: list[Column]
    array: Array
    is_time: bool = False


def leaf(name: str) -> str:
    """The field's own name, for a field of a MATLAB structure."""
    return name.rpartition(".")[2]


def owner(name: str) -> str:
    return name.rpartition(".")[0]


def chosen_parts(variables: Variables, options: Options, notes: list[str]) -> list[Part]:
    series = {
        name: value
        for name, value in variables.items()
        if isinstance(value, Array) and value.shape != (1, 1) and not value.logical
    }
    clocks = {name: array for name, array in series.items() if _is_time(name, options)}
    vectors = {name: array for name, array in series.items() if array.shape[1] == 1}
    wires = _vectors_of_wires({n: a for n, a in vectors.items() if n not in clocks}, clocks, options)
    tables = _tables(variables, series, clocks, options)
    if tables:
        name = _chosen_table(tables, wires, options)
        if name in tables:
            parts, taken = _table_parts(name, tables[name], clocks, options, notes), [name]
            _account_for_others(variables, taken + [part.name for part in parts], taken, options, notes)
            return parts
    if not vectors:
        unread = _described({name: v for name, v in variables.items() if isinstance(v, Unread)})
        only = f", only {unread}" if unread else ""
        raise InputError(f"It holds no vector or matrix of real numbers{only}. Save the wires as a matrix.")
    lengths = {array.shape[0] for array in (wires or vectors).values()}
    times = [name for name, array in clocks.items() if array.shape[1] == 1 and array.shape[0] in lengths]
    taken = [name for name in vectors if name in wires or name in times]
    _account_for_others(variables, taken, list(wires), options, notes)
    if short := {name: array for name, array in wires.items() if array.shape[0] < max(lengths)}:
        notes.append(f"Shorter than the other vectors, and taken to end early: {_described(short)}.")
    return _named_parts({name: vectors[name] for name in taken}, options)


def _vectors_of_wires(vectors: _Arrays, clocks: _Arrays, options: Options) -> dict[str, Array]:
    """Those as long as the likeliest wire, and others of their families that are nearly so or have a time."""
    if not vectors:
        return {}
    family = dict(zip(vectors, families(list(vectors)), strict=True))
    members, length = Counter(family.values()), {name: array.shape[0] for name, array in vectors.items()}
    least = min(_FEWEST_SAMPLES, max(length.values()))
    likeliest = max(
        vectors, key=lambda n: (length[n] >= least, _is_usual(n, options), members[family[n]] > 1, length[n])
    )
    kept = {family[name] for name in vectors if length[name] == length[likeliest]}
    timed = {array.shape[0] for array in clocks.values()}
    return {
        name: array
        for name, array in vectors.items()
        if family[name] in kept
        and (abs(length[name] / length[likeliest] - 1) <= 0.1 or length[name] in timed)
    }


def _tables(
    variables: Variables, series: _Arrays, clocks: _Arrays, options: Options
) -> dict[str, Array | _Arrays]:
    """The matrices that are not tiny beside the vectors, and the arrays with named fields."""
    if options.table in series and series[str(options.table)].shape[1] == 1:
        return {str(options.table): series[str(options.table)]}
    longest = max((array.shape[0] for array in series.values() if array.shape[1] == 1), default=0)
    matrices = {
        name: array
        for name, array in series.items()
        if array.shape[1] > 1 and (name == options.table or 10 * max(array.shape) >= longest)
    }
    # A matrix called x may be the recording, but not if another has the same shape.
    shapes = Counter(array.shape for array in matrices.values())
    return {
        **{
            n: a for n, a in matrices.items() if n == options.table or n not in clocks or shapes[a.shape] == 1
        },
        **{name: value for name, value in variables.items() if isinstance(value, Mapping)},
    }


def _chosen_table(tables: Mapping[str, Array | _Arrays], wires: _Arrays, options: Options) -> str:
    """Vectors such as I1, I2, … are a table too, which has a name that is not in `tables`."""
    usual = [name for name in tables if _is_usual(name, options)]
    if len(usual) == 1 and not options.table:
        return usual[0]
    names = list(tables)
    numbered = [name for name in wires if re.search(r"\d", name) and wires[name].shape[0] >= _FEWEST_SAMPLES]
    widest = max((min(table.shape) for table in tables.values() if isinstance(table, Array)), default=0)
    if len(numbered) > widest or sum(_is_usual(name, options) for name in numbered) > 1:
        names.append(f"{numbered[0]} and others")
    return options.choose_table(names, "arrays")


def _table_parts(
    name: str, table: Array | _Arrays, clocks: _Arrays, options: Options, notes: list[str]
) -> list[Part]:
    if isinstance(table, Mapping):
        return _named_parts(table, options)
    vectors = {key: clock for key, clock in clocks.items() if clock.shape[1] == 1 and key != name}
    matrix = _oriented(name, table, [clock.shape[0] for clock in vectors.values()], options, notes)
    check_columns(matrix.shape[1])
    unit, size_of = _column(name).unit, volts_in if options.says_potentials else amperes_in
    # The time comes last, so that --columns numbers the matrix's own columns.
    parts = [Part(name, [Column(unit=unit if size_of(unit) else "")] * matrix.shape[1], matrix)]
    for key, clock in clocks.items():
        if key != name and clock.shape == table.shape and key not in vectors:
            own_times = clock if matrix is table else clock.transposed()
            return [*parts, Part(key, [_column(key)] * matrix.shape[1], own_times, is_time=True)]
    if unfit := [key for key, clock in vectors.items() if clock.shape[0] != matrix.shape[0]]:
        notes.append(f"{unfit[0]!r} is not as long as {name!r}, so it is not used as the time.")
    times = {key: clock for key, clock in vectors.items() if key not in unfit}
    # Of several runs in one file, each may have a time of the same length.
    own = {key: clock for key, clock in times.items() if owner(key) == owner(name)}
    return [*parts, *_named_parts(own or times, options)]


def _oriented(name: str, matrix: Array, time_lengths: list[int], options: Options, notes: list[str]) -> Array:
    """With a row for each sample."""
    rows, columns = matrix.shape
    if matrix.grid and matrix.grid != options.grid_shape():
        grid = "x".join(map(str, matrix.grid))
        raise OptionNeeded(
            f"Its array {name!r} has three dimensions, with {rows:,} samples of {grid.replace('x', ' × ')}, "
            f"and was not read. If that is the array of wires, and not several runs, give --grid {grid}.",
            "grid",
            [grid],
        )
    if columns == 1 or matrix.grid:
        return matrix
    if options.wires_in:
        return matrix if options.wires_in == "columns" else matrix.transposed()
    if (rows in time_lengths) != (columns in time_lengths):
        return matrix if rows in time_lengths else matrix.transposed()
    if rows == columns or rows < columns <= MOST_WIRES_EXPECTED:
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


def _named_parts(vectors: _Arrays, options: Options) -> list[Part]:
    check_columns(len(vectors))
    leaves = [leaf(name) for name in vectors]
    labels = split_units(leaves if len(set(leaves)) == len(leaves) else list(vectors))
    return [
        Part(name, [Column(*label)], array, _is_time(name, options))
        for label, (name, array) in zip(labels, vectors.items(), strict=True)
    ]


def _account_for_others(
    variables: Variables, taken: list[str], wires: list[str], options: Options, notes: list[str]
) -> None:
    """Single numbers and texts are settings. Anything else that is passed over is named."""
    others = {
        name: value
        for name, value in variables.items()
        if name not in taken and not isinstance(value, str) and getattr(value, "shape", None) != (1, 1)
    }
    unread = {name: value for name, value in others.items() if isinstance(value, Unread)}
    is_sure = options.table or options.columns or any(_is_usual(name, options) for name in wires)
    is_lone_vector = len(wires) == 1 and getattr(variables[wires[0]], "shape", (0, 0))[1] == 1
    if unread and wires and not is_sure and (is_lone_vector or any(_is_usual(n, options) for n in unread)):
        raise OptionNeeded(
            f"The wires may be in what cannot be read: {_described(unread)}. Save them as a matrix. "
            f"Or, if {wires[0]!r} is the recording, give --table {wires[0]}.",
            "table",
            wires[:1],
        )
    if others:
        read = f"Of its arrays, {wires[0]!r} was read; --table chooses another. " if len(wires) == 1 else ""
        notes.append(f"{read}Not read: {_described(others)}.")


def _described(variables: Mapping[str, object]) -> str:
    def kind(value: object) -> str:
        if isinstance(value, Array):
            return "true or false values" if value.logical else " × ".join(map(str, value.shape))
        return value.kind if isinstance(value, Unread) else "named columns"

    shown = [f"{name[:60]!r} ({kind(value)})" for name, value in list(variables.items())[:_MOST_NAMED]]
    more = len(variables) - len(shown)
    return ", ".join(shown) + (f" and {more:,} more" if more else "")


def _is_usual(name: str, options: Options) -> bool:
    """Whether it has the usual name of what is looked for."""
    return (names_potential if options.says_potentials else names_current)(_column(name).name)


def _is_time(name: str, options: Options) -> bool:
    own = _column(name).name
    return is_time_name(own) or mentions_time(own) or leaf(name) == options.time_column


def _column(name: str) -> Column:
    return Column(*split_units([leaf(name)])[0])
