import math
import subprocess
import sys
import threading

import pytest
import serial

from drivers import potentiostat
from drivers.errors import CommandRefused, ConnectionLost, InstrumentError, Preempted, SettingError
from drivers.potentiostat import Overload, Status

STATUS = "CELL;CS;DUMMY;MODE;I/E;AR;IRMODE;SETE"
INPUTS_OFF = "IRMODE 0;EXT 0;IRMODE;EXT"


def said(commands, answer, ids=1):
    """One RS-232 exchange that goes well."""
    return commands + ";ID" * ids + "\r", answer + "\r" + "2731\r" * ids + "*"


def status(cell=0, enabled=1, dummy=0, mode=2, code=-2, autorange=0, ir_mode=0):
    return said(STATUS, f"{cell}\r{enabled}\r{dummy}\r{mode}\r{code}\r{autorange}\r{ir_mode}\r1050")


def found_compensating(resistance, **others):
    """The status of an instrument whose feedback this connection did not switch on."""
    return status(ir_mode=1, **others), said("SETIR", resistance)


@pytest.fixture
def par(line):
    line.expect(("DD 44;ID\r", "2731\r*"))
    return potentiostat.connect("par273a", "COM3", timeout=0.01)


def test_the_port_is_opened_exclusively(par, line):
    assert line.openings[0]["exclusive"] is True
    assert line.openings[0]["baudrate"] == 19200


def test_initialize_switches_the_cell_off_first_and_reads_everything_back(par, line):
    line.expect(
        said("CELL 0;CELL", "0"),
        said("I/E", "-2", ids=2),
        ("DCL;ID\r", "2731\r*"),
        said("MSK 0;MSK", "0"),
        said("EXT 0;EXT", "0", ids=2),
        said("MOD 0;MOD", "0"),
        said("FLT 0;FLT", "0", ids=2),
        said("MODE 2;MODE", "2"),
        said("IRMODE 0;AR 0;SETE 0;BW 0;IRMODE;AR;SETE;BW", "0\r0\r0\r0"),
        said("I/E -2;I/E", "-2"),
        said("OVER", "0,1,1"),
    )
    assert par.initialize() == []


def test_potential_goes_out_in_whole_millivolts_with_echo_and_crlf(par, line):
    line.expect(("SETE 1050;SETE;ID\r", "SETE 1050;SETE;ID\r\n1050\r\n2731\r\n*"))
    assert par.set_potential(1.0504) == 1.05


def test_a_potential_typed_in_millivolts_is_refused_with_the_value_meant(par):
    with pytest.raises(SettingError, match=r"If you meant 1050 mV, give 1\.05\."):
        par.set_potential(1050)


@pytest.mark.parametrize("setter", ["set_potential", "set_compensation", "set_current_range", "set_filters"])
@pytest.mark.parametrize("value", [math.nan, math.inf, -300, "1;CELL 1"])
def test_nothing_but_a_valid_number_reaches_the_instrument(par, setter, value):
    with pytest.raises(TypeError if isinstance(value, str) and setter != "set_filters" else SettingError):
        getattr(par, setter)(value)


def test_status_gives_the_compensation_acting_on_the_present_range(par, line):
    line.expect(*found_compensating("1234,0", cell=1, code=-5, autorange=7))
    assert par.status() == Status(True, True, False, True, 1.05, 1e-5, 1200.0, True)


def test_overload_reports_the_present_and_not_the_latched_bits(par, line):
    line.expect(said("OVER", "2,3,1"))
    assert par.overload() == Overload(current=False, potential=True)


def test_current_is_anodic_positive_and_read_without_autoranging(par, line):
    line.expect(
        said("SIE 1;SIE", "1"),
        said("IGAIN 1;IGAIN", "1", ids=2),
        said("I/E;A/D;A/D;A/D;A/D", "-5\r-799\r-801\r-800\r-800"),
    )
    assert par.read_current() == pytest.approx(8e-6)


def test_the_monitors_are_both_inverted():
    limits = potentiostat.limits("par273a")
    assert (limits.potential_monitor_gain, limits.current_monitor_gain(0.01)) == (-1, -0.01)


