"""`labctl runs`."""

from __future__ import annotations

import json
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labctl.cli.terminal import err, out, print_columns, progress_bar
from labctl.reports.wording import printable
from labctl.time_text import local_time

if TYPE_CHECKING:
    from labctl.library.entry import RunEntry

_HEADING = (
    "started", "★", "name", "sample", "operator", "protocol", "settings", "bench", "outcome", "verdict",
    "file", "notes",
)  # fmt: skip


def command(
    folder: Annotated[Path, typer.Argument(help="The folder that holds the recordings.")] = Path("runs"),
    find: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TEXT",
            help="List only the runs that have all these words. 'starred' finds the runs with a star.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")] = False,
) -> None:
    """List the runs in a folder, and what each found.

    The newest run comes first. Folders inside the folder are not searched. --json prints {"runs": [...]};
    in Python, help(labctl.list_runs) describes the keys of each run.

    \b
    Examples:
      labctl runs
      labctl runs archive --find "ni-7 3 clusters"
    """
    entries = _listed(folder, " ".join(find or []))
    if as_json:
        print(json.dumps({"runs": [vars(entry) for entry in entries]}, allow_nan=False))
    elif entries:
        print_columns([_HEADING, *map(_cells, entries)])
    else:
        out.print(f"No run in {folder} has those words." if find else f"There are no runs in {folder}.")


def _listed(folder: Path, find: str) -> list[RunEntry]:
    from labctl.library.listing import list_runs

    with ExitStack() as stack:
        bars: list[Callable[[float, float], None]] = []

        def advance(entries: list[RunEntry], total: int) -> None:
            if not bars:
                bars.append(stack.enter_context(progress_bar("Reading new runs")))
            bars[0](len(entries), total)

        return list_runs(folder, find=find, progress=advance if err.is_terminal else None)


def _cells(entry: RunEntry) -> list[str]:
    texts = [
        local_time(entry.started), "★" if entry.starred else "", entry.name, entry.sample, entry.operator,
        entry.protocol, entry.settings, entry.bench_kind, entry.outcome, entry.verdict, Path(entry.file).name,
        " | ".join(filter(None, [entry.error, *entry.notes])),
    ]  # fmt: skip
    return [printable(text) for text in texts]
