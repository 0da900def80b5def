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
        typer.Argument(
            metavar="sim|FILE",
            help="The bench file, or sim. If the file does not exist, labctl asks questions and writes it.",
        ),
    ],
    rehearse: Annotated[
        bool, typer.Option("--rehearse", help="Use a simulated copy of the bench. No result is saved.")
    ] = False,
) -> None:
    """Set up and test a real bench, step by step.

    It tests the connections, the IR compensation, the analog output and the wires' inputs. No electrode is
    needed. The last step needs equal 1 % resistors: eight of 4.7 kΩ for 64 wires. You may skip a step, and
    do it on another day. The results are saved beside the bench file. The exit status is 1 if a test fails.

    \b
    Examples:
      labctl commission lab.toml   test the bench that lab.toml describes
      labctl commission sim        see the same steps on simulated instruments
    """
    from labctl.terminal.commissioning import commission

    raise_if_failed(commission(bench, rehearse=rehearse))


def raise_if_failed(findings: Sequence[Finding]) -> None:
    if failed := [finding.name for finding in findings if finding.state == "failed"]:
        raise LabctlError(
            f"The bench is not ready, since a test failed: {', '.join(failed)}. The summary says why."
        )
