"""Printing and option parsing that the commands share."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from labctl.errors import InputError
from labctl.json_values import to_json_value
from labctl.terminal.console import plain_console

out = plain_console()
err = plain_console(stderr=True)


def print_json(result: Mapping[str, Any]) -> None:
    """Print one strict JSON object: arrays become lists, and NaN becomes null."""
    print(json.dumps(to_json_value(result), allow_nan=False))


def print_columns(rows: Sequence[Sequence[str]]) -> None:
    """A heading and its rows, never wrapped or cut, so that a pipe gets every character. Empty columns go."""
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    heading, *lines = (
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in zip(*columns, strict=True)
    )
    out.print(heading, style="bold")
    print(*lines, sep="\n")  # Rich would take a second over a thousand.


def assignments(options: Sequence[str] | None, flag: str = "-p") -> dict[str, str]:
    """The NAME=VALUE pairs of a repeated option."""
    values: dict[str, str] = {}
    for option in options or ():
        name, equals, value = (part.strip() for part in option.partition("="))
        if not (name and equals):
            raise InputError(f"{flag} takes NAME=VALUE, not {option!r}.")
        if name in values:
            raise InputError(f"{flag} gives {name} twice. Keep one.")
        values[name] = value
    return values


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float], None]]:
    """A bar on standard error, moved by calling the result with (done, total)."""
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(*columns, TimeRemainingColumn(), console=err, redirect_stdout=out.is_terminal) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
