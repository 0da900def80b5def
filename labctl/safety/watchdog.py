"""A separate process that switches the cell off if this one is killed or hangs.

All it needs is a pipe, so it works the same on every system: the engine writes a line several times
a second, and the system closes the pipe when the engine dies. This is the engine's end; the other is
`watchdog_process`.
"""

from __future__ import annotations

import json
import math
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from labctl.errors import LabctlError

if TYPE_CHECKING:
    from labctl.bench.file import BenchFile

ARMED, IDLE = b"armed\n", b"idle\n"
_BEAT_SECONDS = 0.1
# A real potentiostat is tried for ever. A simulator that has gone will not come back.
_SIMULATOR_PATIENCE_SECONDS = 5.0


class Watchdog:
    def __init__(self, bench: BenchFile) -> None:
        patience = _SIMULATOR_PATIENCE_SECONDS if bench.simulated else None
        connection = bench.potentiostat.connection
        orders = json.dumps({"connection": connection, "patience": patience, "engine": os.getpid()})
        self._process = _start_detached(
            [sys.executable, "-P", "-m", "labctl.safety.watchdog_process", orders]
        )
        self._state = IDLE
        self._last_beat_at = math.inf
        self._writing = threading.Lock()
        self._closed = threading.Event()

    def wait_until_ready(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as replies:
            # A vendor's library may print something as it loads.
            if not any(line.strip() == b"ready" for line in replies):
                raise LabctlError(
                    "The watchdog process did not start, so the cell stays off. Reinstall labctl."
                )
        threading.Thread(target=self._beat, name="labctl heartbeat", daemon=True).start()

    @property
    def on_duty(self) -> bool:
        """False once it has acted, or died."""
        return self._process.poll() is None

    def arm(self) -> None:
        self._tell(ARMED)

    def disarm(self) -> None:
        self._tell(IDLE)

    def take_over_in(self, seconds: float) -> None:
        """Stop the heartbeat then: it would otherwise go on while a driver's call never returns."""
        self._last_beat_at = time.monotonic() + seconds

    def close(self) -> None:
        """Dismiss it. If it is still armed it stays behind, and goes on trying to switch the cell off."""
        self._closed.set()
        assert self._process.stdin is not None and self._process.stdout is not None
        self._process.stdout.close()
        with self._writing, suppress(OSError):
            self._process.stdin.close()
        threading.Thread(target=self._process.wait, name="labctl watchdog reaper", daemon=True).start()

    def _beat(self) -> None:
        while not self._closed.wait(_BEAT_SECONDS) and time.monotonic() < self._last_beat_at:
            self._tell(None)

    def _tell(self, state: bytes | None) -> None:
        assert self._process.stdin is not None
        with self._writing, suppress(OSError, ValueError):  # Its absence shows in `on_duty`.
            self._state = state or self._state
            self._process.stdin.write(self._state)


def _start_detached(command: list[str]) -> subprocess.Popen[bytes]:
    """Start a process that Ctrl-C and a closed terminal do not reach."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    if sys.platform != "win32":
        return subprocess.Popen(command, start_new_session=True, **pipes)
    flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    try:
        return subprocess.Popen(command, creationflags=flags | subprocess.CREATE_BREAKAWAY_FROM_JOB, **pipes)
    except PermissionError:  # We are in a job that lets no process leave.
        return subprocess.Popen(command, creationflags=flags, **pipes)
