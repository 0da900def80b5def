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
        Path, typer.Option(metavar="FILE", help="Where to write the bench file that reaches the simulators.")
    ],
    bench: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Simulate this bench, not the default one.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Fixes the wires' spread and noise.")] = 0,
    fault: Faults = None,
    cell: Cell = None,
) -> None:
    """Serve the simulated instruments to other programs, in real time, until stopped."""
    from labctl.bench.loading import load_bench, save_simulated_bench
    from labctl.bench.simulation import SimulatedBench, Simulation, cell_named, default_bench
    from labctl.terminal.interrupts import interrupts_call

    if seed < 0:
        raise InputError(f"The seed cannot be {seed}. Give a whole number, 0 or more.")
    wires = cell_named(cell)
    described = load_bench(bench) if bench else default_bench(wires)
    if "manual" in (described.parallel.kind, described.series.kind):
        raise InputError(
            "Nobody can turn a served simulator's resistors by hand. Use `labctl run --rehearse`."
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
