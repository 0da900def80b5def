"""The errors that a person's input to the simulators can cause."""

from analysis.errors import InputError


class SimulatorError(InputError):
    """The simulated bench cannot be built or set as asked."""


class FaultError(SimulatorError):
    """A fault is unknown, or its time or details are wrong."""
