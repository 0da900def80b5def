"""The EG&G / Princeton Applied Research 273A. Its cathodic-positive currents become anodic-positive here."""

import logging
import math
import threading
from collections.abc import Container
from contextlib import suppress
from typing import Any

from drivers.errors import CommandRefused, ConnectionLost, InstrumentError, SettingError
from drivers.par273a_setir import FORMS
from drivers.potentiostat import PANEL, CurrentRange, Limits, Overload, Potentiostat, Status
from drivers.transports import Tap, is_visa
from drivers.transports.par_dialogue import ParDialogue
from drivers.transports.par_links import GpibLink, ParLink, Rs232Link
from drivers.transports.serial_port import SerialPort
from drivers.transports.visa_port import VisaPort

__all__ = ["LIMITS", "connect"]

_log = logging.getLogger(__name__)

# Entry n is the range that `I/E -n` selects.
_RANGES = tuple(
    CurrentRange(
        full_scale=1 / 10**n,
        overload=2 / 10**n if n else 1.0,
        max_compensation=2.0 * 10**n,
        compensation_step=10**n / 1000,
    )
    for n in range(8)
)
LIMITS = Limits(
    name="273A",
    max_potential=8.0,
    potential_step=0.001,
    ranges=_RANGES,
    potential_monitor_gain=-1.0,
    current_monitor_volts=-1.0,
    compensation_forms={name: form.finest_ohms for name, form in FORMS.items()} | {PANEL: 0.0},
)

_POTENTIOSTAT_MODE = 2
_POSITIVE_FEEDBACK = 1
_COUNTS_PER_FULL_SCALE = 1000
_COMPENSATION_STEPS = 5
_LONGEST_EXCHANGE_BITS = 10 * 160  # a line of 80 characters, and its reply

_STATUS = ("CELL", "CS", "DUMMY", "MODE", "I/E", "AR", "IRMODE")
# What each number of a query's reply can be. Anything else was garbled on the way.
_FLAG = range(2)
_REPLIES: dict[str, tuple[Container[int], ...]] = {
    "A/D": (range(-32768, 32768),),
    "AR": (range(8),),
    "CELL": (_FLAG,),
    "CS": (_FLAG,),
    "DUMMY": (_FLAG,),
    "EXT": (_FLAG,),
    "I/E": (range(-7, 1),),
    "IRMODE": (range(5),),
    "MODE": (range(3),),
    "OVER": (range(8),) * 3,
    "READE": (range(-10240, 10241),),
    "SETE": (range(-10000, 10001),),
    "VER": (range(100_000),),
}


# Commands that clear what an earlier program left, and what it means to do without each.
_CLEARING = {
    "DCL": "Offsets that were left in its converter may shift its own readings. Recordings do not use those.",
    "MSK": "It may ask the GPIB controller for service, which labctl ignores.",
    "EXT": "Leave its EXT INPUT unconnected, since that may add to the potential.",
    "MOD": "Setting the potential should clear the modulation too. E MONITOR shows whether it did.",
    "FLT": "A filter may slow its own readings. Recordings do not use those.",
}
_ADD_TO_POTENTIAL = ("EXT", "MOD")


def connect(
    address: str,
    *,
    tap: Tap | None = None,
    timeout: float = 1.0,
    baud: int = 19200,
    visa_library: Any = "",
    compensation: str | None = None,
    read_back: bool = True,
) -> Potentiostat:
    LIMITS.with_form(compensation)  # A wrong name is refused before the port is opened.
    link: ParLink
    if is_visa(address):
        link = GpibLink(
            VisaPort(address, instrument="273A", visa_library=visa_library, timeout=timeout, tap=tap)
        )
    else:
        link = Rs232Link(SerialPort(address, instrument="273A", baud=baud, timeout=timeout, tap=tap))
        if "://" not in address:
            timeout += _LONGEST_EXCHANGE_BITS / baud
    dialogue = ParDialogue(link, address, timeout)
    try:
        dialogue.ask("DD 44", 0)  # commas between numbers; the ID that ends every line checks the model
    except BaseException:
        dialogue.close()
        raise
    return Par273A(dialogue, link, address, compensation or next(iter(FORMS)), read_back)


