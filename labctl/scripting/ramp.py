"""Moving the potential in steps too small to overload the current range."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from labctl.errors import InputError

if TYPE_CHECKING:
    from labctl.scripting.bench import Bench

# A step of 10 mV draws 1 mA more from 64 wires at 652 Ω while their double layers charge.
LARGEST_STEP, _SMALLEST_STEP = 0.01, 0.001
_STEP_SECONDS = 1.0


def ramp(bench: Bench, potential: float, rate: float) -> None:
    if not rate > 0:
        raise InputError(f"A ramp's rate cannot be {rate:g} V/s. Give a rate above 0, whichever way it goes.")
    bench.check(potential=potential)
    start = bench.potential if bench.is_on and bench.potential is not None else potential
    distance = round(abs(potential - start), 9)
    if not distance:
        bench.set_potential(potential)
        return
    largest = min(max(rate * _STEP_SECONDS, _SMALLEST_STEP), LARGEST_STEP)
    count, seconds = math.ceil(round(distance / largest, 6)) or 1, distance / rate
    began = bench.time - bench.paused_time
    for step in range(1, count + 1):
        bench.set_potential(potential if step == count else start + (potential - start) * step / count)
        bench.wait_until(began + bench.paused_time + seconds * step / count)
    taken = bench.time - bench.paused_time - began
    if count > 1 and taken > 1.01 * seconds + 0.05:
        bench.note(f"A ramp ran at {distance / taken:.3g} V/s, not {rate:g}: the commands take too long.")
