"""The drivers meet the simulators, which share no code with them and are asked for the truth."""

import ctypes
import dataclasses
import os
import socket

import numpy as np
import pytest

from drivers import potentiostat
from drivers.coupling import apply_plan, plan_coupling
from drivers.daq import Daq, Input, expand_channels
from drivers.discovery import list_daq, list_visa
from drivers.errors import ConnectionLost, DaqLost, DaqOverrun, InstrumentError, SettingError
from drivers.resistors import DecadeBox, Ladder, RelayBank, Section, Steps
from simulators import Rig, default_wiring

PATIENT = 10.0  # a timeout that a loaded machine does not reach
HASTY = 0.25  # for the tests that have to sit through one
REPLY_FAULTS = [
    ("lost-reply", {}),
    ("late-reply", {"delay": 0.3}),
    ("doubled-reply", {}),
    ("garbled-reply", {}),
]
needs_terminal = pytest.mark.skipif(os.name != "posix", reason="this system has no pseudo-terminals")


class Sawtooth:
    """A cell whose every sample tells which wire and which moment it came from."""

    def __init__(self, wires):
        self.wires = wires
        self.sample = 0

    def currents(self, start, stop):
        return 5e-5 * np.arange(self.wires) + 1e-5 * (np.arange(start, stop) % 50)[:, None]

    def advance(self, circuit, samples, rate_hz):
        self.sample += samples
        return self.currents(self.sample - samples, self.sample)


@pytest.fixture
def build(opened):
    def rig(wires=2, **changes):
        rig = opened(
            Rig(Sawtooth(wires), dataclasses.replace(default_wiring(wires), **changes), latency=False)
        )
        rig.start()
        return rig

    return rig


def connect(rig, link, timeout=PATIENT):
    if link == "gpib":
        return potentiostat.connect(
            "par273a", "GPIB0::14::INSTR", visa_library=rig.visa_library(), timeout=timeout
        )
    address = rig.open_terminal() if link == "terminal" else rig.potentiostat_address
    return potentiostat.connect("par273a", address, timeout=timeout)


def ladder_of(rig):
    return Ladder(rig.wiring.ladder_base_ohms, [Section(*section) for section in rig.wiring.ladder_sections])


def daq_of(rig, channels=None, **changes):
    inputs = [Input(channel, 1e-3) for channel in channels or rig.wiring.wire_channels]
    return Daq(inputs, **{"rate_hz": 200, "terminal": "differential", "server": rig.daq_address, **changes})


def energise(par):
    par.set_current_range(0.01)
    par.cell_on()
    par.set_compensation(1.5)


@pytest.mark.parametrize(
    ("link", "switches"),
    [
        ("socket", {"decade_box": "iet"}),
        ("socket", {"decade_box": "meatest", "echo": True, "crlf": True}),
        pytest.param("terminal", {"decade_box": "iet", "echo": True}, marks=needs_terminal),
        ("gpib", {"decade_box": "iet"}),
        ("gpib", {"decade_box": "meatest", "crlf": True}),
    ],
)
def test_planned_couplings_become_the_true_circuit_without_a_violation(build, opened, link, switches):
    rig = build(64, **switches)
    timeout = 2.0 if rig.wiring.crlf else PATIENT  # Finding the terminator takes one.
    par, ladder, steps = opened(connect(rig, link, timeout)), ladder_of(rig), Steps(0.1, 9999, 0.1)
    bank = opened(RelayBank.connect(rig.relay_address, ladder, timeout=PATIENT))
    box = opened(DecadeBox.connect(rig.decade_address, switches["decade_box"], steps, timeout=PATIENT))
    par.initialize()
    par.set_potential(1.05)
    plan = None
    for coupling in (-0.88, 0.5, -0.95, 0):
        limits = potentiostat.limits("par273a")
        previous = plan
        plan = plan_coupling(
            coupling, 652, wires=64, parallel=ladder, series=steps, limits=limits, current_range=0.01
        )
        apply_plan(plan, previous, par, bank, box)
        par.cell_on()
        par.set_compensation(plan.compensation_ohms)
        truth = rig.circuit
        assert (truth.connected, truth.potential) == (True, pytest.approx(1.05))
        assert truth.parallel_ohms + 64 * truth.series_ohms == pytest.approx(652, abs=3.3)
        assert 64 * truth.series_ohms / truth.parallel_ohms == pytest.approx(coupling, abs=0.005)
        par.cell_off()
    par.make_safe()
    assert (rig.cell_on, rig.compensation_ohms, rig.violations) == (False, 0, [])


