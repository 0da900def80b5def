"""What follows from one converter serving many inputs: terminal modes, ghosts, skew, and several boards."""

import dataclasses

import numpy as np
import pytest

from drivers import potentiostat
from drivers.daq import Daq, Input, expand_channels
from drivers.daq.channels import join_channels
from drivers.errors import SettingError
from simulators import Rig, default_wiring


class Signals:
    """A cell whose currents are a function of the time."""

    def __init__(self, wires, function):
        self.wires, self.function, self.sample = wires, function, 0

    def advance(self, circuit, samples, rate_hz):
        times = np.arange(self.sample, self.sample + samples)[:, None] / rate_hz
        self.sample += samples
        return np.broadcast_to(self.function(times), (samples, self.wires))


@pytest.fixture
def build(opened):
    def rig(function, wires=64, **changes):
        wiring = dataclasses.replace(default_wiring(wires), ammeter_noise=0.0, **changes)
        return opened(Rig(Signals(wires, function), wiring, latency=False)).start()

    return rig


def daq_of(rig, inputs=None, **options):
    inputs = inputs or [Input(channel, 1e-3) for channel in rig.wiring.wire_channels]
    daq = Daq(inputs, **{"rate_hz": 200, "terminal": "differential", "server": rig.daq_address, **options})
    daq.start()
    return daq


def degrees(rows, hz, rate_hz=200):
    return np.degrees(np.angle(np.exp(-2j * np.pi * hz * np.arange(len(rows)) / rate_hz) @ rows))


TWO_BOARDS = {
    "wire_channels": tuple(expand_channels("Dev1/ai0:31,Dev2/ai0:31")),
    "potential_monitor": None,
    "current_monitor": None,
}


@pytest.mark.parametrize("wiring", [{}, TWO_BOARDS | {"devices": {"Dev1": "PCIe-6363", "Dev2": "PCIe-6323"}}])
def test_wires_in_phase_are_read_in_phase_however_the_reads_are_cut(build, opened, wiring):
    rig = build(lambda t: 5e-4 * np.cos(2 * np.pi * 4 * t), **wiring)
    daq = opened(daq_of(rig, terminal="rse"))
    rows = np.concatenate([daq.read(count, 20) for count in (50, 1, 7, 192, 200)])[50:]
    uncorrected = 360 * 4 * float(daq.identity()["skew_s"])
    assert uncorrected > 4 and np.abs(degrees(rows, 4)).max() < 0.25


def test_left_as_converted_each_input_is_late_by_its_place_in_the_scan(build, opened):
    daq = opened(daq_of(build(lambda t: 5e-4 * np.cos(2 * np.pi * 4 * t)), align=False))
    spacing = 1e-6 + 10e-6  # NI's own choice for a 1 MS/s board
    assert degrees(daq.read(450, 20)[50:], 4) == pytest.approx(360 * 4 * spacing * np.arange(64), abs=0.05)
    assert daq.identity()["aligned"] == "no"


def test_the_slow_convert_clock_removes_the_ghost_of_a_high_resistance_source(build, opened):
    ghosts = {}
    for align in (False, True):
        rig = build(lambda t: 1e-3 * (np.arange(64) == 10), source_ohms=5e3)
        daq = opened(daq_of(rig, align=align))
        ghosts[align] = daq.read(10, 20)[:, 11].mean() / 1e-3
    assert ghosts[False] == pytest.approx(np.exp(-11e-6 / 5e-6), rel=0.02) and abs(ghosts[True]) < 5e-4
    assert 0.9 < 64 * 200 / float(daq.identity()["convert_rate_hz"]) < 1


def test_a_board_that_refuses_the_slow_clock_keeps_its_own(build, opened, monkeypatch):
    monkeypatch.setattr("drivers.daq.scan._SHARE_OF_PERIOD", 1.2)
    daq = opened(daq_of(build(lambda t: 0 * t)))
    assert float(daq.identity()["convert_rate_hz"]) == pytest.approx(1 / 11e-6, rel=1e-3)
    assert daq.read(5, 20).shape == (5, 64)


@pytest.mark.parametrize(("mode", "error"), [("nrse", -1.1), ("rse", 0.0), ("differential", 0.0)])
def test_a_single_ended_board_reads_the_monitors_rightly_in_a_mode_of_their_own(build, opened, mode, error):
    wires = expand_channels("Dev1/ai0:63")
    rig = build(
        lambda t: 11e-3 / 64 + 0 * t, wire_channels=tuple(wires), devices={"Dev1": "USB-6225"},
        potential_monitor="Dev1/ai64", current_monitor="Dev1/ai65", floating_ammeters=True,
    )  # fmt: skip
    par = opened(potentiostat.connect("par273a", rig.potentiostat_address, timeout=20))
    par.set_current_range(0.01)
    par.set_potential(1.05)
    par.cell_on()
    inputs = [*(Input(wire, 1e-3) for wire in wires), Input("Dev1/ai64", -1, terminal=mode)]
    means = opened(daq_of(rig, inputs, terminal="nrse")).read(20, 20).mean(axis=0)
    assert means[:64].sum() == pytest.approx(11e-3, rel=0.01)
    assert means[64] == pytest.approx(1.05 + error, abs=0.005)


def test_the_minus_side_of_a_differential_input_cannot_have_a_signal_of_its_own(build):
    inputs = [Input("Dev1/ai0", 1, terminal="differential"), Input("Dev1/ai8", 1)]
    with pytest.raises(SettingError, match="ai8 is the minus side of the differential input Dev1/ai0"):
        daq_of(build(lambda t: 0 * t), inputs, terminal="rse")


@pytest.mark.parametrize(
    ("first", "second", "shared"),
    [
        ("PCI-6225", "PCI-6255", False),
        ("PCI-6071E", "PCI-6033E", False),
        ("USB-6363", "USB-6363", False),
        ("PCIe-6363", "PXIe-6363", False),
        ("PCIe-6363", "NI 9205", False),
        ("PXIe-6363", "PXIe-6345", True),
        ("NI 9205 (DSUB)", "NI 9205", True),
    ],
)
def test_only_boards_that_ni_can_keep_in_step_share_a_task(build, opened, first, second, shared):
    rig = build(lambda t: 0 * t, devices={"Dev1": first, "Dev2": second}, **TWO_BOARDS)
    if shared:
        assert opened(daq_of(rig, terminal="rse")).read(5, 20).shape == (5, 64)
    else:
        with pytest.raises(SettingError, match=r"as one task \(error -201426.*all inputs on one board"):
            daq_of(rig, terminal="rse")


@pytest.mark.parametrize("text", ["Dev1/ai0:7,Dev1/ai16:23", "Dev1/ai3,Dev1/ai2,Dev2/ai3:4", "a/ai0"])
def test_joining_channels_undoes_expanding_them(text):
    assert join_channels(expand_channels(text)) == text
