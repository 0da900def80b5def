"""Locking, syncing and renaming files, on each operating system."""

from __future__ import annotations

import errno
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

_QUIET_SECONDS = 10

if sys.platform == "win32":
    import msvcrt

    # Windows' locks keep readers out, so the locked byte lies far beyond the end of any journal.
    _LOCKED_BYTE = 1 << 42

    def _change_lock(descriptor: int, mode: int) -> None:
        position = os.lseek(descriptor, 0, os.SEEK_CUR)
        try:
            os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
            msvcrt.locking(descriptor, mode, 1)
        finally:
            os.lseek(descriptor, position, os.SEEK_SET)

    def _lock(descriptor: int) -> None:
        _change_lock(descriptor, msvcrt.LK_LOCK)

    def _probe(descriptor: int) -> None:
        try:
            _change_lock(descriptor, msvcrt.LK_NBLCK)
        except PermissionError:
            # There are no shared locks here, so this may have been another reader's probe.
            time.sleep(0.02)
            _change_lock(descriptor, msvcrt.LK_NBLCK)
        _change_lock(descriptor, msvcrt.LK_UNLCK)

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX)

    def _probe(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        fcntl.flock(descriptor, fcntl.LOCK_UN)


def mark_as_being_written(descriptor: int) -> None:
    """Take a lock that the system drops when the file is closed or the process dies."""
    with suppress(OSError):
        _lock(descriptor)


def is_being_written(descriptor: int) -> bool:
    try:
        _probe(descriptor)
    except (BlockingIOError, PermissionError):
        return True
    except OSError:
        # Some network drives have no locks.
        return time.time() - os.fstat(descriptor).st_mtime < _QUIET_SECONDS
    return False


def sync_folder(folder: Path) -> None:
    """Make a new name survive a power cut. Windows cannot open a folder, and has no need to."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def put_in_place(temporary: Path, path: Path) -> None:
    """Sync a finished file and give it its name, raising FileExistsError rather than overwrite."""
    with temporary.open("r+b") as file:
        os.fsync(file.fileno())
    try:
        os.link(temporary, path)
    except OSError:
        # FAT and some network drives have no hard links.
        if os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, "another file has taken that name", str(path)) from None
        temporary.rename(path)
    else:
        with suppress(OSError):
            temporary.unlink()
    sync_folder(path.parent)