@pytest.mark.parametrize("link", ["socket", "gpib"])
def test_the_dummy_cell_draws_ten_microamperes_under_twenty_kilohms_of_feedback(build, opened, link):
    rig = build()
    par = opened(connect(rig, link))
    rig.inject("dummy-cell")
    par.initialize()
    par.set_current_range(1e-5)
    par.set_potential(0.8)
    with pytest.raises(InstrumentError, match="dummy cell"):
        par.cell_on()
    par.cell_on(dummy=True)
    assert (par.read_potential(), par.read_current()) == pytest.approx((0.8, 8e-6), rel=0.02)
    par.set_compensation(20e3)
    assert par.read_current() == pytest.approx(10e-6, rel=0.02)
    assert (par.status().current_range, rig.violations) == (1e-5, [])


def test_an_overload_is_seen_and_its_prompt_is_no_error(build, opened):
    rig = build()
    par = opened(connect(rig, "socket"))
    rig.inject("dummy-cell")
    rig.inject("overload-prompt")
    par.set_current_range(1e-6)
    par.set_potential(0.8)
    par.cell_on(dummy=True)
    assert par.overload().current
    par.make_safe()
    assert not par.overload().current


def test_connecting_changes_nothing_and_a_power_cycle_shows_in_the_status(build, opened):
    rig = build()
    energise(opened(connect(rig, "socket")))
    second = opened(connect(rig, "gpib"))
    assert (rig.cell_on, rig.compensation_ohms) == (True, 1.5)
    rig.inject("power-cycle")
    assert not second.status().cell_on


def test_cell_enable_off_leaves_the_relay_open(build, opened):
    rig = build()
    rig.inject("cell-enable-off")
    with pytest.raises(InstrumentError, match="CELL ENABLE"):
        opened(connect(rig, "socket")).cell_on()
    assert not rig.cell_on


@pytest.mark.parametrize("link", ["socket", "gpib"])
@pytest.mark.parametrize(("fault", "details"), REPLY_FAULTS)
def test_a_spoiled_reply_never_gives_a_stale_status(build, opened, link, fault, details):
    rig = build()
    par = opened(connect(rig, link, HASTY))
    rig.inject(fault, command="DUMMY", **details)
    for volts in (0.5, 2.731, -1.0):
        par.set_potential(volts)
        assert par.status().potential == volts == pytest.approx(rig.circuit.potential)


@pytest.mark.parametrize("link", ["socket", "gpib"])
@pytest.mark.parametrize("fault", ["pulled-cable", "dropped-link"])
def test_make_safe_works_again_when_the_cable_is_back(build, opened, link, fault):
    rig = build()
    par = opened(connect(rig, link, HASTY))
    energise(par)
    rig.inject(fault)
    with pytest.raises(ConnectionLost):
        par.overload()
    assert rig.cell_on
    rig.clear_faults()
    par.make_safe()
    assert (rig.cell_on, rig.compensation_ohms) == (False, 0)


@needs_terminal
def test_a_second_program_cannot_open_the_port(build, opened):
    address = build().open_terminal()
    opened(potentiostat.connect("par273a", address, timeout=PATIENT))
    with pytest.raises(ConnectionLost, match="Another program is using the port"):
        potentiostat.connect("par273a", address)


def test_swapped_addresses_are_noticed(build):
    rig = build()
    with pytest.raises(InstrumentError, match="not a reply of a 273A"):
        potentiostat.connect("par273a", rig.relay_address, timeout=HASTY)
    with pytest.raises(InstrumentError, match="not a reply of a 64-channel Numato"):
        RelayBank.connect(rig.potentiostat_address, ladder_of(rig), timeout=HASTY)
    with pytest.raises(ConnectionLost, match="address"):
        potentiostat.connect("par273a", "GPIB0::15::INSTR", visa_library=rig.visa_library(), timeout=HASTY)


@pytest.mark.parametrize(("fault", "details"), REPLY_FAULTS)
def test_the_resistors_are_set_in_spite_of_a_spoiled_reply(build, opened, fault, details):
    rig = build(decade_box="meatest")
    bank = opened(RelayBank.connect(rig.relay_address, ladder_of(rig), timeout=HASTY))
    box = opened(DecadeBox.connect(rig.decade_address, "meatest", timeout=HASTY))
    rig.inject(fault, instrument="relays", command="readall", **details)
    rig.inject(fault, instrument="decade", command="RES?", **details)
    for ohms in (652, 5433):
        assert (bank.set(ohms), bank.read(), rig.circuit.parallel_ohms) == (ohms,) * 3
        assert (box.set(ohms), box.read(), rig.circuit.series_ohms) == (ohms,) * 3


