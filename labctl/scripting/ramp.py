"""The steps of a ramp of the potential, which are too small to overload the current range."""

import math
from numbers import Real
from typing import Any

from labctl.errors import InputError

# A step of 10 mV draws 1 mA more from 64 wires at 652 Ω while their double layers charge.
LARGEST_STEP, _SMALLEST_STEP = 0.01, 0.001
_STEP_SECONDS = 1.0


def checked_rate(rate: Any) -> float:
    """In V/s. An infinite rate is allowed: the steps then follow each other with no wait."""
    if isinstance(rate, bool) or not isinstance(rate, Real):
        raise InputError(f"A ramp's rate cannot be {rate!r}. Give a number of V/s above 0.")
    if not float(rate) > 0:
        raise InputError(f"A ramp's rate cannot be {rate:g} V/s. Give a rate above 0, whichever way it goes.")
    return float(rate)


def ramp_potentials(start: float, stop: float, rate: float) -> list[float]:
    """The potential after each step. They are evenly spaced, and the last is exactly `stop`."""
    largest = min(max(rate * _STEP_SECONDS, _SMALLEST_STEP), LARGEST_STEP)
    distance = round(abs(stop - start), 9)
    count = math.ceil(round(distance / largest, 6)) or 1
    return [*(start + (stop - start) * step / count for step in range(1, count)), stop]
