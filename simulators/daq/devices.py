"""The NI boards that can be simulated."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from simulators.errors import SimulatorError


@dataclass(frozen=True)
class Model:
    inputs: int
    """Single-ended inputs."""
    bits: int
    aggregate_hz: float
    ranges: tuple[float, ...]
    timebase_hz: float
    series: str
    outputs: int = 0
    output_ranges: tuple[float, ...] = (10.0,)

    @property
    def differential_inputs(self) -> list[int]:
        return [number for number in range(self.inputs) if leads_a_pair(number)]

    def coerce_rate(self, rate_hz: float) -> float:
        """The timebase over a whole divisor, which is rounded down."""
        if math.isinf(self.timebase_hz):
            return rate_hz
        return self.timebase_hz / max(1, math.floor(self.timebase_hz / rate_hz * (1 + 1e-12)))


_TWO_RANGES = (5.0, 10.0)
_FOUR_RANGES = (0.2, 1.0, 5.0, 10.0)
_SEVEN_RANGES = (0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0)

MODELS = {
    "6033E": Model(64, 16, 100e3, _SEVEN_RANGES, 20e6, "E"),
    "6071E": Model(64, 12, 1.25e6, (0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0), 20e6, "E", 2),
    "6225": Model(80, 16, 250e3, _FOUR_RANGES, 20e6, "M", 2),
    "6255": Model(80, 16, 750e3, _SEVEN_RANGES, 20e6, "M", 2, _TWO_RANGES),
    "6323": Model(32, 16, 250e3, _FOUR_RANGES, 100e6, "X", 4),
    "6343": Model(32, 16, 500e3, _FOUR_RANGES, 100e6, "X", 4),
    "6345": Model(80, 16, 500e3, _SEVEN_RANGES, 100e6, "X", 2, _TWO_RANGES),
    "6355": Model(80, 16, 1e6, _SEVEN_RANGES, 100e6, "X", 2, _TWO_RANGES),
    "6363": Model(32, 16, 1e6, _SEVEN_RANGES, 100e6, "X", 4, _TWO_RANGES),
    "6365": Model(144, 16, 1e6, _SEVEN_RANGES, 100e6, "X", 2, _TWO_RANGES),
    "6375": Model(208, 16, 1e6, _SEVEN_RANGES, 100e6, "X", 2, _TWO_RANGES),
    "9205": Model(32, 16, 250e3, _FOUR_RANGES, 80e6, "C"),
    "9263": Model(0, 16, 100e3, (), 80e6, "C", 4),
}
IDEAL = Model(2**16, 64, math.inf, _SEVEN_RANGES, math.inf, "ideal", 2**8)


@dataclass(frozen=True)
class Device:
    name: str
    product: str
    serial_number: int
    model: Model

    def shares_a_task_with(self, other: Device) -> bool:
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


def find_devices(products: Mapping[str, str], *, ideal: bool) -> dict[str, Device]:
    """The devices by lower-case name, since NI-DAQmx ignores case."""
    return {
        name.lower(): Device(name, product, 0x51A0001 + slot, IDEAL if ideal else _model_of(product))
        for slot, (name, product) in enumerate(products.items())
    }


def _model_of(product: str) -> Model:
    number = next(iter(re.findall(r"[0-9]{4}E?", product.upper())), "")
    if number not in MODELS:
        raise SimulatorError(f"No DAQ model {product!r} is simulated. The models are {', '.join(MODELS)}.")
    return MODELS[number]


def leads_a_pair(number: int) -> bool:
    """Input n pairs with n + 8, so the differential inputs are 0-7, 16-23 and so on."""
    return number % 16 < 8


def split_channel(channel: str, kind: str = "ai") -> tuple[str, int] | None:
    """The lower-case device name and the channel's number. `kind` is "ai" or "ao"."""
    match = re.fullmatch(rf"/?([^/]+)/{kind}([0-9]+)", channel.strip().lower())
    return (match[1], int(match[2])) if match else None
