"""SCPI over a serial port or VISA, with every answer tied to its own query."""

import re
import time
from typing import Any

from drivers.errors import ConnectionLost
from drivers.transports import Tap, is_visa
from drivers.transports.in_order import InOrder
from drivers.transports.serial_port import SerialPort
from drivers.transports.visa_port import VisaPort

_TRIES = 3
_MOST_STRAY_LINES = 16
_IDENTITY = re.compile(r"[A-Za-z][ -~]*(,[ -~]*){3}")


class Scpi:
    def __init__(
        self, address: str, *, instrument: str, baud: int, timeout: float, visa_library: Any, tap: Tap | None
    ) -> None:
        self.address = address
        self._instrument = instrument
        self._timeout = timeout
        self._heard = ""
        self._in_order = InOrder()
        self._port: SerialPort | VisaPort
        if is_visa(address):
            self._port = VisaPort(
                address, instrument=instrument, visa_library=visa_library, timeout=timeout, tap=tap
            )
        else:
            self._port = SerialPort(address, instrument=instrument, baud=baud, timeout=timeout, tap=tap)

    def write(self, command: str) -> None:
        self._port.write(command + "\n")

    def identify(self) -> list[str]:
        """Maker, model, serial number and firmware."""
        self._heard = ""
        for _ in range(_TRIES):
            if found := self._await("*IDN?", _IDENTITY):
                return [field.strip() for field in found[0].split(",", 3)]
        raise self._no_answer("*IDN?")

    def ask(self, query: str, answer: re.Pattern[str]) -> re.Match[str]:
        self._heard = ""
        found = self._in_order.ask(
            lambda: self._await("*IDN?", _IDENTITY), lambda: self._await(query, answer)
        )
        if found is None:
            raise self._no_answer(query)
        return found

    def close(self) -> None:
        self._port.close()

    def _await(self, query: str, answer: re.Pattern[str]) -> re.Match[str] | None:
        self.write(query)
        deadline = time.monotonic() + self._timeout
        for _ in range(_MOST_STRAY_LINES):
            line = (
                self._port.read()
                if isinstance(self._port, VisaPort)
                else self._port.read_until("\n", deadline)
            )
            if line is None:
                break
            self._heard = line.strip()
            if found := answer.fullmatch(self._heard):
                return found
        return None

    def _no_answer(self, query: str) -> ConnectionLost:
        self._port.close()
        symptom = f"answers {self._heard[:60]!r} to {query}" if self._heard else "does not answer"
        return ConnectionLost(
            f"The {self._instrument} at {self.address} {symptom}. "
            f"Check the address, its power, cable and baud rate."
        )
