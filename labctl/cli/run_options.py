"""The options of the commands that drive a bench."""

from pathlib import Path
from typing import Annotated

import typer

Cell = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|FILE", help="The simulated wires: ideal (default), realistic, published or a file."
    ),
]
Parameters = Annotated[
    list[str] | None,
    typer.Option(
        "--parameter", "-p", metavar="NAME=VALUE", help="A parameter of the protocol. May be repeated."
    ),
]
Speed = Annotated[
    str | None, typer.Option(metavar="N|max", help="A simulation's pace, as a multiple of real time.")
]
Seed = Annotated[int | None, typer.Option(help="Fixes every sample of a simulated run.")]
Out = Annotated[
    Path | None, typer.Option(metavar="RUN.h5", help="The recording. By default, a new file in runs/.")
]
Name = Annotated[str | None, typer.Option(metavar="TEXT", help="A name by which to find the run again.")]
Sample = Annotated[str | None, typer.Option(metavar="TEXT", help="The electrode or the electrolyte.")]
Operator = Annotated[str | None, typer.Option(metavar="TEXT", help="Who runs it.")]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="NAME[@START][+DURATION][:DETAIL=VALUE]",
        help="A fault for the simulators to inject.",
    ),
]
