"""The simulated analog output as a bare nidaqmx task meets it, with none of our driver's care."""

import time
from dataclasses import replace

import grpc
import nidaqmx
import numpy as np
import pytest
from nidaqmx.constants import AcquisitionType, RegenerationMode
from nidaqmx.stream_writers import AnalogSingleChannelWriter

from simulators import Circuit, FaultError, SimulatorError
from simulators.nickel import NickelCell, load_calibration

CABLED = {"output_channel": "Dev1/ao0"}
STEP = 10 / 2**16


def output_task(session, *, timed=True, channel="Dev1/ao0"):
    task = nidaqmx.Task(grpc_options=session)
    task.ao_channels.add_ao_voltage_chan(channel, min_val=-1, max_val=1)
    if timed:
        task.timing.cfg_samp_clk_timing(1000, "/Dev1/ai/SampleClock", sample_mode=AcquisitionType.CONTINUOUS)
    return task


def write(task, *volts):
    writer = AnalogSingleChannelWriter(task.out_stream, auto_start=False)
    writer.verify_array_shape = False
    writer.write_many_sample(np.array(volts))


@pytest.fixture
def rig(lab):
    rig = lab.fixed_rig(1, wiring=CABLED, latency=False)
    lab.line(rig.potentiostat_address)("EXT 1;CELL 1")
    return rig


def test_an_old_buffer_is_repeated_unless_that_is_forbidden(lab, rig, daq_code):
    inputs = lab.acquire(rig)
    with output_task(lab.session(rig)) as task:
        write(task, 0.1, 0.2, 0.3)
        task.start()
        inputs.read(7)
        task.stop()
        task.out_stream.regen_mode = RegenerationMode.DONT_ALLOW_REGENERATION
        write(task, 0.4, 0.5)
        task.start()
        inputs.read(4)
        assert daq_code(write, task, 0.6) == -200290
    inputs.read(1)
    assert rig.added_volts() == pytest.approx([0.1, 0.2, 0.3] * 2 + [0.1, 0.4] + [0.5] * 4, abs=STEP / 2)


def test_nothing_leaves_until_the_inputs_clock_runs(lab, rig):
    with output_task(lab.session(rig)) as task:
        write(task, 0.1, 0.2)
        task.start()
        rig.advance(1)
        assert task.out_stream.total_samp_per_chan_generated == 0 == rig.output_volts
        lab.acquire(rig).read(1)
        assert rig.output_volts == round(0.1 / STEP) * STEP


def test_misuse_gives_nis_error_codes(lab, rig, daq_code):
    session = lab.session(rig)
    with output_task(session) as task, nidaqmx.Task(grpc_options=session) as other:
        assert daq_code(task.start) == -200462
        assert daq_code(write, task, 1.5) == -200561
        write(task, 0.1, 0.2)
        task.start()
        assert daq_code(write, task, 0.3) == -200292
        assert daq_code(other.ao_channels.add_ao_voltage_chan, "Dev1/ao2") == -200170
        assert daq_code(other.ao_channels.add_ao_voltage_chan, "Dev1/ao0", max_val=11) == -200077


def test_an_output_that_is_not_cabled_does_nothing(lab, rig):
    with output_task(lab.session(rig), timed=False, channel="Dev1/ao1") as task:
        AnalogSingleChannelWriter(task.out_stream).write_one_sample(0.5)
    rig.advance(0.1)
    assert not rig.added_volts().any()


@pytest.mark.filterwarnings("ignore::nidaqmx.errors.DaqResourceWarning")
def test_the_voltage_outlasts_its_program_and_the_next_one_can_take_the_output(lab, rig):
    options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
    with grpc.insecure_channel(rig.daq_address, options) as channel:
        task = output_task(nidaqmx.GrpcSessionOptions(channel, ""))
        write(task, 0.5, 0.5)
        task.start()
        lab.acquire(rig).read(1)
    del task
    assert rig.output_volts == pytest.approx(0.5, abs=STEP)
    deadline = time.monotonic() + 60
    with output_task(lab.session(rig), timed=False) as task:
        while rig.output_volts:  # The server needs a moment to see that the first has gone.
            try:
                AnalogSingleChannelWriter(task.out_stream).write_one_sample(0.0)
            except nidaqmx.DaqError as error:
                assert error.error_code == -50103 and time.monotonic() < deadline


@pytest.mark.parametrize("wiring", [CABLED, {}])
def test_a_leftover_voltage_that_reaches_the_cell_is_a_violation(lab, wiring):
    rig = lab.fixed_rig(1, wiring=wiring)
    rig.inject("leftover-output")
    ask = lab.line(rig.potentiostat_address)
    assert ask("EXT;EXT 0;CELL 1;READE;CELL 0;EXT 1") == "1\r0\r*" and not rig.violations
    assert ask("CELL 1;READE") == "200\r*"
    assert "leftover 0.2 V" in rig.violations[0]


def test_an_output_that_does_not_exist_is_refused(lab):
    with pytest.raises(FaultError, match="needs an analog output"):
        lab.rig().inject("output-underflow")
    with pytest.raises(SimulatorError, match="has 2 analog outputs"):
        lab.rig(wiring={"output_channel": "Dev1/ao2"})
    with pytest.raises(SimulatorError, match="known from sample 0 to 0"):
        lab.rig().added_volts(0, 1)


def test_the_last_input_of_a_scan_shows_no_more_of_the_output_than_has_left(lab):
    rig = lab.fixed_rig(64, wiring=CABLED, latency=False)
    lab.line(rig.potentiostat_address)("EXT 1;CELL 1")
    inputs, ramp = lab.acquire(rig), np.linspace(0, 1, 20)
    with output_task(lab.session(rig)) as task:
        write(task, *ramp)
        task.start()
        assert -inputs.read(20)[:, 64] == pytest.approx(ramp, abs=1.2e-3)


@pytest.mark.parametrize("name", ["ideal", "realistic"])
def test_the_nickel_cell_follows_a_potential_as_if_it_were_set_anew_for_each_sample(name):
    circuit, added = Circuit(True, 1.1, 900.0, -20.0), 0.05 * np.sin(np.arange(500) / 30)
    whole, stepped = (NickelCell(3, seed=4, calibration=load_calibration(name)) for _ in range(2))
    currents = whole.follow(circuit, added, 200)
    expected = [stepped.advance(replace(circuit, potential=1.1 + volts), 1, 200)[0] for volts in added]
    assert np.array_equal(currents, expected)
    potentials = 1.1 + added[-1] - 900 * currents[-1] + 20 * currents[-1].sum()
    assert potentials == pytest.approx(whole.state[:, 0], abs=1e-6)
