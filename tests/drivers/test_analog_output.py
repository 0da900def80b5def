"""The analog output, through the real nidaqmx, against what the simulated cell really gets."""

from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from drivers import potentiostat
from drivers.daq import AnalogOutput, Daq, Input, Output
from drivers.errors import DaqLost, InstrumentError, OutputUnderflow, SettingError
from simulators import Rig, default_wiring

OHMS = 1000.0
WAVE = 0.2 * np.sin(np.arange(1, 101) / 7)
STEP = 10 / 2**16


class Resistor:
    """A user's own cell, which knows nothing of the output."""

    wires = 1

    def advance(self, circuit, samples, rate_hz):
        return np.full((samples, 1), circuit.connected * circuit.potential / OHMS)


@pytest.fixture
def serve(opened):
    def rig(**wiring):
        wiring = {"output_channel": "Dev1/ao0", "ammeter_noise": 0.0} | wiring
        return opened(Rig(Resistor(), replace(default_wiring(1), **wiring))).start()

    return rig


def connect(rig, channel="Dev1/ao0", gain=1.0, limit=0.25, offset=0.0):
    scaled = Output(channel, gain, limit, offset)
    return AnalogOutput(scaled, clock_device="Dev1", rate_hz=200, server=rig.daq_address)


@pytest.fixture
def live(serve, opened):
    """The cell on at 1 V with EXT INPUT connected. The inputs are the wire, E MONITOR and I MONITOR."""

    def bench(*faults, scaling=None, **wiring):
        rig = serve(**wiring)
        for fault in faults:
            rig.inject(fault)
        library = rig.visa_library()
        par = opened(potentiostat.connect("par273a", "GPIB0::14::INSTR", visa_library=library, timeout=20))
        par.initialize()
        inputs = [Input("Dev1/ai0", 1e-3), Input("Dev1/ai1", -1.0), Input("Dev1/ai2", -1.0)]
        daq = opened(Daq(inputs, rate_hz=200, terminal="differential", server=rig.daq_address, align=False))
        output = opened(connect(rig, rig.wiring.output_channel, **scaling or {}))
        par.set_current_range(1e-5 if "dummy-cell" in faults else 0.01)
        par.set_potential(1.0)
        par.cell_on(dummy="dummy-cell" in faults)
        par.set_external_input(True)
        daq.start()
        return SimpleNamespace(rig=rig, par=par, daq=daq, output=output)

    return bench


def play(bench, volts=WAVE):
    """The inputs while it plays."""
    bench.output.start(volts[:10])
    bench.output.write(volts[10:])
    return bench.daq.read(len(volts), 20)


def test_each_sample_reaches_the_cell_and_the_monitor_but_not_the_setpoint(live):
    bench = live()
    rows = play(bench)
    assert np.array_equal(bench.rig.added_volts(), bench.output.achieved(WAVE))
    assert rows[:, 0] * OHMS == pytest.approx(1 + WAVE, abs=5e-4)
    assert rows[:, 1] == pytest.approx(1 + WAVE, abs=1.2e-3)
    assert bench.par.status().potential == 1.0
    assert bench.par.read_potential() == pytest.approx(1 + WAVE[-1], abs=1e-3)
    assert bench.output.generated() == len(WAVE)  # Those commands took no time, so nothing ran out.


def test_the_two_counts_tell_which_input_sample_sees_which_output_sample(live):
    bench = live()
    bench.daq.read(37, 20)
    bench.output.start(WAVE)
    bench.daq.read(60, 20)
    first = bench.daq.acquired() - bench.output.generated()
    assert first == 37 and np.array_equal(bench.rig.added_volts(first), bench.output.achieved(WAVE[:60]))


def test_it_acts_on_the_dummy_cell_and_on_test_resistors(live):
    dummy = live("dummy-cell")
    assert play(dummy)[:, 2] * 1e-5 == pytest.approx((1 + WAVE) / 100e3, abs=2e-8)
    known = live(ladder_sections=(), ladder_base_ohms=500.0)
    known.rig.replace_wires({0: 1500.0})
    assert play(known)[:, 0] == pytest.approx((1 + WAVE) / 2000, abs=5e-7)


def test_nothing_is_added_once_the_input_is_disconnected(live):
    bench = live()
    bench.par.set_external_input(False)
    bench.daq.read(bench.daq.acquired(), 20)
    assert play(bench)[:, 1] == pytest.approx(1, abs=1.2e-3)
    assert bench.rig.output_volts == pytest.approx(WAVE[-1], abs=STEP) and not bench.rig.added_volts().any()


def test_a_divider_an_inversion_an_offset_and_a_lag(live):
    scaling = {"gain": -0.1, "offset": 0.3}
    bench = live(scaling=scaling, output_gain=-0.1, output_offset=0.3, output_lag=0.015)
    play(bench)
    assert bench.output.step == pytest.approx(STEP / 10)
    assert bench.rig.added_volts() == pytest.approx([0, 0, 0, *WAVE[:-3]], abs=STEP / 10)
    bench.output.zero()
    assert bench.rig.output_volts == pytest.approx(0.3, abs=STEP / 2)


