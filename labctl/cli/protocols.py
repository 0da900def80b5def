"""`labctl protocols`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labctl.cli.terminal import out, print_json

if TYPE_CHECKING:
    from labctl.scripting.declaration import Protocol


def command(
    script: Annotated[
        Path | None,
        typer.Argument(
            help="Describe only the protocol with this name, or those of this SCRIPT.py, in full."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")] = False,
) -> None:
    """List the protocols, with their parameters, units and defaults.

    Each line gives a parameter's name and [unit], its default, its meaning and its (limits).
    Set a parameter with `labctl run PROTOCOL -p NAME=VALUE`.

    \b
    Examples:
      labctl protocols
      labctl protocols find_hopf
      labctl protocols my_script.py
    """
    from labctl.scripting.finding import find_protocol, installed_protocols, protocols_in

    if script is None:
        found = installed_protocols()
    elif script.suffix or script.is_file():
        found = protocols_in(script)
    else:
        named = find_protocol(script)
        found = {named.name: named}
    if as_json:
        print_json({name: _as_json(protocol) for name, protocol in found.items()})
        return
    for protocol in found.values():
        _show(protocol, in_full=script is not None)


def _show(protocol: Protocol, *, in_full: bool) -> None:
    from rich.table import Table

    out.print(protocol.name, style="bold", end="  ")
    summary, _, details = protocol.description.partition("\n\n")
    out.print(summary.replace("\n", " "))
    if in_full and details:
        for paragraph in details.split("\n\n"):
            out.print("\n" + " ".join(paragraph.split()), soft_wrap=False)
        out.print()
    table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    table.add_column(no_wrap=True)
    table.add_column(overflow="fold", max_width=34)
    for field in protocol.fields:
        default = "(required)" if field.required else field.format(field.default) or "none"
        unit = f" [{field.about.unit}]" if field.about.unit else ""
        limits = f"({field.limits})" if field.limits else ""
        table.add_row(field.name + unit, default, f"{field.about.help} {limits}".strip())
    out.print(table, "")


def _as_json(protocol: Protocol) -> dict[str, Any]:
    parameters = {
        field.name: {"default": field.default, "required": field.required, "choices": field.choices}
        | vars(field.about)
        for field in protocol.fields
    }
    return {"description": protocol.description, "parameters": parameters}
