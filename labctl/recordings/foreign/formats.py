"""Telling formats apart by their first bytes, since endings are often wrong."""

from contextlib import ExitStack
from dataclasses import replace
from typing import IO

from labctl.errors import InputError
from labctl.recordings.foreign import archives
from labctl.recordings.foreign.arrays import table_of_arrays
from labctl.recordings.foreign.matlab import mat_arrays
from labctl.recordings.foreign.numpy_files import npy_array, npz_arrays
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.table import Table
from labctl.recordings.foreign.tdms import tdms_table
from labctl.recordings.foreign.text import text_table

_DEEPEST_PACKING = 2
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "It is an Excel workbook. Save the sheet as CSV.",
    b"TDSh": "It is the index of a TDMS file. Open the .tdms file beside it.",
    b"\x89HDF": "It is HDF5, but not a recording that opens from here. Unpack it, or save it as NPZ or MAT.",
    b"7z\xbc\xaf": "It is a 7-Zip archive. Unpack it first.",
    b"Rar!\x1a": "It is a RAR archive. Unpack it first.",
    b"\xfd7zXZ": "It is an xz archive. Unpack it first.",
}


def open_table(file: IO[bytes], options: Options, inputs: ExitStack, depth: int = 0) -> Table:
    """`inputs` is given whatever has to stay open until the table has been read."""
    file.seek(0)
    start = file.read(128)
    file.seek(0)
    if not start:
        raise InputError("It is empty.")
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\x1f\x8b")) and depth == _DEEPEST_PACKING:
        raise InputError("It is an archive within archives. Unpack it first.")
    if start.startswith(b"\x1f\x8b"):
        return open_table(archives.gunzip(file, inputs), options, inputs, depth + 1)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zipped_table(file, options, inputs, depth)
    if start.startswith(b"\x93NUMPY"):
        return table_of_arrays({"array": npy_array(file)}, options)
    if start.startswith(b"TDSm"):
        return tdms_table(file, options, inputs)
    if start.startswith(b"MATLAB") and start[124:] in (b"\0\1IM", b"\1\0MI", b"\0\2IM"):
        return table_of_arrays(mat_arrays(file, inputs), options)
    for mark, refusal in _NOT_READ.items():
        if start.startswith(mark):
            raise InputError(refusal)
    return text_table(file, options, inputs)


def _zipped_table(file: IO[bytes], options: Options, inputs: ExitStack, depth: int) -> Table:
    members = archives.zip_members(file, inputs)
    if all(name.endswith(".npy") for name in members):
        return table_of_arrays(npz_arrays(members), options)
    names = archives.likely_tables(list(members)) if options.table is None else list(members)
    if len(members) > 1 or options.table in members:
        name, options = options.choose_table(names, "files"), replace(options, table=None)
    else:
        name = names[0]
    table = open_table(members[name](), options, inputs, depth + 1)
    if len(members) > 1:
        table.notes.insert(0, f"Of the files in the archive, {name!r} was read.")
    return table
