"""`labctl gui`."""

from pathlib import Path
from typing import Annotated

import typer

from labctl.errors import LabctlError


def command(
    file: Annotated[
        Path | None, typer.Argument(help="A recording to open, or a script of protocols.")
    ] = None,
    bench: Annotated[
        str | None, typer.Option(metavar="sim|FILE", help="`sim`, or a bench file. By default, the last one.")
    ] = None,
) -> None:
    """Open the operator's window."""
    from labctl.gui.display import why_no_window

    if obstacle := why_no_window():
        raise LabctlError(f"{obstacle} `labctl run` needs no window.")
    from labctl.gui.application import open_window

    raise typer.Exit(open_window(bench=bench, recording=file))
