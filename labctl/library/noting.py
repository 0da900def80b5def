"""Adding to a run afterwards."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl.errors import InputError
from labctl.run_notes import Note, RunNotes, change_notes

if TYPE_CHECKING:
    from labctl.recordings import Recording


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
    """Add a note, a star, exclusions or a correction to a run, as `labctl note` does.

    They are saved in FILE.notes.json. The recording is not changed. What you do not give stays as it was.

    Args:
        file: A labctl recording, or another program's file.
        text: A note to add.
        star: True gives the run a star, and False removes it.
        exclude: Wires, from 0, to leave out of every later analysis. Their currents are still exported.
        include: Wires, from 0, to use again, even if the run itself excluded them.
        name, sample, operator: Corrections of the recorded ones.
        **reading: The options of `labctl.read`. Another program's file may need them for `exclude` and
            `include`.

    Returns:
        Everything that has been added to the run: `notes` (each with `added` and `text`), `starred`,
        `details` (the corrections) and `exclusions` (by wire: True if excluded, False if included again).

    Raises:
        InputError: The file or a wire does not exist, a wire is both excluded and included, earlier
            exclusions were made for other columns, or the notes cannot be read or saved.
    """
    path, exclude, include = Path(file), set(exclude), set(include)
    if not (path.is_file() or path.with_name(f"{path.name}.journal").is_file()):
        raise InputError(f"There is no file {path}. Check the name and the folder.")
    given = {"name": name, "sample": sample, "operator": operator}
    details = {key: str(value).strip() for key, value in given.items() if value is not None}
    if exclude or include:
        from labctl.recordings import read

        with read(path, **reading) as recording:
            save_exclusions(recording, exclude, include)

    def change(notes: RunNotes) -> RunNotes:
        if text.strip():
            now = datetime.now().astimezone().isoformat(timespec="seconds")
            notes = replace(notes, notes=(*notes.notes, Note(now, text.strip())))
        starred = notes.starred if star is None else star
        return replace(notes, starred=starred, details={**notes.details, **details})

    return change_notes(path, change)


def save_exclusions(recording: Recording, exclude: set[int], include: set[int]) -> None:
    if both := exclude & include:
        raise InputError(f"Wire {min(both) + 1} cannot be both excluded and included.")
    name = recording.path.name
    if strangers := [wire for wire in exclude | include if wire not in range(recording.channels)]:
        raise InputError(f"{name} has no wire {strangers[0] + 1}. It has 1 to {recording.channels}.")

    def change(notes: RunNotes) -> RunNotes:
        if notes.exclusions and notes.read_as != recording.read_as:
            then = ", ".join(f"{key}: {value}" for key, value in notes.read_as.items() if value)
            raise InputError(
                f"The notes of {name} exclude wires that were read from other columns. "
                f"Give the same reading options as before ({then})."
            )
        exclusions = changed_exclusions(recording, notes.exclusions, exclude, include)
        return replace(notes, exclusions=exclusions, read_as=recording.read_as)

    change_notes(recording.path, change)


def changed_exclusions(
    recording: Recording, before: Mapping[int, bool], exclude: set[int], include: set[int]
) -> dict[int, bool]:
    """Taking a wire back needs an entry only if the run itself excluded it."""
    by_the_run = {event.data["wire"] for event in recording.events_of("exclude")}
    exclusions = {wire: is_out for wire, is_out in before.items() if wire not in include}
    return exclusions | {int(wire): wire in exclude for wire in exclude | (include & by_the_run)}
