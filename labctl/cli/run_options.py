"""The options of the commands that drive a bench."""

from pathlib import Path
from typing import Annotated

import typer

Cell = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|FILE",
        help="The simulated wires: ideal (the default), realistic, published, or a .toml file of your own.",
    ),
]
Parameters = Annotated[
    list[str] | None,
    typer.Option(
        "--parameter",
        "-p",
        metavar="NAME=VALUE",
        help="Set a parameter of the protocol, such as -p duration=10min. Repeat -p for each one.",
    ),
]
Speed = Annotated[
    str | None,
    typer.Option(
        metavar="N|max", help="The speed of a simulation: N times real time, or max for as fast as possible."
    ),
]
Seed = Annotated[
    int | None,
    typer.Option(help="A whole number. The same seed gives the same simulated run. By default, random."),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="RUN.h5", help="Where to save the recording. By default, a new file in runs/."),
]
Name = Annotated[
    str | None, typer.Option(metavar="TEXT", help="A name for the run, which `labctl runs` can find.")
]
Sample = Annotated[str | None, typer.Option(metavar="TEXT", help="Which electrode or electrolyte is used.")]
Operator = Annotated[str | None, typer.Option(metavar="TEXT", help="Who does the experiment.")]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="NAME[@START][+DURATION][:DETAIL=VALUE]",
        help="Make the simulated instruments fail in this way. Times are in seconds. May be repeated. "
        "`python -m pydoc simulators.Fault` lists the faults.",
    ),
]
