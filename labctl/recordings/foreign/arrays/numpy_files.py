"""NPY and NPZ files. Only their headers go through NumPy's loader, so nothing can be unpickled."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import IO, Any

import numpy as np

from labctl.errors import InputError
from labctl.recordings.foreign.arrays.variables import (
    Array,
    Unread,
    Variable,
    Variables,
    matrix_shape,
    stored_array,
    stored_variable,
)
from labctl.recordings.foreign.errors import reporting_damage
from labctl.recordings.foreign.limits import MAX_COLUMNS, RATIO_APPLIES_ABOVE


def npy_array(file: IO[bytes]) -> Variable:
    shape, fortran, dtype = _header(file)
    offset, matrix = file.tell(), matrix_shape(shape)
    if dtype.hasobject:
        return Unread("pickled Python objects, which are never loaded")
    if dtype.kind in "US" and math.prod(shape) == 1 and dtype.itemsize <= RATIO_APPLIES_ABOVE:
        utf_32 = "utf-32-be" if dtype.str[0] == ">" else "utf-32-le"
        encoding = "latin-1" if dtype.kind == "S" else utf_32
        return file.read(dtype.itemsize).decode(encoding, "replace").rstrip("\0")
    if min(shape, default=1) > 0 and dtype.kind in "fiub":
        numbers = stored_variable(file, offset, dtype, shape, fortran)
        return replace(numbers, logical=dtype.kind == "b") if isinstance(numbers, Array) else numbers
    fields = [name for name in dtype.names or () if dtype[name].kind in "fiu"]
    if matrix and matrix[1] == 1 and fields:
        return {name: stored_array(file, offset, dtype, matrix, False, name) for name in fields}
    return Unread(f"type {dtype.name}, shape {shape}")


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    with reporting_damage("NumPy file"), warnings.catch_warnings(action="ignore"):
        if np.lib.format.read_magic(file) == (1, 0):
            return np.lib.format.read_array_header_1_0(file)
        return np.lib.format.read_array_header_2_0(file)


def npz_arrays(members: Mapping[str, Callable[[], IO[bytes]]]) -> Variables:
    if len(members) > MAX_COLUMNS:
        raise InputError(f"It holds {len(members):,} arrays, and the limit is {MAX_COLUMNS:,}.")
    return {name.removesuffix(".npy"): npy_array(extract()) for name, extract in members.items()}
