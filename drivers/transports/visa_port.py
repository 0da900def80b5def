"""A message-based VISA resource, usually on GPIB."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

from drivers.errors import ConnectionLost, InstrumentError, SettingError
from drivers.transports import Tap

_Result = TypeVar("_Result")
_INSTALL = "Install NI-VISA and NI-488.2 (or linux-gpib), or connect by RS-232 and give the serial port."


def resource_manager(visa_library: Any) -> Any:
    """pyvisa shares one manager among all users of a library, so it must never be closed."""
    import pyvisa

    try:
        return pyvisa.ResourceManager(visa_library)
    except (OSError, ValueError, pyvisa.Error) as error:
        named = f" {visa_library!r}" if visa_library else ""
        raise InstrumentError(f"The VISA library{named} cannot be loaded. {_INSTALL}") from error


class VisaPort:
    """Opens on first use, and again after a failure or `close`."""

    def __init__(
        self, address: str, *, instrument: str, visa_library: Any, timeout: float, tap: Tap | None
    ) -> None:
        self.address = address
        self._instrument = instrument
        self._visa_library = visa_library
        self._timeout = timeout
        self._tap = tap
        self._resource: Any = None

    def write(self, text: str) -> None:
        self._call(lambda resource: resource.write_raw(text.encode("ascii")))
        if self._tap:
            self._tap(">", text)

    def read(self) -> str | None:
        """One message, or None on a timeout."""
        data = self._call(lambda resource: resource.read_raw())
        if data is None:
            return None
        text = data.decode("latin-1")
        if self._tap:
            self._tap("<", text)
        return text

    def poll(self) -> int | None:
        """The status byte by serial poll, or None on a timeout."""
        return self._call(lambda resource: resource.read_stb())

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with contextlib.suppress(Exception):  # pyvisa-py lets its bus libraries' exceptions through
                resource.close()

    def _call(self, operation: Callable[[Any], _Result]) -> _Result | None:
        import pyvisa

        if self._resource is None:
            self._resource = self._open()
        try:
            return operation(self._resource)
        except (pyvisa.Error, OSError) as error:
            if getattr(error, "error_code", None) == pyvisa.constants.StatusCode.error_timeout:
                return None
            self.close()
            raise self._unreachable(error) from error

    def _open(self) -> Any:
        import pyvisa

        if self.address.upper().startswith("ASRL"):
            raise SettingError(
                f"Give the {self._instrument}'s serial port by its own name, such as COM3 or /dev/ttyUSB0, "
                f"not as {self.address}."
            )
        try:
            pyvisa.rname.parse_resource_name(self.address)
        except ValueError as error:
            raise SettingError(
                f"{self.address!r} is not a VISA address. For GPIB address 14, write GPIB0::14::INSTR."
            ) from error
        manager = resource_manager(self._visa_library)
        try:
            resource = manager.open_resource(self.address)
            resource.timeout = 1000 * self._timeout
        except ValueError as error:  # how pyvisa-py says that it lacks the driver for this bus
            raise InstrumentError(
                f"No driver is installed that can reach {self.address}. {_INSTALL}"
            ) from error
        except Exception as error:  # pyvisa-py lets the exceptions of its bus libraries through
            raise self._unreachable(error) from error
        return resource

    def _unreachable(self, error: Exception) -> ConnectionLost:
        return ConnectionLost(
            f"Cannot reach the {self._instrument} at {self.address} "
            f"({getattr(error, 'abbreviation', error)}). "
            "Check its power, its cable and the address set on it."
        )
