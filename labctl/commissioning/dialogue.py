"""What commissioning needs from the terminal or the window."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

from labctl.commissioning.findings import Finding
from labctl.scripting.parameters import Field, Parameter


class Cancelled(BaseException):
    """The operator has ended commissioning. `except Exception` does not catch it."""


class Dialogue(Protocol):
    """Any of these may raise `Cancelled`."""

    def check(self) -> None:
        """Only that. It is called before the cell goes on."""

    def heading(self, text: str) -> None: ...

    def say(self, text: str) -> None: ...

    def report(self, finding: Finding) -> None: ...

    def ask(self, request: str) -> bool:
        """True once the operator has done it or agrees, and False if they skip it."""

    def fill(self, request: str, fields: Sequence[Field]) -> dict[str, Any] | None:
        """The value of each field, or None if the operator skips the form."""


class Unattended:
    """Shows nothing, and skips every request."""

    def check(self) -> None:
        pass

    def heading(self, text: str) -> None:
        pass

    def say(self, text: str) -> None:
        pass

    def report(self, finding: Finding) -> None:
        pass

    def ask(self, request: str) -> bool:
        return False

    def fill(self, request: str, fields: Sequence[Field]) -> dict[str, Any] | None:
        return None


def entry(
    name: str,
    kind: type,
    default: Any,
    help: str,
    *,
    unit: str = "",
    least: float | None = None,
    choices: Sequence[Any] = (),
    optional: bool = False,
) -> Field:
    """One line of a form."""
    required = default is None and not optional
    about = Parameter(unit, min=least, help=help)
    return Field(name, kind, (), (), tuple(choices), optional, required, default, about)
