"""Failures that a user can understand from their message alone."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from analysis.errors import InputError, LabctlError
from drivers.errors import SettingError

__all__ = [
    "ImpossibleSetting",
    "InputError",
    "LabctlError",
    "OptionNeeded",
    "OutputStopped",
    "settings_as_input",
]


class ImpossibleSetting(InputError, SettingError):
    """The bench's hardware cannot give what was asked for. Nothing was sent to it."""


class OptionNeeded(InputError):
    """A file leaves something open. `option` is the keyword of `read` that settles it."""

    def __init__(self, message: str, option: str = "", choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.option = option
        self.choices = tuple(choices)
        """Values to offer, where there are few."""


class OutputStopped(LabctlError):
    """A waveform or a feedback law failed, and the output went to zero. The cell is still on.

    `reason` is "raised", "not finite", "late", "underflow", "gap" or "not connected".
    """

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


@contextmanager
def settings_as_input() -> Iterator[None]:
    """The drivers import no other package, so a setting that they refuse becomes an InputError here."""
    try:
        yield
    except SettingError as error:
        raise ImpossibleSetting(str(error)) from error
