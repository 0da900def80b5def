"""Lists the instruments attached to this computer, without sending a command or searching a network."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from drivers.daq import list_devices
from drivers.errors import InstrumentError
from drivers.transports.serial_port import serial_ports
from drivers.transports.visa_port import resource_manager

__all__ = ["Listing", "discover", "list_daq", "list_serial", "list_visa"]

_LOCAL_BUSES = ("GPIB", "USB", "ASRL")


@dataclass(frozen=True)
class Listing:
    """The devices of one kind, as a description for each address, or why they cannot be listed."""

    kind: str
    found: dict[str, str]
    problem: str | None = None


def discover(*, visa_library: Any = "") -> list[Listing]:
    return [list_visa(visa_library), list_serial(), list_daq()]


def list_visa(visa_library: Any = "") -> Listing:
    return _listing("VISA", lambda: dict.fromkeys(_visa_addresses(visa_library), ""))


def list_serial() -> Listing:
    return _listing("serial", serial_ports)


def list_daq(server: str | None = None) -> Listing:
    return _listing("NI-DAQmx", lambda: {device.name: str(device) for device in list_devices(server)})


def _listing(kind: str, search: Callable[[], dict[str, str]]) -> Listing:
    try:
        return Listing(kind, search())
    except InstrumentError as error:
        return Listing(kind, {}, str(error))
    except Exception as error:  # one broken vendor library must not hide what the others find
        return Listing(
            kind, {}, f"Listing {kind} devices failed ({error}). Check that its driver is installed."
        )


def _visa_addresses(visa_library: Any) -> list[str]:
    from pyvisa_py.highlevel import PyVisaLibrary  # type: ignore[import-untyped]

    manager = resource_manager(visa_library)
    if isinstance(manager.visalib, PyVisaLibrary):
        return _pyvisa_py_addresses()
    return [address for bus in _LOCAL_BUSES for address in manager.list_resources(f"{bus}?*::INSTR")]


def _pyvisa_py_addresses() -> list[str]:
    # Its list_resources broadcasts on every network whatever the query, and filters afterwards.
    from pyvisa_py.sessions import Session  # type: ignore[import-untyped]

    return [
        address
        for (bus, resource_class), session in Session.iter_valid_session_classes()
        if bus.name.upper() in _LOCAL_BUSES and resource_class == "INSTR"
        for address in session.list_resources()
    ]
