"""The error for a file that can be read in more than one way."""

from collections.abc import Sequence

from labctl.errors import InputError


class OptionNeeded(InputError):
    """The file leaves something open. `option` is the keyword of `read` that settles it."""

    def __init__(self, message: str, option: str = "", choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.option = option
        self.choices = tuple(choices)
        """Values to offer, where there are few."""
