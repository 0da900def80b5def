import pytest

from simulators import SimulatorError


def relays_for(ohms):
    """The default ladder is 100 Ω and fifteen binary sections, each shorted by its relay."""
    return f"relay writeall {~(ohms - 100) & 0x7FFF:016x}"


@pytest.mark.parametrize("ohms", [100, 652, 5433, 20_000])
def test_the_default_ladder_reaches_each_whole_ohm(lab, ohms):
    rig = lab.rig()
    lab.line(rig.relay_address)(relays_for(ohms))
    assert rig.circuit.parallel_ohms == ohms


def test_the_relay_board_echoes_answers_and_prompts(lab):
    ask = lab.line(lab.rig().relay_address)
    assert ask("relay on 63") == "relay on 63\r\n>"
    assert ask("relay read 63") == "relay read 63\r\non\r\n>"
    ask("relay on 00")
    assert ask("relay readall") == "relay readall\r\n8000000000000001\r\n>"
    ask("relay off 63")
    assert ask("relay read 63") == "relay read 63\r\noff\r\n>"
    ask("reset")
    assert ask("relay read 00") == "relay read 00\r\noff\r\n>"


@pytest.mark.parametrize(
    "line", ["relay on 5", "relay on 64", "relay writeall ff", f"relay writeall {'F' * 16}"]
)
def test_the_relay_board_ignores_a_bad_command_in_silence(lab, line):
    ask = lab.line(lab.rig().relay_address)
    assert ask(line) == f"{line}\r\n>"
    assert "0" * 16 in ask("relay readall")


@pytest.mark.parametrize(("readback", "reported"), [("actual", "off"), ("commanded", "on")])
def test_a_stuck_relay_leaves_its_section_in(lab, readback, reported):
    rig = lab.rig()
    ask = lab.line(rig.relay_address)
    rig.inject("stuck-relay", relay=2, readback=readback)
    ask(relays_for(100))
    assert rig.circuit.parallel_ohms == 104
    assert ask("relay read 02").split()[-2] == reported
    rig.clear_faults()
    assert rig.circuit.parallel_ohms == 100


def test_the_iet_box_needs_remote_and_drops_decades_that_are_not_fitted(lab):
    rig = lab.rig()
    ask = lab.line(rig.decade_address)
    assert ask("SOURce:DATA 0000002500;*IDN?", "\n").split(",")[1] == "PRS-200-F-6-100m-0-0"
    assert rig.circuit.series_ohms == 0
    ask("CONFigure:REMote 1;SOURce:DATA 0000002500;*OPC?", "\n")
    assert rig.circuit.series_ohms == 250
    ask("SOUR:DATA 0001000015;*OPC?", "\n")
    assert rig.circuit.series_ohms == 1.5


def test_the_meatest_box_is_an_open_circuit_until_its_output_is_on(lab):
    rig = lab.rig(wiring={"decade_box": "meatest"})
    box, potentiostat = lab.line(rig.decade_address), lab.line(rig.potentiostat_address)
    assert potentiostat("CELL 1;OVER;CELL 0") == "2,2,2\r*"
    assert box("SYST:REM;:RES 12.5;:OUTP ON;RES?", "\n") == "1.250000E+01 OHM\r\n"
    potentiostat("CELL 1")
    assert (rig.circuit.connected, rig.circuit.series_ohms) == (True, 12.5)
    assert box(":RES 0;SYSTem:ERRor?", "\n").startswith("-222")
    assert box("SYST:ERR?", "\n").startswith("0,")
    box("OUTP:SHOR ON;*OPC?", "\n")
    assert rig.circuit.series_ohms == 0


def test_resistors_are_set_by_hand_only_where_nothing_drives_them(lab):
    rig = lab.fixed_rig(wiring={"decade_box": None})
    rig.set_by_hand(parallel_ohms=593, series_ohms=0.9)
    assert (rig.circuit.parallel_ohms, rig.circuit.series_ohms) == (593, 0.9)
    with pytest.raises(SimulatorError, match="relay board"):
        lab.rig().set_by_hand(parallel_ohms=593)


def test_the_papers_coupling_is_safe_only_in_the_right_order(lab):
    rig = lab.rig(64)
    relays, potentiostat = lab.line(rig.relay_address), lab.line(rig.potentiostat_address)
    relays(relays_for(5433))
    potentiostat("I/E -2;SETE 1050;SETIR 747 -1;CELL 1;IRMODE 1")
    assert (rig.circuit.series_ohms, rig.violations) == (-74.7, [])
    relays(relays_for(652))
    switched, runaway = rig.violations
    assert "switched with the cell on" in switched
    assert "R_tot was -4128.8 Ω" in runaway
    assert abs(lab.acquire(rig).read(100)[:, :64]).max() == 10