class Par273A:
    """See Potentiostat. No setting is cached: the front panel or a power cut can change any of them.

    With the feedback off, SETIR is neither sent nor asked. tests/drivers/test_par273a_transcripts.py has the
    exact lines of each operation.
    """

    def __init__(
        self, dialogue: ParDialogue, link: ParLink, address: str, form: str, read_back: bool
    ) -> None:
        self._dialogue = dialogue
        self._link = link
        self._address = address
        self._limits = LIMITS.with_form(form)
        self._form = FORMS.get(form)  # None if the operator enters the value
        self._replies = dict(_REPLIES)
        if self._form and read_back:  # Otherwise SETIR is never asked.
            self._replies["SETIR"] = self._form.answers
        self._is_compensating = False
        self._obeys_ext: bool | None = None  # None until EXT has been tried.
        # Held by operations that act on what they have just read. Switching off never waits for it.
        self._deciding = threading.RLock()

    @property
    def has_external_input(self) -> bool:
        return bool(self._obeys_ext)

    def identity(self) -> dict[str, str]:
        (firmware,) = self._query("VER")
        identity = {"model": "PAR 273A", "firmware": str(firmware), "address": self._address}
        if isinstance(self._link, Rs232Link):
            identity["terminator"] = "CR" if self._link.terminator == "\r" else "CR LF"
        return identity

    def initialize(self) -> list[str]:
        with self._deciding:
            self._set("CELL", 0)
            (range_code,) = self._query("I/E")
            remarks = {command: self._clear(command) for command in _CLEARING}
            self._obeys_ext = remarks["EXT"] is None
            self._set("MODE", _POTENTIOSTAT_MODE)
            self._dialogue.ask("IRMODE 0;AR 0;SETE 0;BW 0;IRMODE;AR;SETE;BW", 4, lambda read: not any(read))
            self._is_compensating = False
            self._set("I/E", range_code)  # DCL has changed it
            self.overload()  # reading it clears the overloads that an earlier experiment latched
        return [remark for remark in remarks.values() if remark]

    def status(self) -> Status:
        # One line does for a run. SETIR is on it only while this connection compensates, and SETE is an error
        # outside potentiostat mode.
        resistance = ["SETIR"] if self._is_compensating and "SETIR" in self._replies else []
        switch = ["EXT"] if self._obeys_ext else []
        try:
            numbers = self._query(*_STATUS, "SETE", *resistance, *switch)
            external_input = bool(numbers.pop()) if switch else None
        except CommandRefused:
            numbers, external_input = self._query(*_STATUS), None
        cell, enabled, dummy, mode, code, autorange, ir_mode, *rest = numbers
        current_range = self._limits.ranges[-code]
        return Status(
            cell_on=bool(cell),
            cell_enabled=bool(enabled),
            dummy_cell=bool(dummy),
            potentiostatic=mode == _POTENTIOSTAT_MODE,
            potential=rest[0] / 1000 if rest and mode == _POTENTIOSTAT_MODE else math.nan,
            current_range=current_range.full_scale,
            compensation=self._acting_ohms(rest[1:], current_range) if ir_mode == _POSITIVE_FEEDBACK else 0.0,
            autorange=bool(autorange & 1),
            external_input=external_input,
        )

    def overload(self) -> Overload:
        now, latched, _ = self._query("OVER")
        return Overload(
            current=bool(now & 1),
            potential=bool(now & 2),
            current_latched=bool(latched & 1),
            potential_latched=bool(latched & 2),
        )

    def set_potential(self, volts: float) -> float:
        achieved = LIMITS.nearest_potential(volts)
        self._set("SETE", round(1000 * achieved))
        return achieved

    def set_current_range(self, full_scale: float) -> None:
        wanted = LIMITS.range_for(full_scale)
        with self._deciding:
            status = self.status()
            if status.current_range == wanted.full_scale:
                return
            # The feedback is a fraction of the range resistor, so for a moment even a value that both ranges
            # can hold could act ten times too strongly.
            if status.compensation:
                size = "" if math.isnan(status.compensation) else f"{status.compensation:g} Ω of "
                raise SettingError(
                    f"Changing to the {wanted.label} range would disturb the {size}compensation that is on. "
                    "Set the compensation to 0 first."
                )
            self._set("I/E", -_RANGES.index(wanted))

    def set_compensation(self, ohms: float) -> float:
        if not 0 <= ohms < math.inf:
            raise SettingError(
                f"Compensation cannot be {ohms:g} Ω. Give the size of the negative resistance."
            )
        if ohms == 0:
            self._set("IRMODE", 0)
            return 0.0
        return self._compensate(ohms, self._dialogue.epoch)

    def set_filters(self, filters: int = 0, *, high_speed: bool = False) -> None:
        if filters not in range(256):
            raise SettingError(
                f"{filters!r} is not a filter code. Give the sum of the FLT bits, or 0 for none."
            )
        self._set("FLT", int(filters))
        self._set("BW", int(bool(high_speed)))

    def set_external_input(self, on: bool) -> None:
        if self._obeys_ext is not False:
            self._set("EXT", int(bool(on)), self._dialogue.epoch if on else None)
            self._obeys_ext = True
        elif on:
            raise CommandRefused(
                "This 273A does not obey EXT, so labctl could not disconnect EXT INPUT again. "
                "So labctl cannot add a waveform to its potential. See docs/instruments.md."
            )

    def cell_on(self, *, dummy: bool = False) -> None:
        epoch = self._dialogue.epoch
        with self._deciding:
            status = self.status()
            _check_ready(status, dummy)
            if status.cell_on:
                return
            if status.compensation:  # full feedback on the inrush at switch-on could start it ringing
                self._set("IRMODE", 0)
            self._set("CELL", 1, epoch)
            if status.compensation > 0:  # a value that cannot be read stays off
                self._compensate(status.compensation, epoch)

    def cell_off(self) -> None:
        with self._dialogue.preempting():
            self._set("CELL", 0)

    def make_safe(self) -> None:
        with self._dialogue.preempting():
            try:
                self._set("CELL", 0)
            except InstrumentError:
                with suppress(InstrumentError):
                    self._disconnect_inputs()
                raise
            try:
                self._disconnect_inputs()
            except InstrumentError:
                if self._obeys_ext is False:
                    raise
                # The firmware may lack EXT, which would spoil the line that both are on.
                self._set("IRMODE", 0)
                if self._clear("EXT") is None:
                    self._obeys_ext = True

    def read_potential(self) -> float:
        (millivolts,) = self._query("READE")
        return millivolts / 1000

    def read_current(self) -> float:
        # READI autoranges, which would requantise the negative resistance and rescale the current monitor.
        with self._deciding:
            self._set("SIE", 1)
            self._set("IGAIN", 1)
            code, *counts = self._query("I/E", "A/D", "A/D", "A/D", "A/D")
        return -sum(counts) / len(counts) / _COUNTS_PER_FULL_SCALE * _RANGES[-code].full_scale

    def close(self) -> None:
        self._dialogue.close()

    def _disconnect_inputs(self) -> None:
        """Compensation and EXT INPUT off. One line does both, so switching off takes no longer."""
        if self._obeys_ext is False:
            self._set("IRMODE", 0)
            return
        self._dialogue.ask("IRMODE 0;EXT 0;IRMODE;EXT", 2, lambda read: not any(read))
        self._is_compensating, self._obeys_ext = False, True

    def _compensate(self, ohms: float, epoch: int) -> float:
        with self._deciding:
            status = self.status()
            current_range = self._limits.range_for(status.current_range)
            _check_potentiostatic(status)
            if ohms > current_range.max_compensation:
                raise SettingError(
                    f"{ohms:g} Ω of compensation is too much; "
                    f"the 273A gives {current_range.max_compensation:g} Ω "
                    f"on the {current_range.label} range. Ask for less, or choose a finer current range."
                )
            target = current_range.nearest_compensation(ohms)
            if status.autorange:
                self._set("AR", 0)
            if self._form is None:
                self._set("IRMODE", _POSITIVE_FEEDBACK, epoch)
                return target
            present = status.compensation if status.compensation > 0 else 0.0
            if not present:
                self._set_resistance(0.0, current_range, epoch)
                self._set("IRMODE", _POSITIVE_FEEDBACK, epoch)
            for value in _ramp(present, target, current_range) if status.cell_on else [target]:
                self._set_resistance(value, current_range, epoch)
            return target

    def _clear(self, command: str) -> str | None:
        """Send one of `_CLEARING`. If a run can do without it, a failure only gives a remark."""
        try:
            if command == "DCL":
                self._dialogue.ask(command, 0)
            else:
                self._set(command, 0)
        except InstrumentError as error:
            cause = str(error)
            if isinstance(error, ConnectionLost):
                self._query("CELL")  # Raises if it was the link.
                cause = f"The 273A does not answer {command}."
            elif command in _ADD_TO_POTENTIAL and not isinstance(error, CommandRefused):
                raise  # It reports that this input is still on.
            _log.info("Going on without %s: %s", command, cause)
            return f"{cause} labctl goes on without {command}. {_CLEARING[command]}"
        return None

    def _set(self, setting: str, value: int, epoch: int | None = None) -> None:
        self._dialogue.ask(f"{setting} {value:d};{setting}", 1, lambda read: read == [value], epoch=epoch)
        if setting == "IRMODE":
            self._is_compensating = value == _POSITIVE_FEEDBACK

    def _set_resistance(self, ohms: float, current_range: CurrentRange, epoch: int | None = None) -> None:
        form, power = self._form, _step_power(current_range)
        assert form is not None
        operands = form.encode(round(ohms / 10.0**power), power)
        command = f"SETIR {form.separator.join(map(str, operands))}"
        if "SETIR" not in self._replies:
            self._dialogue.ask(command, 0, epoch=epoch)
            return
        self._dialogue.ask(
            f"{command};SETIR",
            len(operands),
            lambda read: math.isclose(form.decode(power, *read), ohms),
            epoch=epoch,
        )

    def _acting_ohms(self, operands: list[int], current_range: CurrentRange) -> float:
        """From what SETIR has answered. If it was not asked, it is asked now."""
        if self._form is None or "SETIR" not in self._replies:
            return math.nan
        try:
            operands = operands or self._query("SETIR")
        except CommandRefused:  # Another program left the feedback on, and our form is not the right one.
            return math.nan
        return current_range.nearest_compensation(self._form.decode(_step_power(current_range), *operands))

    def _query(self, *queries: str) -> list[int]:
        possible = [values for query in queries for values in self._replies[query]]
        return self._dialogue.ask(
            ";".join(queries),
            len(possible),
            lambda read: all(number in values for number, values in zip(read, possible, strict=True)),
        )


