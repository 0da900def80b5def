"""Appending to a journal so that a kill loses nothing written, and a power cut about a second."""

from __future__ import annotations

import os
import threading
from contextlib import suppress
from pathlib import Path

from labctl.recordings import disk
from labctl.recordings.journal_records import SIGNATURE

SYNC_SECONDS = 1.0


class JournalWriter:
    """Creates the file, and raises OSError when it cannot write. One thread appends at a time."""

    def __init__(self, path: Path, first_records: bytes) -> None:
        self._file = path.open("xb", buffering=0)
        self.size = 0
        self._sync_failure: OSError | None = None
        try:
            disk.mark_as_being_written(self._file.fileno())
            self.append(SIGNATURE + first_records)
            # On Windows, syncing the writer's own descriptor would hold up its writes.
            self._sync_file = path.open("ab", buffering=0)
        except OSError:
            self._file.close()
            path.unlink()
            raise
        disk.sync_folder(path.parent)
        self._closing = threading.Event()
        self._syncer = threading.Thread(target=self._keep_syncing, name="journal sync", daemon=True)
        self._syncer.start()

    def append(self, record: bytes) -> None:
        """Hand a record to the operating system, whole or not at all."""
        try:
            remaining = memoryview(record)
            while remaining:
                remaining = remaining[self._file.write(remaining) :]
            self.size += len(record)
        except BaseException:
            # Taking back the fragment usually leaves room for the few bytes that say how the run ended.
            with suppress(OSError):
                self._file.seek(self.size)
                self._file.truncate()
            raise

    def check_synced(self) -> None:
        """Raise, once, a failure of the background sync: some drives report a full disk only then."""
        failure, self._sync_failure = self._sync_failure, None
        if failure:
            raise failure

    def close(self) -> None:
        self._closing.set()
        self._syncer.join()
        with self._file, self._sync_file:
            os.fsync(self._sync_file.fileno())

    def _keep_syncing(self) -> None:
        synced = 0
        while not self._closing.wait(SYNC_SECONDS):
            if synced != self.size:
                synced = self.size
                try:
                    os.fsync(self._sync_file.fileno())
                except OSError as error:
                    self._sync_failure = error
