"""What a NumPy or MATLAB file may hold. Numbers stay in the file until they are asked for."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from labctl.errors import InputError
from labctl.recordings.foreign.table import Rows

_MOST_ELEMENTS = 256
"""A longer cell array or structure array has an element for each sample, not for each wire."""


@dataclass(frozen=True)
class Array:
    """A matrix. A vector is a single column."""

    shape: tuple[int, int]
    read: Callable[[slice, slice], Rows]
    grid: tuple[int, int] | None = None
    """For an array of three dimensions: the two short ones, which its columns go through row by row."""
    logical: bool = False

    def transposed(self) -> "Array":
        return replace(self, shape=self.shape[::-1], read=lambda rows, columns: self.read(columns, rows).T)

    def rows(self, start: int, stop: int) -> Rows:
        """Those that it has, of these."""
        start, stop = min(start, self.shape[0]), min(stop, self.shape[0])
        if start == stop:
            return np.empty((0, self.shape[1]))
        return self.read(slice(start, stop), slice(0, self.shape[1]))


@dataclass(frozen=True)
class Unread:
    kind: str
    """Such as "complex numbers"."""


Variable = Array | str | Mapping[str, Array] | Unread
"""Numbers, text, columns with names, or something else."""
Variables = dict[str, Variable]


def real_sizes(shape: Sequence[int]) -> list[int]:
    return [size for size in shape if size != 1]


def matrix_shape(shape: Sequence[int]) -> tuple[int, int] | None:
    """None for an array that is empty or has more than two real dimensions."""
    sizes = real_sizes(shape)
    if len(sizes) > 2 or min(sizes, default=1) < 1:
        return None
    rows, columns = [*sizes, 1, 1][:2]
    return rows, columns


def element_names(name: str, shape: Sequence[int], is_cell: bool) -> list[str] | Unread:
    """Of a MATLAB cell array or structure array, in the order in which they are stored."""
    sizes = real_sizes(shape)
    if math.prod(sizes) > _MOST_ELEMENTS:
        return Unread(f"{'a cell array' if is_cell else 'a structure array'} of {math.prod(sizes):,}")
    if not sizes and not is_cell:
        return [name]
    places = (",".join(str(n + 1) for n in place[::-1]) for place in np.ndindex(*(sizes or [1])[::-1]))
    return [f"{name}{{{place}}}" if is_cell else f"{name}({place})" for place in places]


def stored_variable(
    file: IO[bytes], offset: int, dtype: np.dtype[Any], shape: Sequence[int], fortran: bool
) -> Array | Unread:
    """Numbers of any shape but an empty one, which lie uncompressed in `file` from `offset` on."""
    if matrix := matrix_shape(shape):
        return stored_array(file, offset, dtype, matrix, fortran)
    sizes = real_sizes(shape)
    if len(sizes) > 3 or max(sizes) not in (sizes[0], sizes[2]):
        return too_many_dimensions(sizes)
    if sizes[0] == max(sizes):
        grid = sizes[1], sizes[2]
        flat = stored_array(file, offset, dtype, (sizes[0], math.prod(grid)), fortran)
    else:
        grid = sizes[0], sizes[1]
        flat = stored_array(file, offset, dtype, (math.prod(grid), sizes[2]), fortran).transposed()
    order = np.arange(math.prod(grid)).reshape(grid, order="F" if fortran else "C").ravel()
    return Array(flat.shape, lambda rows, columns: flat.rows(rows.start, rows.stop)[:, order[columns]], grid)


def too_many_dimensions(sizes: Sequence[int]) -> Unread:
    return Unread(f"an array of {' × '.join(map(str, sizes[:8]))}")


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
