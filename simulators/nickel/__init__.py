"""An array of nickel wires dissolving in sulfuric acid. See docs/cell.md."""

from simulators.nickel.calibration import Calibration, load_calibration, potential_response, wire_model
from simulators.nickel.cell import NickelCell

__all__ = ["Calibration", "NickelCell", "load_calibration", "potential_response", "wire_model"]
