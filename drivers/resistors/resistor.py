"""What every resistor offers, and the values that it can take."""

import math
from dataclasses import dataclass
from typing import Protocol

from drivers.errors import SettingError


class Resistor(Protocol):
    """A resistor that can be set. Set it only with the cell off: it may be open or shorted for a moment."""

    def set(self, ohms: float) -> float:
        """Change the resistance.

        Args:
            ohms: The value wanted.

        Returns:
            The nearest value that it has, in ohms.

        Raises:
            SettingError: `ohms` is below its smallest value or above its largest.
            InstrumentError: The instrument does not answer or does not obey.
        """

    def read(self) -> float | None:
        """The ohms that the instrument reports, or None if it cannot be asked."""

    def identity(self) -> dict[str, str]:
        """Its "model" and any other details, as text for the recording."""

    def close(self) -> None:
        """Release the link. The resistance does not change."""


class Choices(Protocol):
    """The values of a resistor, in ohms, known without connecting to it."""

    @property
    def minimum(self) -> float:
        """The smallest value, in ohms."""

    @property
    def maximum(self) -> float:
        """The largest value, in ohms."""

    def nearest(self, ohms: float) -> float:
        """The nearest value that it can take, in ohms.

        Args:
            ohms: The value wanted. A value beyond `minimum` or `maximum` gives that end.
        """


@dataclass(frozen=True)
class Steps:
    """Values from `minimum` up to `maximum`, in whole steps. All three fields are in ohms.

    Raises:
        SettingError: The step is not above 0, or 0 ≤ minimum ≤ maximum does not hold.
    """

    minimum: float
    maximum: float
    step: float

    def __post_init__(self) -> None:
        if not (0 <= self.minimum <= self.maximum < math.inf and 0 < self.step < math.inf):
            raise SettingError(
                f"A resistor cannot run from {self.minimum:g} Ω to {self.maximum:g} Ω "
                f"in steps of {self.step:g} Ω. "
                "Give 0 ≤ minimum ≤ maximum and a step above 0."
            )

    def nearest(self, ohms: float) -> float:
        """The nearest value that it can take, in ohms.

        Args:
            ohms: The value wanted. A value beyond `minimum` or `maximum` gives that end.
        """
        most = math.floor((self.maximum - self.minimum) / self.step + 1e-6)
        steps = round(min(max((ohms - self.minimum) / self.step, 0), most))
        return round(self.minimum + steps * self.step, 9)


@dataclass(frozen=True)
class Fixed:
    """A resistor with only one value. Raises SettingError if `ohms` is negative or not finite."""

    ohms: float

    def __post_init__(self) -> None:
        if not 0 <= self.ohms < math.inf:
            raise SettingError(f"A resistor cannot be {self.ohms:g} Ω. Give a finite value of 0 or more.")

    @property
    def minimum(self) -> float:
        """Its one value, in ohms."""
        return self.ohms

    @property
    def maximum(self) -> float:
        """Its one value, in ohms."""
        return self.ohms

    def nearest(self, ohms: float) -> float:
        """Its one value, in ohms.

        Args:
            ohms: The value wanted, which makes no difference.
        """
        return self.ohms


def reachable(choices: Choices, ohms: float, name: str) -> float:
    """The nearest of `choices`, or SettingError if `ohms` lies beyond their ends."""
    if not choices.minimum - 1e-6 <= ohms <= choices.maximum + 1e-6:
        raise SettingError(
            f"{ohms:.9g} Ω is out of reach for {name}. Give {choices.minimum:.9g} to {choices.maximum:.9g} Ω."
        )
    return choices.nearest(ohms)
