"""Pairs each line sent to a PAR 273A with its own reply, over a link that loses, delays and repeats them.

The instrument cannot number its replies. So each line ends in one or more ID queries: as many as make its
reply a different length from every reply that could still be on its way. Replies arrive in order, so
one of the right length, ending in the right IDs, answers this line and shows that no older one is left.
A setting is read back on the line that sets it, as in `SETE 1050;SETE;ID`.

A line is sent up to five times. The third timeout means that the instrument is lost. There is no checksum,
so a digit that is corrupted into another plausible digit is not noticed.
"""

import contextlib
import logging
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator

from drivers.errors import CommandRefused, ConnectionLost, InstrumentError, Preempted
from drivers.transports.par_links import ParLink, Reply

_log = logging.getLogger(__name__)

_ID = 2731
_LONGEST_LINE = 78  # the input buffer holds 80 characters, terminator included
_TRIES = 5
_SILENT_TRIES = 3
_OTHER_FIRMWARE = "Its firmware may differ from the one assumed: see docs/instruments.md."
_ERRORS = {
    1: "option not fitted",
    2: "unknown command",
    3: "operand out of range",
    4: "command overrun",
    5: "nothing to say",
    6: "bad number format",
    7: "timebase too short",
    11: "wrong mode",
    12: "acquisition error",
}


class ParDialogue:
    """Every line must be safe to repeat, since it is sent again whenever its reply is in doubt."""

    def __init__(self, link: ParLink, address: str, timeout: float) -> None:
        self._link = link
        self._address = address
        self._timeout = timeout
        self._wire = threading.RLock()
        self._turnstile = threading.RLock()
        # Of each reply that may yet come: how many numbers it has, and how many of those are IDs.
        self._stale_shapes: deque[tuple[int, int]] = deque(maxlen=8)
        self._in_step = True
        self._closed = False
        self.epoch = 0
        """Changes when `preempting` begins and when it ends."""

    def ask(
        self,
        commands: str,
        count: int,
        accept: Callable[[list[int]], bool] = lambda numbers: True,
        *,
        epoch: int | None = None,
    ) -> list[int]:
        """Send `commands` until they are answered by `count` numbers that `accept` takes.

        With `epoch`, nothing is sent once the dialogue has been preempted since that epoch.
        """
        numbers, heard = None, ""
        silences, errors, reopened = 0, [], False
        for _ in range(_TRIES):
            with self._turn(epoch):
                try:
                    numbers, reply = self._exchange(commands, count)
                except ConnectionLost as error:
                    _log.info("%s was not answered: %s", commands, error)
                    if reopened:
                        raise
                    reopened = True  # the link may have dropped long ago, and be back by now
                    continue
                if numbers is not None and accept(numbers):
                    _log.debug("%s gave %s", commands, numbers)
                    return numbers
                _log.info("%s got the doubtful reply %r", commands, reply.text)
                heard = reply.text.strip() or heard
                if reply.flagged and (code := self._error_code()):
                    # Noise on the line can cause one error, but hardly the same one twice.
                    if code in errors:
                        raise self._refusal(commands, code)
                    errors.append(code)
                silences += not reply.whole
                if silences == _SILENT_TRIES:
                    self._link.close()  # a USB adapter that was replugged works only once it is reopened
                    raise ConnectionLost(self._nonsense(heard) if heard else self._silence())
        if numbers is None:
            raise self._misunderstanding(commands, count, heard)
        raise InstrumentError(
            f"The 273A keeps reporting {', '.join(map(str, numbers))} after {commands!r}. "
            "Make sure that nothing else is driving it, then switch it off and on."
        )

    @contextlib.contextmanager
    def preempting(self) -> Iterator[None]:
        """Go ahead of every other thread, waiting only for the exchange that is on the wire."""
        with self._turnstile:
            self.epoch += 1
            try:
                yield
            finally:
                self.epoch += 1

    def close(self) -> None:
        with self._wire:
            self._closed = True
            self._link.close()

    @contextlib.contextmanager
    def _turn(self, epoch: int | None) -> Iterator[None]:
        with self._turnstile:
            pass
        with self._wire:
            if self._closed:
                raise ConnectionLost(f"The link to the 273A at {self._address} was closed. Connect again.")
            if epoch not in (None, self.epoch):
                raise Preempted("The cell was switched off meanwhile, so the command was not sent.")
            yield

    def _exchange(self, commands: str, count: int) -> tuple[list[int] | None, Reply]:
        """One line out. Its numbers come back, or None if its reply was lost, garbled or an error."""
        length = self._fresh_length(commands, count)
        stale, shape = set(self._stale_shapes), (length, length - count)
        self._stale_shapes.append(shape)
        self._in_step = False
        self._link.send(commands + ";ID" * (length - count), time.monotonic() + self._timeout)
        deadline = time.monotonic() + self._timeout
        while (reply := self._link.receive(deadline)).whole:
            numbers = _numbers(reply.text)
            if numbers is not None and numbers[count:] == [_ID] * (length - count):
                self._stale_shapes.clear()
                self._stale_shapes.append(shape)  # this reply may yet come a second time
                self._in_step = True
                return numbers[:count], Reply(reply.text)
            is_stale = numbers and (len(numbers), numbers.count(_ID)) in stale
            # ERR cannot fail, so an error that seems to answer it repeats the one it asks about.
            if not is_stale and not (reply.flagged and commands == "ERR"):
                break
        return None, reply

    def _fresh_length(self, commands: str, count: int) -> int:
        most = count + (_LONGEST_LINE - len(commands)) // len(";ID")
        stale = [length for length, _ in self._stale_shapes]
        unused = [length for length in range(count + 1, most + 1) if length not in stale]
        if self._in_step:
            return unused[0]
        # A longer reply cannot be confused even with a fragment of an earlier one.
        return next((length for length in unused if length > max(stale)), unused[0])

    def _error_code(self) -> int:
        numbers, _ = self._exchange("ERR", 1)
        return numbers[0] if numbers else 0

    def _refusal(self, commands: str, code: int) -> InstrumentError:
        remedy = "Initialize it again, and leave its front panel alone during a run."
        if code in (1, 2, 3, 6):
            remedy = _OTHER_FIRMWARE
        meaning = _ERRORS.get(code, "not a known code")
        return CommandRefused(f"The 273A refused {commands!r} with error {code} ({meaning}). {remedy}")

    def _misunderstanding(self, commands: str, count: int, heard: str) -> InstrumentError:
        fields = _fields(heard)
        if fields[-1:] != [str(_ID)] or not heard.isascii():
            return InstrumentError(self._nonsense(heard))
        # Our ID came through, and nothing was garbled, so the link is sound.
        answer = ", ".join(field for field in fields if field != str(_ID))[:40]
        return CommandRefused(
            f"The 273A answers {commands!r} with {repr(answer) if answer else 'nothing'}, and whole numbers "
            f"were expected, {count} in all. {_OTHER_FIRMWARE}"
        )

    def _nonsense(self, heard: str) -> str:
        return (
            f"The instrument at {self._address} sent {heard[:40]!r}, which is not a reply of a 273A. "
            f"Is it the right address? {self._link.remedy}"
        )

    def _silence(self) -> str:
        return f"The 273A at {self._address} does not answer. {self._link.remedy}"


def _fields(text: str) -> list[str]:
    return re.findall(r"[^, \r\n]+", text)


def _numbers(text: str) -> list[int] | None:
    fields = _fields(text)
    if all(re.fullmatch(r"[+-]?[0-9]{1,9}", field) for field in fields):
        return [int(field) for field in fields]
    return None
