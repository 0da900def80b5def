"""`labctl demo`."""

from typing import Annotated

import typer

from labctl.cli.run_options import Out, Speed
from labctl.cli.terminal import err

_PARAMETERS = {"potential": 1.05, "coupling": -0.88, "total_ohms": 652, "duration": 600}
# Slow enough to watch the clusters form.
_SPEED_ON_SCREEN = "15"


def command(
    out: Out = None,
    speed: Speed = None,
    seed: Annotated[int, typer.Option(help="Another seed is another electrode.")] = 0,
    terminal: Annotated[bool, typer.Option("--terminal", help="Open no window.")] = False,
) -> None:
    """Run the paper's three-cluster experiment on the simulated bench."""
    from labctl.cli.terminal_run import run_in_terminal
    from labctl.engine.planning import plan_job
    from labctl.gui.display import why_no_window

    obstacle = None if terminal else why_no_window()
    if obstacle:
        err.print(f"{obstacle} Running in the terminal instead.")
    on_screen = not (terminal or obstacle)
    job = plan_job(
        "hold", _PARAMETERS, out=out, seed=seed, speed=speed or (_SPEED_ON_SCREEN if on_screen else None)
    )
    if on_screen:
        from labctl.gui.application import open_window

        raise typer.Exit(open_window(job=job))
    err.print("64 simulated nickel wires at 1.05 V, K = −0.88 and R_tot = 652 Ω, for ten simulated minutes.")
    run_in_terminal(job)
