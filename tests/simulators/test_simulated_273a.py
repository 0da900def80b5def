import sys

import pytest
import pyvisa
import serial
from pyvisa.constants import StatusCode

DONE, ERROR, OVERLOAD, SERVICE_REQUEST, OUTPUT_READY = 1, 2, 16, 64, 128


@pytest.fixture
def rig(lab):
    return lab.fixed_rig()


@pytest.fixture
def ask(lab, rig):
    return lab.line(rig.potentiostat_address)


def test_pyserial_gets_data_and_then_a_prompt(rig):
    with serial.serial_for_url(rig.potentiostat_address, timeout=20) as port:
        port.write(b"ID;VER\r")
        assert port.read_until(b"*") == b"2731\r202\r*"
        port.write(b"SETE 1050\r\nSETE \n")
        assert port.read(7) == b"*1050\r*"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_a_pseudo_terminal_serves_one_client_after_another(rig):
    path = rig.open_terminal()
    for line, reply in [(b"CELL 1\r", b"*"), (b"CELL\r", b"1\r*")]:
        with serial.Serial(path, 19200, timeout=20) as port:
            port.write(line)
            assert port.read_until(b"*") == reply
    assert rig.cell_on


def test_the_rear_switches_add_echo_and_line_feeds_and_a_bare_return_then_ends_no_line(lab):
    ask = lab.line(lab.rig(wiring={"echo": True, "crlf": True}).potentiostat_address)
    ask.socket.sendall(b"ID\r\n")
    assert ask.read() == "ID\r\n2731\r\n*"
    ask.socket.sendall(b"ID\rID\r")
    ask.socket.sendall(b"\n")
    assert ask.read() == "ID\rID\r\n?"


def test_a_second_client_can_switch_off_beside_the_first(lab, rig, ask):
    ask("CELL 1")
    ask.socket.sendall(b"SETE 5")
    assert lab.line(rig.potentiostat_address)("CELL 0;CELL") == "0\r*"
    assert not rig.cell_on
    assert ask("00;SETE") == "500\r*"


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("BOGUS", 2),
        ("SETE?", 2),
        ("SETE 8001", 3),
        ("I/E 1", 3),
        ("SETIR 747", 3),
        ("SETIR -747 -1", 3),
        ("ID 1", 3),
        ("SETE 1.05", 6),
        ("MODE 1;SETE 100", 11),
        ("MODE 1;IRMODE 1", 11),
        ("SETI 1 -3", 11),
        ("SETE " + "0" * 76, 4),
    ],
)
def test_a_bad_line_gets_its_error_code_once(ask, line, code):
    assert ask(line) == "?"
    assert ask("ERR") == f"{code}\r*"
    assert ask("ERR") == "0\r*"


def test_a_line_of_eighty_characters_is_accepted(ask):
    assert ask("SETE " + "0" * 75) == "*"


def test_an_error_discards_the_rest_of_its_line(rig, ask):
    assert ask("ID;SETE 9000;CELL 1") == "2731\r?"
    assert not rig.cell_on


def test_dcl_restores_defaults_but_for_the_mask_and_the_separator(ask):
    ask("MSK 2;DD 59;SETE 900;I/E -2;SETIR 747,-1;IRMODE 1;CELL 1;DCL")
    assert ask("MSK;SETIR;SETE;I/E;IRMODE;CELL;MODE;AR") == "2\r0;0\r0\r-3\r0\r0\r2\r6\r*"


def test_the_setpoint_is_bias_plus_modulation_until_sete(rig, ask):
    ask("BIAS 1000;MR 2;MOD 800")
    assert rig.circuit.potential == pytest.approx(1.2)
    ask("SETE 1000")
    assert rig.circuit.potential == 1.0


def test_a_macro_is_stored_without_running(rig, ask):
    assert ask("USR1 CELL 1;ID") == "*"
    assert not rig.cell_on
    assert ask("USR1") == "2731\r*"
    assert rig.cell_on


@pytest.mark.parametrize(("code", "ohms"), [(-2, 200), (-3, 1234), (-4, 1230), (-5, 1200), (-6, 1000)])
def test_compensation_is_requantised_on_each_range(rig, ask, code, ohms):
    ask("SETIR 1234 0")
    assert rig.compensation_ohms == 0
    ask(f"IRMODE 1;I/E {code}")
    assert rig.compensation_ohms == -rig.circuit.series_ohms == ohms
    assert ask("SETIR") == "1234,0\r*"


