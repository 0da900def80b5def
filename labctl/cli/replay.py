"""`labctl replay`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from labctl.cli.reading_options import with_reading_options
from labctl.cli.run_options import Parameters, Speed
from labctl.cli.terminal import assignments, err
from labctl.cli.terminal import out as console
from labctl.errors import InputError, LabctlError


@with_reading_options
def command(
    file: Annotated[Path, typer.Argument(help="A labctl recording, or another program's file.")],
    speed: Speed = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="RUN.h5",
            help="Record the replay in this file. Without --out, only a replay with --protocol is recorded, "
            "in runs/.",
        ),
    ] = None,
    gui: Annotated[
        bool, typer.Option("--gui", help="Play in the window, where you can pause and jump.")
    ] = False,
    start: Annotated[
        float, typer.Option("--from", min=0, metavar="S", help="Start at this time, in seconds.")
    ] = 0,
    protocol: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE", help="Let this protocol see the recorded currents and set the instruments."
        ),
    ] = None,
    parameter: Parameters = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Play a recording through the simulated instruments.

    In the terminal it plays as fast as possible, and in the window in real time, unless you give --speed.
    The options from --rate onward say how to read another program's file.

    \b
    Examples:
      labctl replay run.h5 --gui
      labctl replay run.h5 --from 300 --speed 10
      labctl replay run.h5 --protocol mine.py -p settle=100
    """
    from labctl.cli.terminal_run import run_in_terminal
    from labctl.engine.planning import parse_speed
    from labctl.gui.display import why_no_window
    from labctl.recordings import read
    from labctl.replay import Replay, job_against
    from labctl.scripting.finding import find_protocol

    if parameter and not protocol:
        raise InputError("-p sets a protocol's parameter. Name the protocol with --protocol.")
    if protocol and start:
        raise InputError("A protocol runs against a recording from its start. Leave out --from.")
    if gui and (obstacle := why_no_window()):
        raise LabctlError(f"{obstacle} Leave out --gui to replay in the terminal.")
    pace = parse_speed(speed or ("1" if gui else "max"))
    with read(file, need_unit=True, **reading) as recording:
        for assumption in recording.assumptions:
            err.print(assumption)
        if protocol:
            replay = None
            job = job_against(recording, find_protocol(protocol), assignments(parameter), speed=pace, out=out)
        else:
            replay = Replay(recording, speed=pace, out=out, hold_at_end=gui and out is None)
            job = replay.job
            if not start < recording.duration:
                raise InputError(
                    f"--from {start:g} is past the end: {file.name} lasts {recording.duration:g} s."
                )
            if start:
                replay.seek(start)
        if gui:
            from labctl.gui.application import open_window

            raise typer.Exit(open_window(replay=replay, reading=reading) if replay else open_window(job=job))
        run_in_terminal(job, expected=recording.duration - start)
        if replay and replay.last_clusters and out is None:
            console.print(f"Final state: {replay.last_clusters.describe()}")
