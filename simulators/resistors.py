"""The relay board that sets R_p and the decade boxes that set R_s, at wire level.

These choices are not confirmed. Relay 0 is the lowest bit, and a bad relay command is ignored with no error.
The decade boxes ignore settings until they are put in remote, and answer `*OPC?` and `SYST:ERR?`. The Meatest
box starts with open terminals.
"""

from __future__ import annotations

import math
import re
from collections import deque

from simulators.wiring import RELAYS

_ALL_RELAYS = 2**RELAYS - 1


class RelayBoard:
    """A Numato 64-channel USB relay module. It ignores a bad command without a word."""

    name = "relays"

    def __init__(self) -> None:
        self.commanded = 0
        self._stuck = self._stuck_on = self._hidden = 0

    @property
    def contacts(self) -> int:
        """Bit n is set while relay n is closed."""
        return self.commanded & ~self._stuck | self._stuck_on & self._stuck

    def release(self) -> None:
        self._stuck = self._hidden = 0

    def stick(self, relay: int | None, positions: int, *, hidden: bool) -> None:
        """Hold one relay, or all, as in `positions`. A welded contact is hidden from the read-back."""
        mask = _ALL_RELAYS if relay is None else 1 << relay
        self._stuck |= mask
        self._stuck_on = self._stuck_on & ~mask | positions & mask
        self._hidden |= mask if hidden else 0

    def is_query(self, line: str) -> bool:
        return not line.startswith(("relay on", "relay off", "relay writeall", "reset"))

    def answer(self, line: str) -> str:
        data = self._run(line.split())
        return f"{line}\r\n{data}\r\n>" if data else f"{line}\r\n>"

    def _run(self, words: list[str]) -> str:
        reported = self.contacts & ~self._hidden | self.commanded & self._hidden
        match words:
            case ["ver"]:
                return "00000001"
            case ["id", "get"]:
                return "SIMRELAY"
            case ["reset"]:
                self.commanded = 0
            case ["relay", "readall"]:
                return f"{reported:016x}"
            case ["relay", "writeall", digits] if re.fullmatch("[0-9a-f]{16}", digits):
                self.commanded = int(digits, 16)
            case ["relay", action, number] if re.fullmatch("[0-9]{2}", number) and int(number) < RELAYS:
                bit = 1 << int(number)
                if action == "read":
                    return "on" if reported & bit else "off"
                if action in ("on", "off"):
                    self.commanded = self.commanded | bit if action == "on" else self.commanded & ~bit
        return ""


_SHORT_FORMS = {
    "AMPLITUDE": "AMPL",
    "CONFIGURE": "CONF",
    "ERROR": "ERR",
    "LOCAL": "LOC",
    "OUTPUT": "OUTP",
    "REMOTE": "REM",
    "RESISTANCE": "RES",
    "SHORT": "SHOR",
    "SOURCE": "SOUR",
    "STATE": "STAT",
    "SYSTEM": "SYST",
}
_SWITCH = {"1": True, "ON": True, "0": False, "OFF": False}
_UNDEFINED_HEADER = '-113,"Undefined header"'
_OUT_OF_RANGE = '-222,"Data out of range"'


class SimulatedDecadeBox:
    """A SCPI decade box on a serial link, which obeys settings only once it is in remote."""

    name = "decade"
    identity: str
    line_end: str

    def __init__(self) -> None:
        self._remote = False
        self._errors: deque[str] = deque(maxlen=32)

    @property
    def ohms(self) -> float:
        """Infinite while the terminals are open."""
        raise NotImplementedError

    def is_query(self, line: str) -> bool:
        return all(part.strip().endswith("?") for part in line.split(";"))

    def answer(self, line: str) -> str:
        replies = []
        for command in filter(str.strip, line.upper().split(";")):
            header, _, value = command.strip().lstrip(":").partition(" ")
            header = re.sub("[A-Z]+", lambda word: _SHORT_FORMS.get(word[0], word[0]), header)
            if reply := self._run(header, value.strip()):
                replies.append(reply)
        return ";".join(replies) + self.line_end if replies else ""

    def _run(self, header: str, value: str) -> str | None:
        match header:
            case "*IDN?":
                return self.identity
            case "*OPC?":
                return "1"
            case "SYST:ERR?":
                return self._errors.popleft() if self._errors else '0,"No error"'
            case "*CLS":
                self._errors.clear()
            case _:
                self._errors.append(_UNDEFINED_HEADER)
        return None


class IetBox(SimulatedDecadeBox):
    """An IET PRS-200 with six decades from 0.1 Ω. Its resistance cannot be read back."""

    identity = "IET Labs,PRS-200-F-6-100m-0-0,SIMULATED,1.0"
    line_end = "\n"
    _tenths = 0

    @property
    def ohms(self) -> float:
        return self._tenths / 10

    def _run(self, header: str, value: str) -> str | None:
        if header == "CONF:REM" and value in _SWITCH:
            self._remote = _SWITCH[value]
        elif header != "SOUR:DATA":
            return super()._run(header, value)
        elif not re.fullmatch("[0-9]{10}", value):
            self._errors.append(_OUT_OF_RANGE)
        elif self._remote:
            self._tenths = int(value[-6:])
        return None


class MeatestBox(SimulatedDecadeBox):
    """A Meatest M642, from 0.1 Ω to 20 MΩ. Its terminals are open until `OUTP ON`."""

    identity = "MEATEST,M642,SIMULATED,1.0"
    line_end = "\r\n"
    _resistance, _output, _short = 100.0, False, False

    @property
    def ohms(self) -> float:
        if not self._output:
            return math.inf
        return 0.0 if self._short else self._resistance

    def _run(self, header: str, value: str) -> str | None:
        match header.removeprefix("SOUR:").replace(":AMPL", "").replace(":STAT", ""):
            case "SYST:REM" | "SYST:LOC":
                self._remote = header == "SYST:REM"
            case "RES?":
                return f"{self._resistance:.6E} OHM"
            case "OUTP?":
                return str(int(self._output))
            case "OUTP:SHOR?":
                return str(int(self._short))
            case "RES" | "OUTP" | "OUTP:SHOR" if not self._remote:
                pass
            case "RES":
                self._set_resistance(value)
            case "OUTP" if value in _SWITCH:
                self._output = _SWITCH[value]
            case "OUTP:SHOR" if value in _SWITCH:
                self._short = _SWITCH[value]
            case _:
                return super()._run(header, value)
        return None

    def _set_resistance(self, text: str) -> None:
        try:
            ohms = float(text.removesuffix("OHM"))
        except ValueError:
            ohms = math.nan
        if 0.1 <= ohms <= 20e6:
            self._resistance = ohms
        else:
            self._errors.append(_OUT_OF_RANGE)
