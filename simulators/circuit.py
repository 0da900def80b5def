"""What the simulated instruments impose on a cell, and what a cell must offer them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@dataclass(frozen=True)
class Circuit:
    """E_k = V − R_p I_k − R_s Σ I, in volts, ohms and amperes, with anodic current positive."""

    connected: bool
    potential: float
    parallel_ohms: float
    series_ohms: float
    """R_s: the collective resistor less the potentiostat's compensation."""
    open_wires: frozenset[int] = frozenset()
    shorted_wires: frozenset[int] = frozenset()
    """Wires whose electrode is bypassed, so that E_k = 0."""


class Cell(Protocol):
    """A kinetic model or a recording.

    While the analog output adds to V, `advance` is called for each sample with that sample's potential.
    A cell that has a faster way offers `follow(circuit, added, rate_hz)`, as `NickelCell` does.
    """

    @property
    def wires(self) -> int: ...

    def advance(self, circuit: Circuit, samples: int, rate_hz: float) -> NDArray[np.float64]:
        """The next samples × wires currents. They do not depend on how a stretch is cut into calls."""
