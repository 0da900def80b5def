"""The watchdog's own end of the pipe: wait for the engine's heartbeat to stop, then make the cell safe."""

from __future__ import annotations

import json
import math
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from importlib import import_module
from typing import Any

from drivers.potentiostat import connect, limits
from labctl.safety.lock import BenchBusy, bench_lock
from labctl.safety.watchdog import ARMED

# Two seconds of silence and one to act keep the promise of three.
_SILENCE_SECONDS = 2.0
_REPLY_SECONDS = 0.25


def watch(connection: Mapping[str, Any], patience: float | None, engine: int) -> None:
    _load_libraries(connection)
    beats: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(beats,), daemon=True).start()
    print("ready", flush=True)
    armed, hung = False, False
    try:
        while beat := beats.get(timeout=_SILENCE_SECONDS if armed else None):
            armed = beat == ARMED
    except queue.Empty:
        hung = True
    if not armed:
        return
    if not _make_safe(connection):
        if hung:  # A serial port has one owner, and a hung one will not let go.
            with suppress(OSError):
                os.kill(engine, getattr(signal, "SIGKILL", signal.SIGTERM))
        if not _keep_trying(connection, math.inf if patience is None else patience):
            return
    _say(
        f"labctl {'stopped responding' if hung else 'ended'} with the cell on. The watchdog switched it off."
    )


def _load_libraries(connection: Mapping[str, Any]) -> None:
    """Import now what there will be no time to import later."""
    limits(connection["model"])
    import_module("pyvisa" if "::" in connection["address"] else "serial")


def _listen(beats: queue.SimpleQueue[bytes]) -> None:
    # Unbuffered, since Python cannot exit while a thread waits on the buffered stream.
    with suppress(OSError), open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as pipe:
        for line in pipe:
            beats.put(line)
    beats.put(b"")


def _make_safe(connection: Mapping[str, Any], timeout: float = _REPLY_SECONDS) -> bool:
    try:
        with closing(connect(**connection, timeout=timeout)) as potentiostat:
            potentiostat.make_safe()
    except Exception:  # Whatever went wrong, the answer is to try again.
        return False
    return True


def _keep_trying(connection: Mapping[str, Any], patience: float) -> bool:
    began = warned = time.monotonic()
    while time.monotonic() - began < patience:
        time.sleep(min(2.0, 0.05 + (time.monotonic() - began) / 4))
        try:
            with bench_lock(connection["address"], wait=0):
                if _make_safe(connection, timeout=1.0):
                    return True
        except BenchBusy:
            # The engine's own lock lasts a moment longer than its pipe. Any later holder is a new run,
            # which began by making the cell safe and must not have it switched off.
            if time.monotonic() - began > 1.0:
                return False
        if time.monotonic() >= warned:
            warned += 30
            _say(f"THE CELL MAY BE ON: no answer from {connection['address']}. Release CELL ENABLE by hand.")
    return False


def _say(text: str) -> None:
    with suppress(OSError, AttributeError):  # The terminal may be gone.
        sys.stderr.write(f"{text}\n")
        sys.stderr.flush()


if __name__ == "__main__":
    # A shutdown sends this to every process, and the watchdog must outlive the engine.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    watch(**json.loads(sys.argv[1]))
