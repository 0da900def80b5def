"""The list of commands, and the exit status of each way to fail."""

import io
import sys
from typing import Annotated

import typer

from analysis.errors import AnalysisError
from labctl import __version__
from labctl.cli.terminal import err
from labctl.errors import LabctlError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"labctl {__version__}")
        raise typer.Exit


@app.callback()
def _labctl(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Run, record and analyse experiments on arrays of electrochemical oscillators."""


def main() -> None:
    """Exit with 0 when done, 2 on bad input, 1 on any other failure and 130 when interrupted."""
    for stream in (sys.stdout, sys.stderr):
        # A redirected stream on Windows has a legacy code page, which lacks Ω and Γ.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    try:
        app(prog_name="labctl")
    except (LabctlError, AnalysisError, OSError) as error:
        err.print(str(error))
        sys.exit(2 if isinstance(error, ValueError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
