"""Telling formats apart by their first bytes, since endings are often wrong."""

from contextlib import ExitStack
from dataclasses import replace
from typing import IO

from labctl.errors import InputError
from labctl.recordings.foreign import archives
from labctl.recordings.foreign.arrays import Variables, table_of_arrays
from labctl.recordings.foreign.arrays.matlab import mat_arrays
from labctl.recordings.foreign.arrays.numpy_files import npy_array, npz_arrays
from labctl.recordings.foreign.options import Options
from labctl.recordings.foreign.table import FileTable
from labctl.recordings.foreign.tdms import tdms_table
from labctl.recordings.foreign.text import text_table
from labctl.recordings.foreign.text.lines import Lines, lines_of_file
from labctl.recordings.foreign.workbooks import xls_lines, xlsx_lines

_DEEPEST_PACKING = 2
_NOT_READ = {
    b"TDSh": "It is the index of a TDMS file. Open the .tdms file beside it.",
    b"BIO-LOGIC MODULAR FILE": "It is EC-Lab's binary .mpr file. In EC-Lab, export it as text (.mpt).",
    b"\x89HDF": "It is an HDF5 file that cannot be opened in this form. Unpack it, or save it as NPZ or MAT.",
    b"7z\xbc\xaf": "It is a 7-Zip archive. Unpack it first.",
    b"Rar!\x1a": "It is a RAR archive. Unpack it first.",
    b"\xfd7zXZ": "It is an xz archive. Unpack it first.",
}

Contents = Lines | Variables | FileTable


def open_table(file: IO[bytes], options: Options, inputs: ExitStack) -> FileTable:
    """`inputs` is given whatever has to stay open until the table has been read."""
    notes: list[str] = []
    contents, options = open_contents(file, options, inputs, notes)
    if isinstance(contents, FileTable):
        return contents
    if isinstance(contents, Lines):
        return text_table(contents, options)
    return table_of_arrays(contents, options, notes)


def open_contents(
    file: IO[bytes], options: Options, inputs: ExitStack, notes: list[str], depth: int = 0
) -> tuple[Contents, Options]:
    """What the file holds, and the options that are left once --table has chosen a file of an archive."""
    file.seek(0)
    start = file.read(128)
    file.seek(0)
    if not start:
        raise InputError("It is empty.")
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\x1f\x8b")) and depth == _DEEPEST_PACKING:
        raise InputError("It is an archive within archives. Unpack it first.")
    if start.startswith(b"\x1f\x8b"):
        return open_contents(archives.gunzip(file, inputs), options, inputs, notes, depth + 1)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zipped_contents(file, options, inputs, notes, depth)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return xls_lines(file, options, notes), options
    if start.startswith(b"\x93NUMPY"):
        return {"array": npy_array(file)}, options
    if start.startswith(b"TDSm"):
        return tdms_table(file, options, inputs, notes), options
    if start.startswith(b"MATLAB") and start[124:] in (b"\0\1IM", b"\1\0MI", b"\0\2IM"):
        return mat_arrays(file, inputs), options
    for mark, refusal in _NOT_READ.items():
        if start.startswith(mark):
            raise InputError(refusal)
    return lines_of_file(file, options.encoding, notes), options


def _zipped_contents(
    file: IO[bytes], options: Options, inputs: ExitStack, notes: list[str], depth: int
) -> tuple[Contents, Options]:
    members = archives.zip_members(file, inputs)
    if "xl/workbook.xml" in members:
        return xlsx_lines(file, options, inputs, notes), options
    if archives.is_office_file(members):
        raise InputError("It is a document, or a workbook other than .xlsx and .xls. Save the sheet as CSV.")
    if all(name.endswith(".npy") for name in members):
        return npz_arrays(members), options
    names = archives.likely_tables(list(members))
    if options.table is not None:  # At the end, so that the numbers are those of the question's list.
        names += [name for name in members if name not in names]
    if len(members) > 1 or options.table in members:
        name, options = options.choose_table(names, "files"), replace(options, table=None)
    else:
        name = names[0]
    if len(members) > 1:
        notes.append(f"Of the files in the archive, {name!r} was read.")
    return open_contents(members[name](), options, inputs, notes, depth + 1)
