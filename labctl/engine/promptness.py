"""Python's own delays, kept short while an output must be fed in real time."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

# A thread gives up the interpreter at every exchange with the DAQ, and while the window draws it waits this
# long to get it back. The default is 5 ms, and one turn of the loop has dozens of such waits.
_SWITCH_SECONDS = 0.0002


def import_early() -> None:
    """Import what the live analysis needs when clusters split. The import delays other threads by 20 ms."""
    import_module("scipy.optimize")


@contextmanager
def prompt_threads() -> Iterator[None]:
    """A full search for garbage stops every thread for some 200 ms, so it leaves out all older objects."""
    interval, was_frozen = sys.getswitchinterval(), gc.get_freeze_count() > 0
    sys.setswitchinterval(min(interval, _SWITCH_SECONDS))
    gc.freeze()
    try:
        yield
    finally:
        sys.setswitchinterval(interval)
        if not was_frozen:
            gc.unfreeze()
