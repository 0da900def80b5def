"""The dummy-cell test, which proves the sign and the scale of one potentiostat's compensation.

Across the 100 kΩ dummy cell, 0.8 V drives 8 µA. If 20 kΩ of compensation really is −20 kΩ, it drives 10 µA.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

from drivers.potentiostat import Potentiostat
from labctl.bench.file import BenchFile
from labctl.safety.watchdog import Watchdog

_DUMMY_OHMS = 100e3
_VOLTS = 0.8
_RANGE_AMPERES = 10e-6
_SETTLE_SECONDS = 0.1
# The dummy is good to 1 %, the setpoint to 0.5 % and a reading to 0.1 %.
_DUMMY_TOLERANCE_OHMS = 3e3
# Compensation, and how far off it may act. The first is small enough that ten times as much is still
# far from cancelling the dummy, which would make the loop oscillate.
_TRIALS = ((2e3, 500.0), (20e3, 600.0))


@dataclass(frozen=True)
class Reading:
    compensation_ohms: float
    amperes: float
    expected_amperes: float
    ok: bool
    text: str


def run_dummy_test(bench: BenchFile, potentiostat: Potentiostat) -> list[Reading]:
    """The readings, up to the first bad one. The dummy cell must be selected. The cell ends off."""
    with closing(Watchdog(bench)) as watchdog:
        potentiostat.initialize()
        potentiostat.set_current_range(_RANGE_AMPERES)
        potentiostat.set_potential(_VOLTS)
        watchdog.wait_until_ready()
        watchdog.arm()
        try:
            potentiostat.cell_on(dummy=True)
            return list(_readings(potentiostat))
        finally:
            potentiostat.make_safe()
            watchdog.disarm()


def _readings(potentiostat: Potentiostat) -> Iterator[Reading]:
    amperes, dummy = _measure(potentiostat)
    ok = abs(dummy - _DUMMY_OHMS) <= _DUMMY_TOLERANCE_OHMS
    yield Reading(0.0, amperes, _VOLTS / _DUMMY_OHMS, ok, f"the dummy cell measures {dummy / 1e3:.1f} kΩ")
    for ohms, tolerance in _TRIALS:
        if not ok:
            return
        potentiostat.set_compensation(ohms)
        amperes, total = _measure(potentiostat)
        ok = abs(dummy - total - ohms) <= tolerance
        yield Reading(
            ohms, amperes, _VOLTS / (dummy - ohms), ok, f"it acts as {(total - dummy) / 1e3:+.1f} kΩ"
        )


def _measure(potentiostat: Potentiostat) -> tuple[float, float]:
    """The current, and the resistance that it implies."""
    time.sleep(_SETTLE_SECONDS)
    amperes = potentiostat.read_current()
    return amperes, _VOLTS / amperes if amperes else float("inf")
