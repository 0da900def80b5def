"""`labctl support`."""

import zipfile
from pathlib import Path
from typing import Annotated

import typer

from labctl.cli import terminal


def command(
    bench: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A bench file to include, with its test results and transcript."),
    ] = None,
    run: Annotated[
        Path | None,
        typer.Option(metavar="RUN.h5", help="The run that went wrong. By default, the newest in runs/."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.zip", help="The file to write. By default, it is named by the date and time."
        ),
    ] = None,
) -> None:
    """Save what a fault report needs in one zip file.

    The file has the software versions, the diagnostic log, and a run's description and instrument
    transcript. It holds no samples, but it does hold paths of this computer and the run's script.
    Nothing is sent anywhere.

    \b
    Example:
      labctl support --bench lab.toml
    """
    from labctl.commissioning.support import save_support_bundle

    path = save_support_bundle(out, bench=bench, recording=run)
    with zipfile.ZipFile(path) as bundle:
        terminal.out.print(f"Wrote {path}: {', '.join(bundle.namelist())}.")
    terminal.out.print("It holds no samples. It does hold paths of this computer, and the run's script.")
