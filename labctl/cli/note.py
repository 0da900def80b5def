"""`labctl note`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from labctl.cli.reading_options import with_reading_options
from labctl.cli.run_options import Name, Operator, Sample
from labctl.cli.terminal import out
from labctl.reports.wording import printable, wire_ranges, wires_in
from labctl.time_text import local_time


@with_reading_options
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")],
    text: Annotated[str, typer.Argument(help="A note to add.")] = "",
    star: Annotated[bool | None, typer.Option("--star/--no-star", help="Mark the run, or unmark it.")] = None,
    exclude: Annotated[
        str, typer.Option(metavar="WIRES", help="Wires to leave out from now on, such as 3,17-20.")
    ] = "",
    include: Annotated[str, typer.Option(metavar="WIRES", help="Wires to take back.")] = "",
    name: Name = None,
    sample: Sample = None,
    operator: Operator = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Add a note, a star or exclusions to a run, and show its notes. The recording is not changed."""
    from labctl.library.noting import add_notes

    notes = add_notes(
        file, text, star=star, exclude=wires_in(exclude, "--exclude"), include=wires_in(include, "--include"),
        name=name, sample=sample, operator=operator, **reading,
    )  # fmt: skip
    lines = ["Starred"] if notes.starred else []
    lines += [f"{key.capitalize()}: {value}" for key, value in notes.details.items()]
    for heading, is_out in (("Wires left out", True), ("Wires taken back", False)):
        if wires := sorted(wire for wire in notes.exclusions if notes.exclusions[wire] == is_out):
            lines.append(f"{heading}: {wire_ranges(wires)}")
    lines += [f"{local_time(note.added)}  {note.text}" for note in notes.notes]
    for line in lines or [f"{file.name} has no notes."]:
        out.print(printable(line))
