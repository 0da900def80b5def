"""Keeping an unattended Windows computer from going to sleep, which would stop the watchdog too."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_UNTIL_CHANGED, _SYSTEM_REQUIRED = 0x80000000, 0x1


@contextmanager
def staying_awake() -> Iterator[None]:
    """Enter and leave it on one thread, since the request belongs to the thread."""
    _request(_UNTIL_CHANGED | _SYSTEM_REQUIRED)
    try:
        yield
    finally:
        _request(_UNTIL_CHANGED)


def _request(state: int) -> None:
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetThreadExecutionState(ctypes.c_uint(state))
