"""A resistor that the operator sets."""

from collections.abc import Callable
from dataclasses import dataclass

from drivers.resistors.resistor import Choices, reachable


@dataclass(frozen=True)
class Manual:
    """A `Resistor` that the operator sets by hand.

    Attributes:
        label: What the instruction calls the resistor.
        choices: The values that it can take.
        confirm: A function that shows an instruction. It returns when the operator has done it, or raises.
    """

    label: str
    choices: Choices
    confirm: Callable[[str], None]

    def set(self, ohms: float) -> float:
        """Ask the operator to set a value, and wait. Nobody is asked if there is only one value.

        Args:
            ohms: The value wanted.

        Returns:
            The nearest value that it has, in ohms.

        Raises:
            SettingError: `ohms` is below its smallest value or above its largest.
        """
        value = reachable(self.choices, ohms, self.label)
        if self.choices.minimum < self.choices.maximum:
            self.confirm(f"Set {self.label} to {value:.9g} Ω.")
        return value

    def read(self) -> None:
        """Always None, since there is no instrument to ask."""

    def identity(self) -> dict[str, str]:
        """Its "model", which is "set by hand" or "fixed"."""
        return {"model": "set by hand" if self.choices.minimum < self.choices.maximum else "fixed"}

    def close(self) -> None:
        """There is no link to release."""
