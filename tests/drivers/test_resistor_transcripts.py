import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import ConnectionLost, InstrumentError, SettingError
from drivers.resistors import DecadeBox, Fixed, Ladder, Manual, RelayBank, Section, Steps

LADDER = Ladder(100, [Section((0, 1), 200), Section((4,), 400), Section((61, 63), 800)])
IET = ("*IDN?\n", "IET Labs,PRS-200-F-6-100m-0-0,D6-0211201,D6\n")
MEATEST = ("*IDN?\n", "MEATEST,M632,620151,1.00\r\n")
NO_ERROR = ("SYST:ERR?\n", '0,"No error"\r\n')


def readall(digits, end="\r\n"):
    return ("ver\r", f"ver{end}00000008{end}>"), ("relay readall\r", f"relay readall{end}{digits}{end}>")


def writeall(digits):
    return f"relay writeall {digits}\r", f"relay writeall {digits}\r\n>"


@pytest.fixture
def bank(line):
    line.expect(*readall("0000000000000000", end="\n\r"))
    return RelayBank.connect("COM4", LADDER, timeout=0.01)


@given(st.lists(st.integers(1, 5000), min_size=1, max_size=7), st.floats(-100, 40000))
def test_the_ladder_finds_what_trying_every_pattern_finds(values, wanted):
    ladder = Ladder(50, [Section((relay,), ohms) for relay, ohms in enumerate(values)])
    every = [50 + sum(choice) for choice in itertools.product(*[(0, ohms) for ohms in values])]
    assert ladder.nearest(wanted) in every
    assert abs(ladder.nearest(wanted) - wanted) == pytest.approx(min(abs(ohms - wanted) for ohms in every))


def test_a_long_binary_ladder_reaches_every_whole_ohm():
    ladder = Ladder(0, [Section((n,), 2**n) for n in range(24)])
    assert ladder.nearest(12_345_678.4) == 12_345_678


@pytest.mark.parametrize(
    "build",
    [
        lambda: Ladder(100, [Section((0,), 1), Section((0,), 2)]),
        lambda: Ladder(100, [Section((3, 3), 1)]),
        lambda: Ladder(100, []),
        lambda: Ladder(math.nan, [Section((0,), 1)]),
        lambda: Section((64,), 1),
        lambda: Section((), 1),
        lambda: Section((0,), 0),
        lambda: Steps(10, 1, 1),
        lambda: Steps(0, 10, 0),
        lambda: Fixed(-1),
    ],
)
def test_an_impossible_resistor_is_refused(build):
    with pytest.raises(SettingError):
        build()


def test_steps_stop_at_the_last_whole_one():
    assert [Steps(1, 2.05, 0.1).nearest(ohms) for ohms in (-5, 1.26, 99)] == [1, 1.3, 2]


def test_the_operator_is_told_the_value_that_the_box_has():
    told = []
    assert Manual("R_p", Steps(0, 9999, 1), told.append).set(5433.3) == 5433
    assert Manual("R_s", Fixed(10), told.append).set(10) == 10
    assert told == ["Set R_p to 5433 Ω."]


def test_energised_relays_short_their_sections_and_other_relays_are_kept(bank, line):
    line.expect(*readall("0000000000000110"), writeall("a000000000000103"), *readall("A000000000000103"))
    assert bank.set(510) == 500


def test_a_stuck_relay_is_named(bank, line):
    line.expect(
        *readall("0000000000000000"), *[writeall("0000000000000003"), *readall("0000000000000001")] * 3
    )
    with pytest.raises(InstrumentError, match="relay 1 stays off"):
        bank.set(1300)


def test_a_section_whose_relays_disagree_has_no_value(bank, line):
    line.expect(*readall("0000000000000002"))
    with pytest.raises(InstrumentError, match="different R_p"):
        bank.read()


def test_an_old_relay_reading_is_not_taken_for_a_new_one(bank, line):
    ver, new = readall("0000000000000010")
    line.expect((ver[0], "relay readall\r\n0000000000000000\r\n>" + ver[1]), new)
    assert bank.read() == 1100


def test_a_garbled_relay_reading_is_asked_for_again(bank, line):
    line.expect(*readall("00000\xfe0000000000"), *readall("0000000000000010"))
    assert bank.read() == 1100


