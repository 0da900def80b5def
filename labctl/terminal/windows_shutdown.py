"""Hearing that Windows is about to end this program: a sign-out, a shutdown, or a closed console.

None of these is a signal, and the first two end the watchdog too. A console program hears of them through a
handler, unless it has loaded user32.dll, as Python usually has. Then only a window hears of the first two, so
a hidden one is made. Windows waits for either to return, for some seconds.
"""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from ctypes import wintypes

assert sys.platform == "win32"

WINDOW_TITLE = "labctl shutdown listener"
_SIGNING_OUT = "Stopped because Windows is signing out or shutting down."
_CONSOLE_EVENTS = {2: "Stopped because the terminal was closed.", 5: _SIGNING_OUT, 6: _SIGNING_OUT}
_WM_QUERYENDSESSION, _WM_ENDSESSION, _WM_QUIT = 0x11, 0x16, 0x12
_GWLP_WNDPROC = -4
_FIRST_TO_BE_TOLD = 0x3FF
_PATIENCE_SECONDS = 30.0

_ConsoleHandler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
_MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
_WindowProcedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)

_kernel32, _user32 = ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32")
_user32.CreateWindowExW.restype = wintypes.HWND
_user32.DefWindowProcW.argtypes, _user32.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM


@contextmanager
def shutdown_calls(stop: Callable[[str], None]) -> Iterator[None]:
    """Inside, each of them calls `stop(reason)` on another thread, and waits until this block is left."""
    left = threading.Event()

    def stop_and_wait(reason: str) -> None:
        with suppress(KeyboardInterrupt):  # That is meant for the main thread, which will notice the stop.
            stop(reason)
        left.wait(_PATIENCE_SECONDS)

    def on_console_event(event: int) -> bool:
        if event in _CONSOLE_EVENTS:
            stop_and_wait(_CONSOLE_EVENTS[event])
        return False  # Ctrl-C is Python's to handle.

    handler, ready = _ConsoleHandler(on_console_event), threading.Event()
    listener = threading.Thread(
        target=_listen, args=(stop_and_wait, ready), name="labctl shutdown", daemon=True
    )
    _kernel32.SetProcessShutdownParameters(_FIRST_TO_BE_TOLD, 0)
    _kernel32.SetConsoleCtrlHandler(handler, True)
    listener.start()
    ready.wait(_PATIENCE_SECONDS)
    try:
        yield
    finally:
        left.set()
        _user32.PostThreadMessageW(listener.native_id, _WM_QUIT, None, None)
        _kernel32.SetConsoleCtrlHandler(handler, False)
        listener.join(1.0)


def _listen(stop_and_wait: Callable[[str], None], ready: threading.Event) -> None:
    def on_message(window: int, message: int, first: int, second: int) -> int:
        # Already at the question: if we objected and were overruled, there might be no second notice.
        if message == _WM_QUERYENDSESSION or (message == _WM_ENDSESSION and first):
            stop_and_wait(_SIGNING_OUT)
        return _user32.DefWindowProcW(window, message, first, second)

    procedure, message = _WindowProcedure(on_message), wintypes.MSG()
    window = wintypes.HWND(
        _user32.CreateWindowExW(0, "STATIC", WINDOW_TITLE, 0, 0, 0, 0, 0, None, None, None, None)
    )
    try:
        _user32.SetWindowLongPtrW(window, _GWLP_WNDPROC, procedure)
        # Without a reason, Windows ends a program that shows no window after five seconds.
        _user32.ShutdownBlockReasonCreate(window, "labctl is switching the cell off and saving the run.")
    finally:
        ready.set()
    while _user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
        _user32.DispatchMessageW(ctypes.byref(message))
    _user32.DestroyWindow(window)
