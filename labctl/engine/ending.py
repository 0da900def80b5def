"""Why a run ends. The first reason given stands, and every wait hears of it."""

from __future__ import annotations

import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from analysis.errors import AnalysisError
from drivers.errors import InstrumentError
from labctl.errors import LabctlError
from labctl.safety.interlocks import Tripped
from labctl.scripting.finding import explain
from labctl.stream import Outcome


class Stopped(BaseException):
    """Unwinds a protocol once its run has ended. `except Exception` does not catch it."""


@dataclass(frozen=True)
class Ending:
    outcome: Outcome
    message: str = ""
    error: BaseException | None = None

    @classmethod
    def because_of(cls, error: BaseException, script: str = "") -> Ending:
        if isinstance(error, Tripped):
            return cls("tripped", f"Interlock {error.interlock}: {error}", error)
        if isinstance(error, KeyboardInterrupt):
            return cls("aborted", "Stopped by the protocol.")
        expected = isinstance(error, LabctlError | InstrumentError | AnalysisError)
        return cls("failed", str(error) if expected else explain(error, script), error)

    @property
    def traceback(self) -> str:
        return "".join(traceback.format_exception(self.error)) if self.error else ""


class Stop:
    def __init__(self) -> None:
        self._endings: list[Ending] = []
        self._requested = threading.Event()

    @property
    def ending(self) -> Ending | None:
        return self._endings[0] if self._endings else None

    def request(self, ending: Ending) -> None:
        # Only the first request takes the event's lock, so a signal handler may interrupt another.
        if self._endings:
            return
        self._endings.append(ending)
        if self._endings[0] is ending:
            self._requested.set()

    def wait(self, seconds: float) -> bool:
        """Sleep, but not past a request to stop. True if there is one."""
        return self._requested.wait(seconds)

    def check(self) -> None:
        if self._endings:
            raise Stopped

    @contextmanager
    def on_failure(self) -> Iterator[None]:
        """An error inside ends the run, in a way that no protocol can catch and ignore."""
        try:
            yield
        except Exception as error:
            self.request(Ending.because_of(error))
            raise Stopped from error
