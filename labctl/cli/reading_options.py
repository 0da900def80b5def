"""The options that say how to read a file made by other software, shared by every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from labctl.reading_options import READING_OPTIONS


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options to a command. Its `reading` parameter receives those given, for `read(**reading)`."""
    signature = inspect.signature(command, eval_str=True)
    own = [parameter for parameter in signature.parameters.values() if parameter.name != "reading"]
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, typer.Option(metavar=placeholder, help=text)],
        )
        for name, (kind, placeholder, text) in READING_OPTIONS.items()
    ]

    @functools.wraps(command)
    def extended(**arguments: Any) -> None:
        given = {name: value for name in READING_OPTIONS if (value := arguments.pop(name, None)) is not None}
        command(**arguments, reading=given)

    extended.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
    extended.__annotations__ = {parameter.name: parameter.annotation for parameter in own + added}
    return extended
