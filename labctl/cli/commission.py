"""`labctl commission`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from labctl.errors import LabctlError

if TYPE_CHECKING:
    from labctl.commissioning.findings import Finding


def command(
    bench: Annotated[
        str,
        typer.Argument(metavar="sim|FILE", help="The bench file. If it does not exist, a form writes it."),
    ],
    rehearse: Annotated[
        bool, typer.Option("--rehearse", help="Simulate the bench, to see the steps. Nothing is recorded.")
    ] = False,
) -> None:
    """Set up a real bench step by step: its file, connections, dummy cell, output and known resistors."""
    from labctl.terminal.commissioning import commission

    raise_if_failed(commission(bench, rehearse=rehearse))


def raise_if_failed(findings: Sequence[Finding]) -> None:
    if failed := [finding.name for finding in findings if finding.state == "failed"]:
        raise LabctlError(
            f"The bench is not ready, since a test failed: {', '.join(failed)}. The summary says why."
        )
