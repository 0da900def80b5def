"""Unpacking into nameless temporary files, within the limits. No name in an archive is used as a path."""

import gzip
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import IO

from labctl.errors import InputError
from labctl.recordings.foreign.errors import reporting_damage
from labctl.recordings.foreign.limits import check_unpacked

BLOCK = 2**20
_OFFICE_PARTS = {"[Content_Types].xml", "content.xml"}
_LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^/]*$|Thumbs\.db$|desktop\.ini$)|/$|\.tdms_index$", re.IGNORECASE)
_PAPERWORK = re.compile(
    r"(^|/)(read_?me|licen[cs]e|copying)[^/]*$|\.(md|pdf|png|jpe?g|docx?|json|py|m)$", re.I
)


def unpack(blocks: Iterator[bytes], packed: Callable[[], int], inputs: ExitStack) -> IO[bytes]:
    """`packed` tells how many bytes the blocks so far came from."""
    file = inputs.enter_context(tempfile.TemporaryFile(prefix="labctl-"))  # noqa: SIM115
    for block in blocks:
        file.write(block)
        check_unpacked(file.tell(), packed())
    file.seek(0)
    return file


def gunzip(file: IO[bytes], inputs: ExitStack) -> IO[bytes]:
    with reporting_damage("gzip file"), gzip.GzipFile(fileobj=file, mode="rb") as stream:
        return unpack(iter(partial(stream.read, BLOCK), b""), file.tell, inputs)


def zip_members(file: IO[bytes], inputs: ExitStack) -> dict[str, Callable[[], IO[bytes]]]:
    """The archive's files, less what Macs and Windows add, each with a function that unpacks it."""
    size = file.seek(0, 2)
    with reporting_damage("zip archive"):
        archive = inputs.enter_context(zipfile.ZipFile(file))
    members = [member for member in archive.infolist() if not _LITTER.search(member.filename)]
    if is_office_file(archive.namelist()):
        check_unpacked(sum(member.file_size for member in members), size)
    if not members:
        raise InputError("The archive holds no files.")
    unpacked = 0

    def extract(member: zipfile.ZipInfo) -> IO[bytes]:
        nonlocal unpacked
        if member.flag_bits & 1:
            raise InputError("The archive has a password. Unpack it first.")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # zipfile cannot bound the memory that the other methods unpack into.
            raise InputError("The archive is packed by a method other than Deflate. Unpack it first.")
        unpacked += member.file_size
        check_unpacked(unpacked, size)
        with reporting_damage("zip archive"), archive.open(member) as stream:
            return unpack(iter(partial(stream.read, BLOCK), b""), lambda: size, inputs)

    return {member.filename: partial(extract, member) for member in members}


def is_office_file(names: Iterable[str]) -> bool:
    """Workbooks and documents are zip archives too."""
    return bool(_OFFICE_PARTS & set(names))


def likely_tables(names: list[str]) -> list[str]:
    return [name for name in names if not _PAPERWORK.search(name)] or names