def test_compensation_rises_from_zero_in_steps_with_autoranging_off(par, line):
    line.expect(
        status(cell=1, autorange=7),
        said("AR 0;AR", "0"),
        said("SETIR 0 -1;SETIR", "0,-1"),
        said("IRMODE 1;IRMODE", "1"),
        said("SETIR 149 -1;SETIR", "149,-1"),
        said("SETIR 299 -1;SETIR", "299,-1", ids=2),
        said("SETIR 448 -1;SETIR", "448,-1"),
        said("SETIR 598 -1;SETIR", "598,-1", ids=2),
        said("SETIR 747 -1;SETIR", "7470,-2"),
    )
    assert par.set_compensation(74.71) == 74.7


def test_compensation_falls_in_one_step(par, line):
    line.expect(*found_compensating("747,-1", cell=1), said("SETIR 100 -1;SETIR", "100,-1", ids=2))
    assert par.set_compensation(10) == 10


def test_compensation_beyond_the_range_is_refused(par, line):
    line.expect(status())
    with pytest.raises(SettingError, match="200 Ω on the 10 mA range"):
        par.set_compensation(329)


def test_the_range_cannot_change_under_compensation(par, line):
    line.expect(*found_compensating("747,-1"))
    with pytest.raises(SettingError, match=r"74\.7 Ω of compensation"):
        par.set_current_range(0.1)


def test_the_range_changes_without_a_word_of_compensation(par, line):
    line.expect(status(), said("I/E -1;I/E", "-1"))
    par.set_current_range(0.1)


@pytest.mark.parametrize(
    ("panel", "dummy", "message"),
    [
        ({"enabled": 0}, False, "CELL ENABLE is off"),
        ({"dummy": 1}, False, "switched to its dummy cell"),
        ({}, True, "switched to the real cell"),
        ({"mode": 1}, False, "not in potentiostat mode"),
    ],
)
def test_the_cell_stays_off_when_the_panel_is_wrong(par, line, panel, dummy, message):
    line.expect(status(**panel))
    with pytest.raises(InstrumentError, match=message):
        par.cell_on(dummy=dummy)


def test_compensation_left_on_is_lifted_while_the_cell_switches_on(par, line):
    line.expect(
        *found_compensating("1,-1"),
        said("IRMODE 0;IRMODE", "0"),
        said("CELL 1;CELL", "1", ids=2),
        status(cell=1),
        said("SETIR 0 -1;SETIR", "0,-1"),
        said("IRMODE 1;IRMODE", "1"),
        said("SETIR 0 -1;SETIR", "0,-1"),
        said("SETIR 1 -1;SETIR", "1,-1", ids=2),
    )
    par.cell_on()


def test_a_setting_that_does_not_take_is_reported(par, line):
    line.expect(*[said("SETE 1050;SETE", "0", ids=ids) for ids in (1, 2, 1, 2, 1)])
    with pytest.raises(InstrumentError, match="keeps reporting 0 after 'SETE 1050;SETE'"):
        par.set_potential(1.05)


def test_an_error_prompt_is_explained_by_asking_err_at_once(par, line):
    line.expect(
        ("SETE 1050;SETE;ID\r", "?"),
        said("ERR", "11", ids=2),
        ("SETE 1050;SETE;ID\r", "?"),
        said("ERR", "11", ids=3),
    )
    with pytest.raises(InstrumentError, match=r"error 11 \(wrong mode\)"):
        par.set_potential(1.05)


def test_an_error_prompt_after_a_whole_reply_is_only_an_overload(par, line):
    line.expect(("OVER;ID\r", "1,1,1\r2731\r?"))
    assert par.overload().current


def test_a_doubled_reply_is_not_taken_for_the_next(par, line):
    line.expect(said("READE", "1050"), ("READE;ID;ID\r", "1050\r2731\r*" + "1090\r2731\r2731\r*"))
    assert (par.read_potential(), par.read_potential()) == (1.05, 1.09)


def test_a_late_reply_is_not_taken_for_the_next(par, line):
    line.expect(("READE;ID\r", ""), ("READE;ID;ID\r", "1050\r2731\r*" + "1090\r2731\r2731\r*"))
    assert par.read_potential() == 1.09


@pytest.mark.parametrize("garbled", ["1\xff50\r2731\r*", "1050\r2781\r*", "91050\r2731\r*", "*"])
def test_a_garbled_reply_is_asked_for_again(par, line, garbled):
    line.expect(("READE;ID\r", garbled))
    line.expect(said("READE", "1050", ids=2))
    assert par.read_potential() == 1.05


