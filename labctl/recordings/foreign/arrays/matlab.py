"""MAT files of versions 5 to 7.

They are walked here and not by scipy.io.loadmat, which loads every variable whole, believes the sizes that
a header claims, and indexes C arrays with type codes from the file.
tests/labctl/foreign/test_array_files.py checks this reader on files that SciPy wrote.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import IO

import numpy as np

from labctl.recordings.foreign.archives import BLOCK, unpack
from labctl.recordings.foreign.arrays.matlab_hdf5 import hdf5_arrays
from labctl.recordings.foreign.arrays.variables import (
    Array,
    Unread,
    Variable,
    Variables,
    element_names,
    matrix_shape,
    stored_variable,
)
from labctl.recordings.foreign.errors import reporting_damage
from labctl.recordings.foreign.limits import RATIO_APPLIES_ABOVE, check_unpacked

_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _SPARSE, _NUMERIC, _OPAQUE = 1, 2, 4, 5, range(6, 16), 17
_LOGICAL, _COMPLEX = 0x0200, 0x0800

_Element = tuple[int, int, int]
"""Type, offset and size."""


def mat_arrays(file: IO[bytes], inputs: ExitStack) -> Variables:
    """By the names that MATLAB gives them, such as `run.I`, `I{2}` and `channel(3).t`."""
    size = file.seek(0, 2)
    file.seek(124)
    mark = file.read(4)
    with reporting_damage("MAT file"):
        if mark == b"\0\2IM":
            return hdf5_arrays(file, size, inputs)
        order = "<" if mark.endswith(b"IM") else ">"
        variables: Variables = {}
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
    # An object, such as a table, has no dimensions before its name.
    shape = [1, 1] if kind == _OPAQUE else np.frombuffer(content(next(parts)), f"{order}i4").tolist()
    own_name = content(next(parts)).decode("latin-1")
    name = name or own_name
    if not name or min(shape) < 1:
        return
    if kind in (_CELL, _STRUCT):
        fields = [""]
        if kind == _STRUCT:
            (width,) = struct.unpack(f"{order}i", content(next(parts)))
            names = content(next(parts)).decode("latin-1")
            fields = ["." + names[at : at + width].partition("\0")[0] for at in range(0, len(names), width)]
        elements = element_names(name, shape, is_cell=kind == _CELL)
        if isinstance(elements, Unread):
            yield name, elements
            return
        for member, part in zip((each + field for each in elements for field in fields), parts, strict=False):
            yield from _variables(file, order, part, member)
    elif kind == _CHAR:
        if (text_shape := matrix_shape(shape)) and text_shape[1] == 1:
            text = next(parts)
            wide = "utf-16-le" if order == "<" else "utf-16-be"
            yield name, content(text).decode(wide if text[0] in (4, 17) else "utf-8", "replace")
    elif kind not in _NUMERIC:
        yield name, Unread("a sparse matrix" if kind == _SPARSE else "a MATLAB object, such as a table")
    elif flags & _COMPLEX:
        yield name, Unread("complex numbers")
    else:
        code, offset, size = next(parts)
        dtype = np.dtype(order + _NUMBERS[code])
        if size != math.prod(shape) * dtype.itemsize:
            raise ValueError(
                f"{name[:40]!r} does not hold the {math.prod(shape):,} numbers that it announces"
            )
        numbers = stored_variable(file, offset, dtype, shape, fortran=True)
        yield (
            name,
            replace(numbers, logical=bool(flags & _LOGICAL)) if isinstance(numbers, Array) else numbers,
        )
