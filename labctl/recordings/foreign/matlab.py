"""MAT files of versions 5 to 7.3.

The older versions are walked here and not by scipy.io.loadmat, which loads every variable whole, believes
the sizes that a header claims, and indexes C arrays with type codes from the file.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from labctl.recordings.foreign.archives import BLOCK, unpack
from labctl.recordings.foreign.arrays import Array, Variable, matrix_shape, stored_array
from labctl.recordings.foreign.errors import reporting_damage
from labctl.recordings.foreign.limits import RATIO_APPLIES_ABOVE, check_unpacked
from labctl.recordings.foreign.table import Rows

_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _CHAR, _NUMERIC = 2, 4, range(6, 16)
_COMPLEX_OR_LOGICAL = 0x0A00

_Element = tuple[int, int, int]
"""Type, offset and size."""


def mat_arrays(file: IO[bytes], inputs: ExitStack) -> dict[str, Variable]:
    """Real arrays and text by name. The fields of a structure are named `structure.field`."""
    size = file.seek(0, 2)
    file.seek(124)
    mark = file.read(4)
    with reporting_damage("MAT file"):
        if mark == b"\0\2IM":
            return _hdf5_arrays(file, size, inputs)
        order = "<" if mark.endswith(b"IM") else ">"
        variables: dict[str, Variable] = {}
        unpacked = 0
        for element in _elements(file, order, 128, size):
            source = file
            if element[0] == _COMPRESSED:
                source = unpack(_inflated(file, *element[1:]), file.tell, inputs)
                unpacked += (end := source.seek(0, 2))
                check_unpacked(unpacked, size)
                element = next(_elements(source, order, 0, end))
            variables.update(_variables(source, order, element, None))
        return variables


def _elements(file: IO[bytes], order: str, start: int, stop: int) -> Iterator[_Element]:
    while start + 8 <= stop:
        file.seek(start)
        kind, size = struct.unpack(f"{order}II", file.read(8))
        if kind >> 16:  # up to four bytes share the tag's eight
            yield kind & 0xFFFF, start + 4, min(kind >> 16, 4)
            start += 8
            continue
        if not kind or start + 8 + size > stop:
            raise ValueError("a variable runs past the end")
        yield kind, start + 8, size
        start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _inflated(file: IO[bytes], offset: int, size: int) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    file.seek(offset)
    while not inflater.eof:
        packed = inflater.unconsumed_tail or file.read(min(BLOCK, offset + size - file.tell()))
        block = inflater.decompress(packed, BLOCK)
        if not (packed or block or inflater.eof):
            raise ValueError("a compressed variable ends early")
        yield block


def _variables(
    file: IO[bytes], order: str, matrix: _Element, name: str | None
) -> Iterator[tuple[str, Variable]]:
    def content(element: _Element) -> bytes:
        file.seek(element[1])
        return file.read(min(element[2], RATIO_APPLIES_ABOVE))

    if matrix[0] != _MATRIX or not matrix[2]:
        return
    parts = _elements(file, order, matrix[1], matrix[1] + matrix[2])
    (flags,) = struct.unpack_from(f"{order}I", content(next(parts)))
    kind = flags & 0xFF
    if kind not in (_STRUCT, _CHAR, *_NUMERIC) or flags & _COMPLEX_OR_LOGICAL:
        return
    shape = matrix_shape(np.frombuffer(content(next(parts)), f"{order}i4").tolist())
    own_name = content(next(parts)).decode("latin-1")
    name = name or own_name
    if not (shape and name):
        return
    if kind == _STRUCT and shape == (1, 1):
        (width,) = struct.unpack(f"{order}i", content(next(parts)))
        names = content(next(parts)).decode("latin-1")
        for start, field in zip(range(0, len(names), width), parts, strict=False):
            leaf = names[start : start + width].partition("\0")[0]
            yield from _variables(file, order, field, f"{name}.{leaf}")
    elif kind == _CHAR and shape[1] == 1:
        text = next(parts)
        wide = "utf-16-le" if order == "<" else "utf-16-be"
        yield name, content(text).decode(wide if text[0] in (4, 17) else "utf-8", "replace")
    elif kind in _NUMERIC:
        code, offset, size = next(parts)
        dtype = np.dtype(order + _NUMBERS[code])
        if size != math.prod(shape) * dtype.itemsize:
            raise ValueError(
                f"{name[:40]!r} does not hold the {math.prod(shape):,} numbers that it announces"
            )
        yield name, stored_array(file, offset, dtype, shape, fortran=True)


def _hdf5_arrays(file: IO[bytes], size: int, inputs: ExitStack) -> dict[str, Variable]:
    import h5py

    variables: dict[str, Variable] = {}

    def visit(path: str, item: Any) -> None:
        # A dataset that is external or virtual would read other files on this machine.
        if not isinstance(item, h5py.Dataset) or path.startswith("#") or item.external or item.is_virtual:
            return
        kind = item.attrs.get("MATLAB_class", b"double")
        kind = kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)
        shape = matrix_shape(item.shape[::-1]) if item.ndim == 2 else None
        if not shape or item.dtype.kind not in "fiu" or item.attrs.get("MATLAB_empty"):
            return
        check_unpacked(item.nbytes, size)
        name = path.replace("/", ".")
        if kind == "char" and shape[1] == 1 and item.nbytes <= RATIO_APPLIES_ABOVE:
            variables[name] = item[()].astype("<u2").tobytes().decode("utf-16-le", "replace")
        elif kind.startswith(("double", "single", "int", "uint")):
            variables[name] = (
                _dataset_array(item)
                if item.shape == shape and shape[1] == 1
                else _dataset_array(item).transposed()
            )

    inputs.enter_context(h5py.File(file, "r")).visititems(visit)
    return variables


def _dataset_array(dataset: Any) -> Array:
    def read(rows: slice, columns: slice) -> Rows:
        with reporting_damage("MAT file"):
            return dataset[rows, columns].astype(np.float64)

    return Array(dataset.shape, read)
