"""Turning Ctrl-C, a polite kill, a closed terminal and a shutdown into an orderly stop."""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from types import FrameType

from labctl.safety.children import in_forked_children

_REASONS = {
    "SIGINT": "Stopped by Ctrl-C.",
    "SIGBREAK": "Stopped by Ctrl-Break.",
    "SIGQUIT": "Stopped by SIGQUIT.",
    "SIGTERM": "Stopped by SIGTERM.",
    "SIGHUP": "Stopped because the terminal was closed.",
}


@contextmanager
def interrupts_call(stop: Callable[[str], None]) -> Iterator[None]:
    """Inside, these signals only call `stop(reason)`. Repeating one cannot break off the clean-up."""
    # A stopped protocol may still be waiting in `input()`. Closing that stream at exit would then be a fatal
    # error, so a reference to it is kept for ever.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(sys.stdin))
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(number: int, frame: FrameType | None) -> None:
        stop(_REASONS[signal.Signals(number).name])

    numbers = [getattr(signal, name) for name in _REASONS if hasattr(signal, name)]
    # Under nohup a closed terminal is meant to be ignored.
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    previous = {number: signal.signal(number, handle) for number in numbers}

    def restore_defaults() -> None:
        for number in numbers:
            signal.signal(number, signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL)

    try:
        with in_forked_children(restore_defaults), _shutdown_calls(stop):
            yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)


def _shutdown_calls(stop: Callable[[str], None]) -> AbstractContextManager[None]:
    if sys.platform == "win32":
        from labctl.terminal.windows_shutdown import shutdown_calls

        return shutdown_calls(stop)
    return nullcontext()  # Other systems send SIGTERM.
