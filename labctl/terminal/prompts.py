"""Asking the operator to confirm: at a keyboard, or through the `input` of a notebook."""

from __future__ import annotations

import _thread
import builtins
import inspect
import sys
import threading
from contextlib import suppress

from rich.console import Console

from labctl.engine.run import Run
from labctl.terminal.keyboard import discard_typed_ahead

_NO_KEYBOARD = "The run needs an operator's answer, and there is no keyboard. Use a terminal or the window."
_WATCH_SECONDS = 0.1


class Prompts:
    def __init__(self, run: Run, console: Console) -> None:
        self._run = run
        self._console = console
        self._in_input = False

    def ask(self, text: str) -> None:
        request = f"{text} Then press Enter."
        if _has_keyboard():
            discard_typed_ahead()
            self._console.print(request, style="bold")
            threading.Thread(target=self._await_enter, daemon=True).start()
        else:
            self._ask_by_input(request)

    def interrupt(self, reason: str) -> None:
        """For a signal handler: stop the run, and break off an `input` that is waiting."""
        self._run.abort(reason)
        if self._in_input:
            self._in_input = False
            raise KeyboardInterrupt

    def _await_enter(self) -> None:
        line = b""
        # Unbuffered, since Python cannot exit while a thread waits on the buffered stream.
        with (
            suppress(OSError, ValueError, AttributeError),
            open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as keyboard,
        ):
            line = keyboard.readline()
        if line:
            self._run.confirm()
        else:
            self._run.abort(_NO_KEYBOARD)

    def _ask_by_input(self, request: str) -> None:
        """On this thread, since only that of the running cell is sure to get a notebook's answer."""
        answered = threading.Event()
        watcher = threading.Thread(target=self._interrupt_if_run_stops, args=(answered,), daemon=True)
        try:
            self._in_input = True
            if threading.current_thread() is threading.main_thread():
                watcher.start()
            input(f"{request} ")
            self._in_input = False
        except KeyboardInterrupt:
            self._run.abort("Stopped by Ctrl-C.")
        except Exception:  # Each kind of notebook has its own error for having nobody to ask.
            self._run.abort(_NO_KEYBOARD)
        else:
            answered.set()
            self._run.confirm()
        finally:
            self._in_input = False
            answered.set()
            if watcher.is_alive():
                watcher.join()

    def _interrupt_if_run_stops(self, answered: threading.Event) -> None:
        while not answered.wait(_WATCH_SECONDS):
            if self._run.status().phase not in ("running", "paused"):
                _thread.interrupt_main()
                return


def _has_keyboard() -> bool:
    """Notebooks and editors put their own `input`, or a stream with no file behind it, in its place."""
    try:
        sys.stdin.fileno()
    except (OSError, ValueError, AttributeError):
        return False
    return inspect.isbuiltin(builtins.input)