@pytest.mark.parametrize(
    ("board", "gain", "limit", "step"),
    [
        ("PXIe-6365", 1.0, 0.25, STEP),
        ("PXIe-6365", -0.1, 0.5, STEP / 10),  # The very end of the range, which the converter cannot give.
        ("PXIe-6365", 0.1, 0.6, STEP / 5),
        ("PCI-6071E", 1.0, 0.25, 20 / 2**12),
    ],
)
def test_what_is_achieved_is_what_arrives_and_never_passes_the_limit(live, board, gain, limit, step):
    bench = live(scaling={"gain": gain, "limit": limit}, output_gain=gain, devices={"Dev1": board})
    volts = np.array([0.0, -1e-9, limit, -limit, 1e300, -99, *np.random.default_rng(1).uniform(-1, 1, 50)])
    achieved = bench.output.achieved(volts)
    play(bench, volts)
    assert bench.output.step == pytest.approx(step)
    assert bench.rig.added_volts() == pytest.approx(achieved, abs=1e-12)
    assert abs(achieved).max() <= limit and not achieved[:2].any()
    assert achieved == pytest.approx(volts.clip(-limit, limit), abs=1.001 * step)


def test_a_buffer_that_runs_out_is_an_error_and_is_not_repeated(live):
    bench = live()
    play(bench)
    bench.daq.read(50, 20)
    for call in (bench.output.generated, lambda: bench.output.write([0.0])):
        with pytest.raises(OutputUnderflow, match="ran out of samples"):
            call()
    assert set(bench.rig.added_volts(len(WAVE))) == {bench.output.achieved(WAVE)[-1]}
    bench.output.zero()
    assert bench.rig.output_volts == 0
    assert play(bench)[:, 1] == pytest.approx(1 + WAVE, abs=1.2e-3)


def test_more_than_one_buffer_can_be_played_but_not_written_at_once(live):
    bench, volts = live(), np.random.default_rng(2).uniform(-0.2, 0.2, 6000)
    bench.output.start(volts[:1500])
    with pytest.raises(InstrumentError, match="is full"):
        bench.output.write(volts[1500:])
    for start in range(1500, 7500, 1500):
        bench.output.write(volts[start : start + 1500])
        bench.daq.read(1500, 20)
    assert np.array_equal(bench.rig.added_volts(), bench.output.achieved(volts))


def test_misuse_is_refused_and_spoils_nothing(live):
    bench = live()
    output = bench.output
    with pytest.raises(InstrumentError, match="not playing"):
        output.write([0.1])
    for bad in ([], [0.1, np.nan], [np.inf], [[0.1, 0.1]]):
        with pytest.raises(SettingError):
            output.start(bad)
    output.start([0.1, 0.1])
    with pytest.raises(SettingError, match="NaN"):
        output.write([0.2, np.nan])
    with pytest.raises(InstrumentError, match="already playing"):
        output.start([0.2, 0.2])
    with pytest.raises(InstrumentError, match="Another program"):
        connect(bench.rig)
    bench.daq.read(2, 20)
    assert bench.rig.added_volts() == pytest.approx([0.1, 0.1], abs=STEP)
    output.close()
    assert bench.rig.output_volts == 0
    with pytest.raises(DaqLost, match="closed"):
        output.start([0.1, 0.1])


@pytest.mark.parametrize(("fault", "factor"), [("output-unplugged", 0), ("wrong-output-gain", -1)])
def test_a_fault_in_the_cable_changes_what_arrives(live, fault, factor):
    assert play(live(fault))[:, 1] == pytest.approx(1 + factor * WAVE, abs=1.2e-3)


@pytest.mark.parametrize(
    ("fault", "error"), [("output-underflow", OutputUnderflow), ("daq-removed", DaqLost)]
)
def test_a_fault_stops_the_output_at_its_time_with_its_last_voltage(live, fault, error):
    bench = live(f"{fault}@0.1")
    bench.output.start(WAVE)
    bench.rig.advance(0.3)
    with pytest.raises(error):
        bench.output.generated()
    assert bench.rig.added_volts() == pytest.approx([*WAVE[:20], *[WAVE[19]] * 40], abs=STEP)
    bench.output.close()
    assert (bench.rig.output_volts == 0) == (fault == "output-underflow")


@pytest.mark.parametrize(
    ("devices", "options", "clue"),
    [
        ({"Dev1": "PXIe-6365"}, {"channel": "Dev1/ao2"}, "has Dev1/ao0, Dev1/ao1"),
        ({"Dev1": "PXIe-6365"}, {"channel": "Dev2/ao0"}, "no DAQ device called Dev2"),
        ({"Dev1": "PXIe-6365"}, {"gain": 0.01}, "needs 25 V"),
        ({"Dev1": "PXIe-6365"}, {"limit": 1e-4}, "less than its step"),
        ({"Dev1": "PCI-6033E"}, {}, "no analog outputs"),
        ({"Dev1": "USB-6363", "Dev2": "USB-6363"}, {"channel": "Dev2/ao0"}, "clock cannot reach"),
    ],
)
def test_an_output_that_cannot_work_is_refused_at_connection(serve, devices, options, clue):
    with pytest.raises(SettingError, match=clue):
        connect(serve(devices=devices, output_channel=None), **options)


@pytest.mark.parametrize(
    ("boards", "clock"), [(("PXIe-6365", "PXIe-6363"), "Dev1"), (("NI 9205", "NI 9263"), "cDAQ1")]
)
def test_an_output_on_another_board_or_module_follows_the_inputs(live, boards, clock):
    bench = live(devices=dict(zip(("Dev1", "Dev2"), boards, strict=True)), output_channel="Dev2/ao1")
    assert bench.output.identity()["clock"] == f"/{clock}/ai/SampleClock"
    assert play(bench)[:, 1] == pytest.approx(1 + WAVE, abs=1.2e-3)


def test_connecting_removes_a_leftover_voltage(serve):
    rig = serve()
    rig.inject("leftover-output", volts=-3)
    with closing(connect(rig)):
        assert rig.output_volts == 0
