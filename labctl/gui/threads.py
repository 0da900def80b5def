"""The window's background threads, and ending them before Python does.

They are daemon threads, so that a stuck script cannot keep the program alive. But if Python exits while one
works inside HDF5 or compiled code, the process crashes.
"""

from __future__ import annotations

import atexit
import threading
import time
import weakref
from collections.abc import Callable

from labctl.engine.stopping import raise_in

_PATIENCE_SECONDS = 2.0
_threads: weakref.WeakSet[threading.Thread] = weakref.WeakSet()


def start_thread(work: Callable[[], object], name: str) -> None:
    """Call `work` in the background."""
    thread = threading.Thread(target=work, name=name, daemon=True)
    thread.start()
    _threads.add(thread)


@atexit.register
def _end_threads() -> None:
    """Let short work finish, such as saving a note. Then interrupt the rest at its next line of Python."""
    for thread in _still_working():
        raise_in(thread, SystemExit)
    _still_working()


def _still_working() -> list[threading.Thread]:
    """Wait for the threads, and return those that did not end in time."""
    threads, deadline = list(_threads), time.monotonic() + _PATIENCE_SECONDS
    for thread in threads:
        thread.join(max(0.0, deadline - time.monotonic()))
    return [thread for thread in threads if thread.is_alive()]
