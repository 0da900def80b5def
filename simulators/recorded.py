"""A recording in the place of the cell."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulators.circuit import Circuit


@dataclass
class RecordedCell:
    """Gives the recorded samples in order, whatever the circuit, and NaN once they run out."""

    read: Callable[[int, int], NDArray[np.float32]]
    """Samples × wires from a start up to a stop, in amperes."""
    wires: int
    position: int = 0

    def advance(self, circuit: Circuit, samples: int, rate_hz: float) -> NDArray[np.float64]:
        currents = np.full((samples, self.wires), np.nan)
        recorded = self.read(self.position, self.position + samples)
        currents[: len(recorded)] = recorded
        self.position += samples
        return currents
