import contextlib
import time

import nidaqmx.system
import numpy as np
import pytest
from nidaqmx.constants import TaskMode, TerminalConfiguration

from simulators import default_wiring

STEP = 20 / 2**16


def test_ammeters_and_monitors_follow_ohms_law_with_the_273as_signs(lab):
    rig = lab.fixed_rig(wiring={"gains": (1e-3, 2e-3, -1e-3, 1e-3), "offsets": (0, 0, 0, 0.25)})
    lab.line(rig.potentiostat_address)("I/E -2;SETE 1000;SETIR 1000 -1;CELL 1;IRMODE 1")
    milliamperes = 1000 / (2000 - 4 * 100)
    expected = [*(milliamperes * np.array([1, 0.5, -1])), milliamperes + 0.25, -1.0, -4 * milliamperes / 10]
    assert lab.acquire(rig).read(200).mean(axis=0) == pytest.approx(expected, abs=STEP)


def test_the_current_monitor_stops_at_two_volts(lab):
    rig = lab.fixed_rig()
    lab.line(rig.potentiostat_address)("I/E -4;SETE 1000;CELL 1")
    assert lab.acquire(rig).read(100)[:, -1].mean() == pytest.approx(-2, abs=STEP)


def test_readings_are_quantised_and_carry_a_microampere_of_noise(lab):
    volts = lab.acquire(lab.rig()).read(4000)[:, :4]
    assert np.array_equal(volts / STEP, np.rint(volts / STEP))
    assert volts.std(axis=0) == pytest.approx(1e-3, rel=0.05)
    assert abs(np.corrcoef(volts.T)[0, 1:]).max() < 0.06


def test_the_smallest_covering_range_is_chosen_and_clips_without_an_error(lab):
    daq = lab.acquire(lab.fixed_rig(tape=True), "Dev1/ai0", volts=0.3)
    assert daq.task.ai_channels[0].ai_rng_high == 0.5
    assert daq.read(1000)[:, 0] == pytest.approx(np.minimum(np.arange(1000) / 1000, 0.5), abs=0.5 / 2**15)


def test_the_default_terminal_mode_subtracts_the_wire_eight_further_on(lab):
    wiring = {
        "wire_channels": ("Dev1/ai0", "Dev1/ai8"),
        "potential_monitor": None,
        "current_monitor": None,
        "offsets": (1.0, 0.25),
    }
    for terminal, expected in [("DEFAULT", [0.75, 0.25]), ("RSE", [1.0, 0.25])]:
        daq = lab.acquire(lab.fixed_rig(2, wiring=wiring), "Dev1/ai0,Dev1/ai8", terminal=terminal)
        assert daq.read(1)[0] == pytest.approx(expected, abs=STEP)


@pytest.mark.parametrize(
    ("wires", "boards", "last"), [(2, 1, "Dev1/ai1"), (64, 1, "Dev1/ai119"), (80, 2, "Dev2/ai7")]
)
def test_the_default_wiring_adds_boards_that_join_one_task(lab, wires, boards, last):
    wiring = default_wiring(wires)
    assert (len(wiring.devices), wiring.wire_channels[-1]) == (boards, last)
    offsets = tuple(np.arange(wires) / 10)
    volts = lab.acquire(lab.fixed_rig(wires, wiring={"offsets": offsets})).read(3)
    assert volts[-1, :wires] == pytest.approx(offsets, abs=STEP)


def test_the_rate_is_coerced_and_the_skew_follows_the_convert_clock(lab):
    rig = lab.rig(wiring={"devices": {"Dev1": "PCI-6255"}})
    task = lab.task(rig, "Dev1/ai0:63", rate=300, terminal="RSE")
    assert task.timing.samp_clk_rate == pytest.approx(300.003, abs=1e-4)
    assert 63 / task.timing.ai_conv_rate == pytest.approx(0.71e-3, abs=0.005e-3)
    assert task.in_stream.input_buf_size == 10_000


