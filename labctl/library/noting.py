"""Adding to a run afterwards."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from labctl.errors import InputError
from labctl.run_notes import Note, RunNotes, change_notes


def add_notes(
    file: str | Path,
    text: str = "",
    *,
    star: bool | None = None,
    exclude: Iterable[int] = (),
    include: Iterable[int] = (),
    name: str | None = None,
    sample: str | None = None,
    operator: str | None = None,
    **reading: Any,
) -> RunNotes:
    """Keep a note, a star or a correction in FILE.notes.json, as `labctl note` does. Returns all its notes.

    `exclude` leaves wires, counted from 0, out of every later analysis and export, and `include` takes them
    back. For another program's file, these two need the options of `read`. `name`, `sample` and `operator`
    stand in place of the recorded ones. What is not given stays as it was, and the recording is not changed.
    Raises InputError if the file or a wire does not exist, or if the notes cannot be read or saved.
    """
    path, exclude, include = Path(file), set(exclude), set(include)
    if not (path.is_file() or path.with_name(f"{path.name}.journal").is_file()):
        raise InputError(f"There is no file {path}. Check the name and the folder.")
    if both := exclude & include:
        raise InputError(f"Wire {min(both) + 1} cannot be both excluded and included.")
    read_as, excluded_in_run = (
        _wires_of(path, exclude | include, reading) if exclude | include else ({}, set())
    )
    given = {"name": name, "sample": sample, "operator": operator}
    details = {key: str(value).strip() for key, value in given.items() if value is not None}

    def change(notes: RunNotes) -> RunNotes:
        if text.strip():
            now = datetime.now().astimezone().isoformat(timespec="seconds")
            notes = replace(notes, notes=(*notes.notes, Note(now, text.strip())))
        if read_as:
            if notes.exclusions and notes.read_as != read_as:
                raise InputError(
                    f"The notes of {path.name} exclude wires of other columns. Read it as it was read then "
                    f"({', '.join(f'{key}: {value}' for key, value in notes.read_as.items() if value)})."
                )
            exclusions = {wire: is_out for wire, is_out in notes.exclusions.items() if wire not in include}
            exclusions |= {int(wire): True for wire in exclude}
            exclusions |= {int(wire): False for wire in include & excluded_in_run}
            notes = replace(notes, exclusions=exclusions, read_as=read_as)
        starred = notes.starred if star is None else star
        return replace(notes, starred=starred, details={**notes.details, **details})

    return change_notes(path, change)


def _wires_of(path: Path, wires: set[int], reading: dict[str, Any]) -> tuple[dict[str, Any], set[int]]:
    """How its wires are numbered, and those that the run itself excluded."""
    from labctl.recordings import read
    from labctl.recordings.foreign.options import Options
    from labctl.recordings.reading import numbering_of

    with read(path, **reading) as recording:
        if strangers := [wire for wire in wires if wire not in range(recording.channels)]:
            raise InputError(f"{path.name} has no wire {strangers[0] + 1}. It has 1 to {recording.channels}.")
        excluded = {event.data["wire"] for event in recording.events_of("exclude")}
        return numbering_of(recording, Options(**reading)), excluded