def test_a_silent_relay_board_is_lost(bank, line):
    line.expect(*[("ver\r", "")] * 3)
    with pytest.raises(ConnectionLost, match="does not answer"):
        bank.read()


@pytest.mark.parametrize("ohms", [99, 1501, math.nan])
def test_a_value_beyond_the_ladder_moves_no_relay(bank, ohms):
    with pytest.raises(SettingError, match="100 to 1500 Ω"):
        bank.set(ohms)


def test_an_iet_box_gets_one_digit_for_each_decade(line):
    remote = ("CONFigure:REMote 1\n", "")
    line.expect(remote, IET, remote, ("SOURce:DATA 0000002500\n", ""), IET, ("*OPC?\n", "1\n"))
    box = DecadeBox.connect("COM5", "iet")
    assert (box.set(250.04), box.read()) == (250, None)


def test_an_iet_box_on_gpib_is_never_sent_a_digit_that_it_lacks(bus):
    bus.expect(("write", IET[0]), ("read", IET[1]))
    box = DecadeBox.connect("GPIB0::4::INSTR", "iet")
    with pytest.raises(SettingError, match=r"0 to 99999\.9 Ω"):
        box.set(100_000)  # the 1 would be the digit that opens the circuit


@pytest.mark.parametrize("claimed", [Steps(0, 999, 0.1), Steps(0, 1e5, 1)])
def test_decades_that_are_not_fitted_are_noticed_on_connecting(line, claimed):
    line.expect(("CONFigure:REMote 1\n", ""), ("*IDN?\n", "IET Labs,PRS-200-F-4-1-1-0,1,D6\n"))
    with pytest.raises(SettingError, match="0 to 9999 Ω in steps of 1 Ω"):
        DecadeBox.connect("COM5", "iet", claimed)


def test_a_meatest_box_is_set_checked_for_errors_and_read_back(line):
    remote = ("SYST:REM\n", "")
    line.expect(
        remote, MEATEST, remote, MEATEST, ("SYST:ERR?\n", '-113,"Undefined header"\r\n'), MEATEST, NO_ERROR
    )
    line.expect((":RES 25.5;:OUTP ON\n", ""), MEATEST, NO_ERROR)
    line.expect((MEATEST[0], "1.0E+02 OHM\r\n" + MEATEST[1] * 2), ("RES?\n", "2.550000E+01 OHM\r\n"))
    assert DecadeBox.connect("COM5", "meatest").set(25.5) == 25.5


def test_a_value_that_a_meatest_box_refuses_is_reported(line):
    remote = ("SYST:REM\n", "")
    line.expect(remote, MEATEST, remote, MEATEST, NO_ERROR, (":RES 0.5;:OUTP ON\n", ""))
    line.expect(MEATEST, ("SYST:ERR?\n", '-222,"Data out of range"\r\n'), MEATEST, NO_ERROR)
    with pytest.raises(InstrumentError, match="Data out of range"):
        DecadeBox.connect("COM5", "meatest").set(0.5)


@pytest.mark.parametrize("model", ["PRS-202-F-6-100m-2-0", "PRS-200-F-6-1-0-0", "PRS-300"])
def test_an_iet_box_whose_digits_may_weigh_differently_is_refused(line, model):
    line.expect(("CONFigure:REMote 1\n", ""), ("*IDN?\n", f"IET Labs,{model},1,D6\n"))
    with pytest.raises(InstrumentError, match=f"IET Labs {model}"):
        DecadeBox.connect("COM5", "iet")


def test_a_box_of_the_other_dialect_is_named(line):
    line.expect(("CONFigure:REMote 1\n", ""), MEATEST)
    with pytest.raises(InstrumentError, match="MEATEST M632"):
        DecadeBox.connect("COM5", "iet")


def test_a_relay_port_that_dropped_while_idle_is_opened_again(line):
    asked = [("ver\r", "ver\r\n1\r\n>"), ("relay readall\r", f"relay readall\r\n{0:016x}\r\n>")]
    line.expect(*asked, ("ver\r", OSError("The device does not recognize the command.")), *asked)
    assert RelayBank.connect("COM4", Ladder(100, [Section((0,), 1)])).read() == 101
    assert len(line.openings) == 2