def test_the_dummy_cell_passes_8_microamperes_and_10_with_feedback(rig, ask):
    rig.inject("dummy-cell")
    assert ask("I/E -5;SETE 800;CELL 1;DUMMY;SIE 1;A/D") == "1\r-800\r*"
    assert ask("SETIR 200 2;IRMODE 1;A/D;READE") == "-1000\r1000\r*"
    assert not rig.circuit.connected


@pytest.mark.parametrize(("factor", "counts"), [(-1, -667), (0.1, -816), (2, -1333)])
def test_the_dummy_cell_reveals_another_sign_or_scale_of_setir(rig, ask, factor, counts):
    rig.inject("dummy-cell")
    rig.inject("wrong-compensation", factor=factor)
    assert ask("I/E -5;SETE 800;CELL 1;SETIR 200 2;IRMODE 1;SETIR;A/D") == f"200,2\r{counts}\r*"


def test_the_galvanostat_drives_the_dummy_cell_with_cathodic_current_positive(rig, ask):
    rig.inject("dummy-cell")
    assert ask("MODE 1;SETI 500 -8;CELL 1;I/E;READE") == "-5\r-500\r*"


def test_readi_autoranges_and_gives_anodic_current_as_negative(rig, ask):
    ask("I/E 0;SETE 1000;CELL 1")
    assert ask("A/D;I/E") == "-2\r0\r*"
    assert ask("READI;I/E") == "-200,-5\r-2\r*"
    assert rig.violations == []


@pytest.mark.parametrize("line", ["READI", "AS", "AR 1;ID"])
def test_autoranging_under_compensation_is_a_violation(rig, ask, line):
    ask("SETE 100;SETIR 10 0;CELL 1;IRMODE 1")
    ask(line)
    assert "autoranged" in rig.violations[0]


def test_an_overload_stays_latched_until_it_is_read(ask):
    ask("SETE 1100;CELL 1")
    assert ask("ST") == f"{4 + 32 + OVERLOAD}\r*"
    assert ask("OVER") == "1,1,1\r*"
    assert ask("CELL 0;OVER;OVER;ST") == "0,1,1\r0,0,0\r36\r*"


def test_the_coulometer_integrates_the_current(lab):
    rig = lab.fixed_rig(latency=False)
    ask = lab.line(rig.potentiostat_address)
    ask("I/E -2;SETE 1000;CELL 1")
    rig.advance(2.5)
    mantissa, exponent = map(int, ask("Q").strip("\r*").split(","))
    assert mantissa * 10.0**exponent == pytest.approx(-2e-3 * 2.5)


def test_the_serial_poll_handshake_follows_the_transcript(lab, rig):
    instrument = lab.gpib(rig)
    instrument.write("DCL")
    assert instrument.read_stb() == instrument.read_stb() == 37
    instrument.write("ID;VER")
    assert instrument.read_stb() & (DONE | OUTPUT_READY) == OUTPUT_READY
    assert instrument.read() == "2731\r202\r"
    assert instrument.read_stb() == 37
    instrument.write("MSK 2;BOGUS")
    assert instrument.read_stb() == 37 + ERROR + SERVICE_REQUEST
    assert instrument.query("ERR") == "2\r"


def test_gpib_and_rs232_reach_the_same_instrument(lab, rig, ask):
    instrument = lab.gpib(rig)
    instrument.read_termination = "\r"
    ask("SETE -250")
    assert [instrument.query("SETE;ID"), instrument.read()] == ["-250", "2731"]


def test_writing_while_a_gpib_reply_waits_is_an_overrun(lab, rig):
    instrument = lab.gpib(rig)
    instrument.write("ID")
    instrument.write("CELL 1")
    instrument.clear()
    assert instrument.query("ERR") == "4\r"
    assert not rig.cell_on


def test_reading_gpib_with_nothing_to_say_times_out(lab, rig):
    instrument = lab.gpib(rig)
    instrument.timeout = 1
    with pytest.raises(pyvisa.VisaIOError) as failure:
        instrument.read()
    assert failure.value.error_code == StatusCode.error_timeout
    assert instrument.query("ERR") == "5\r"


def test_nobody_listens_at_another_gpib_address(lab, rig):
    assert pyvisa.ResourceManager(rig.visa_library()).list_resources() == ("GPIB0::14::INSTR",)
    with pytest.raises(pyvisa.VisaIOError) as failure:
        lab.gpib(rig, "GPIB0::15::INSTR").write("ID")
    assert failure.value.error_code == StatusCode.error_no_listeners
