"""Control by hand, as a protocol: it goes through the same engine and is recorded like any other."""

from __future__ import annotations

import queue
from collections.abc import Callable

from drivers.errors import ConnectionLost, InstrumentError
from labctl.errors import InputError
from labctl.scripting.bench import Bench
from labctl.scripting.declaration import Protocol

_LISTEN_SECONDS = 0.05


class ManualControl:
    """Run `protocol`, then `submit` actions from any thread, and `finish`."""

    def __init__(self, refused: Callable[[str], None]) -> None:
        """An action that cannot be done goes to `refused`, on the run's thread, and the run goes on."""
        self._actions: queue.SimpleQueue[Callable[[Bench], object] | None] = queue.SimpleQueue()
        self._refused = refused

        def manual_control(bench: Bench) -> None:
            """The operator sets the potential, the coupling and the cell by hand."""
            self._obey(bench)

        self.protocol = Protocol(manual_control)

    def submit(self, action: Callable[[Bench], object]) -> None:
        self._actions.put(action)

    def finish(self) -> None:
        self._actions.put(None)

    def _obey(self, bench: Bench) -> None:
        while True:
            if self._actions.empty():
                bench.wait(_LISTEN_SECONDS)
            elif (action := self._actions.get()) is None:
                return
            else:
                try:
                    action(bench)
                except ConnectionLost:
                    raise
                except (InputError, InstrumentError) as error:
                    self._refused(str(error))
