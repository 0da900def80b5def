"""The 273A's command language, which both of its interfaces share. Cathodic current is positive here.

The sources are silent or second-hand on these points, so they are choices. None is confirmed.

- By default `SETIR n1 n2` is n1 × 10^n2 Ω of negative series resistance, with n1 up to 2047. It is rounded to
  the range's step, and held at 2000 steps. `IRMODE 1` in galvanostat mode is error 11.
- `READI` autoranges even with `AR 0`. `A/D` leaves the range alone, with 1000 counts to full scale. `READE`
  is not corrected for the compensation. `ISUP` offsets the current by 1/4000 of full scale for each count.
- `OVER` and `DCL` clear the overload bit.
- CR, LF or both end a line. With the rear switch at CR LF, only CR LF does.
- A line of over 80 characters is error 4, and so is a GPIB write while a reply waits. Lower case is error 2.
  An error discards the rest of its line.
- `DCL` gives cell off, potentiostat mode, 0 mV, no compensation and `AR 6`.
- The cell is off after a power cut.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from enum import IntEnum, IntFlag

from simulators.par273a.state import GALVANOSTAT, SETTINGS, PotentiostatState

_LINE_LIMIT = 80
_MACROS = ("USR1", "USR2", "USR3", "USR4")
_CONVERTER_LIMIT = 2047
_ESUP_VOLTS, _ISUP_FULL_SCALES = 0.002, 0.00025  # What one count of each offset adds.

Numbers = tuple[int, ...]


class ErrorCode(IntEnum):
    UNKNOWN_COMMAND = 2
    BAD_OPERAND = 3
    OVERRUN = 4
    NOTHING_TO_SAY = 5
    BAD_NUMBER = 6
    WRONG_MODE = 11


class StatusByte(IntFlag):
    COMMAND_DONE = 1
    COMMAND_ERROR = 2
    CURVE_DONE = 4
    OVERLOAD = 16
    SWEEP_DONE = 32
    SERVICE_REQUEST = 64
    OUTPUT_READY = 128


class _Refused(Exception):
    def __init__(self, code: ErrorCode) -> None:
        self.code = code


def status_byte(state: PotentiostatState, handshake: int = 0) -> int:
    status = StatusByte.CURVE_DONE | StatusByte.SWEEP_DONE | handshake
    if state.error:
        status |= StatusByte.COMMAND_ERROR
    if state.overloads_seen:
        status |= StatusByte.OVERLOAD
    if status & state.settings["MSK"]:
        status |= StatusByte.SERVICE_REQUEST
    return int(status)


def is_query(line: str) -> bool:
    return all(" " not in part.strip() and part.strip() != "DCL" for part in line.split(";"))


def run_line(state: PotentiostatState, line: str, changed: Callable[[], None]) -> list[str]:
    """The replies to a line. `changed` is called after each command, and an error discards the rest."""
    replies: list[str] = []
    try:
        if len(line) > _LINE_LIMIT:
            raise _Refused(ErrorCode.OVERRUN)
        for command in _commands(state, line):
            if state.settings["AR"] & 1 and state.potentiostatic and state.driving:
                state.autorange()
            numbers = _run(state, command)
            state.error = 0
            if numbers:
                replies.append(chr(state.settings["DD"]).join(map(str, numbers)))
            changed()
    except _Refused as refusal:
        state.error = int(refusal.code)
        changed()
    return replies


def _commands(state: PotentiostatState, line: str) -> list[str]:
    """Split a line, filling in stored macros. A macro's definition takes the rest of the line."""
    commands = []
    parts = [part.strip() for part in line.split(";")]
    for position, part in enumerate(parts):
        if part in _MACROS:
            commands += [stored.strip() for stored in state.macros.get(part, "").split(";")]
        elif part.partition(" ")[0] in _MACROS:
            commands.append(";".join(parts[position:]))
            break
        else:
            commands.append(part)
    return [command for command in commands if command]


def _run(state: PotentiostatState, command: str) -> Numbers:
    name, _, rest = command.partition(" ")
    if name in _MACROS and rest:
        state.macros[name] = rest
        return ()
    if name == "TYPE":
        return ()
    exists = name in SETTINGS or name in _WITH_OPERANDS or name in _WITHOUT_OPERANDS
    if not exists or name in state.unknown_commands:
        raise _Refused(ErrorCode.UNKNOWN_COMMAND)
    operands = _operands(rest)
    if name == "SETIR" and state.setir.needs_comma and operands and "," not in rest:
        raise _Refused(ErrorCode.BAD_NUMBER)
    if name in SETTINGS:
        return _setting(state, name, operands)
    if name in _WITH_OPERANDS:
        return _WITH_OPERANDS[name](state, operands)
    _check(operands)
    return _WITHOUT_OPERANDS[name](state)


def _operands(text: str) -> Numbers:
    words = text.replace(",", " ").split()
    if not all(re.fullmatch(r"[+-]?[0-9]+", word) for word in words):
        raise _Refused(ErrorCode.BAD_NUMBER)
    return tuple(map(int, words))


