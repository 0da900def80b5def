"""`labctl gui`."""

from pathlib import Path
from typing import Annotated

import typer

from labctl.errors import LabctlError


def command(
    file: Annotated[
        Path | None,
        typer.Argument(help="A file to open: a recording, a protocol script (.py) or a bench file (.toml)."),
    ] = None,
    bench: Annotated[
        str | None,
        typer.Option(
            metavar="sim|FILE",
            help="The bench file to use, or `sim` for the simulated bench. Default: the bench you used last.",
        ),
    ] = None,
) -> None:
    """Open the window, to run experiments and look at their results.

    In the window, F12 switches the cell off and F1 opens the manual.

    \b
    Examples:
      labctl gui
      labctl gui --bench lab.toml
      labctl gui runs/tuesday.h5
    """
    from labctl.gui.display import why_no_window

    if obstacle := why_no_window():
        raise LabctlError(f"{obstacle} To work without a window, use `labctl run`.")
    from labctl.gui.application import open_window

    raise typer.Exit(open_window(bench=bench, recording=file))
