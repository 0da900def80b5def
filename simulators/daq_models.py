"""The models of NI board that can be simulated, and the names of their channels."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from simulators.errors import SimulatorError


@dataclass(frozen=True)
class BoardModel:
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
    "6033E": BoardModel(64, 16, 100e3, _SEVEN_RANGES, 20e6, "E"),
    "6071E": BoardModel(64, 12, 1.25e6, (0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0), 20e6, "E", 2),
    "6225": BoardModel(80, 16, 250e3, _FOUR_RANGES, 20e6, "M", 2),
    "6255": BoardModel(80, 16, 750e3, _SEVEN_RANGES, 20e6, "M", 2, _TWO_RANGES),
    "6323": BoardModel(32, 16, 250e3, _FOUR_RANGES, 100e6, "X", 4),
    "6343": BoardModel(32, 16, 500e3, _FOUR_RANGES, 100e6, "X", 4),
    "6345": BoardModel(80, 16, 500e3, _SEVEN_RANGES, 100e6, "X", 2, _TWO_RANGES),
    "6355": BoardModel(80, 16, 1e6, _SEVEN_RANGES, 100e6, "X", 2, _TWO_RANGES),
    "6363": BoardModel(32, 16, 1e6, _SEVEN_RANGES, 100e6, "X", 4, _TWO_RANGES),
    "6365": BoardModel(144, 16, 1e6, _SEVEN_RANGES, 100e6, "X", 2, _TWO_RANGES),
    "6375": BoardModel(208, 16, 1e6, _SEVEN_RANGES, 100e6, "X", 2, _TWO_RANGES),
    "9205": BoardModel(32, 16, 250e3, _FOUR_RANGES, 80e6, "C"),
    "9263": BoardModel(0, 16, 100e3, (), 80e6, "C", 4),
}
IDEAL = BoardModel(2**16, 64, math.inf, _SEVEN_RANGES, math.inf, "ideal", 2**8)


def model_of(product: str, *, ideal: bool) -> BoardModel:
    """The model of a product name such as "PXIe-6365". An ideal board may have any name."""
    if ideal:
        return IDEAL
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
