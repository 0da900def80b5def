"""A simulated cell, and simulated instruments that sit beneath the vendor libraries."""

from simulators.circuit import Cell, Circuit
from simulators.errors import FaultError, SimulatorError
from simulators.faults import FAULTS, Fault, parse_fault
from simulators.rig import Rig
from simulators.wiring import Wiring, default_wiring

__all__ = [
    "FAULTS",
    "Cell",
    "Circuit",
    "Fault",
    "FaultError",
    "Rig",
    "SimulatorError",
    "Wiring",
    "default_wiring",
    "parse_fault",
]
