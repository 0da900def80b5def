"""`labctl check`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from labctl.cli.commission import raise_if_failed
from labctl.cli.terminal import out


def command(
    bench: Annotated[
        str | None,
        typer.Option(metavar="sim|FILE", help="The bench file to test, or sim for the simulated bench."),
    ] = None,
    new: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Only write an example bench file, whose comments explain each key."
        ),
    ] = None,
) -> None:
    """List the instruments, and test a bench quickly.

    It tests the connections and the dummy cell.
    Use it for a quick check of a bench that `labctl commission` has already tested. The dummy-cell test
    switches the potentiostat's internal dummy cell on, never the real cell. The exit status is 1 if a
    test fails.

    \b
    Examples:
      labctl check                    list this computer's instruments
      labctl check --bench lab.toml   also test this bench
      labctl check --new lab.toml     write an example bench file
    """
    from labctl.bench.loading import write_example
    from labctl.bench.simulation import bench_named
    from labctl.commissioning.findings import RESISTOR_TESTS
    from labctl.commissioning.sequence import check_bench, list_instruments
    from labctl.terminal.commissioning import TerminalDialogue

    if new is not None:
        out.print(f"Wrote {write_example(new)}. Edit it, then run: labctl commission {new}")
        return
    described, dialogue = None if bench is None else bench_named(bench), TerminalDialogue()
    list_instruments(dialogue, described)
    if described is not None:
        if described.output is not None:
            dialogue.say(f"The bench file's output: {described.output.describe()}")
        findings = check_bench(described, dialogue, "dummy cell")
        raise_if_failed([finding for finding in findings if finding.name not in RESISTOR_TESTS])