def _step_power(current_range: CurrentRange) -> int:
    """The instrument's own step on this range is ten to this power, in ohms."""
    return round(-math.log10(current_range.full_scale)) - 3


def _ramp(present: float, target: float, current_range: CurrentRange) -> list[float]:
    """The values on the way to `target`: a fall at once, a rise by a fifth of it at a time."""
    if target <= present:
        return [target]
    steps = math.ceil(_COMPENSATION_STEPS * (1 - present / target))
    values = (present + (target - present) * step / steps for step in range(1, steps + 1))
    return sorted({current_range.nearest_compensation(value) for value in values})


def _check_potentiostatic(status: Status) -> None:
    if not status.potentiostatic:
        raise InstrumentError("The 273A is not in potentiostat mode. Initialize it, or start the run again.")


def _check_ready(status: Status, dummy: bool) -> None:
    _check_potentiostatic(status)
    if not status.cell_enabled:
        raise InstrumentError(
            "CELL ENABLE is off on the 273A, and no command overrides it. Press the button in."
        )
    if status.dummy_cell and not dummy:
        raise InstrumentError(
            "The 273A is switched to its dummy cell, so the wires would get no current. "
            "Set the switch on the electrometer to the external cell."
        )
    if dummy and not status.dummy_cell:
        raise InstrumentError(
            "The 273A is switched to the real cell, and this test needs its dummy cell. "
            "Set the switch on the electrometer to dummy."
        )
