"""`labctl run`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from labctl.bench import SIMULATED
from labctl.cli.run_options import BenchName, Cell, Faults, Out, Parameters, Seed, Speed
from labctl.cli.terminal import assignments
from labctl.cli.terminal import out as console
from labctl.words import clock_time

if TYPE_CHECKING:
    from labctl.engine.job import Job


def command(
    protocol: Annotated[
        str, typer.Argument(help="A name from `labctl protocols`, SCRIPT.py or SCRIPT.py:NAME.")
    ],
    parameter: Parameters = None,
    bench: BenchName = SIMULATED,
    cell: Cell = None,
    speed: Speed = None,
    seed: Seed = None,
    out: Out = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the steps and check the settings, touching no instrument.")
    ] = False,
    rehearse: Annotated[
        bool, typer.Option("--rehearse", help="Simulate the bench that --bench names.")
    ] = False,
    fault: Faults = None,
    report: Annotated[bool, typer.Option(help="End by drawing a picture beside the recording.")] = True,
) -> None:
    """Run a protocol and record it. A simulated bench runs flat out unless --speed is given."""
    from labctl.cli.terminal_run import run_in_terminal
    from labctl.engine.planning import plan_job

    job = plan_job(
        protocol, assignments(parameter), bench=bench, out=out, speed=speed, seed=seed, faults=fault or (),
        rehearse=rehearse, report=report, cell=cell,
    )  # fmt: skip
    if dry_run:
        _list_steps(job)
    else:
        run_in_terminal(job)


def _list_steps(job: Job) -> None:
    from labctl.engine.dry_run import dry_run

    listing = dry_run(job)
    for step in listing.steps:
        console.print(
            f"{clock_time(step.earliest)} {'?' if step.optional else ' '} {'  ' * step.depth}{step.text}"
        )
    if any(step.optional for step in listing.steps):
        console.print("Times are the earliest. Steps marked ? are taken only if the data calls for them.")
    if listing.remark:
        console.print(listing.remark)
    console.print(f"Duration: {listing.duration}. Every setting listed is within the bench's limits.")
