"""What lies between a program and an instrument: latency, a cable, and replies that go wrong."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from typing import Protocol

import numpy as np

from simulators.apparatus import Apparatus
from simulators.clock import RigClock
from simulators.schedule import Injection

_QUERY_SECONDS = (0.002, 0.005)
_SETTING_SECONDS = (0.015, 0.035)
_UNANSWERED_SECONDS = 1.0


class Instrument(Protocol):
    name: str

    def is_query(self, line: str) -> bool: ...

    def answer(self, line: str) -> str:
        """Obey a line, and return everything that is sent back."""


class Outbox:
    """Replies on their way to one client, in order, each with the wall time at which it arrives."""

    def __init__(self) -> None:
        self._replies: deque[tuple[float, bytes]] = deque()

    def __bool__(self) -> bool:
        return bool(self._replies)

    def put(self, reply: bytes, delay: float) -> None:
        self._replies.append((time.monotonic() + delay, reply))

    def seconds_until_due(self) -> float | None:
        return max(0.0, self._replies[0][0] - time.monotonic()) if self._replies else None

    def take(self, limit: int | None = None, stop: bytes | None = None) -> bytes:
        """The first reply if it has arrived, cut after `limit` bytes or after `stop`."""
        if self.seconds_until_due() != 0:
            return b""
        due, reply = self._replies.popleft()
        taken = reply[:limit]
        if stop and stop in taken:
            taken = taken[: taken.index(stop) + 1]
        if rest := reply[len(taken) :]:
            self._replies.appendleft((due, rest))
        return taken


class SimulatedLink:
    def __init__(
        self,
        instrument: Instrument,
        apparatus: Apparatus,
        clock: RigClock,
        latency: np.random.Generator | None,
        answer: Callable[[str], str] | None = None,
    ) -> None:
        """`answer` replaces the instrument's own, for an interface that frames replies differently."""
        self.lock = clock.lock
        self._instrument, self._apparatus, self._clock, self._latency = instrument, apparatus, clock, latency
        self._answer = answer or instrument.answer
        self.needs_crlf = instrument.name == "potentiostat" and apparatus.wiring.crlf

    @property
    def dropped(self) -> bool:
        return bool(self._acting("dropped-link"))

    def reaches(self) -> bool:
        """Try to get through to the instrument. A failure costs time."""
        with self.lock:
            if self._clock.stopped:
                return False
            self._clock.catch_up()
            if self._cut():
                self._clock.wait_in_vain(_UNANSWERED_SECONDS)
                return False
            return True

    def exchange(self, raw_line: bytes, outbox: Outbox) -> None:
        """Have the instrument obey a line, and send what the faults leave of its reply."""
        line = raw_line.decode("latin-1")
        with self.lock:
            if self._latency is not None:
                bounds = _QUERY_SECONDS if self._instrument.is_query(line) else _SETTING_SECONDS
                self._clock.elapse(self._latency.uniform(*bounds))
            if self._cut():
                return
            reply = self._answer(line).encode("latin-1")
            self._apparatus.refresh()
            if not reply or self._spoils("lost-reply", line):
                return
            if garbling := self._spoils("garbled-reply", line):
                reply = _garble(reply, garbling.random)
            late = self._spoils("late-reply", line)
            for _ in range(2 if self._spoils("doubled-reply", line) else 1):
                outbox.put(reply, late["delay"] if late else 0.0)

    def _cut(self) -> bool:
        unpowered = self._instrument.name == "potentiostat" and not self._apparatus.potentiostat.powered
        return unpowered or self.dropped or bool(self._acting("pulled-cable"))

    def _acting(self, name: str) -> list[Injection]:
        return [
            each
            for each in self._apparatus.faults.acting(name)
            if each["instrument"] == self._instrument.name
        ]

    def _spoils(self, name: str, line: str) -> Injection | None:
        for fault in self._acting(name):
            if fault["command"] in line.upper():
                self._apparatus.faults.use(fault)
                return fault
        return None


def _garble(reply: bytes, random: np.random.Generator) -> bytes:
    """Set the top bit of one character in the last line of data, or of the prompt if that is all."""
    end = len(reply.rstrip(b"\r\n*?>")) or len(reply)
    start = max(reply.rfind(b"\r", 0, end - 1), reply.rfind(b"\n", 0, end - 1)) + 1
    garbled = bytearray(reply)
    garbled[random.integers(start, end)] |= 0x80
    return bytes(garbled)
