"""Control by hand, as a protocol: it goes through the same engine and is recorded like any other."""

from __future__ import annotations

import math
import queue
from collections.abc import Callable

import numpy as np

from drivers.errors import ConnectionLost, InstrumentError
from labctl.errors import InputError
from labctl.scripting.bench import Bench
from labctl.scripting.declaration import Protocol

_LISTEN_SECONDS, _STEP_SECONDS, _CYCLE_SECONDS = 0.05, 1.0, 4.0
# In V/s. On the simulated cell the double layers draw 4 mA at the first rate, and 1 mA at the second.
_RATE, _GENTLE_RATE = 0.01, 0.002
# A range overloads at twice its full scale.
_CROWDED = 1.55


class ManualControl:
    """Run `protocol`, then `submit` actions from any thread, and `finish`."""

    def __init__(self, refused: Callable[[str], None]) -> None:
        """An action that cannot be done goes to `refused`, on the run's thread, and the run goes on."""
        self._actions: queue.SimpleQueue[Callable[[Bench], object] | None] = queue.SimpleQueue()
        self._refused = refused
        self._target: float | None = None

        def manual_control(bench: Bench) -> None:
            """The operator sets the potential, the coupling and the cell by hand."""
            self._obey(bench)

        self.protocol = Protocol(manual_control)

    def submit(self, action: Callable[[Bench], object]) -> None:
        self._actions.put(action)

    def go_to(self, bench: Bench, potential: float) -> None:
        """For an action. With the cell on it ramps there, and other actions are obeyed meanwhile."""
        bench.check(potential=potential)
        self._target = potential
        if not bench.is_on:
            self._approach(bench)

    def finish(self) -> None:
        self._actions.put(None)

    def _obey(self, bench: Bench) -> None:
        while True:
            action = self._approach if self._actions.empty() else self._actions.get()
            if action is None:
                return
            try:
                action(bench)
            except ConnectionLost:
                raise
            except (InputError, InstrumentError) as error:
                self._target = None
                self._refused(str(error))

    def _approach(self, bench: Bench) -> None:
        """One step of the ramp, if there is one to take."""
        if (target := self._target) is None:
            bench.wait(_LISTEN_SECONDS)
            return
        present = bench.potential if bench.is_on and bench.potential is not None else target
        rate = _GENTLE_RATE if _is_near_overload(bench, target - present) else _RATE
        if round(abs(target - present), 6) > rate * _STEP_SECONDS:
            bench.ramp(round(present + math.copysign(rate * _STEP_SECONDS, target - present), 6), rate)
        else:
            self._target = None
            bench.ramp(target, rate)


def _is_near_overload(bench: Bench, change: float) -> bool:
    """In the direction in which this change of potential drives the current."""
    if not change or bench.coupling is None:
        return False
    totals = math.copysign(1, change) * np.nansum(bench.currents(_CYCLE_SECONDS), axis=1)
    return bool(totals.max(initial=0) > _CROWDED * bench.coupling.current_range)