def _check(operands: Numbers, *allowed: range | Numbers) -> None:
    if len(operands) != len(allowed) or any(n not in ok for n, ok in zip(operands, allowed, strict=True)):
        raise _Refused(ErrorCode.BAD_OPERAND)


def _setting(state: PotentiostatState, name: str, operands: Numbers) -> Numbers:
    if not operands:
        return (state.settings[name],)
    _check(operands, SETTINGS[name][0])
    if (name, *operands) == ("IRMODE", 1) and state.settings["MODE"] == GALVANOSTAT:
        raise _Refused(ErrorCode.WRONG_MODE)
    if (name, *operands) == ("MODE", 0):
        state.settings["CELL"] = 0
    if name != "CELL" or state.settings["MODE"] != 0:
        state.settings[name] = operands[0]
    return ()


def _set_potential(state: PotentiostatState, operands: Numbers) -> Numbers:
    if state.settings["MODE"] == GALVANOSTAT:
        raise _Refused(ErrorCode.WRONG_MODE)
    reply = _setting(state, "BIAS", operands)
    if operands:
        state.settings["MOD"] = 0
    return reply


def _set_current(state: PotentiostatState, operands: Numbers) -> Numbers:
    if state.settings["MODE"] != GALVANOSTAT:
        raise _Refused(ErrorCode.WRONG_MODE)
    if not operands:
        return state.entered_current
    _check(operands, range(-2000, 2001), range(-10, -2))
    state.entered_current = (operands[0], operands[1])
    state.settings["I/E"] = operands[1] + 3
    return ()


def _set_compensation(state: PotentiostatState, operands: Numbers) -> Numbers:
    if not operands and state.setir_answers:
        return state.setir_operands or (0,) * len(state.setir.operands)
    _check(operands, *state.setir.operands)
    state.setir_operands, state.entered_on_panel = operands, False
    state.entered_ohms = state.setir.ohms(1 / state.full_scale, *operands)
    return ()


def _option(state: PotentiostatState, operands: Numbers) -> Numbers:
    _check(operands, range(100))
    return (0,)


def _clear(state: PotentiostatState) -> Numbers:
    state.restore_defaults()
    return ()


def _counts(value: float, limit: int = _CONVERTER_LIMIT) -> int:
    return max(-limit, min(limit, round(value)))


def _autorange(state: PotentiostatState) -> Numbers:
    if state.potentiostatic:
        state.autorange()
    return (state.settings["I/E"],)


def _read_current(state: PotentiostatState) -> Numbers:
    (code,) = _autorange(state)
    return (_counts(-1000 * state.current / state.full_scale), code - 3)


def _converter_volts(state: PotentiostatState) -> float:
    return state.terminal_potential + state.settings["ESUP"] * _ESUP_VOLTS


def _read_potential(state: PotentiostatState) -> Numbers:
    millivolts = _counts(1000 * _converter_volts(state), 10_000)
    state.settings["EGAIN"] = 5 if abs(millivolts) < 1800 else 1
    return (millivolts,)


def _convert(state: PotentiostatState) -> Numbers:
    """One conversion of the first signal that SIE selects, with the offset of ISUP or ESUP added."""
    settings = state.settings
    if settings["SIE"] & 1:
        full_scales = -state.current / state.full_scale + settings["ISUP"] * _ISUP_FULL_SCALES
        return (_counts(1000 * settings["IGAIN"] * full_scales),)
    if settings["SIE"] & 2:
        per_volt = 10_000 if settings["EGAIN"] >= 10 else 1000
        return (_counts(per_volt * _converter_volts(state), 10 * per_volt // settings["EGAIN"]),)
    return (0,)


def _read_charge(state: PotentiostatState) -> Numbers:
    exponent = math.floor(math.log10(abs(state.charge))) - 3 if state.charge else 0
    return (round(-state.charge / 10.0**exponent), exponent)


def _read_overloads(state: PotentiostatState) -> Numbers:
    seen, state.overloads_seen = state.overloads_seen, 0
    return (state.overloads, seen, seen)


_WITH_OPERANDS: dict[str, Callable[[PotentiostatState, Numbers], Numbers]] = {
    "OPTION": _option,
    "SETE": _set_potential,
    "SETI": _set_current,
    "SETIR": _set_compensation,
}

_WITHOUT_OPERANDS: dict[str, Callable[[PotentiostatState], Numbers]] = {
    "A/D": _convert,
    "AS": _autorange,
    "CS": lambda state: (int(state.cell_enabled),),
    "DCL": _clear,
    "DUMMY": lambda state: (int(state.dummy),),
    "ERR": lambda state: (state.error,),
    "ID": lambda state: (2731,),
    "OVER": _read_overloads,
    "Q": _read_charge,
    "READAUX": lambda state: (0,),
    "READE": _read_potential,
    "READI": _read_current,
    "RUERR": lambda state: (0,),
    "ST": lambda state: (status_byte(state),),
    "VER": lambda state: (202,),
}
