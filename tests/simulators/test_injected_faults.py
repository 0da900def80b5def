import re

import numpy as np
import pytest
import pyvisa
from hypothesis import given
from hypothesis import strategies as st

from simulators import FAULTS, Fault, FaultError, parse_fault

DONE, OUTPUT_READY = 1, 128

# For each instrument: its address, a query, the character that ends a reply, and a second query.
LINKS = {
    "potentiostat": ("potentiostat_address", "ID", "*", "VER"),
    "relays": ("relay_address", "relay readall", ">", "ver"),
    "decade": ("decade_address", "*IDN?", "\n", "*OPC?"),
}


def test_fault_text_gives_start_duration_and_details():
    assert parse_fault("noisy-wire@30+2.5:wire=5, amplitude=2e-4") == Fault(
        "noisy-wire", 30.0, 2.5, {"wire": 5, "amplitude": 2e-4}
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("open-wier", "Did you mean open-wire"),
        ("gremlins", "The faults are lost-reply"),
        ("", "Write NAME"),
        ("open-wire:5", "Write NAME"),
        ("open-wire@soon", "start of open-wire must be a number of seconds"),
        ("open-wire@nan", "start of open-wire"),
        ("open-wire+0", "duration of open-wire must be a positive"),
        ("open-wire:wire=0", "wire must be a whole number from 1"),
        ("open-wire:wire=5", "numbered 1 to 4"),
        ("open-wire:wire=1,wire=2", "twice"),
        ("open-wire:relay=1", "no detail called 'relay'. It takes wire"),
        ("lost-reply:instrument=daq", "one of potentiostat, relays, decade"),
        ("daq-overrun+inf", "3600 s at most"),
    ],
)
def test_bad_fault_text_is_explained(lab, text, message):
    with pytest.raises(FaultError, match=message):
        lab.rig().inject(text)


@given(st.sampled_from(list(FAULTS)), st.text("@+:=,-.019einfwr\x00²", max_size=12))
def test_any_text_is_a_fault_or_our_own_error(name, rest):
    try:
        assert parse_fault(name + rest).name in FAULTS
    except FaultError as error:
        assert "\n" not in str(error)


def test_the_help_lists_every_fault():
    assert re.findall(r"^ +([a-z]+-[a-z-]+): ", Fault.__doc__, re.MULTILINE) == list(FAULTS)


@pytest.mark.parametrize("instrument", LINKS)
def test_serial_replies_can_be_lost_late_doubled_and_garbled(lab, instrument):
    address, query, end, other = LINKS[instrument]
    rig = lab.rig()
    ask = lab.line(getattr(rig, address))
    reply, other_reply = ask(query, end), ask(other, end)

    rig.inject("lost-reply", instrument=instrument)
    ask.send(query)
    assert ask(other, end) == other_reply

    rig.inject("late-reply", instrument=instrument, delay=0.05)
    ask.send(query)
    assert [ask(other, end), ask.read(end)] == [reply, other_reply]

    rig.inject("doubled-reply", instrument=instrument)
    assert [ask(query, end), ask.read(end)] == [reply, reply]

    rig.inject("garbled-reply", instrument=instrument)
    assert sum(a != b for a, b in zip(ask(query, end), reply, strict=True)) == 1
    assert ask(query, end) == reply


def test_gpib_replies_can_be_lost_late_doubled_and_garbled(lab):
    rig = lab.rig()
    instrument = lab.gpib(rig)
    rig.inject("lost-reply")
    instrument.write("CELL 1;ID")
    assert rig.cell_on
    assert instrument.read_stb() & (DONE | OUTPUT_READY) == DONE

    rig.inject("late-reply", delay=600)
    instrument.write("ID")
    assert instrument.read_stb() & (DONE | OUTPUT_READY) == 0
    instrument.clear()
    rig.inject("late-reply", delay=0.02)
    assert instrument.query("VER") == "202\r"

    rig.inject("doubled-reply")
    assert [instrument.query("ID"), instrument.read()] == ["2731\r", "2731\r"]

    rig.inject("garbled-reply")
    instrument.write("ID")
    assert not instrument.read_raw().isascii()


def test_a_reply_fault_can_pick_its_command_and_its_count(lab):
    rig = lab.rig()
    instrument = lab.gpib(rig)
    rig.inject("garbled-reply:command=ver,count=2")
    intact = []
    for line in ("ID", "VER", "ID", "VER", "VER"):
        instrument.write(line)
        intact.append(instrument.read_raw().isascii())
    assert intact == [True, False, True, False, True]


def test_a_pulled_cable_swallows_commands_until_retrying_has_used_up_its_time(lab):
    rig = lab.rig()
    ask = lab.line(rig.potentiostat_address)
    ask("CELL 1")
    rig.inject("pulled-cable", duration=2)
    ask.send("CELL 0")
    ask.send("CELL 0")
    assert ask("CELL") == "1\r*"


