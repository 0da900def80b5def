"""`labctl demo`."""

from typing import Annotated

import typer

from labctl.cli.run_options import Cell, Out, Speed
from labctl.cli.terminal import err

# Potential and K. The published kinetics have no three clusters, and draw too much current for K = −0.88.
_SETTINGS = {"calibrated": (1.05, -0.88), "published": (1.15, -0.3)}
# Slow enough to watch the clusters form.
_SPEED_ON_SCREEN = "15"


def command(
    out: Out = None,
    speed: Speed = None,
    seed: Annotated[int, typer.Option(help="A whole number. Each seed gives another simulated run.")] = 0,
    terminal: Annotated[
        bool, typer.Option("--terminal", help="Run in the terminal, without a window.")
    ] = False,
    cell: Cell = None,
) -> None:
    """Simulate the paper's three-cluster experiment.

    It holds 64 simulated wires at 1.05 V and K = -0.88 for ten minutes, and saves a recording. With
    --cell published it uses 1.15 V and K = -0.3, because that cell has no three clusters.
    The default speed is 15 times real time in the window, and max in the terminal.

    \b
    Examples:
      labctl demo
      labctl demo --terminal --cell realistic --seed 2
    """
    from labctl.bench.simulation import cell_named
    from labctl.cli.terminal_run import run_in_terminal
    from labctl.engine.planning import plan_job
    from labctl.gui.display import why_no_window

    wires = cell_named(cell)
    potential, coupling = _SETTINGS[wires.calibration.kinetics]
    obstacle = None if terminal else why_no_window()
    if obstacle:
        err.print(f"{obstacle} Running in the terminal instead.")
    on_screen = not (terminal or obstacle)
    parameters = {"potential": potential, "coupling": coupling, "total_ohms": 652, "duration": 600}
    speed = speed or (_SPEED_ON_SCREEN if on_screen else None)
    job = plan_job("hold", parameters, out=out, seed=seed, speed=speed, cell=cell)
    if on_screen:
        from labctl.gui.application import open_window

        raise typer.Exit(open_window(job=job))
    err.print(
        f"64 simulated nickel wires (cell: {wires.name}) at {potential} V, K = −{-coupling} "
        "and R_tot = 652 Ω, for ten simulated minutes."
    )
    run_in_terminal(job)
