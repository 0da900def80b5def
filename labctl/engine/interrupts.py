"""Turning Ctrl-C, a polite kill and a closed terminal into an orderly stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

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
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(number: int, frame: FrameType | None) -> None:
        stop(_REASONS[signal.Signals(number).name])

    numbers = [getattr(signal, name) for name in _REASONS if hasattr(signal, name)]
    # Under nohup a closed terminal is meant to be ignored.
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)
