"""`labctl compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from labctl.cli.reading_options import with_reading_options
from labctl.cli.terminal import out, print_json
from labctl.reports.wording import printable, settings_line


@with_reading_options
def command(
    first: Annotated[Path, typer.Argument(help="A recording.")],
    second: Annotated[Path, typer.Argument(help="Another, or the same one.")],
    first_step: Annotated[
        int | None, typer.Option(metavar="N", help="A step of the first, from 1. By default, its end.")
    ] = None,
    second_step: Annotated[int | None, typer.Option(metavar="N", help="A step of the second.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Set two runs or steps side by side, and name the wires that changed cluster."""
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
