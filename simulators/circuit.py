"""What the simulated instruments impose on a cell, and what a cell must offer them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@dataclass(frozen=True)
class Circuit:
    """The circuit around a cell: E_k = V − R_p I_k − R_s Σ I, with anodic current positive.

    Attributes:
        connected: Whether current can reach the wires.
        potential: V, in volts.
        parallel_ohms: R_p.
        series_ohms: R_s, which is the shared resistor minus the potentiostat's compensation.
        open_wires: The wires, from 0, that carry no current.
        shorted_wires: The wires, from 0, whose electrode is bypassed, so that E_k = 0.
    """

    connected: bool
    potential: float
    parallel_ohms: float
    series_ohms: float
    open_wires: frozenset[int] = frozenset()
    shorted_wires: frozenset[int] = frozenset()


class Cell(Protocol):
    """A kinetic model or a recording.

    While the analog output adds to V, `advance` is called for each sample with that sample's potential.
    A cell that has a faster way offers `follow(circuit, added, rate_hz)`, as `NickelCell` does.
    """

    @property
    def wires(self) -> int:
        """The number of wires."""

    def advance(self, circuit: Circuit, samples: int, rate_hz: float) -> NDArray[np.float64]:
        """Let time pass. The currents must not depend on how the time is divided among calls.

        Args:
            circuit: The circuit during these samples.
            samples: The number of samples.
            rate_hz: The sample rate.

        Returns:
            The currents in amperes, as samples × wires.
        """
