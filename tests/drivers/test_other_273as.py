"""273As that differ from our guesses, or that another program has left in some state."""

import dataclasses
import math

import pytest
import serial

from drivers import potentiostat
from drivers.errors import CommandRefused, InstrumentError
from simulators import Rig, default_wiring
from simulators.par273a.setir import DIALECTS


class Resistors:
    wires = 1

    def advance(self, circuit, samples, rate_hz):
        return [[0.0]] * samples


@pytest.fixture
def build(opened):
    def rig(*faults, left=None, **switches):
        rig = opened(
            Rig(Resistors(), dataclasses.replace(default_wiring(1), **switches), latency=False)
        ).start()
        for fault in faults:
            rig.inject(fault)
        if left:
            assert ask(rig, left).endswith("*")
        return rig

    return rig


def ask(rig, line):
    port = serial.serial_for_url(rig.potentiostat_address, timeout=20)
    with port._socket:  # pyserial's own close sleeps.
        port.write(f"{line}\r".encode())
        reply = port.read_until(b"*").decode()
        port.is_open = False
    return reply


@pytest.fixture
def connect(opened):
    def to(rig, link="socket", **options):
        options = {"timeout": 20} | options
        if link == "gpib":
            return opened(
                potentiostat.connect(
                    "par273a", "GPIB0::14::INSTR", visa_library=rig.visa_library(), **options
                )
            )
        return opened(potentiostat.connect("par273a", rig.potentiostat_address, **options))

    return to


def test_every_form_has_a_simulator_and_every_simulator_a_form():
    assert set(potentiostat.limits("par273a").compensation_forms) == {*DIALECTS, potentiostat.PANEL}


@pytest.mark.parametrize("form", DIALECTS)
def test_each_form_gives_the_true_resistance_on_each_range(build, connect, form):
    rig = build(setir=form, echo=True)
    par = connect(rig, compensation=form)
    par.initialize()
    for full_scale, ohms in ((0.1, 12.0), (0.01, 75.0), (1e-3, 1234.0), (1e-5, 20e3)):
        par.set_compensation(0)
        par.set_current_range(full_scale)
        assert par.set_compensation(ohms) == ohms == pytest.approx(rig.compensation_ohms)
        assert par.status().compensation == ohms


def test_a_form_in_whole_ohms_reports_what_it_achieves(build, connect):
    rig = build(setir="ohms")
    par = connect(rig, compensation="ohms")
    par.set_current_range(0.01)
    assert par.set_compensation(74.7) == 75 == rig.compensation_ohms


@pytest.mark.parametrize("link", ["socket", "gpib"])
def test_without_compensation_setir_is_never_sent_and_with_it_a_refusal_names_it(build, connect, link):
    rig, sent = build("unknown-command:command=SETIR"), []
    par = connect(rig, link, tap=lambda direction, text: sent.append(text))
    par.initialize()
    par.set_current_range(0.01)
    par.set_compensation(0)
    par.cell_on()
    assert par.status().cell_on and not any("SETIR" in text for text in sent)
    with pytest.raises(CommandRefused, match=r"SETIR 0 -1.*unknown command"):
        par.set_compensation(10)
    assert rig.compensation_ohms == 0


def test_a_value_that_cannot_be_read_is_not_guessed(build, connect):
    rig = build(setir_answers=False)
    par = connect(rig, read_back=False)
    par.set_compensation(100)
    assert rig.compensation_ohms == 100 and math.isnan(par.status().compensation)
    par.cell_on()
    assert rig.cell_on and rig.compensation_ohms == 0


@pytest.mark.parametrize("link", ["socket", "gpib"])
@pytest.mark.parametrize("command", ["EXT", "MOD", "FLT", "MSK", "DCL"])
def test_a_command_that_a_run_can_do_without_only_gives_a_remark(build, connect, link, command):
    rig = build(f"unknown-command:command={command}")
    par = connect(rig, link)
    (remark,) = par.initialize()
    assert f"refused '{command}" in remark
    par.set_potential(0.5)
    par.cell_on()
    assert rig.circuit.connected and rig.circuit.potential == 0.5


@pytest.mark.parametrize("link", ["socket", "gpib"])
def test_a_fresh_connection_makes_safe_with_or_without_ext(build, connect, link):
    for lacks_ext in (False, True):
        rig = build(left="I/E -2;SETIR 10 0;IRMODE 1;EXT 1;CELL 1")
        if lacks_ext:
            rig.inject("unknown-command", command="EXT")
        par = connect(rig, link)
        par.make_safe()
        assert not rig.cell_on and rig.compensation_ohms == 0
        assert rig.external_input == lacks_ext != par.has_external_input


def test_an_input_that_could_not_be_disconnected_again_is_never_connected(build, connect):
    par = connect(build("unknown-command:command=EXT"))
    par.initialize()
    par.set_external_input(False)
    with pytest.raises(CommandRefused, match="does not obey EXT"):
        par.set_external_input(True)
    assert par.status().external_input is None and par.status().potential == 0


def test_the_external_input_outlasts_a_power_cut(build, connect):
    rig = build()
    par = connect(rig)
    par.set_external_input(True)
    rig.inject("power-cycle")
    assert par.status().external_input is True


def test_an_external_input_that_stays_on_does_stop_a_run(build, connect, monkeypatch):
    rig = build()
    state = rig._apparatus.potentiostat
    refresh = rig._apparatus.refresh
    monkeypatch.setattr(rig._apparatus, "refresh", lambda: state.settings.update(EXT=1) or refresh())
    with pytest.raises(InstrumentError, match="keeps reporting 1 after 'EXT 0"):
        connect(rig).initialize()


@pytest.mark.parametrize("link", ["socket", "gpib"])
@pytest.mark.parametrize(
    "left",
    [
        "MODE 1;SETI 500 -8;CELL 1",
        "MODE 0",
        "ESUP 400;ISUP -2000;IGAIN 10;EGAIN 50;SIE 2;MSK 255;DD 13",
        "MR 2;MOD 4000;EXT 1;AR 7;IRMODE 2;CELL 1",
        "I/E -7;SETIR 2000 4;IRMODE 1",
    ],
)
def test_any_leftover_state_is_reported_and_then_cleared(build, connect, link, left):
    rig = build("dummy-cell", left=left)
    par = connect(rig, link)
    status = par.status()
    assert status.cell_on == ("CELL 1" in left) and status.potentiostatic != left.startswith("MODE")
    assert par.initialize() == [] and not rig.cell_on
    par.set_current_range(1e-5)
    par.set_potential(0.8)
    par.cell_on(dummy=True)
    assert (par.read_potential(), par.read_current()) == (0.8, pytest.approx(0.8 / 100e3))
    assert ask(rig, "MSK;EXT;IRMODE") == "0\r0\r0\r*"


def test_initializing_keeps_the_current_range(build, connect):
    par = connect(build(left="I/E -1"))
    par.initialize()
    assert par.status().current_range == 0.1


def test_feedback_left_on_in_a_form_that_is_not_ours_does_not_hide_the_cell(build, connect):
    status = connect(build(setir="steps", left="SETIR 5;IRMODE 1;CELL 1")).status()
    assert status.cell_on and math.isnan(status.compensation)


@pytest.mark.parametrize("echo", [False, True])
def test_the_cell_is_switched_off_within_the_watchdogs_timeout_on_either_terminator(build, connect, echo):
    rig = build(crlf=True, echo=echo)
    connect(rig, timeout=1).cell_on()
    assert rig.cell_on
    connect(rig, timeout=0.25).make_safe()
    assert not rig.cell_on
