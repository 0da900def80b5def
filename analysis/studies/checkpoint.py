"""The file of finished points: a header line, then `CRC32 INDEX RESULT` for each."""

from __future__ import annotations

import os
import time
import zlib
from pathlib import Path

from analysis.errors import InputError

_FORMAT = b"labctl study 1 "
_SYNC_SECONDS = 5.0


class Checkpoint:
    """`finished` maps a point's index to its encoded result, as the file held them when it was opened."""

    def __init__(self, path: Path, study: str) -> None:
        header = _FORMAT + study.encode("ascii") + b"\n"
        self.finished: dict[int, str] = {}
        opening = _read_into(self.finished, path, header) if path.exists() else header
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = path.open("ab")
        self._synced = time.monotonic()
        self._append(opening)

    def add(self, index: int, result: str) -> None:
        record = f"{index} {result}".encode("ascii")
        self._append(b"%08x %s\n" % (zlib.crc32(record), record))

    def close(self) -> None:
        self._file.close()

    def _append(self, data: bytes) -> None:
        self._file.write(data)
        self._file.flush()
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()


def _read_into(finished: dict[int, str], path: Path, header: bytes) -> bytes:
    """Collect the sound records. Return what completes the file's last line, if that was cut off."""
    with path.open("rb") as file:
        line = file.readline(len(header))
        if not header.startswith(line):
            what = (
                "belongs to a different study: the settings, the points or the code have changed"
                if line.startswith(_FORMAT)
                else "is not the file of a study"
            )
            raise InputError(f"{path} {what}. Name a new file to resume from; this one is untouched.")
        if line != header:
            return header[len(line) :]
        for line in file:
            checksum, _, record = line.rstrip(b"\n").partition(b" ")
            if record and checksum == b"%08x" % zlib.crc32(record):
                index, _, result = record.partition(b" ")
                finished[int(index)] = result.decode("ascii")
    return b"" if line.endswith(b"\n") else b"\n"
