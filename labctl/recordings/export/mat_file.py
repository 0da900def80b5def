"""MAT version 5, which MATLAB, Octave and SciPy all load.

SciPy writes the small variables. It needs each array whole in memory, so the long series are appended here,
piece by piece. tests/labctl/test_export.py reads the result back with SciPy.
"""

import struct
from typing import IO

import numpy as np

from labctl.errors import InputError
from labctl.recordings.export.contents import Contents, Series, small_arrays

_LARGEST_VARIABLE = 2**31 - 256
_INT8, _INT32, _UINT32, _MATRIX = 1, 5, 6, 14
_CLASS_AND_TYPE = {"<f4": (7, 7), "<f8": (6, 9)}


def write_mat(file: IO[bytes], contents: Contents) -> None:
    from scipy.io import savemat

    for series in contents.series:
        if (size := _size(series, contents.samples)) > _LARGEST_VARIABLE:
            raise InputError(
                f"The {series.name} take {size / 2**30:.1f} GiB, and a MAT variable holds 2 GiB. "
                "Export a part with --from and --to, or export to NPZ."
            )
    variables = {name: _for_matlab(array) for name, array in small_arrays(contents).items()}
    savemat(file, variables, oned_as="column")
    for series in contents.series:
        _append(file, series, contents.samples)


def _for_matlab(array: np.ndarray) -> np.ndarray | str:
    """MATLAB expects doubles. Lists of text become cell arrays, not padded character matrices."""
    if array.dtype.kind != "U":
        return array.astype(float)
    return array.astype(object) if array.ndim else str(array)


def _size(series: Series, samples: int) -> int:
    return samples * len(series.columns) * np.dtype(series.dtype).itemsize


def _element(kind: int, content: bytes) -> bytes:
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def _append(file: IO[bytes], series: Series, samples: int) -> None:
    matlab_class, kind = _CLASS_AND_TYPE[series.dtype]
    size, itemsize = _size(series, samples), np.dtype(series.dtype).itemsize
    header = (
        _element(_UINT32, struct.pack("<II", matlab_class, 0))
        + _element(_INT32, struct.pack("<ii", samples, len(series.columns)))
        + _element(_INT8, series.name.encode("ascii"))
        + struct.pack("<II", kind, size)
    )
    file.write(struct.pack("<II", _MATRIX, len(header) + size + -size % 8) + header)
    origin, row = file.tell(), 0
    for piece in series.pieces():
        # MATLAB keeps a matrix column by column.
        for column, values in enumerate(piece.T):
            file.seek(origin + (column * samples + row) * itemsize)
            file.write(values.astype(series.dtype).tobytes())
        row += len(piece)
    file.seek(origin + size)
    file.write(bytes(-size % 8))
