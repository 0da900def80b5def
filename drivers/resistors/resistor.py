"""What every resistor offers, and the values that it can take."""

import math
from dataclasses import dataclass
from typing import Protocol

from drivers.errors import SettingError


class Resistor(Protocol):
    """Switch one only with the cell off: on the way to a value it may be open or shorted."""

    def set(self, ohms: float) -> float:
        """Go to the nearest value that it has, and return that. A value beyond its ends is refused."""

    def read(self) -> float | None:
        """The value that the instrument reports, or None if it cannot be asked."""

    def identity(self) -> dict[str, str]: ...

    def close(self) -> None: ...


class Choices(Protocol):
    """The values of a resistor, in ohms, known without connecting to it."""

    @property
    def minimum(self) -> float: ...

    @property
    def maximum(self) -> float: ...

    def nearest(self, ohms: float) -> float: ...


@dataclass(frozen=True)
class Steps:
    """From `minimum`, in whole steps, as far as `maximum`."""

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
        most = math.floor((self.maximum - self.minimum) / self.step + 1e-6)
        steps = round(min(max((ohms - self.minimum) / self.step, 0), most))
        return round(self.minimum + steps * self.step, 9)


@dataclass(frozen=True)
class Fixed:
    ohms: float

    def __post_init__(self) -> None:
        if not 0 <= self.ohms < math.inf:
            raise SettingError(f"A resistor cannot be {self.ohms:g} Ω. Give a finite value of 0 or more.")

    @property
    def minimum(self) -> float:
        return self.ohms

    @property
    def maximum(self) -> float:
        return self.ohms

    def nearest(self, ohms: float) -> float:
        return self.ohms


def reachable(choices: Choices, ohms: float, name: str) -> float:
    """The nearest of `choices`, or SettingError if `ohms` lies beyond their ends."""
    if not choices.minimum - 1e-6 <= ohms <= choices.maximum + 1e-6:
        raise SettingError(
            f"{ohms:.9g} Ω is out of reach for {name}. Give {choices.minimum:.9g} to {choices.maximum:.9g} Ω."
        )
    return choices.nearest(ohms)
