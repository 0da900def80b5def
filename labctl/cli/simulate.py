"""`labctl simulate`."""

import gc
import time
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from labctl.cli.run_options import Cell, Faults
from labctl.cli.terminal import out
from labctl.errors import InputError


def command(
    write_bench: Annotated[
        Path, typer.Option(metavar="FILE", help="The bench file to write, with the simulators' addresses.")
    ],
    bench: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A bench file to simulate. By default, the usual bench of 64 wires."
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(help="Fixes the random differences between the wires, and their noise.")
    ] = 0,
    fault: Faults = None,
    cell: Cell = None,
) -> None:
    """Run simulated instruments for other programs.

    It writes a bench file with their addresses, and runs them in real time until you press Ctrl-C.
    You do not need it for an ordinary simulated run: `labctl run` starts its own simulators.

    `python -m pydoc simulators.Fault` lists the faults for --fault.

    \b
    Example, in two terminals:
      labctl simulate --write-bench served.toml --fault open-wire@30:wire=5
      labctl run hold --bench served.toml
    """
    from labctl.bench.loading import load_bench, save_simulated_bench
    from labctl.bench.simulation import SimulatedBench, Simulation, cell_named, default_bench
    from labctl.terminal.interrupts import interrupts_call

    if seed < 0:
        raise InputError(f"The seed cannot be {seed}. Give a whole number, 0 or more.")
    wires = cell_named(cell)
    described = load_bench(bench) if bench else default_bench(wires)
    if "manual" in (described.parallel.kind, described.series.kind):
        raise InputError(
            "This bench has resistors that are set by hand, which `labctl simulate` cannot do. "
            "Use `labctl run --rehearse` instead."
        )
    reasons: list[str] = []
    simulation = Simulation(speed=1.0, faults=fault or (), cell=wires)
    with (
        interrupts_call(reasons.append),
        closing(SimulatedBench(described, simulation, seed, free_running=True)) as simulated,
    ):
        # A full collection stops the simulators for long enough to starve an output, as no real board does.
        gc.freeze()
        save_simulated_bench(simulated.bench, write_bench)
        out.print(
            f"Serving {described.wires} simulated wires (cell: {wires.name}). "
            f"Use --bench {write_bench}. Ctrl-C stops."
        )
        while not reasons:
            time.sleep(0.1)
