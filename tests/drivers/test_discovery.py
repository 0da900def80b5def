import socket
import sys
from types import SimpleNamespace

import pytest
import pyvisa
from pyvisa.constants import InterfaceType
from pyvisa_py.sessions import Session

from drivers import discovery


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    monkeypatch.setattr(socket, "socket", lambda *arguments, **options: pytest.fail("a socket was opened"))


def test_pyvisa_py_is_asked_about_local_buses_only(monkeypatch):
    def answering(bus):
        return SimpleNamespace(list_resources=lambda: [bus.name])

    sessions = [((bus, "INSTR"), answering(bus)) for bus in InterfaceType]
    monkeypatch.setattr(Session, "iter_valid_session_classes", lambda: sessions)
    assert set(discovery.list_visa("@py").found) == {"gpib", "usb", "asrl"}


def test_another_visa_library_is_asked_one_local_bus_at_a_time(monkeypatch):
    manager = SimpleNamespace(visalib=None, list_resources=lambda query: [query])
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda library: manager)
    assert list(discovery.list_visa().found) == ["GPIB?*::INSTR", "USB?*::INSTR", "ASRL?*::INSTR"]


def test_one_failure_is_reported_and_hides_nothing_else(monkeypatch, tmp_path):
    port = SimpleNamespace(device="COM3", description="USB Serial Port")
    monkeypatch.setitem(sys.modules, "serial.tools.list_ports", SimpleNamespace(comports=lambda: [port]))
    monkeypatch.setattr(discovery, "list_devices", lambda server: 1 / 0)
    visa, ports, daq = discovery.discover(visa_library=str(tmp_path / "visa.dll"))
    assert "Install NI-VISA" in visa.problem
    assert (ports.found, ports.problem) == ({"COM3": "USB Serial Port"}, None)
    assert "division by zero" in daq.problem
