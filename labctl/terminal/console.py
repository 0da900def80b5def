"""Printing to a terminal."""

from rich.console import Console


def plain_console(*, stderr: bool = False) -> Console:
    """Markup is off, so that a name such as "wire [3]" is printed as the user wrote it."""
    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=stderr)
