"""The runs of a folder. Each is read once, and then remembered until it or its notes change."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from labctl.errors import InputError
from labctl.library.entry import RunEntry, read_entry
from labctl.paths import cache_folder, explain, replace_text
from labctl.run_notes import notes_path
from labctl.version import __version__

_ENDINGS = (".h5", ".hdf5", ".journal")
# Raise the number when an entry's fields or their meaning change.
_CACHE_VERSION = f"{__version__}, 1"


def list_runs(
    folder: str | Path = "runs",
    *,
    find: str = "",
    progress: Callable[[list[RunEntry], int], object] | None = None,
) -> list[RunEntry]:
    """List the recordings in a folder, newest first, as `labctl runs` does.

    Args:
        folder: Its .h5, .hdf5 and .journal files are listed. Folders inside it are not searched.
        find: Keep only the runs that have all of these words somewhere, in upper or lower case.
            The word "starred" finds the runs with a star.
        progress: Called before each file that must be read, with the entries so far and the number of all
            runs. It may raise an exception to cancel.

    Returns:
        An entry for each run, with the fields below. Text that is not known is empty.
            file, name, sample, operator, started: As recorded, or as corrected in the notes.
            protocol, parameters, bench_kind, outcome, duration_s: As recorded.
            settings: V, K and R_tot with the cell on, or their ranges, in words. The text begins with
                "under feedback" or "forced" if the analog output was used.
            verdict: What the run found, such as the clusters of each step or the Hopf point.
                For a single state it equals `description`.
            description, labels, excluded: The final state. Wires and clusters count from 0.
            grid, positions: The array's rows and columns, and each wire's row and column.
            starred, notes: What was added afterwards.
            notes_during_run: The first 200 notes of the run itself.
            error: Why the file or its notes cannot be read. Such a file is still listed.

    Raises:
        InputError: The folder does not exist, or cannot be read.
    """
    folder = Path(folder)
    stamps = _stamps(folder)
    cache = _Cache(folder)
    entries = {name: entry for name, stamp in stamps.items() if (entry := cache.get(name, stamp))}
    try:
        # Names begin with the date, so the newest are read first.
        for name in sorted(stamps.keys() - entries.keys(), reverse=True):
            if progress:
                progress(list(entries.values()), len(stamps))
            entries[name] = read_entry(folder / name)
            cache.put(name, stamps[name], entries[name])
    finally:
        cache.save(stamps)
    return sorted((entry for entry in entries.values() if entry.matches(find)), key=start_of, reverse=True)


def start_of(entry: RunEntry) -> tuple[datetime, str]:
    """For sorting by time, whatever the time zones. A run with no known start is the oldest."""
    try:
        return datetime.fromisoformat(entry.started).astimezone(UTC), entry.file
    except ValueError:
        return datetime.min.replace(tzinfo=UTC), entry.file


def _stamps(folder: Path) -> dict[str, list[int]]:
    """The size and the time of change of each recording, followed by those of its notes."""
    files = {}
    try:
        with os.scandir(folder) as found:
            for file in found:
                with suppress(FileNotFoundError):  # A journal whose run has just ended.
                    if file.is_file():
                        files[file.name] = [file.stat().st_size, file.stat().st_mtime_ns]
    except (FileNotFoundError, NotADirectoryError) as error:
        raise InputError(f"There is no folder {folder}. Name the folder that holds the runs.") from error
    except OSError as error:
        raise InputError(explain(error)) from error
    stamps = {}
    for name, stamp in files.items():
        is_copy = name.endswith(".journal") and name.removesuffix(".journal") in files
        # macOS leaves a "._" file beside each of its files on a memory stick.
        if name.lower().endswith(_ENDINGS) and not (is_copy or name.startswith("._")):
            stamps[name] = stamp + files.get(notes_path(Path(name)).name, [])
    return stamps


class _Cache:
    """In the user's cache folder, so that listing changes nothing among the runs. It may be deleted."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        key = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:24]
        self._path = cache_folder() / "runs" / f"{key}.json"
        self._stored: dict[str, Any] = {}
        self._has_changed = False
        with suppress(OSError, ValueError, LookupError, TypeError):
            self._stored = dict(json.loads(self._path.read_bytes())[_CACHE_VERSION])

    def get(self, name: str, stamp: list[int]) -> RunEntry | None:
        with suppress(LookupError, TypeError, ValueError):
            stored_stamp, fields = self._stored[name]
            if stored_stamp == stamp:
                return RunEntry(**{**fields, "file": str(self._folder / name)})
        return None

    def put(self, name: str, stamp: list[int], entry: RunEntry) -> None:
        """A run that is going may be killed, and an error may pass, with no change to the file."""
        if entry.outcome != "running" and not entry.error:
            self._stored[name], self._has_changed = [stamp, vars(replace(entry, file=name))], True

    def save(self, present: dict[str, list[int]]) -> None:
        if self._has_changed:
            kept = {name: stored for name, stored in self._stored.items() if name in present}
            with suppress(OSError):
                self._path.parent.mkdir(parents=True, exist_ok=True)
                replace_text(self._path, json.dumps({_CACHE_VERSION: kept}, separators=(",", ":")))
