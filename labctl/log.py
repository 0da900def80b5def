"""The diagnostic log: what labctl did and what went wrong, for a fault report."""

from __future__ import annotations

import atexit
import logging
import os
import queue
import sys
from contextlib import suppress
from functools import cache
from logging.handlers import QueueHandler, QueueListener, RotatingFileHandler
from pathlib import Path

_LOGGERS = ("labctl", "drivers")
_FILE_BYTES, _OLD_FILES = 2_000_000, 4
_LINE = "%(asctime)s %(process)d %(levelname)s %(name)s: %(message)s"


def log_file() -> Path:
    """In the folder that LABCTL_LOGS names, or else in the user's own folder for logs."""
    from platformdirs import user_log_path

    return Path(os.environ.get("LABCTL_LOGS") or user_log_path("labctl", appauthor=False), "labctl.log")


def start_log(verbose: bool = False) -> Path:
    """Start the diagnostic log in a script. Every `labctl` command does this itself.

    The file is in the folder that the environment variable LABCTL_LOGS names, or else in your user folder for
    logs. At 2 MB a new file is begun, and four old ones are kept. A log that cannot be written is no error.

    Args:
        verbose: Also log each setting and each exchange with the potentiostat, and print the log to
            standard error.

    Returns:
        The path of the log file.
    """
    _terminal.setLevel(logging.DEBUG if verbose else logging.CRITICAL + 1)
    _writer()
    for logger in map(logging.getLogger, _LOGGERS):
        logger.setLevel(logging.DEBUG if verbose else logging.INFO)
        logger.addHandler(_entry)
    return log_file()


@cache
def _writer() -> QueueListener:
    """A thread does the writing: a slow disk or a blocked terminal must not hold up switching off."""
    file = _SharedFile()
    file.setFormatter(logging.Formatter(_LINE))
    _terminal.setFormatter(logging.Formatter("%(asctime)s %(name)s: %(message)s", "%H:%M:%S"))
    listener = QueueListener(_entry.queue, file, _terminal, respect_handler_level=True)
    listener.start()
    atexit.register(listener.stop)
    return listener


class _SharedFile(logging.Handler):
    """Open only for each line, since Windows cannot rotate a file that another labctl has open."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # A log that cannot be written is no reason to stop, or to complain.
            path = log_file()
            path.parent.mkdir(parents=True, exist_ok=True)
            file = _QuietFile(path, "a", _FILE_BYTES, _OLD_FILES, "utf-8", errors="backslashreplace")
            file.setFormatter(self.formatter)
            file.emit(record)
            file.close()


class _QuietFile(RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        pass


class _Terminal(logging.Handler):
    """Uses standard error as it is at that moment, since a progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError, ValueError, AttributeError):  # The terminal may be gone.
            sys.stderr.write(f"{self.format(record)}\n")


_entry, _terminal = QueueHandler(queue.SimpleQueue()), _Terminal()
