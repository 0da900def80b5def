"""Why a run ends. The first reason given stands, and every wait hears of it."""

from __future__ import annotations

import ctypes
import os
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from labctl.errors import LabctlError
from labctl.safety.interlocks import Tripped
from labctl.scripting.finding import message_of
from labctl.stream import Outcome


class Stopped(BaseException):
    """Unwinds a protocol once its run has ended. `except Exception` does not catch it."""


def raise_in(thread: threading.Thread, error: type[BaseException]) -> None:
    """Raise `error` in another thread, at its next line of Python."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(error))


@dataclass(frozen=True)
class StopReason:
    outcome: Outcome
    message: str = ""
    error: BaseException | None = None

    @classmethod
    def because_of(cls, error: BaseException, script: str = "") -> StopReason:
        if isinstance(error, Tripped):
            return cls("tripped", f"Interlock {error.interlock}: {error}", error)
        if isinstance(error, KeyboardInterrupt):
            return cls("aborted", "Stopped by the protocol.")
        return cls("failed", message_of(error, script), error)

    @property
    def traceback(self) -> str:
        return "".join(traceback.format_exception(self.error)) if self.error else ""


class Stop:
    def __init__(self) -> None:
        self._reasons: list[StopReason] = []
        self._data_errors: dict[type, Exception] = {}
        self._requested = threading.Event()
        self._process = os.getpid()

    def request(self, reason: StopReason) -> None:
        # Only the first request takes the event's lock, so a signal handler may interrupt another.
        if self._reasons:
            return
        self._reasons.append(reason)
        if self._reasons[0] is reason:
            self._requested.set()

    def data_failed(self, error: Exception) -> None:
        """Samples could not be read or written, or broke a limit. That counts even after the run's end."""
        self._data_errors.setdefault(type(error), error)
        self.request(StopReason.because_of(error))

    def reasons(self) -> list[StopReason]:
        """Why the run ended, and then what else went wrong with its data.

        The last samples are read and written after the protocol has returned. If they fail, the run did
        not complete.
        """
        first = self._reasons[0] if self._reasons else StopReason("failed", "The run engine stopped.")
        errors = [error for error in self._data_errors.values() if type(error) is not type(first.error)]
        later = [StopReason.because_of(error) for error in errors]
        return later if later and first.outcome == "completed" else [first, *later]

    def wait(self, seconds: float) -> bool:
        """Sleep, but not past a request to stop. True if there is one."""
        return self._requested.wait(seconds)

    def check(self) -> None:
        """Raises unless the protocol may go on."""
        if os.getpid() != self._process:
            raise LabctlError(
                "A child process cannot use the bench. Let it return its answer to the protocol."
            )
        if self._reasons:
            raise Stopped

    @contextmanager
    def on_failure(self) -> Iterator[None]:
        """An error inside ends the run, in a way that no protocol can catch and ignore."""
        try:
            yield
        except Exception as error:
            self.request(StopReason.because_of(error))
            raise Stopped from error
