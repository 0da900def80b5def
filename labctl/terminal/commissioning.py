"""Commissioning in a terminal or a notebook."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from labctl.commissioning.dialogue import Cancelled
from labctl.commissioning.findings import Finding
from labctl.commissioning.sequence import commission_bench
from labctl.errors import InputError, LabctlError
from labctl.scripting.parameters import Field
from labctl.terminal.console import plain_console
from labctl.terminal.keyboard import discard_typed_ahead

_MARKS = {"proven": ("ok    ", "green"), "failed": ("FAILED", "bold red"), "open": ("open  ", "yellow")}


def commission(bench: str | Path, *, rehearse: bool = False) -> list[Finding]:
    """Guide the operator through the tests of a bench, as `labctl commission` does.

    The questions are asked in the terminal or the notebook. With no keyboard, every request is skipped.

    Args:
        bench: A bench file, or "sim". If the file does not exist, a form writes it first.
        rehearse: If True, the tests run on a simulated copy of the bench, and no result is saved.

    Returns:
        One finding for each test. Each has a `name`, a `text`, and a `state`, which is "proven", "failed"
        or "open". A failed test raises no error.

    Raises:
        InputError: The bench file has a mistake, or cannot be written.
        LabctlError: The form was not finished, another program uses the bench, or the cell could not be
            switched off.
    """
    try:
        return commission_bench(bench, TerminalDialogue(), rehearse=rehearse)
    except Cancelled:
        raise LabctlError(f"The form was not finished, so {bench} was not written.") from None


class TerminalDialogue:
    """With no keyboard, every request is skipped."""

    def __init__(self) -> None:
        self._console = plain_console()

    def check(self) -> None:
        """Ctrl-C interrupts by itself."""

    def heading(self, text: str) -> None:
        self._console.print(f"\n{text}", style="bold")

    def say(self, text: str) -> None:
        self._console.print(f"  {text}")

    def report(self, finding: Finding) -> None:
        mark, style = _MARKS[finding.state]
        self._console.print(f"  {mark} ", style=style, end="")
        self._console.print(f"{finding.name}: {finding.text}")

    def ask(self, request: str) -> bool:
        discard_typed_ahead()
        while (answer := self._input(f"{request} Press Enter to go on, or type s to skip: ")) is not None:
            if answer.lower() in ("", "y", "yes"):
                return True
            if answer.lower() in ("s", "skip", "n", "no"):
                break
        return False

    def fill(self, request: str, fields: Sequence[Field]) -> dict[str, Any] | None:
        discard_typed_ahead()
        self.say(f"{request} Press Enter to take a value in [ ], or type s to skip.")
        answers: dict[str, Any] = {}
        for field in fields:
            while field.name not in answers:
                about = ". ".join(filter(None, [field.about.help, field.limits if field.choices else ""]))
                unit = f" in {field.about.unit}" if field.about.unit else ""
                text = self._input(f"{field.name}{unit} ({about}) [{field.format(field.default)}]: ")
                if text is None or text.lower() == "s":
                    return None
                if field.required and field.default is None and not text:
                    self.say(f"{field.name} needs a value.")
                    continue
                try:
                    answers[field.name] = field.parse(text or field.format(field.default))
                except InputError as error:
                    self.say(str(error))
        return answers

    def _input(self, prompt: str) -> str | None:
        try:
            return input(f"  {prompt}").strip()
        except (EOFError, OSError):
            self._console.print()
            return None