@pytest.mark.parametrize("fault", ["pulled-cable", "dropped-link", "power-cycle+100"])
def test_a_cut_gpib_link_fails_until_it_is_mended(lab, fault):
    rig = lab.rig()
    instrument = lab.gpib(rig)
    rig.inject(fault)
    for call in (instrument.read_stb, instrument.read, lambda: instrument.write("ID")):
        with pytest.raises(pyvisa.VisaIOError):
            call()
    rig.clear_faults()
    assert instrument.query("ID") == "2731\r"


def test_a_dropped_link_closes_the_socket_and_can_be_reopened(lab):
    rig = lab.rig()
    rig.inject("dropped-link+1")
    with pytest.raises(ConnectionError):
        lab.line(rig.potentiostat_address)("ID")
    assert lab.line(rig.potentiostat_address)("ID") == "2731\r*"


@pytest.mark.parametrize(("cell", "relay"), [("off", 0), ("kept", 1)])
def test_settings_survive_a_power_cycle_and_errors_do_not(lab, cell, relay):
    rig = lab.rig()
    ask = lab.line(rig.potentiostat_address)
    ask("SETE 900;SETIR 20 0;IRMODE 1;CELL 1;BOGUS")
    rig.inject("power-cycle", cell=cell)
    assert ask("ERR;SETE;SETIR;IRMODE;CELL") == f"0\r900\r20,0\r1\r{relay}\r*"


def test_cell_enable_off_stops_the_current_but_not_the_relay(lab):
    rig = lab.fixed_rig()
    rig.inject("cell-enable-off")
    ask = lab.line(rig.potentiostat_address)
    ask("SETE 500;CELL 1")
    assert ask("CELL;CS;A/D") == "1\r0\r0\r*"
    rig.clear_faults("cell-enable-off")
    assert ask("CS;A/D") == "1\r-1000\r*"


def test_an_overload_can_spoil_the_prompt_without_an_error(lab):
    rig = lab.fixed_rig()
    rig.inject("overload-prompt")
    ask = lab.line(rig.potentiostat_address)
    assert ask("SETE 2000;CELL 1") == "*"
    assert ask("ERR") == "0\r?"


def test_wire_faults_begin_and_end_at_their_samples(lab):
    rig = lab.fixed_rig()
    lab.line(rig.potentiostat_address)("I/E -2;SETE 1000;CELL 1")
    for fault in ("open-wire@0.1+0.2:wire=1", "shorted-wire@0.7:wire=2", "noisy-wire@0.3:wire=4"):
        rig.inject(fault)
    milliamperes = lab.acquire(rig).read(1000)
    sample = np.arange(1000)
    assert milliamperes[:, 0] == pytest.approx(np.where((sample >= 100) & (sample < 300), 0, 0.5), abs=1e-3)
    assert milliamperes[:, 1] == pytest.approx(np.where(sample >= 700, 1, 0.5), abs=1e-3)
    assert np.ptp(milliamperes[:, 2]) == np.ptp(milliamperes[:300, 3]) == 0
    assert milliamperes[300:, 3].std() == pytest.approx(0.1, rel=0.1)


def test_feedback_rings_only_while_compensation_is_on(lab):
    rig = lab.fixed_rig(latency=False)
    rig.inject("feedback-oscillation")
    ask, daq = lab.line(rig.potentiostat_address), lab.acquire(rig)
    ask("I/E -2;SETE 1000;SETIR 10 0;CELL 1")
    assert np.ptp(daq.read(100)[:, 0]) == 0
    ask("IRMODE 1")
    assert abs(np.diff(daq.read(100)[:, 0])).max() > 1.8
    ask("IRMODE 0")
    assert np.ptp(daq.read(100)[:, 0]) == 0


@pytest.mark.parametrize("fault", ["daq-overrun@0.15:samples=250", "daq-overrun@0.15+0.25"])
def test_an_overrun_loses_exactly_the_samples_asked_for(lab, daq_code, fault):
    rig = lab.fixed_rig(tape=True)
    rig.inject(fault)
    daq = lab.acquire(rig)
    daq.read(100)
    assert daq_code(daq.read, 100) == daq_code(daq.read, 1) == -200279
    assert daq.acquired - 100 == 250
    daq.task.stop()
    daq.task.start()
    assert daq.read(10)[0, 0] == pytest.approx(0.350, abs=3e-4)
    assert (rig.lost_samples, daq.acquired) == (250, 10)


def test_a_silent_daq_times_out_and_then_delivers_what_it_held(lab):
    rig = lab.fixed_rig(tape=True)
    rig.inject("daq-timeout@0.04+0.05")
    daq = lab.acquire(rig)
    blocks = [daq.read(100, timeout=0.02) for _ in range(3)]
    assert [len(block) for block in blocks] == [40, 0, 100]
    assert np.vstack(blocks)[:, 0] == pytest.approx(np.arange(140) / 1000, abs=3e-4)


def test_a_removed_daq_kills_its_task_and_takes_a_new_one_when_it_is_back(lab, daq_code):
    rig = lab.rig()
    rig.inject("daq-removed@0.05")
    daq = lab.acquire(rig)
    assert daq_code(daq.read, 100) == -88709
    assert daq_code(lab.acquire, rig) == -201003
    rig.clear_faults()
    assert daq_code(daq.read, 1) == -88709
    daq.task.close()
    assert len(lab.acquire(rig).read(5)) == 5
