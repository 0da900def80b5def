"""Failures that a user can understand from their message alone."""

from collections.abc import Sequence


class LabctlError(Exception):
    """An expected failure. Its message names the cause and the remedy."""


class InputError(LabctlError, ValueError):
    """A file, a parameter or a setting is not usable as given."""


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