def test_make_safe_tries_the_compensation_even_when_the_cell_gives_no_answer(par, line):
    line.expect(*[("CELL 0;CELL" + ";ID" * ids + "\r", "") for ids in (1, 2, 3)])
    line.expect(said(INPUTS_OFF, "0\r0", ids=3))
    with pytest.raises(ConnectionLost, match="COM3 does not answer"):
        par.make_safe()


def test_the_external_input_is_read_back_and_is_then_part_of_the_status(par, line):
    line.expect(said("EXT 1;EXT", "1"), said(f"{STATUS};EXT", "1\r1\r0\r2\r-2\r0\r0\r1050\r1"))
    par.set_external_input(True)
    now = par.status()
    assert (now.external_input, now.potential, now.compensation) == (True, 1.05, 0)


def test_make_safe_reopens_a_link_that_dropped_unnoticed(par, line):
    line.expect(
        ("CELL 0;CELL;ID\r", serial.SerialException("device disconnected")),
        said("CELL 0;CELL", "0", ids=2),
        said(INPUTS_OFF, "0\r0", ids=2),
    )
    par.make_safe()
    assert len(line.openings) == 2


@pytest.mark.parametrize(
    ("operation", "before", "overtaken", "ids"),
    [
        (lambda par: par.cell_on(), [status()], "CELL 1;CELL;ID\r", (9, 1)),
        (lambda par: par.set_external_input(True), [], "EXT 1;EXT;ID\r", (2, 2)),
        (
            lambda par: par.set_compensation(100),
            found_compensating("900,-1", cell=1),
            "SETIR 1000 -1;SETIR;ID;ID\r",
            (4, 1),
        ),
    ],
)
def test_nothing_energising_is_sent_again_after_make_safe(par, line, operation, before, overtaken, ids):
    safety = threading.Thread(target=par.make_safe)

    def lose_the_reply_while_another_thread_makes_safe():
        epoch = par._dialogue.epoch
        safety.start()
        while par._dialogue.epoch == epoch:
            safety.join(0.001)
        return ""

    line.expect(*before, (overtaken, lose_the_reply_while_another_thread_makes_safe))
    line.expect(said("CELL 0;CELL", "0", ids=ids[0]), said(INPUTS_OFF, "0\r0", ids=ids[1]))
    with pytest.raises(Preempted):
        operation(par)
    safety.join()


def test_silence_after_a_bare_return_is_followed_by_both_terminators_from_then_on(line):
    line.expect(("DD 44;ID\r", ""), ("DD 44;ID;ID\r\n", "2731\r\n2731\r\n*"))
    line.expect(("VER;ID;ID\r\n", "202\r\n2731\r\n2731\r\n*"))
    assert potentiostat.connect("par273a", "COM3", timeout=0.01).identity()["terminator"] == "CR LF"


def test_one_lost_reply_at_connection_does_not_change_the_terminator(line):
    line.expect(("DD 44;ID\r", ""), ("DD 44;ID;ID\r\n", "2731\r2731\r*"), said("VER", "202", ids=2))
    assert potentiostat.connect("par273a", "COM3", timeout=0.01).identity()["terminator"] == "CR"


def test_an_instrument_that_twice_ignores_a_bare_return_gets_both_whatever_it_replies_with(line):
    line.expect(("DD 44;ID\r", ""), ("DD 44;ID;ID\r\n", "2731\r2731\r*"), ("VER;ID;ID\r", ""))
    line.expect(("VER;ID;ID;ID\r\n", "202\r2731\r2731\r2731\r*"), ("READE;ID\r\n", "5\r2731\r*"))
    par = potentiostat.connect("par273a", "COM3", timeout=0.01)
    assert par.identity()["terminator"] == "CR LF" and par.read_potential() == 0.005


@pytest.mark.parametrize("answer", ["", "1,2,3\r", "0.75\r"])
def test_an_answer_of_another_shape_names_the_command_and_not_the_cable(par, line, answer):
    line.expect(*[("READE" + ";ID" * ids + "\r", answer + "2731\r" * ids + "*") for ids in (1, 2, 3, 4, 5)])
    with pytest.raises(CommandRefused, match="answers 'READE' with") as raised:
        par.read_potential()
    assert "cable" not in str(raised.value)


