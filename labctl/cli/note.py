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
    star: Annotated[
        bool | None, typer.Option("--star/--no-star", help="Give the run a star, or remove it.")
    ] = None,
    exclude: Annotated[
        str,
        typer.Option(metavar="WIRES", help="Wires to leave out of later analyses, from 1, such as 3,17-20."),
    ] = "",
    include: Annotated[str, typer.Option(metavar="WIRES", help="Excluded wires to use again, from 1.")] = "",
    name: Name = None,
    sample: Sample = None,
    operator: Operator = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Add a note or a star to a run, or exclude wires.

    What you add is saved beside the recording, in FILE.notes.json. The recording is not changed. --name,
    --sample and --operator correct the recorded ones. With only FILE, the command shows the notes.
    The options from --rate onward say how to read another program's file.

    \b
    Examples:
      labctl note run.h5 "Bubbles on the top row" --star
      labctl note run.h5 --exclude 1-8
    """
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
