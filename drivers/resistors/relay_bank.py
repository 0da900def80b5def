"""A Numato 64-channel USB relay module that switches every wire's R_p along a ladder."""

import re
import time
from typing import Self

from drivers.errors import ConnectionLost, InstrumentError
from drivers.resistors.ladder import RELAYS, Ladder
from drivers.resistors.resistor import reachable
from drivers.transports import Tap
from drivers.transports.in_order import InOrder
from drivers.transports.serial_port import SerialPort

_TRIES = 3
_DIGITS = RELAYS // 4


class RelayBank:
    """A relay board that sets every R_p, as a `Resistor`. Make one with `RelayBank.connect`.

    Relays that are not part of the ladder are left as they are.

    Args:
        port: The open link.
        ladder, timeout: As for `connect`.
    """

    def __init__(self, port: SerialPort, ladder: Ladder, timeout: float) -> None:
        self._port = port
        self._ladder = ladder
        self._timeout = timeout
        self._firmware = ""
        self._heard = ""
        self._in_order = InOrder()

    @classmethod
    def connect(
        cls, address: str, ladder: Ladder, *, tap: Tap | None = None, timeout: float = 1.0, baud: int = 19200
    ) -> Self:
        """Open the port, and check that a Numato board answers. No relay moves.

        Args:
            address: A serial port such as "COM4", or a pyserial URL.
            ladder: The resistors, and the relays that short them.
            tap: A function that is called with ">" and each text sent, and with "<" and each text received.
            timeout: The longest wait for one reply, in seconds.
            baud: The speed of a serial port.

        Raises:
            InstrumentError: The port cannot be opened, nothing answers, or another instrument does.
        """
        port = SerialPort(address, instrument="relay board", baud=baud, timeout=timeout, tap=tap)
        bank = cls(port, ladder, timeout)
        try:
            bank._pattern()
        except BaseException:
            bank.close()
            raise
        return bank

    def set(self, ohms: float) -> float:
        """Switch the relays to a value of R_p, and read them back.

        Args:
            ohms: The value wanted.

        Returns:
            The nearest value that it has, in ohms.

        Raises:
            SettingError: `ohms` is below its smallest value or above its largest.
            InstrumentError: The board does not answer, or a relay does not switch. The message names it.
        """
        achieved = reachable(self._ladder, ohms, "the relay ladder")
        wanted = self._ladder.pattern_for(achieved) | self._pattern() & ~self._ladder.mask
        for _ in range(_TRIES):
            # The board reports no errors, so only reading back shows whether it obeyed.
            self._ask(f"relay writeall {wanted:0{_DIGITS}x}")
            wrong = (self._pattern() ^ wanted) & self._ladder.mask
            if not wrong:
                return achieved
        stuck = [
            f"relay {relay} stays {'off' if wanted >> relay & 1 else 'on'}"
            for relay in range(RELAYS)
            if wrong >> relay & 1
        ]
        raise InstrumentError(
            f"R_p cannot be set to {achieved:g} Ω: {', '.join(stuck)}. "
            f"Check the power supply of the relay board at {self._port.address}, or replace the relay."
        )

    def read(self) -> float:
        """R_p in ohms, from the relay positions that the board reports.

        Raises:
            InstrumentError: The board does not answer, or the relays of one section disagree.
        """
        pattern = self._pattern()
        for section in self._ladder.sections:
            if pattern & section.mask not in (0, section.mask):
                raise InstrumentError(
                    f"Relays {list(section.relays)} of the {section.ohms:g} Ω section disagree, so the wires "
                    "have different R_p. Set the coupling again, and look for a stuck relay."
                )
        return self._ladder.ohms_of(pattern)

    def identity(self) -> dict[str, str]:
        """Its model, firmware and address."""
        return {"model": "Numato relay module", "firmware": self._firmware, "address": self._port.address}

    def close(self) -> None:
        """Release the port. No relay moves."""
        self._port.close()

    def _pattern(self) -> int:
        self._heard = ""
        pattern = self._in_order.ask(self._ask_firmware, self._ask_pattern)
        if pattern is not None:
            return pattern
        heard = (self._port.unread.strip() or self._heard)[:60]
        self._port.close()
        if heard:
            raise InstrumentError(
                f"The instrument at {self._port.address} sent {heard!r}, which is not a reply of a "
                f"{RELAYS}-channel Numato relay board. Check the address and the cable."
            )
        raise ConnectionLost(f"The relay board at {self._port.address} does not answer. Check its USB cable.")

    def _ask_firmware(self) -> str | None:
        try:
            firmware = self._ask("ver")
        except ConnectionLost:  # a USB port may have dropped while idle, and be back by now
            firmware = self._ask("ver")
        self._firmware = firmware or self._firmware
        return firmware

    def _ask_pattern(self) -> int | None:
        digits = self._ask("relay readall") or ""
        return int(digits, 16) if re.fullmatch(f"[0-9a-fA-F]{{{_DIGITS}}}", digits) else None

    def _ask(self, command: str) -> str | None:
        """What follows the echo of `command`, or None if no such reply comes in time."""
        self._port.write(command + "\r")
        deadline = time.monotonic() + self._timeout
        while (reply := self._port.read_until(">", deadline)) is not None:
            self._heard = reply.strip()
            lines = [line.strip() for line in re.findall(r"[^\r\n]+", reply[:-1])]
            if command in lines:
                return " ".join(lines[lines.index(command) + 1 :]).strip()
        return None
