"""An array of nickel wires dissolving in sulfuric acid, calibrated to the paper's experiment."""

from simulators.nickel.calibration import Calibration, load_calibration, potential_response, wire_model
from simulators.nickel.cell import NickelCell

__all__ = ["Calibration", "NickelCell", "load_calibration", "potential_response", "wire_model"]
