"""The simulated NI boards that a bench has."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from simulators.daq_models import BoardModel, model_of


@dataclass(frozen=True)
class SimulatedBoard:
    name: str
    product: str
    serial_number: int
    model: BoardModel

    def shares_a_task_with(self, other: SimulatedBoard) -> bool:
        """NI-DAQmx keeps in step the modules of a chassis, and X Series boards on one bus other than USB."""
        series = self.model.series
        if self == other or series != other.model.series:
            return self == other
        if series == "X":
            return self._bus == other._bus != "USB"
        return series in ("C", "ideal")

    @property
    def chassis(self) -> str | None:
        """All modules are in one, which has the sample clock."""
        return "cDAQ1" if self.model.series == "C" else None

    @property
    def _bus(self) -> str:
        return next((bus for bus in ("USB", "PXI", "PCI") if bus in self.product.upper()), "")


def find_devices(products: Mapping[str, str], *, ideal: bool) -> dict[str, SimulatedBoard]:
    """The devices by lower-case name, since NI-DAQmx ignores case."""
    return {
        name.lower(): SimulatedBoard(name, product, 0x51A0001 + slot, model_of(product, ideal=ideal))
        for slot, (name, product) in enumerate(products.items())
    }
