"""The keyboard of a terminal."""

import sys
from contextlib import suppress


def discard_typed_ahead() -> None:
    """An Enter pressed earlier must not confirm a resistor that nobody has set."""
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(termios.error, OSError, ValueError, AttributeError):  # It may be a pipe, or a notebook.
            termios.tcflush(sys.stdin.fileno(), termios.TCIFLUSH)
