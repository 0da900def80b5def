import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import nidaqmx
import numpy as np
import pytest

from simulators import Rig, SimulatorError, default_wiring


def experiment(lab, *, seed=1, speed=None, block=300):
    rig = lab.rig(seed=seed, speed=speed)
    for fault in ("noisy-wire@0.1+0.3:wire=2", "open-wire@0.45:wire=3", "feedback-oscillation@0.5"):
        rig.inject(fault)
    ask, daq = lab.line(rig.potentiostat_address), lab.acquire(rig)
    blocks = []
    for line in ("SETE 1000;CELL 1", "SETIR 100 0;IRMODE 1"):
        ask(line)
        blocks += [daq.read(min(block, 300 - start)) for start in range(0, 300, block)]
    return np.vstack(blocks)


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_a_seed_fixes_every_sample_at_any_speed_and_size_of_read(lab):
    reference = experiment(lab)
    assert np.array_equal(experiment(lab, block=17), reference)
    assert np.array_equal(experiment(lab, speed=20, block=71), reference)
    assert not np.array_equal(experiment(lab, seed=2), reference)


def test_a_command_acts_at_the_sample_that_the_daq_then_reports(lab):
    rig = lab.fixed_rig()
    ask = lab.line(rig.potentiostat_address)
    ask("I/E -2;SETE 1000")
    daq = lab.acquire(rig)
    assert daq.acquired == rig.sample == 0
    ask("CELL 1")
    switched = daq.acquired
    assert 15 <= switched <= 35
    ask("OVER")
    assert 2 <= daq.acquired - switched <= 6
    assert np.flatnonzero(daq.read(100)[:, 0])[0] == switched
    assert daq.acquired == 100


def test_without_latency_commands_take_no_time(lab):
    rig = lab.rig(latency=False)
    daq = lab.acquire(rig)
    lab.line(rig.potentiostat_address)("SETE 1000;CELL 1;READI")
    assert daq.acquired == 0


def test_a_paced_read_is_never_early(lab):
    began = time.monotonic()
    lab.acquire(lab.rig(speed=10)).read(2000)
    assert time.monotonic() - began >= 0.19


def test_commands_are_answered_while_a_paced_read_waits(lab):
    rig = lab.rig(speed=1)
    daq = lab.acquire(rig)
    with ThreadPoolExecutor(1) as reader:
        reading = reader.submit(daq.read, 60_000, 120)
        wait_until(lambda: rig.sample > 0)
        assert lab.line(rig.potentiostat_address)("CELL 0") == "*"
        assert not reading.done()
        rig.speed = None
        assert len(reading.result()) == 60_000


def test_a_free_running_cell_evolves_with_nobody_watching():
    calls = []
    cell = SimpleNamespace(wires=1, advance=lambda circuit, n, rate: calls.append(n) or np.zeros((n, 1)))
    began = time.monotonic()
    with Rig(cell, free_running=True, speed=5):
        wait_until(lambda: sum(calls) >= 200)
    assert sum(calls) / 200 <= 5 * (time.monotonic() - began)


def test_a_free_running_daq_delivers_consecutive_samples(lab):
    rig = lab.rig(tape=True, wiring={"ideal_daq": True}, free_running=True)
    task = lab.acquire(rig, rate=200)
    currents = np.vstack([task.read(10), task.read(15)])[:, 0] * rig.wiring.gains[0]
    assert np.diff(currents) == pytest.approx(1e-6)


def test_closing_ends_a_waiting_read_and_leaves_no_threads(lab):
    before = set(threading.enumerate())
    rig = lab.rig(free_running=True)
    lab.line(rig.potentiostat_address)("CELL 1")
    daq = lab.acquire(rig)
    with ThreadPoolExecutor(1) as reader:
        reading = reader.submit(daq.read, 60_000, -1)
        wait_until(lambda: rig.seconds > 0.2)
        rig.close()
        assert isinstance(reading.exception(), nidaqmx.errors.Error)
    assert set(threading.enumerate()) <= before
    assert rig.cell_on


def test_the_instruments_listen_on_loopback(lab):
    rig = lab.rig()
    for address in (rig.potentiostat_address, rig.relay_address, rig.decade_address, rig.daq_address):
        assert address.removeprefix("socket://").startswith("127.0.0.1:")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gains": (1e-3,)}, "2 channels, 1 gains"),
        ({"gains": (1e-3, 0.0)}, "no gain may be zero"),
        ({"devices": {"Dev1": "PCI-1234"}}, "The models are .*6365"),
        ({"current_monitor": "Dev2/ai0"}, "not an input of Dev1"),
        ({"current_monitor": "Dev1/ai144"}, "ends at ai143"),
        ({"current_monitor": "dev1/AI0"}, "Two signals"),
        ({"ladder_sections": (((64,), 1.0),)}, "relays from 0 to 63"),
    ],
)
def test_impossible_wiring_is_refused(changes, message):
    with pytest.raises(SimulatorError, match=message):
        replace(default_wiring(2), **changes)


def test_a_rig_refuses_a_cell_that_does_not_fit_and_a_speed_of_zero():
    with pytest.raises(SimulatorError, match="3 wires, but the wiring has 2"):
        Rig(SimpleNamespace(wires=3), default_wiring(2))
    with pytest.raises(SimulatorError, match="positive"):
        Rig(SimpleNamespace(wires=3), speed=0)
