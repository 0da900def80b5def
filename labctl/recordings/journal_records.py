r"""The journal's file format, version 1. Each record can be found and checked without the others.

The file begins with the 16 bytes `labctl journal\n\0`. Records follow, each a head and then a payload.
The head has 32 bytes, and its numbers are little-endian:

    4 bytes  the mark A7 4C 43 D1
    u32      the kind of record
    i64      the number of samples before this record
    u32      the number of samples (rows) in it
    u32      the payload's length, in bytes
    u32      the payload's CRC-32
    u32      the CRC-32 of the 28 bytes above

The payload of each kind is:

    1 header   JSON, with `format_version`. It is written twice.
    2 block    Little-endian float32: the currents row by row, then the monitors row by row.
    3 event    JSON: `sample`, `kind` and `data`, as docs/recordings.md lists them.
    4 traffic  JSON, in the same form.
    5 end      JSON, with `outcome`.

After a damaged head, a reader searches for the next mark.
"""

from __future__ import annotations

import struct
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path
from typing import BinaryIO, NamedTuple
from zlib import crc32

SIGNATURE = b"labctl journal\n\0"
SUFFIX = ".journal"
# Not ASCII, so no user's text inside a record can imitate it.
_MARK = b"\xa7LC\xd1"
_FIELDS = struct.Struct("<4sIqIII")  # mark, kind, start, rows, payload length, payload CRC
_HEAD_SIZE = _FIELDS.size + 4  # and the CRC of those fields
_SEARCH_BYTES = 1 << 16
_INDEX_STEP = 64


class Kind(IntEnum):
    HEADER = 1
    BLOCK = 2
    EVENT = 3
    TRAFFIC = 4
    END = 5


class Record(NamedTuple):
    """A record's head. `start` counts the samples before it, so that a loss can be measured."""

    offset: int
    kind: int
    start: int
    rows: int
    length: int
    crc: int

    @property
    def end(self) -> int:
        return self.offset + _HEAD_SIZE + self.length


class BlockIndex:
    """Where in the file to look for a sample. One block in 64 is noted; the rest are walked to from it."""

    def __init__(self) -> None:
        self._starts, self._offsets = array("q"), array("q")
        self._blocks = 0

    def add(self, start: int, offset: int) -> None:
        if self._blocks % _INDEX_STEP == 0:
            self._offsets.append(offset)  # First, since another thread may be searching the starts.
            self._starts.append(start)
        self._blocks += 1

    def offset_before(self, sample: int) -> int | None:
        found = bisect_right(self._starts, sample)
        return self._offsets[found - 1] if found else None


def journal_of(path: Path) -> Path:
    return path.with_name(path.name + SUFFIX)


def recording_of(journal: Path) -> Path:
    return journal.with_name(journal.name.removesuffix(SUFFIX))


def pack(kind: Kind, start: int, rows: int, payload: bytes) -> bytes:
    fields = _FIELDS.pack(_MARK, kind, start, rows, len(payload), crc32(payload))
    return b"".join((fields, crc32(fields).to_bytes(4, "little"), payload))


def records(file: BinaryIO, offset: int, size: int) -> Iterator[Record]:
    """Every record with a sound head that lies whole between `offset` and `size`."""
    while offset + _HEAD_SIZE <= size:
        file.seek(offset)
        head = file.read(_HEAD_SIZE)
        if head[:4] != _MARK or crc32(head[:-4]).to_bytes(4, "little") != head[-4:]:
            offset = _next_mark(file, offset + 1, size)
            continue
        record = Record(offset, *_FIELDS.unpack_from(head)[1:])
        offset = record.end
        if offset <= size:
            yield record


def payload_of(file: BinaryIO, record: Record) -> bytes | None:
    """None if it is damaged."""
    file.seek(record.offset + _HEAD_SIZE)
    payload = file.read(record.length)
    return payload if crc32(payload) == record.crc else None


def _next_mark(file: BinaryIO, offset: int, size: int) -> int:
    while offset < size:
        file.seek(offset)
        found = file.read(_SEARCH_BYTES + len(_MARK)).find(_MARK)
        if found >= 0:
            return offset + found
        offset += _SEARCH_BYTES
    return size
