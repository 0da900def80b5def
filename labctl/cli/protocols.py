"""`labctl protocols`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labctl.cli.terminal import out, print_json

if TYPE_CHECKING:
    from labctl.scripting.declaration import Protocol


def command(
    script: Annotated[Path | None, typer.Argument(help="List the protocols of this script instead.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """List the protocols, with their parameters, units and defaults."""
    from labctl.scripting.finding import installed_protocols, protocols_in

    found = protocols_in(script) if script else installed_protocols()
    if as_json:
        print_json({name: _as_json(protocol) for name, protocol in found.items()})
        return
    for protocol in found.values():
        _show(protocol)


def _show(protocol: Protocol) -> None:
    from rich.table import Table

    out.print(protocol.name, style="bold", end="  ")
    out.print(protocol.description.partition("\n\n")[0].replace("\n", " "))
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
