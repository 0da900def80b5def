"""`labctl compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from labctl.cli.reading_options import with_reading_options
from labctl.cli.terminal import out, print_json
from labctl.reports.wording import printable, settings_line


@with_reading_options
def command(
    first: Annotated[Path, typer.Argument(help="The first recording.")],
    second: Annotated[Path, typer.Argument(help="The second recording. It may be the same file.")],
    first_step: Annotated[
        int | None,
        typer.Option(metavar="N", help="A step of the first recording, from 1. Default: its final state."),
    ] = None,
    second_step: Annotated[
        int | None,
        typer.Option(metavar="N", help="A step of the second recording, from 1. Default: its final state."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Show which wires changed cluster between two runs.

    It can also compare two steps of one run. Wires that either state leaves out are not compared.
    The options from --rate onward say how to read another program's file.

    \b
    Examples:
      labctl compare monday.h5 tuesday.h5
      labctl compare sweep.h5 sweep.h5 --first-step 3 --second-step 4

    \b
    Keys of --json (wires and clusters count from 0):
      first, second   the two states
      matched_labels  the second state's clusters, numbered to match the first
      changed         the wires that changed, or null if they cannot be compared
      description     the result in words
    """
    from labctl.library.comparison import compare
    from labctl.recordings import read

    with read(first, **reading) as one, read(second, **reading) as other:
        found = compare(one, other, first_step=first_step, second_step=second_step)
    if as_json:
        print_json(vars(found))
        return
    for path, step, state in ((first, first_step, found.first), (second, second_step, found.second)):
        where = filter(None, [path.name, step and f"step {step}", settings_line(state)])
        out.print(printable(f"{', '.join(map(str, where))}: {state['description']}"))
    out.print(found.description, style="bold")
