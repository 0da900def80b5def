"""A table from the named arrays of a NumPy or MATLAB file, with its rate and unit."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from labctl.recordings import description
from labctl.recordings.foreign.arrays.choice import Part, chosen_parts, leaf, owner
from labctl.recordings.foreign.arrays.variables import Array, Variables, matrix_shape
from labctl.recordings.foreign.limits import piece_rows
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.stated_rates import rate_in_values
from labctl.recordings.foreign.table import Column, FileTable, Rows

_START = re.compile(r"t_?0|t_?start|start_?time", re.IGNORECASE)


def table_of_arrays(variables: Variables, options: Options, notes: list[str]) -> FileTable:
    texts = {name: value for name, value in variables.items() if isinstance(value, str)}
    arrays = {name: value for name, value in variables.items() if isinstance(value, Array)}
    scalars = {name: float(array.rows(0, 1)[0, 0]) for name, array in arrays.items() if array.shape == (1, 1)}
    described = description.from_json(texts.get(description.VARIABLE, ""))
    exported = _exported_parts(arrays, described) if described else []
    parts = exported or chosen_parts(variables, options, notes)
    if len({owner(part.name) for part in parts}) > 1:
        parts = [_with_own_fields(part, scalars, texts) for part in parts]
    table = _table(parts, notes)
    table.description = described if exported else None
    table.rate_hz, table.unit = _rate_in(scalars), _unit_in(texts)
    return table


def _exported_parts(arrays: Mapping[str, Array], described: description.Description) -> list[Part]:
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
            array = arrays[name] if arrays[name].shape == shape else arrays[name].transposed()
            parts.append(Part(name, columns, array))
    return parts


def _with_own_fields(part: Part, scalars: Mapping[str, float], texts: Mapping[str, str]) -> Part:
    """A structure for each channel may give its own rate, start and unit."""
    structure = owner(part.name)
    if not structure:
        return part
    own = {name: value for name, value in scalars.items() if owner(name) == structure}
    rate, unit = _rate_in(own), _unit_in({name: t for name, t in texts.items() if owner(name) == structure})
    start = next((value for name, value in own.items() if _START.fullmatch(leaf(name))), None)
    if part.is_time:
        return part
    step = 1 / rate if rate else None
    columns = [replace(column, unit=column.unit or unit, step=step, start=start) for column in part.columns]
    return replace(part, columns=columns)


def _rate_in(scalars: Mapping[str, float]) -> float | None:
    return rate_in_values((leaf(name), value) for name, value in scalars.items())


def _unit_in(texts: Mapping[str, str]) -> str:
    units = {text.strip()[:40] for name, text in texts.items() if leaf(name).casefold() in ("unit", "units")}
    return units.pop() if len(units) == 1 else ""


def _table(parts: list[Part], notes: list[str]) -> FileTable:
    columns = [replace(column, length=part.array.shape[0]) for part in parts for column in part.columns]
    size, longest = piece_rows(len(columns)), max(part.array.shape[0] for part in parts)

    def rows(start: int) -> Rows:
        """Arrays that end early go on as NaN."""
        piece, at = np.full((min(size, longest - start), len(columns)), np.nan), 0
        for part in parts:
            values = part.array.rows(start, start + size)
            piece[: len(values), at : at + len(part.columns)] = values
            at += len(part.columns)
        return piece

    def pieces(wanted: Sequence[int]) -> Iterator[Rows]:
        return (rows(start)[:, wanted] for start in range(0, longest, size))

    return FileTable(columns, rows(0), pieces, notes, ordered=False)
