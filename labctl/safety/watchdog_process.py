"""The watchdog's own end of the pipe: wait for the engine's heartbeat to stop, then make the cell safe."""

from __future__ import annotations

import ctypes
import json
import logging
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

from drivers.errors import InstrumentError
from drivers.potentiostat import connect, limits
from drivers.transports import is_visa
from drivers.transports.visa_port import resource_manager
from labctl.log import start_log
from labctl.safety.lock import BenchBusy, bench_lock
from labctl.safety.watchdog import ARMED

# Two seconds of silence and one to act keep the promise of three.
_SILENCE_SECONDS = 2.0
_SILENCE_SLICES = 8
_REPLY_SECONDS = 0.25
_SIGN_SECONDS = 6.0
_ERROR_BOX_ON_TOP = 0x10 | 0x1000  # MB_ICONERROR, MB_SYSTEMMODAL
_LAST_TO_BE_ENDED = 0x100


def watch(connection: Mapping[str, Any], patience: float | None, engine: int) -> None:
    _libraries = _load_libraries(connection)  # Held, or pyvisa would unload its own.
    beats: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(_take_standard_input(), beats), daemon=True).start()
    with suppress(OSError):  # The engine may have failed to connect, and be gone.
        os.write(1, b"\nready\n")
    armed, hung = False, False
    try:
        while beat := _next_beat(beats) if armed else beats.get():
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


def _load_libraries(connection: Mapping[str, Any]) -> object:
    """Load now what there will be no time to load later."""
    limits(connection["model"])
    if not is_visa(connection["address"]):
        return import_module("serial")
    with suppress(InstrumentError):  # The engine reports it.
        return resource_manager(connection["visa_library"])
    return None


def _next_beat(beats: queue.SimpleQueue[bytes]) -> bytes:
    """Waits in slices, so that a stall of the whole computer counts as only one of them."""
    for _ in range(_SILENCE_SLICES):
        with suppress(queue.Empty):
            return beats.get(timeout=_SILENCE_SECONDS / _SILENCE_SLICES)
    raise queue.Empty


def _take_standard_input() -> int:
    """On Windows, loading a library can block for as long as another thread waits on standard input."""
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    return pipe


def _listen(descriptor: int, beats: queue.SimpleQueue[bytes]) -> None:
    # Unbuffered, since Python cannot exit while a thread waits on the buffered stream.
    with suppress(OSError), os.fdopen(descriptor, "rb", buffering=0) as pipe:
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
    began = time.monotonic()
    warn_at, shown = began, False
    warning = f"THE CELL MAY BE ON: no answer from {connection['address']}. Release CELL ENABLE by hand."
    while time.monotonic() - began < patience:
        time.sleep(min(2.0, 0.05 + (time.monotonic() - began) / 4))
        try:
            with bench_lock(connection["address"], wait=0):
                # Short at first, since a potentiostat that waits for CR LF lets one timeout pass.
                if _make_safe(connection, timeout=min(1.0, _REPLY_SECONDS + (time.monotonic() - began) / 4)):
                    return True
        except BenchBusy:
            # A new run must not have its cell switched off. But it may not get through either, so wait.
            continue
        if time.monotonic() >= warn_at:
            warn_at = time.monotonic() + 30
            _say(warning)
        if not shown and time.monotonic() - began > _SIGN_SECONDS:
            shown = True
            _show(warning)
    return False


def _show(text: str) -> None:
    """On Windows this process has no console that anyone sees. The box goes when the process ends."""
    if sys.platform == "win32":
        box = (None, text, "labctl", _ERROR_BOX_ON_TOP)
        threading.Thread(target=ctypes.windll.user32.MessageBoxW, args=box, daemon=True).start()


def _say(text: str) -> None:
    logging.getLogger("labctl.watchdog").warning(text)
    with suppress(OSError, AttributeError):  # The terminal may be gone.
        sys.stderr.write(f"{text}\n")
        sys.stderr.flush()


if __name__ == "__main__":
    # A shutdown sends this to every process, and the watchdog must outlive the engine.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetProcessShutdownParameters(_LAST_TO_BE_ENDED, 0)
    start_log()
    watch(**json.loads(sys.argv[1]))
