"""The options of every command that runs a study. Each defaults to None and goes to `run_study` as it is."""

from pathlib import Path
from typing import Annotated

import typer

from labctl.paths import check_writable


def _writable(path: Path | None) -> Path | None:
    return None if path is None else check_writable(path)


Workers = Annotated[
    int | None,
    typer.Option(
        "--workers",
        metavar="N",
        help="How many workers compute at the same time on this computer. Default: one for each core.",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler",
        metavar="ADDRESS",
        help="Compute on the Dask cluster at this address, such as tcp://HOST:8786.",
    ),
]
Resume = Annotated[
    Path | None,
    typer.Option(
        "--resume",
        metavar="FILE",
        callback=_writable,
        help="Save finished work in FILE. After an interruption, the same command goes on from there.",
    ),
]
