"""What can be made to go wrong, and how a person writes it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from simulators.errors import FaultError
from simulators.wiring import RELAYS


@dataclass(frozen=True)
class _Detail:
    expects: str
    convert: Callable[[str], Any]
    accepts: Callable[[Any], bool]
    default: Any = None

    def read(self, label: str, given: object) -> Any:
        try:
            value = self.convert(str(given).strip())
            if self.accepts(value):
                return value
        except ValueError:
            pass
        raise FaultError(f"{label} must be {self.expects}, not {given!r}.")


def _one_of(*words: str) -> _Detail:
    return _Detail(f"one of {', '.join(words)}", str.lower, words.__contains__, words[0])


def _whole(low: int, high: int, default: int | None = None) -> _Detail:
    return _Detail(f"a whole number from {low} to {high}", int, lambda n: low <= n <= high, default)


def _positive(unit: str, high: float, default: float) -> _Detail:
    return _Detail(f"a number of {unit} above 0 and up to {high:g}", float, lambda x: 0 < x <= high, default)


_START = _Detail("a number of seconds, zero or more", float, lambda x: 0 <= x < math.inf)
_DURATION = _Detail("a positive number of seconds", float, lambda x: x > 0)
_LINK = {"instrument": _one_of("potentiostat", "relays", "decade")}
_REPLY = {**_LINK, "count": _whole(1, 10**6), "command": _Detail("a command's text", str.upper, bool, "")}
_WIRE = {"wire": _whole(1, 10**6, default=1)}

_KINDS: dict[str, tuple[str, dict[str, _Detail]]] = {
    "lost-reply": ("A command is obeyed, but its reply never arrives", _REPLY),
    "late-reply": (
        "A reply arrives late, and the next ones queue behind it",
        {**_REPLY, "delay": _positive("seconds", 600, default=1.5)},
    ),
    "doubled-reply": ("A reply arrives twice", _REPLY),
    "garbled-reply": ("One character of a reply is corrupted", _REPLY),
    "pulled-cable": ("An instrument hears nothing and says nothing, and keeps its state", _LINK),
    "dropped-link": ("The port itself fails, as when a USB adapter is unplugged", _LINK),
    "power-cycle": (
        "The potentiostat loses power and comes back with its stored settings",
        {"cell": _one_of("off", "kept")},
    ),
    "cell-enable-off": ("The CELL ENABLE button is out, so no current flows", {}),
    "dummy-cell": ("The potentiostat drives its 100 kΩ dummy cell, not the wires", {}),
    "overload-prompt": ("On RS-232 the potentiostat answers ? to good commands after an overload", {}),
    "unknown-command": (
        "The potentiostat's firmware lacks a command, and answers it with error 2",
        {"command": _Detail("a command's name", str.upper, bool, "SETIR")},
    ),
    "wrong-compensation": (
        "SETIR acts with another scale or sign than the assumed one, yet reads back as set",
        {"factor": _Detail("a number from -1000 to 1000", float, lambda x: abs(x) <= 1000, 10.0)},
    ),
    "feedback-oscillation": (
        "All currents ring at high frequency while compensation is on",
        {"amplitude": _positive("amperes", 1, default=1e-3)},
    ),
    "stuck-relay": (
        "A relay, or the whole board, no longer switches",
        {
            "relay": _whole(0, RELAYS - 1),
            "state": _one_of("present", "on", "off"),
            "readback": _one_of("actual", "commanded"),
        },
    ),
    "daq-timeout": ("The DAQ falls silent: reads time out while its buffer fills", {}),
    "daq-overrun": (
        "The DAQ's buffer overruns, and samples are lost",
        {"samples": _whole(1, 10**7, 500), "memory": _one_of("computer", "board")},
    ),
    "daq-removed": ("The DAQ is unplugged: its tasks die and its boards vanish", {}),
    "output-unplugged": ("The cable from the DAQ's output to EXT INPUT is out", {}),
    "wrong-output-gain": (
        "The DAQ's output reaches EXT INPUT inverted, or with another gain",
        {"factor": _Detail("a number from -1000 to 1000", float, lambda x: abs(x) <= 1000, -1.0)},
    ),
    "output-underflow": ("The DAQ's output runs out of samples, once, and holds its last voltage", {}),
    "leftover-output": (
        "The DAQ's output holds a voltage and EXT INPUT is on, as after a killed run",
        {"volts": _Detail("a number of volts from -10 to 10", float, lambda x: abs(x) <= 10, 0.2)},
    ),
    "open-wire": ("A wire is broken and carries no current", _WIRE),
    "shorted-wire": ("A wire's electrode is bypassed, so only the resistors limit its current", _WIRE),
    "noisy-wire": (
        "A wire's ammeter picks up white noise",
        {**_WIRE, "amplitude": _positive("amperes", 1, default=1e-4)},
    ),
}

FAULTS = {name: description for name, (description, _) in _KINDS.items()}


@dataclass(frozen=True)
class Fault:
    """Something that goes wrong in a simulated bench.

    Below, each fault has its details in brackets, with the default first. Wires count from 1, and relays
    from 0. `instrument` is potentiostat (the default), relays or decade.

    Replies:
        lost-reply: A command is obeyed, but its reply never arrives.
        late-reply: A reply is held back, and later ones wait behind it (delay=1.5, in real seconds).
        doubled-reply: A reply arrives twice.
        garbled-reply: One character of a reply has its top bit set.

        These four also take `instrument`, `count`, and `command`, which spoils only the replies to lines
        that contain that text. Without `count`, the fault spoils one reply, or every reply within its
        duration if it has one. The duration may be inf.

    Links:
        pulled-cable: The instrument receives and sends nothing, and keeps its state (instrument).
        dropped-link: The port itself fails: the socket closes, or VISA gives an I/O error (instrument).

    The potentiostat:
        power-cycle: It is off for the duration, or else for an instant. It keeps its settings, and forgets
            its errors (cell=off or kept).
        cell-enable-off: The CELL ENABLE button is out. `CELL 1` is accepted, but no current flows.
        dummy-cell: It drives its dummy cell, and not the wires.
        overload-prompt: While an overload is latched, RS-232 answers ? to good commands.
        unknown-command: It answers one command with error 2 (command=SETIR).
        wrong-compensation: SETIR reads back as set, but acts multiplied by a factor. A value from the
            front panel is not affected (factor=10; -1 gives the wrong sign).
        feedback-oscillation: While compensation is on, all currents ring together at 0.41 of the sample
            rate (amplitude=0.001, in amperes for each wire).

    The relay board:
        stuck-relay: A relay stops switching (relay, by default all; state=present, on or off;
            readback=actual, or commanded if the board hides the fault, as with a welded contact).

    The DAQ:
        daq-timeout: Reads time out. The samples wait in the buffer until it overruns.
        daq-overrun: One read fails with -200279, and the task must be restarted. If a duration is given,
            that time is lost (samples=500, or more if more were unread; memory=computer, or board for
            error -200361).
        daq-removed: Running tasks fail with -88709, and the boards vanish. The output keeps its voltage.

    The analog output:
        output-unplugged: Nothing reaches EXT INPUT.
        wrong-output-gain: The output reaches EXT INPUT multiplied by a factor (factor=-1).
        output-underflow: What is playing, or else the next waveform, stops once with -200621. Its last
            voltage stays.
        leftover-output: The output holds a voltage and EXT is on, as after a killed run. This also works
            on a bench without [output] (volts=0.2).

    The wires:
        open-wire: The wire carries no current (wire=1).
        shorted-wire: The electrode is bypassed, so only the resistors limit its current (wire=1).
        noisy-wire: Its ammeter picks up white noise (wire=1; amplitude=0.0001, in amperes rms).

    Attributes:
        name: One of the names above.
        at: The start, in simulated seconds. None is the moment when it is injected.
        duration: Its length, in simulated seconds. None is for ever, unless the list says otherwise.
        details: The values of its details. The defaults are filled in.

    Raises:
        FaultError: The name, a time or a detail is wrong.
    """

    name: str
    at: float | None = None
    duration: float | None = None
    details: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.name not in _KINDS:
            close = get_close_matches(str(self.name), _KINDS, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"The faults are {', '.join(_KINDS)}."
            raise FaultError(f"There is no fault called {self.name!r}. {hint}")
        if self.at is not None:
            object.__setattr__(self, "at", _START.read(f"The start of {self.name}", self.at))
        if self.duration is not None:
            object.__setattr__(
                self, "duration", _DURATION.read(f"The duration of {self.name}", self.duration)
            )
        if self.name == "daq-overrun" and (self.duration or 0) > 3600:
            raise FaultError(f"A daq-overrun can lose 3600 s at most, not {self.duration:g} s.")
        object.__setattr__(self, "details", self._checked_details())

    def _checked_details(self) -> dict[str, Any]:
        known = _KINDS[self.name][1]
        checked = {key: detail.default for key, detail in known.items()}
        for key, value in self.details.items():
            if key not in known:
                takes = ", ".join(known) or "none"
                raise FaultError(f"{self.name} has no detail called {key!r}. It takes {takes}.")
            if value is not None and value != known[key].default:
                checked[key] = known[key].read(f"In {self.name}, {key}", value)
        return checked


def parse_fault(text: str) -> Fault:
    """Read a fault as it is written after `--fault`. `help(Fault)` lists the faults.

    Args:
        text: NAME[@START][+DURATION][:DETAIL=VALUE,...], with the times in simulated seconds.
            For example, "open-wire@30+10:wire=5" breaks wire 5 from 30 s to 40 s.

    Raises:
        FaultError: The text cannot be read, or its name, a time or a detail is wrong.
    """
    head, _, tail = text.partition(":")
    match = re.fullmatch(r"([^@+=,]+)(?:@([^@+=]+))?(?:\+([^@+=]+))?", head.strip())
    pairs = [item.partition("=") for item in tail.split(",")] if tail.strip() else []
    if match is None or not all(equals for _, equals, _ in pairs):
        raise FaultError(
            f"Cannot read the fault {text!r}. "
            "Write NAME[@START][+DURATION][:DETAIL=VALUE,...], like open-wire@30:wire=5."
        )
    details = {key.strip(): value for key, _, value in pairs}
    if len(details) < len(pairs):
        raise FaultError(f"The fault {text!r} gives a detail twice. Write a separate fault for each.")
    name, at, duration = match.groups()
    return Fault(name.strip().lower(), at, duration, details)  # type: ignore[arg-type]
