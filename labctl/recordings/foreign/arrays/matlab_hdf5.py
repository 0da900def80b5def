"""MAT files of version 7.3, which are HDF5 files with every array transposed."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from typing import IO, Any

import h5py
import numpy as np

from labctl.recordings.foreign.arrays.variables import (
    Array,
    Unread,
    Variable,
    Variables,
    element_names,
    matrix_shape,
    too_many_dimensions,
)
from labctl.recordings.foreign.errors import reporting_damage
from labctl.recordings.foreign.limits import RATIO_APPLIES_ABOVE, check_unpacked
from labctl.recordings.foreign.table import Rows

_DEEPEST = 8
_MOST_ITEMS = 100_000


def hdf5_arrays(file: IO[bytes], size: int, inputs: ExitStack) -> Variables:
    root = inputs.enter_context(h5py.File(file, "r"))
    # The references of a damaged file may lead in circles.
    found = list(islice(_members(root, "", size, 0), _MOST_ITEMS))
    if len(found) == _MOST_ITEMS:
        raise ValueError(f"it has over {_MOST_ITEMS:,} variables")
    return dict(found)


def _members(group: Any, name: str, size: int, depth: int) -> Iterator[tuple[str, Variable]]:
    for key in group:
        # Other links, like external and virtual datasets, would read other files on this machine.
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item = group[key]
        if name and _holds_references(item) and "MATLAB_class" not in item.attrs:  # of a structure array
            yield from _elements(item, name, f".{key}", size, depth)
        else:
            yield from _variables(item, f"{name}.{key}" if name else key, size, depth)


def _elements(item: Any, name: str, field: str, size: int, depth: int) -> Iterator[tuple[str, Variable]]:
    elements = element_names(name, item.shape[::-1], is_cell=not field)
    if isinstance(elements, Unread):
        yield name, elements
        return
    for element, reference in zip(elements, item[()].ravel(), strict=True):
        yield from _variables(item.file[reference], element + field, size, depth + 1)


def _variables(item: Any, name: str, size: int, depth: int) -> Iterator[tuple[str, Variable]]:
    kind = item.attrs.get("MATLAB_class", b"double")
    kind = kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)
    if depth > _DEEPEST:
        yield name, Unread("nested too deeply")
    elif "MATLAB_sparse" in item.attrs:
        yield name, Unread("a sparse matrix")
    elif isinstance(item, h5py.Group):
        yield from _members(item, name, size, depth + 1)
    elif _holds_references(item):
        yield from _elements(item, name, "", size, depth)
    elif not _is_inside(item) or not item.size or item.attrs.get("MATLAB_empty"):
        return
    elif item.dtype.kind not in "fiu":
        yield name, Unread("complex numbers" if item.dtype.names or item.dtype.kind == "c" else "no numbers")
    elif kind == "char":
        if item.size == max(item.shape, default=1) and item.nbytes <= RATIO_APPLIES_ABOVE:
            yield name, item[()].astype("<u2").tobytes().decode("utf-16-le", "replace")
    elif kind.startswith(("double", "single", "int", "uint", "logical")):
        check_unpacked(item.nbytes, size)
        numbers = _numbers(item)
        yield name, replace(numbers, logical=kind == "logical") if isinstance(numbers, Array) else numbers
    else:
        yield name, Unread(f"a MATLAB {kind[:40]}")


def _is_inside(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual


def _holds_references(item: Any) -> bool:
    return _is_inside(item) and h5py.check_ref_dtype(item.dtype) is not None


def _numbers(dataset: Any) -> Array | Unread:
    def read(*where: Any) -> Rows:
        with reporting_damage("MAT file"):
            return dataset[where].astype(np.float64)

    sizes = dataset.shape[::-1]
    if dataset.ndim == 2:
        stored = Array(dataset.shape, read)
        return (
            stored if dataset.shape == matrix_shape(sizes) and dataset.shape[1] == 1 else stored.transposed()
        )
    if dataset.ndim != 3 or max(sizes) not in (sizes[0], sizes[2]):
        return too_many_dimensions(sizes)
    time_first = sizes[0] == max(sizes)
    grid = sizes[1:] if time_first else sizes[:2]

    def read_grid(rows: slice, columns: slice) -> Rows:
        values = read(..., rows).T if time_first else read(rows).transpose(0, 2, 1)
        return values.reshape(-1, math.prod(grid))[:, columns]

    return Array((max(sizes), math.prod(grid)), read_grid, grid if min(grid) > 1 else None)
