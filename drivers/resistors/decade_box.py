"""A programmable decade box: an IET PRS-200, or a Meatest M631, M632 or M642."""

import math
import re
from typing import Any, Literal, Self

from drivers.errors import InstrumentError, SettingError
from drivers.resistors.resistor import Steps, reachable
from drivers.transports import Tap
from drivers.transports.scpi import Scpi

_REMOTE = {"iet": "CONFigure:REMote 1", "meatest": "SYST:REM"}
_TRIES = 3

# Tolerance, number of decades, smallest step, its slot, and the open/short option: PRS-200-F-6-100m-0-0.
# The PRS-202 is left out because it has another system board, whose digits may weigh differently.
_IET_MODEL = re.compile(
    r"PRS-20[01]-\w+-(?P<decades>\d{1,2})-(?P<step>10{0,2})(?P<prefix>[mkKM]?)-(?P<slot>\d)-\d+"
)
_PREFIXES = {"m": 1e-3, "": 1.0, "k": 1e3, "K": 1e3, "M": 1e6}
_COMPLETE = re.compile(r"\+?1")
_IET_DIGITS = 10
_IET_LAST_DIGIT_OHMS = 0.1

_MEATEST_MODEL = re.compile(r"MC?-?6\d\d.*")
_OHMS = re.compile(r"([+-]?[0-9]+\.?[0-9]*(?:E[+-]?[0-9]+)?)\s*(?:OHM)?", re.IGNORECASE)
_QUEUED_ERROR = re.compile(r"([+-]?[0-9]+)\s*,.*")
_LONGEST_ERROR_QUEUE = 32


