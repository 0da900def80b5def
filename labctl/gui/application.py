"""Opening the window, and seeing to it that the program ends safely."""

from __future__ import annotations

import logging
import os
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QFontInfo
from PyQt5.QtWidgets import QApplication

from labctl.bench import SIMULATED
from labctl.gui.window import Window
from labctl.safety.children import end_children
from labctl.terminal.interrupts import interrupts_call

if TYPE_CHECKING:
    from labctl.engine.job import Job
    from labctl.replay import Replay

# Qt calls into Python many times in a frame, and beside a busy thread each call waits this long.
_SWITCH_SECONDS = 0.0005


def open_window(
    *,
    job: Job | None = None,
    bench: str | None = None,
    recording: Path | None = None,
    replay: Replay | None = None,
    reading: Mapping[str, Any] | None = None,
) -> int:
    """Show the window until it is closed, and return the exit status.

    A `job` or `replay` starts at once. `reading` is the options that the replay's file was read with.
    """
    application = start_qt()
    window = Window(SIMULATED if job is not None and job.simulation else bench)
    with guarding(window) as interruptions:
        window.show()
        if job is not None:
            window.start_job(job)
        elif replay is not None:
            window.start_replay(replay, reading or {})
        elif recording is not None:
            window.open_file(recording)
        application.exec()
    result = window.runner.run.result if window.runner.run else None
    if result is not None and result.outcome != "completed":
        end_children()
    if window.bench.alarm:
        with suppress(OSError, ValueError):
            print(window.bench.alarm, file=sys.stderr)
        return 1
    if interruptions:
        return 130
    return 1 if job is not None and result is not None and result.outcome in ("failed", "tripped") else 0


def start_qt() -> QApplication:
    if isinstance(existing := QApplication.instance(), QApplication):
        return existing
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_UseHighDpiPixmaps)
    if sys.platform == "win32":
        # Otherwise the common 150 % becomes 200 %, and the window no longer fits.
        os.environ.setdefault("QT_SCALE_FACTOR_ROUNDING_POLICY", "PassThrough")
    application = QApplication(["labctl"])
    application.setStyle("Fusion")
    font, screen = application.font(), application.primaryScreen()
    # Without a desktop Qt falls back on a large font, with which the window would not fit a small screen.
    if screen and QFontInfo(font).pixelSize() > (most := max(13, screen.size().width() // 125)):
        font.setPointSizeF(most * 72 / screen.logicalDotsPerInch())
        application.setFont(font)
    return application


@contextmanager
def guarding(window: Window) -> Iterator[list[str]]:
    """Inside, a signal closes the window safely and an error becomes a message. No run outlasts it."""
    interruptions: list[str] = []

    def interrupt(reason: str) -> None:
        interruptions.append(reason)
        if window.runner.run is not None:
            window.runner.run.abort(reason)
        window.workers.post(lambda: window.leave(reason))

    def report(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        """PyQt5 would abort the process."""
        logging.getLogger(__name__).error("An error in the window", exc_info=error)
        window.workers.report(error)
        with suppress(OSError, ValueError, AttributeError):
            traceback.print_exception(error)

    hook, interval = sys.excepthook, sys.getswitchinterval()
    sys.excepthook = report
    sys.setswitchinterval(_SWITCH_SECONDS)
    with interrupts_call(interrupt):
        try:
            yield interruptions
        finally:
            if (run := window.runner.run) is not None:
                run.abort("Stopped because the window was closed.")
                while run.wait(0.1) is None:
                    pass
            sys.excepthook = hook
            sys.setswitchinterval(interval)
