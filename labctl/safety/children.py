"""Keeping what a run holds from the processes that its protocol starts.

A process that is started afresh gets none of it. But on Linux, `multiprocessing` copies this process with
`fork`. The copy would keep the serial port, the bench's lock, the watchdog's pipe and the journal's lock
after a kill, so nothing could switch off. And with our signal handlers, its pool could not end it.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import stat
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_clean_ups: list[Callable[[], None]] = []
_forking = threading.local()


@contextmanager
def in_forked_children(clean_up: Callable[[], None]) -> Iterator[None]:
    """Any process that is forked inside calls `clean_up`, before it does anything else or gets a signal."""
    _clean_ups.append(clean_up)
    try:
        yield
    finally:
        _clean_ups.remove(clean_up)


@contextmanager
def kept_from_children(until: ExitStack) -> Iterator[None]:
    """What is opened inside is closed in every forked child, until that stack unwinds.

    The system is asked what that is, since a vendor's library does not say which devices it opens.
    """
    before = _open_descriptors()
    opened: set[tuple[int, int, int]] = set()
    until.enter_context(in_forked_children(lambda: _close(opened)))
    try:
        yield
    finally:
        opened |= _open_descriptors() - before
        for descriptor, _, _ in opened:
            with suppress(OSError):  # For `os.system`. Python marks its own so, but a library in C may not.
                os.set_inheritable(descriptor, False)


def end_children() -> None:
    """For a program about to exit. Python would wait for whatever a stopped protocol had given its pool."""
    for child in multiprocessing.active_children():
        child.terminate()


def _open_descriptors() -> set[tuple[int, int, int]]:
    """Each one's number, device and inode. Files that are only read, such as fonts, are left out."""
    found = set()
    if sys.platform != "win32" and Path("/dev/fd").is_dir():
        import fcntl

        for descriptor in [int(entry.name) for entry in Path("/dev/fd").iterdir()]:
            with suppress(OSError):
                status = os.fstat(descriptor)
                is_only_read = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY
                if stat.S_IFMT(status.st_mode) and not (is_only_read and stat.S_ISREG(status.st_mode)):
                    found.add((descriptor, status.st_dev, status.st_ino))
    return found


def _close(opened: set[tuple[int, int, int]]) -> None:
    # Each number stays taken, or the object that owns it could later close somebody else's file.
    still_open = opened & _open_descriptors()
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor, _, _ in still_open:
        os.dup2(nothing, descriptor, inheritable=False)
    os.close(nothing)


if sys.platform != "win32":
    # No child uses the DAQ's gRPC link. gRPC's own steps at a fork would only hold up its reads.
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")

    def _hold_signals() -> None:
        """A pool may end a worker at once, and our handler would swallow that signal."""
        _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals() if _clean_ups else ())

    def _release_signals() -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)

    def _clean_up_child() -> None:
        with ExitStack() as steps:
            steps.callback(_release_signals)
            for clean_up in _clean_ups:
                steps.callback(clean_up)
            _clean_ups.clear()

    os.register_at_fork(
        before=_hold_signals, after_in_parent=_release_signals, after_in_child=_clean_up_child
    )