@pytest.mark.parametrize(
    ("settings", "code"),
    [
        ({"channels": "Dev9/ai0"}, -200220),
        ({"channels": "Dev1/ai144"}, -200170),
        ({"channels": "Dev1/ai0:15"}, -200077),
        ({"channels": "Dev1/ai0,Dev1/ai0"}, -200489),
        ({"volts": 11}, -200077),
        ({"rate": 0}, -200077),
        ({"channels": "Dev1/ai0:63", "terminal": "RSE", "rate": 15_700}, -200081),
    ],
)
def test_impossible_settings_get_nis_error_codes(lab, daq_code, settings, code):
    assert daq_code(lab.acquire, lab.rig(), **settings) == code


def test_a_board_serves_one_task_at_a_time(lab, daq_code):
    rig = lab.rig()
    session = lab.session(rig)
    first, second = (lab.task(rig, session=session) for _ in range(2))
    first.start()
    assert daq_code(first.timing.cfg_samp_clk_timing, 100) == -200479
    second.control(TaskMode.TASK_VERIFY)
    assert daq_code(second.start) == -50103
    stream = first.in_stream
    first.close()
    second.start()
    assert daq_code(lambda: stream.total_samp_per_chan_acquired) == -200088


def test_another_programs_task_holds_the_board_until_that_program_is_gone(lab, daq_code):
    rig = lab.rig()
    other_program = lab.session(rig, [("grpc.use_local_subchannel_pool", 1)])
    lab.acquire(rig, session=other_program)
    task = lab.task(rig)
    assert daq_code(task.start) == -50103
    other_program.grpc_channel.close()
    for _ in range(3000):
        with contextlib.suppress(nidaqmx.DaqError):
            task.start()
            break
        time.sleep(0.01)
    assert not task.is_task_done()


def test_a_full_buffer_overruns(lab, daq_code):
    rig = lab.rig(tape=True, wiring={"ideal_daq": True})
    daq = lab.acquire(rig, rate=100)
    rig.advance(10)
    assert daq.read(1)[0, 0] == 0
    rig.advance(0.02)
    assert daq_code(daq.read, 1) == -200279
    assert rig.lost_samples == 1001


def test_a_read_that_times_out_keeps_its_samples(lab):
    rig = lab.fixed_rig(tape=True, speed=1e-6)
    daq = lab.acquire(rig)
    rig.advance(0.03)
    early = daq.read(100, timeout=0.01)
    rig.speed = None
    assert len(early) == 30
    assert np.vstack([early, daq.read(70)])[:, 3] == pytest.approx(np.arange(100) / 1000, abs=STEP)


def test_discovery_lists_the_boards(lab):
    system = nidaqmx.system.System.remote(lab.session(lab.rig(80)))
    assert system.devices.device_names == ["Dev1", "Dev2"]
    board = system.devices["Dev2"]
    assert (board.product_type, len(board.ai_physical_chans)) == ("PXIe-6365", 144)
    assert (board.ai_max_multi_chan_rate, board.ai_voltage_rngs[-2:]) == (1e6, [-10, 10])
    assert board.is_simulated
    assert board.serial_num != system.devices["Dev1"].serial_num
    assert TerminalConfiguration.DIFF in board.ai_physical_chans["ai7"].ai_term_cfgs
    assert TerminalConfiguration.DIFF not in board.ai_physical_chans["ai8"].ai_term_cfgs


def test_the_ideal_daq_returns_any_float32_bit_for_bit(lab):
    rows = np.random.default_rng(0).normal(0, 0.1, (50, 300)).astype(np.float32)
    rows[7], rows[8, :3] = np.nan, [-0.0, 1e-44, 3e38]
    rig = lab.rig(300, rows=rows, wiring={"ideal_daq": True}, latency=False)
    lab.line(rig.potentiostat_address)("CELL 1")
    daq = lab.acquire(rig, rate=1e7 / 3)
    assert daq.task.timing.samp_clk_rate == 1e7 / 3
    assert (daq.read(50)[:, :300] * rig.wiring.gains).astype(np.float32).tobytes() == rows.tobytes()
