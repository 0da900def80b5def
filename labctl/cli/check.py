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
        typer.Option(metavar="sim|FILE", help="The bench to test. Without one, only list devices."),
    ] = None,
    new: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a commented bench file to start from.")
    ] = None,
) -> None:
    """List this computer's instruments, and repeat the tests of a bench's connections and dummy cell."""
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
