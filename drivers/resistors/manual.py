"""A resistor that the operator sets."""

from collections.abc import Callable
from dataclasses import dataclass

from drivers.resistors.resistor import Choices, reachable


@dataclass(frozen=True)
class Manual:
    """`confirm` shows its instruction, then returns once the operator has done it, or raises."""

    label: str
    choices: Choices
    confirm: Callable[[str], None]

    def set(self, ohms: float) -> float:
        value = reachable(self.choices, ohms, self.label)
        if self.choices.minimum < self.choices.maximum:
            self.confirm(f"Set {self.label} to {value:.9g} Ω.")
        return value

    def read(self) -> None:
        return None

    def identity(self) -> dict[str, str]:
        return {"model": "set by hand" if self.choices.minimum < self.choices.maximum else "fixed"}

    def close(self) -> None:
        """There is no link to release."""