def test_a_stuck_relay_is_named_before_the_cell_goes_on(build, opened):
    rig = build()
    rig.inject("stuck-relay", relay=12, state="on")
    with pytest.raises(InstrumentError, match="relay 12 stays on"):
        opened(RelayBank.connect(rig.relay_address, ladder_of(rig), timeout=PATIENT)).set(5433)


def test_wires_on_two_boards_arrive_in_order_and_scaled(build, opened):
    channels = tuple(expand_channels("Dev2/ai16:17,Dev1/ai1:0"))
    gains, offsets = (1e-3, -2e-3, 1e-4, 1e-3), (0.0, 0.1, -0.2, 0.3)
    boards = {"Dev1": "PXIe-6365", "Dev2": "PXIe-6365"}
    rig = build(4, wire_channels=channels, gains=gains, offsets=offsets, devices=boards, ammeter_noise=0.0)
    inputs = [
        Input(*scaling, range_volts=volts)
        for *scaling, volts in zip(channels, gains, offsets, (0.7, 1, 10, 10), strict=True)
    ]
    daq = opened(Daq(inputs, rate_hz=300, terminal="differential", server=rig.daq_address))
    daq.start()
    block = daq.read(120, PATIENT)
    assert block.dtype == np.float32
    np.testing.assert_allclose(block, Sawtooth(4).currents(0, 120), atol=2e-6)
    assert daq.rate_hz == pytest.approx(100e6 / 333_333, rel=1e-12)
    np.testing.assert_allclose(daq.limits[:2], [(-1e-3, 1e-3), (-1.8e-3, 2.2e-3)])
    assert daq.acquired() == 120


def test_a_short_read_keeps_each_sample_on_its_own_wire(build, opened):
    rig = build(4, ammeter_noise=0.0)
    daq = opened(daq_of(rig))
    daq.start()
    rig.inject("daq-timeout", at=0.1)
    block = daq.read(100, 0.01)
    assert 0 < len(block) < 100
    np.testing.assert_allclose(block, Sawtooth(4).currents(0, len(block)), atol=2e-6)
    assert daq.read(100, 0.01).shape == (0, 4)


@pytest.mark.skipif(
    os.name == "nt" and hasattr(ctypes.WinDLL("ntdll"), "wine_get_version"),
    reason="Wine may send only a part of so long a message, and gRPC then ends the process",
)
def test_a_read_over_four_mebibytes_passes_and_ignores_a_proxy(build, opened, monkeypatch):
    rig = build(64)
    dead_end = opened(socket.socket())
    dead_end.bind(("127.0.0.1", 0))  # never listening, so that it refuses whoever tries it as a proxy
    monkeypatch.setenv("grpc_proxy", f"http://127.0.0.1:{dead_end.getsockname()[1]}")
    monkeypatch.setenv("no_grpc_proxy", "")
    daq = opened(daq_of(rig))
    daq.start()
    assert daq.read(8200, PATIENT).shape == (8200, 64)


def test_acquisition_restarts_after_the_buffer_overruns(build, opened):
    rig = build()
    daq = opened(daq_of(rig, buffer_seconds=10))
    daq.start()
    rig.advance(11)
    with pytest.raises(DaqOverrun):
        daq.read(10, PATIENT)
    daq.restart()
    assert (len(daq.read(10, PATIENT)), daq.acquired()) == (10, 10)


def test_a_removed_daq_is_lost_and_still_closes(build):
    rig = build()
    daq = daq_of(rig)
    daq.start()
    rig.inject("daq-removed")
    with pytest.raises(DaqLost, match="unplugged"):
        daq.read(10, PATIENT)
    daq.close()
    daq.close()


def test_a_server_that_has_gone_is_named(build, opened):
    rig = build()
    address, daq = rig.daq_address, opened(daq_of(rig))
    rig.close()
    with pytest.raises(DaqLost, match=address):
        daq.start()


def test_what_the_board_cannot_do_is_refused_with_what_it_can(build, opened):
    rig = build()
    for channels, changes, message in [
        (["Dev7/ai0"], {}, "Devices found: Dev1"),
        (["Dev1/ai144"], {}, "has Dev1/ai0 to Dev1/ai143"),
        (["Dev1/ai7", "Dev1/ai8"], {}, "Dev1/ai8 cannot be a differential input"),
        (None, {"rate_hz": 5e6}, "Lower the rate|Check the range, rate"),
    ]:
        with pytest.raises(SettingError, match=message):
            daq_of(rig, channels, **changes)
    opened(daq_of(rig, ["Dev1/ai7", "Dev1/ai8"], terminal="rse")).start()


def test_discovery_finds_the_simulated_instruments(build):
    rig = build()
    assert list(list_visa(rig.visa_library()).found) == ["GPIB0::14::INSTR"]
    assert "PXIe-6365" in list_daq(rig.daq_address).found["Dev1"]
