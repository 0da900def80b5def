"""What is added to a run afterwards. It is kept in RUN.h5.notes.json, since a recording never changes.

The file is UTF-8 JSON, with these keys:

    format_version      1
    starred             true or false
    details             Corrections of `name`, `sample` and `operator`
    notes               A list, each with `added` (ISO 8601) and `text`
    excluded, included  Lists of wires, from 0
    read_as             The number of wires, and the columns that their indices stand for
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from labctl.errors import InputError
from labctl.paths import cache_folder, explain, replace_text

SUFFIX = ".notes.json"
FORMAT_VERSION = 1
_LOCK_SECONDS = 10


@dataclass(frozen=True)
class Note:
    added: str
    """The date and time, in ISO 8601."""
    text: str


@dataclass(frozen=True)
class RunNotes:
    notes: tuple[Note, ...] = ()
    starred: bool = False
    details: Mapping[str, str] = field(default_factory=dict)
    """A name, sample or operator that stands in place of the recorded one."""
    exclusions: Mapping[int, bool] = field(default_factory=dict)
    """By wire, from 0: True leaves it out, and False takes back one that the run had excluded."""
    read_as: Mapping[str, Any] = field(default_factory=dict)
    """What the numbers of those wires stand for: how many there were, and from which columns of a table."""


def notes_path(recording: Path) -> Path:
    """A journal and the file that it becomes have the same notes."""
    return recording.with_name(recording.name.removesuffix(".journal") + SUFFIX)


def load_notes(recording: Path) -> RunNotes:
    """Empty if there are none. Raises InputError if they cannot be read."""
    path = notes_path(recording)
    try:
        # Notepad may have added a byte-order mark.
        return _notes_from(json.loads(path.read_text(encoding="utf-8-sig")), path)
    except InputError:
        raise
    except OSError as error:
        if not _exists(path):
            return RunNotes()
        raise InputError(explain(error)) from error
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path.name} is damaged ({error}). Correct it, or move it to another folder."
        ) from error


def change_notes(recording: Path, change: Callable[[RunNotes], RunNotes]) -> RunNotes:
    """Read, change and save. Notes that cannot be read are never overwritten."""
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(OSError):  # The lock is not worth more than the note.
            stack.enter_context(FileLock(cache_folder() / "notes.lock", timeout=_LOCK_SECONDS))
        notes = load_notes(recording)
        if (changed := change(notes)) == notes:
            return notes
        try:
            replace_text(notes_path(recording), json.dumps(_as_json(changed), indent=1, ensure_ascii=False))
        except OSError as error:
            raise InputError(f"Cannot save notes beside {recording}: {error.strerror}.") from error
    return changed


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:  # The longer name is too long for the file system.
        return False


def _as_json(notes: RunNotes) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "starred": notes.starred,
        "details": dict(notes.details),
        "notes": [vars(note) for note in notes.notes],
        "excluded": sorted(wire for wire, is_out in notes.exclusions.items() if is_out),
        "included": sorted(wire for wire, is_out in notes.exclusions.items() if not is_out),
        "read_as": dict(notes.read_as),
    }


def _notes_from(stored: dict[str, Any], path: Path) -> RunNotes:
    if stored["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path.name} was saved by a newer labctl. Update labctl to read it.")
    exclusions = dict.fromkeys(stored["included"], False) | dict.fromkeys(stored["excluded"], True)
    wires = stored["read_as"].get("wires", 0)
    if not all(type(wire) is int and 0 <= wire < wires for wire in exclusions):
        raise ValueError("it names a wire that the run does not have")
    return RunNotes(
        notes=tuple(Note(str(note["added"]), str(note["text"])) for note in stored["notes"]),
        starred=bool(stored["starred"]),
        details={name: str(text) for name, text in stored["details"].items()},
        exclusions=exclusions,
        read_as=stored["read_as"],
    )
