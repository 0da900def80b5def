"""NPY and NPZ files. Only their headers go through NumPy's loader, so nothing can be unpickled."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import IO, Any

import numpy as np

from labctl.errors import InputError
from labctl.recordings.foreign.arrays import Variable, matrix_shape, stored_array
from labctl.recordings.foreign.errors import reporting_damage
from labctl.recordings.foreign.limits import MAX_COLUMNS, RATIO_APPLIES_ABOVE


class _NotNumbers(InputError):
    """An array of a kind that holds no currents. Beside others, it is passed over."""


def npy_array(file: IO[bytes]) -> Variable:
    shape, fortran, dtype = _header(file)
    offset, matrix = file.tell(), matrix_shape(shape)
    if dtype.hasobject:
        raise _NotNumbers(
            "It holds pickled Python objects, which are never loaded. Save an array of numbers."
        )
    if dtype.kind in "US" and math.prod(shape) == 1 and dtype.itemsize <= RATIO_APPLIES_ABOVE:
        encoding = "latin-1" if dtype.kind == "S" else "utf-32-be" if dtype.str[0] == ">" else "utf-32-le"
        return file.read(dtype.itemsize).decode(encoding, "replace").rstrip("\0")
    if matrix and dtype.kind in "fiu":
        return stored_array(file, offset, dtype, matrix, fortran)
    fields = [name for name in dtype.names or () if dtype[name].kind in "fiu"]
    if matrix and matrix[1] == 1 and fields:
        return {name: stored_array(file, offset, dtype, matrix, False, name) for name in fields}
    raise _NotNumbers(
        f"Its array has shape {shape} and type {dtype.name}. Save real numbers, as samples × wires."
    )


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    with reporting_damage("NumPy file"), warnings.catch_warnings(action="ignore"):
        if np.lib.format.read_magic(file) == (1, 0):
            return np.lib.format.read_array_header_1_0(file)
        return np.lib.format.read_array_header_2_0(file)


def npz_arrays(members: Mapping[str, Callable[[], IO[bytes]]]) -> dict[str, Variable]:
    if len(members) > MAX_COLUMNS:
        raise InputError(f"It holds {len(members):,} arrays, and the limit is {MAX_COLUMNS:,}.")
    variables, refusals = {}, []
    for name, extract in members.items():
        try:
            variables[name.removesuffix(".npy")] = npy_array(extract())
        except _NotNumbers as refusal:
            refusals.append(refusal)
    if not variables:
        raise refusals[0]
    return variables
