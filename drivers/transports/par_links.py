"""How a PAR instrument ends its answer to a line: a prompt on RS-232, status bits on GPIB."""

import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from drivers.transports.serial_port import SerialPort
from drivers.transports.visa_port import VisaPort

_COMMAND_DONE = 1
_COMMAND_ERROR = 2
_OUTPUT_READY = 128
_POLL_INTERVAL = 0.001
_LAST_POLLS = 5
_CR, _CR_LF = "\r", "\r\n"

# Every line that the dialogue sends ends in ID, and no reply holds a letter.
_ECHO = re.compile(r"[A-Z][A-Z0-9/;, -]*ID")


@dataclass(frozen=True)
class Reply:
    text: str
    flagged: bool = False
    """The instrument signalled an error, or perhaps only an overload."""
    whole: bool = True
    """False when time ran out, and `text` is whatever had come."""


class ParLink(Protocol):
    remedy: str

    def send(self, line: str, deadline: float) -> None: ...

    def receive(self, deadline: float) -> Reply: ...

    def close(self) -> None: ...


class Rs232Link:
    """A rear switch makes the instrument wait for CR or for CR LF. The first lines find out which.

    CR is tried first, so CR LF costs one timeout at each connection. An echo of the line is accepted.
    """

    remedy = "Check its power, the null-modem cable, and the baud rate on its rear switches."

    def __init__(self, port: SerialPort) -> None:
        self._port = port
        self.terminator = _CR
        self._is_terminator_known = False
        self._unanswered_returns = 0

    def send(self, line: str, deadline: float) -> None:
        # Input is never flushed: that could cut a late reply in two, and its tail might pass for a whole one.
        self._port.write(line + self.terminator)

    def receive(self, deadline: float) -> Reply:
        text = self._port.read_until("*?", deadline)
        if text is None:
            reply = Reply(_ECHO.sub("", self._port.unread), whole=False)
        else:
            reply = Reply(_ECHO.sub("", text[:-1]), flagged=text.endswith("?"))
        if not self._is_terminator_known:
            self._learn_terminator(reply)
        return reply

    def _learn_terminator(self, reply: Reply) -> None:
        if not reply.whole:
            self._unanswered_returns += self.terminator == _CR
            self.terminator = _CR_LF
        elif re.search(r"[0-9]\r\n", reply.text):  # The same switch ends the replies.
            self.terminator, self._is_terminator_known = _CR_LF, True
        elif re.search(r"[0-9]\r", reply.text):
            # One silence may have been a lost reply, so a bare CR gets a second chance.
            self._is_terminator_known = self.terminator == _CR or self._unanswered_returns > 1
            if not self._is_terminator_known:
                self.terminator = _CR

    def close(self) -> None:
        self._port.close()


class GpibLink:
    remedy = "Check its power, the GPIB cable, and the address on its rear switches."

    def __init__(self, port: VisaPort) -> None:
        self._port = port
        self._error_reported = False

    def send(self, line: str, deadline: float) -> None:
        for status in self._polls(deadline):
            if status & _OUTPUT_READY:
                self._port.read()  # left from an earlier line; the instrument is not done until it is read
            elif status & _COMMAND_DONE:
                break
            else:
                time.sleep(_POLL_INTERVAL)
        # Sent even if the instrument never became ready, because this line may be the one that makes it safe.
        self._port.write(line + "\r")
        self._error_reported = False

    def receive(self, deadline: float) -> Reply:
        text = ""
        for status in self._polls(deadline):
            flagged = bool(status & _COMMAND_ERROR) and not self._error_reported
            if status & _OUTPUT_READY:
                text += self._port.read() or ""
            elif status & _COMMAND_DONE and (text or flagged):
                # The done bit alone proves nothing: just after a write it may be the previous line's.
                self._error_reported |= flagged
                return Reply(text, flagged)
            else:
                time.sleep(_POLL_INTERVAL)
        return Reply(text, whole=False)

    def close(self) -> None:
        self._port.close()

    def _polls(self, deadline: float) -> Iterator[int]:
        """Status bytes until `deadline`, and a few more, since it may be this computer that was slow."""
        overdue = 0
        while overdue < _LAST_POLLS and (status := self._port.poll()) is not None:
            yield status
            overdue += time.monotonic() >= deadline