def test_replies_that_are_always_garbled_do_blame_the_cable(par, line):
    line.expect(*[("READE" + ";ID" * ids + "\r", "1\xb50\r" + "2731\r" * ids + "*") for ids in range(1, 6)])
    with pytest.raises(InstrumentError, match="cable"):
        par.read_potential()


def test_a_resistance_with_an_impossible_exponent_is_asked_for_again(par, line):
    line.expect(*found_compensating("747,91"), said("SETIR", "747,-1", ids=2))
    assert par.status().compensation == 74.7


def test_another_instrument_on_the_port_is_quoted(line):
    line.expect(*[(f"DD 44{sent}", "\n\r>") for sent in (";ID\r", ";ID;ID\r\n", ";ID;ID;ID\r\n")])
    with pytest.raises(ConnectionLost, match=r"COM3 sent '>.*not a reply of a 273A"):
        potentiostat.connect("par273a", "COM3", timeout=0.01)


def test_gpib_waits_for_done_then_reads_until_done_again(bus):
    bus.expect(("poll", 37), ("write", "DD 44;ID\r"), ("poll", 164), ("read", "2731\r"), ("poll", 37))
    par = potentiostat.connect("par273a", "GPIB0::14::INSTR", timeout=60)
    bus.expect(("poll", 164), ("read", "999\r"), ("poll", 36), ("poll", 53))  # left over, busy, then ready
    bus.expect(("write", "VER;ID\r"), ("poll", 53), ("poll", 36))  # the old done bit, then busy
    bus.expect(("poll", 164), ("read", "202\r"), ("poll", 164), ("read", "2731\r"), ("poll", 37))
    assert par.identity()["firmware"] == "202"


def test_gpib_error_bit_is_explained_by_asking_err(bus):
    bus.expect(("poll", 37), ("write", "DD 44;ID\r"), ("poll", 164), ("read", "2731\r"), ("poll", 37))
    par = potentiostat.connect("par273a", "GPIB0::14::INSTR", timeout=60)
    for ids in (2, 3):
        bus.expect(("poll", 37), ("write", "SETE 5;SETE;ID\r"), ("poll", 39))
        bus.expect(("poll", 39), ("write", "ERR" + ";ID" * ids + "\r"), ("poll", 39))
        bus.expect(("poll", 164), ("read", "11\r" + "2731\r" * ids), ("poll", 37))
    with pytest.raises(InstrumentError, match="wrong mode"):
        par.set_potential(0.005)


def test_an_empty_gpib_address_names_the_rear_switches(bus):
    for ids in (1, 2, 3):
        bus.expect(("poll", None), ("write", "DD 44" + ";ID" * ids + "\r"), ("poll", None))
    with pytest.raises(ConnectionLost, match="address on its rear switches"):
        potentiostat.connect("par273a", "GPIB0::15::INSTR")


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("GPIB0::14::INSTR", "VISA library .* cannot be loaded. Install NI-VISA"),
        ("GBIP0::14::INSTR", "not a VISA address"),
        ("ASRL3::INSTR", "by its own name"),
        ("sokcet://127.0.0.1:1", "Give a port such as COM3"),
    ],
)
def test_a_bad_address_or_a_missing_library_gets_a_remedy(tmp_path, address, message):
    with pytest.raises(InstrumentError, match=message):
        potentiostat.connect("par273a", address, visa_library=str(tmp_path / "visa.dll"))


def test_a_missing_port_lists_those_present(tmp_path):
    with pytest.raises(ConnectionLost, match="Serial ports here"):
        potentiostat.connect("par273a", str(tmp_path / "ttyUSB9"))


@pytest.mark.parametrize("model", ["par273", "coupling", "../par273a", ""])
def test_an_unknown_model_lists_the_known_ones(model):
    with pytest.raises(SettingError, match="Choose from: par273a"):
        potentiostat.limits(model)


def test_importing_the_drivers_loads_no_vendor_library():
    script = (
        "import sys, drivers.par273a, drivers.coupling, drivers.discovery;"
        "sys.exit(sorted({'numpy', 'nidaqmx', 'grpc', 'pyvisa', 'serial'} & set(sys.modules)) or None)"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
