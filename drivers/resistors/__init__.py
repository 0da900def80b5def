"""The coupling resistors: set by hand, by a decade box, or by relays along a ladder."""

from drivers.resistors.decade_box import DecadeBox
from drivers.resistors.ladder import Ladder, Section
from drivers.resistors.manual import Manual
from drivers.resistors.relay_bank import RelayBank
from drivers.resistors.resistor import Choices, Fixed, Resistor, Steps

__all__ = ["Choices", "DecadeBox", "Fixed", "Ladder", "Manual", "RelayBank", "Resistor", "Section", "Steps"]
