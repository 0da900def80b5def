"""Control by hand, as a protocol: it goes through the same engine and is recorded like any other."""

from __future__ import annotations

import math
import queue
from collections.abc import Callable

from drivers.errors import ConnectionLost, InstrumentError
from labctl.errors import InputError
from labctl.scripting.bench import Bench
from labctl.scripting.declaration import Protocol
from labctl.scripting.ramp import LARGEST_STEP

_LISTEN_SECONDS = 0.05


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
        if round(abs(target - present), 6) > LARGEST_STEP:
            bench.ramp(round(present + math.copysign(LARGEST_STEP, target - present), 6))
        else:
            self._target = None
            bench.ramp(target)
