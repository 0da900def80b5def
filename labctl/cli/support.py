"""`labctl support`."""

import zipfile
from pathlib import Path
from typing import Annotated

import typer

from labctl.cli import terminal


def command(
    bench: Annotated[
        str | None, typer.Option(metavar="FILE", help="The bench file, with its test results and transcript.")
    ] = None,
    run: Annotated[
        Path | None,
        typer.Option(metavar="RUN.h5", help="The run that went wrong. By default, the newest in runs/."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.zip", help="By default, named by the date and time.")
    ] = None,
) -> None:
    """Save what a fault report needs in one file: versions, bench file, transcripts and log."""
    from labctl.commissioning.support import save_support_bundle

    path = save_support_bundle(out, bench=bench, recording=run)
    with zipfile.ZipFile(path) as bundle:
        terminal.out.print(f"Wrote {path}: {', '.join(bundle.namelist())}.")
    terminal.out.print("It holds no samples. It does hold paths of this computer, and the run's script.")