class DecadeBox:
    """A programmable decade box, as a `Resistor`. Make one with `DecadeBox.connect`.

    Args:
        scpi: The open link.
        dialect, choices: As for `connect`.
    """

    def __init__(self, scpi: Scpi, dialect: str, choices: Steps | None) -> None:
        self._scpi = scpi
        self._dialect = dialect
        self._choices = choices
        self._enter_remote()
        self._identity = dict(
            zip(("maker", "model", "serial_number", "firmware"), scpi.identify(), strict=True)
        )
        model = self._identity["model"]
        self._fitted = _iet_decades(model) if dialect == "iet" else None
        if not (self._fitted if dialect == "iet" else _MEATEST_MODEL.fullmatch(model)):
            raise InstrumentError(
                f"The instrument at {scpi.address} calls itself {self._identity['maker']} {model}, "
                f"which does not speak "
                f"the {dialect!r} dialect. Check the address, and the dialect: 'iet' is for a PRS-200, "
                "'meatest' for an M631, M632 or M642."
            )
        if choices is not None:
            for ohms in (choices.minimum, choices.nearest(choices.minimum + choices.step), choices.maximum):
                self._check_fitted(choices.nearest(ohms))

    @classmethod
    def connect(
        cls,
        address: str,
        dialect: Literal["iet", "meatest"],
        choices: Steps | None = None,
        *,
        tap: Tap | None = None,
        timeout: float = 1.0,
        baud: int = 9600,
        visa_library: Any = "",
    ) -> Self:
        """Open the link to a box, and check its model.

        Args:
            address: A VISA resource, a serial port such as "COM5", or a pyserial URL.
            dialect: "iet" for an IET PRS-200 or PRS-201, or "meatest" for a Meatest M631, M632 or M642.
            choices: The values to use. None allows all that the box has.
            tap: A function that is called with ">" and each text sent, and with "<" and each text received.
            timeout: The longest wait for one reply, in seconds.
            baud: The speed of a serial port.
            visa_library: What `pyvisa.ResourceManager` is given. "" is the system's VISA library.

        Raises:
            SettingError: The dialect is unknown, or an IET box lacks the decades for `choices`.
            InstrumentError: The port cannot be opened, nothing answers, or another instrument does.
        """
        if dialect not in _REMOTE:
            raise SettingError(f"{dialect!r} is not a decade-box dialect. Choose from: {', '.join(_REMOTE)}.")
        scpi = Scpi(
            address, instrument="decade box", baud=baud, timeout=timeout, visa_library=visa_library, tap=tap
        )
        try:
            return cls(scpi, dialect, choices)
        except BaseException:
            scpi.close()
            raise

    def set(self, ohms: float) -> float:
        """Change the resistance. A Meatest box is read back, but an IET box cannot be.

        Args:
            ohms: The value wanted.

        Returns:
            The nearest value that it has, in ohms.

        Raises:
            SettingError: `ohms` is below its smallest value or above its largest.
            InstrumentError: The box does not answer, refuses the value or reports another.
        """
        if not 0 <= ohms < math.inf:
            raise SettingError(
                f"The decade box cannot be set to {ohms:g} Ω. Give a finite value of 0 or more."
            )
        if choices := self._choices or self._fitted:
            ohms = reachable(choices, ohms, "the decade box")
        self._check_fitted(ohms)
        self._enter_remote()  # a box that lost power has gone back to its front panel
        if self._dialect == "meatest":
            return self._set_meatest(ohms)
        self._scpi.write(f"SOURce:DATA {round(ohms / _IET_LAST_DIGIT_OHMS):0{_IET_DIGITS}d}")
        self._scpi.ask("*OPC?", _COMPLETE)  # or the cell could be switched on before the relays have moved
        return ohms

    def read(self) -> float | None:
        """The ohms that a Meatest box reports, or None for an IET box."""
        return float(self._scpi.ask("RES?", _OHMS)[1]) if self._dialect == "meatest" else None

    def identity(self) -> dict[str, str]:
        """Its maker, model, serial number, firmware and address."""
        return {**self._identity, "address": self._scpi.address}

    def close(self) -> None:
        """Release the link. The resistance does not change."""
        self._scpi.close()

    def _enter_remote(self) -> None:
        if not self._scpi.address.upper().startswith("GPIB"):
            self._scpi.write(_REMOTE[self._dialect])

    def _check_fitted(self, ohms: float) -> None:
        # The box drops digits that have no decade, and takes the one above its top as "open" or "short".
        fitted = self._fitted
        if fitted is not None and not math.isclose(fitted.nearest(ohms), ohms):
            raise SettingError(
                f"The {self._identity['model']} has no decades for {ohms:.9g} Ω. Describe it as it is: "
                f"0 to {fitted.maximum:.9g} Ω in steps of {fitted.step:g} Ω."
            )

    def _set_meatest(self, ohms: float) -> float:
        self._errors()  # those left from before are not ours
        for _ in range(_TRIES):
            self._scpi.write(f":RES {ohms:.9g};:OUTP ON")
            if errors := self._errors():
                raise InstrumentError(
                    f"The decade box refused {ohms:.9g} Ω ({'; '.join(errors)}). "
                    f"Check its smallest and largest value."
                )
            reported = self.read()
            if reported is not None and math.isclose(reported, ohms, rel_tol=1e-5):
                return ohms
        raise InstrumentError(
            f"The decade box reports {reported} Ω after being set to {ohms:.9g} Ω. "
            "Check its step, and that it is under remote control."
        )

    def _errors(self) -> list[str]:
        errors = []
        for _ in range(_LONGEST_ERROR_QUEUE):
            entry = self._scpi.ask("SYST:ERR?", _QUEUED_ERROR)
            if int(entry[1]) == 0:
                break
            errors.append(entry[0])
        return errors


def _iet_decades(model: str) -> Steps | None:
    found = _IET_MODEL.fullmatch(model)
    if found is None:
        return None
    step = int(found["step"]) * _PREFIXES[found["prefix"]]
    maximum = round((10 ** int(found["decades"]) - 1) * step, 9)
    slot = int(found["slot"])
    aligned = math.isclose(step, _IET_LAST_DIGIT_OHMS * 10**slot)
    return Steps(0.0, maximum, step) if aligned and slot + int(found["decades"]) <= _IET_DIGITS else None
