"""`labctl run`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labctl.bench import SIMULATED
from labctl.cli.run_options import Cell, Faults, Name, Operator, Out, Parameters, Sample, Seed, Speed
from labctl.cli.terminal import assignments
from labctl.cli.terminal import out as console
from labctl.errors import InputError
from labctl.time_text import clock_time

if TYPE_CHECKING:
    from labctl.engine.job import Job


def command(
    protocol: Annotated[
        str | None,
        typer.Argument(
            help="A name from `labctl protocols`, or your own SCRIPT.py. If it has several, SCRIPT.py:NAME."
        ),
    ] = None,
    parameter: Parameters = None,
    bench: Annotated[
        str | None,
        typer.Option(metavar="sim|FILE", help="A bench file, or sim for the simulated bench (the default)."),
    ] = None,
    cell: Cell = None,
    speed: Speed = None,
    seed: Seed = None,
    out: Out = None,
    name: Name = None,
    sample: Sample = None,
    operator: Operator = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Only list the steps and check the settings. No instrument is used."),
    ] = False,
    rehearse: Annotated[
        bool, typer.Option("--rehearse", help="Run on a simulated copy of the bench file given with --bench.")
    ] = False,
    resume: Annotated[
        Path | None,
        typer.Option(
            metavar="RUN.h5",
            help="Continue this unfinished run, with the same protocol, parameters and bench.",
        ),
    ] = None,
    fault: Faults = None,
    report: Annotated[bool, typer.Option(help="At the end, save a picture beside the recording.")] = True,
) -> None:
    """Run a protocol and record it.

    Without --bench, the run is simulated, as fast as possible unless you give --speed.
    Ctrl-C stops the run, switches the cell off and keeps the recording.

    \b
    Examples:
      labctl run hold -p potential=1.05 -p duration=10min
      labctl run potential_sweep -p potentials=1.01:1.11:0.02 --dry-run
      labctl run my_script.py --bench bench.toml --sample "array 3"
      labctl run --resume runs/tuesday.h5
    """
    from labctl.cli.terminal_run import run_in_terminal
    from labctl.engine.planning import plan_job, plan_resumed_job
    from labctl.run_details import RunDetails

    options: dict[str, Any] = {
        "out": out, "speed": speed, "faults": fault or (), "rehearse": rehearse, "report": report,
        "cell": cell, "details": RunDetails.of({"name": name, "sample": sample, "operator": operator}),
    }  # fmt: skip
    if resume is not None:
        job = plan_resumed_job(resume, protocol, assignments(parameter), bench=bench, seed=seed, **options)
    elif protocol is None:
        raise InputError("Name a protocol, or give --resume RUN.h5. `labctl protocols` lists them.")
    else:
        bench = SIMULATED if bench is None else bench
        job = plan_job(protocol, assignments(parameter), bench=bench, seed=seed, **options)
    if dry_run:
        _list_steps(job)
    else:
        run_in_terminal(job)


def _list_steps(job: Job) -> None:
    from labctl.engine.dry_run import dry_run

    listing = dry_run(job)
    for step in listing.steps:
        mark = "?" if step.optional else " "
        indent = "  " * step.depth
        console.print(f"{clock_time(step.earliest)} {mark} {indent}{step.text}")
    if unlisted := listing.step_count - len(listing.steps):
        console.print(f"… and {unlisted:,} more steps")
    if any(step.optional for step in listing.steps):
        console.print("Times are the earliest. Steps marked ? are taken only if the data calls for them.")
    console.print(f"Duration: {listing.duration}.", end=" ")
    if listing.reached_the_end:
        console.print("Every setting listed is within the bench's limits.", end=" ")
    console.print(listing.remark)
