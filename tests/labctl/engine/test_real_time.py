"""Runs in real time, as on hardware, with the slow disks, links and boards that a laboratory has."""

import ctypes
import os
import threading
import time
from types import SimpleNamespace

import pytest
import pyvisa

from drivers.daq import Daq
from drivers.errors import DaqOverrun
from drivers.par273a import Par273A
from labctl import protocol, read
from labctl.bench.loading import bench_from
from labctl.engine.planning import plan_job
from labctl.engine.run import Run
from labctl.recordings.journal_writer import JournalWriter

posix = pytest.mark.skipif(os.name == "nt", reason="it needs a POSIX call")


def switch_on(bench):
    bench.set_coupling(-0.88)
    bench.set_potential(1.05)
    bench.cell_on()


def stay_on(bench):
    switch_on(bench)
    bench.wait(600)


def is_safe(rig):
    return not rig.cell_on and rig.compensation_ohms == 0 and not rig.violations


@pytest.fixture
def begin(served):
    """Start a function on the served simulators, with some keys of their bench file changed."""
    runs = []

    def begin(steps, **tables):
        table = served.bench.as_table() | {"simulated": "potentiostat" not in tables}
        table |= {name: table[name] | keys for name, keys in tables.items()}
        bench = bench_from(table, "the test's bench")
        runs.append(Run(plan_job(protocol(steps), bench=bench, out=served.out, report=False)))
        return runs[-1].start()

    yield begin
    for run in runs:
        run.abort()
        run.wait()


@pytest.fixture
def disk(begin, monkeypatch):
    """Writes wait while this event is clear."""
    working, append = threading.Event(), JournalWriter.append
    working.set()
    monkeypatch.setattr(JournalWriter, "append", lambda *given: working.wait() and append(*given))
    yield working
    working.set()


@pytest.fixture
def true_sample(served, monkeypatch):
    """The sample that the simulated board is taking, counted from the run's first."""
    firsts, start = [], Daq.start
    monkeypatch.setattr(Daq, "start", lambda daq: (start(daq), firsts.append(served.rig.sample)))
    return lambda: served.rig.sample - firsts[0]


def test_a_stalled_disk_holds_up_nothing_and_trips_only_if_it_lasts(
    served, begin, disk, eventually, monkeypatch
):
    run = begin(stay_on)
    eventually(lambda: served.rig.compensation_ohms > 74)
    disk.clear()
    stalled_at = run.stream.samples
    eventually(lambda: run.stream.samples > stalled_at + 250 or run.status().phase != "running")
    assert served.rig.cell_on
    monkeypatch.setattr("labctl.engine.run_stream._STALL_SECONDS", 0.2)
    eventually(lambda: is_safe(served.rig))
    disk.set()
    assert run.wait().error.interlock == "disk_stall"
    with read(served.out) as recording:
        assert recording.samples == run.stream.samples and not recording.gaps


def test_a_gap_has_its_length_though_the_board_stopped_counting(
    served, begin, true_sample, eventually, monkeypatch
):
    run = begin(stay_on)
    eventually(lambda: served.rig.compensation_ohms > 74)
    acquired = Daq.acquired

    def overflow(daq, count, timeout):
        time.sleep(0.05)
        last = acquired(daq)
        monkeypatch.undo()
        monkeypatch.setattr(Daq, "acquired", lambda daq: monkeypatch.undo() or last)
        time.sleep(1)
        raise DaqOverrun("The DAQ's own memory overflowed.")

    monkeypatch.setattr(Daq, "read", overflow)
    eventually(lambda: any(event.kind == "gap" for event in run.stream.events_since(0)[0]))
    taken = true_sample()
    run.abort()
    with read(run.wait().path) as recording:
        assert recording.samples > taken - 50 and recording.gaps[0].length > 150


def test_a_daq_that_delivers_in_chunks_makes_no_event_early_and_loses_no_end(begin, true_sample, monkeypatch):
    acquired, take, position, lags = Daq.acquired, Daq.read, [0], []

    def delivered(daq):
        return acquired(daq) // 150 * 150

    def read_delivered(daq, count, timeout):
        deadline = time.monotonic() + timeout
        while (waiting := delivered(daq) - position[0]) < count and time.monotonic() < deadline:
            time.sleep(0.03)
        rows = take(daq, min(count, waiting), 1)
        position[0] += len(rows)
        return rows

    def steps(bench):
        with bench.segment("all") as span:
            bench.wait(1)
            for _ in range(4):
                time.sleep(0.15)
                lags.append(true_sample() - bench.time * bench.rate_hz)
        bench.result("stop", span.stop)

    monkeypatch.setattr(Daq, "acquired", delivered)
    monkeypatch.setattr(Daq, "read", read_delivered)
    result = begin(steps).wait()
    assert result.outcome == "completed" and max(lags) < 75
    with read(result.path) as recording:
        assert recording.samples >= result.results["stop"]


def test_switching_off_over_a_slow_link_is_not_taken_for_a_stray_potential(served, begin):
    def steps(bench):
        switch_on(bench)
        bench.wait(0.3)
        served.rig.inject("late-reply", command="CELL 0", delay=0.7, count=1)
        bench.cell_off()

    result = begin(steps, limits={"potential": [0.5, 1.3], "inrush_seconds": 0.2, "wire_current": 1}).wait()
    assert result.outcome == "completed", result.message


@posix
def test_a_computation_that_stops_every_thread_with_the_cell_off_trips_nothing(begin):
    def steps(bench):
        bench.wait(0.1)
        ctypes.PyDLL(None).usleep(3_200_000)
        bench.wait(0.1)

    result = begin(steps).wait()
    assert result.outcome == "completed", result.message


def test_a_driver_that_hangs_raises_the_alarm_and_the_watchdog_switches_off(
    served, begin, eventually, monkeypatch
):
    returned, make_safe = threading.Event(), Par273A.make_safe
    monkeypatch.setattr("labctl.engine.run._ALARM_SECONDS", 0.1)
    monkeypatch.setattr("labctl.engine.run._HUNG_SECONDS", 0.1)
    monkeypatch.setattr(Par273A, "make_safe", lambda driver: returned.wait() and make_safe(driver))
    # The watchdog must not be able to kill the tests' own process.
    monkeypatch.setattr("labctl.safety.watchdog.os", SimpleNamespace(getpid=lambda: 2**30))
    run = begin(switch_on)
    try:
        eventually(lambda: run.status().alarm, patience=30)
        eventually(lambda: is_safe(served.rig))
    finally:
        returned.set()
    assert run.wait().safe and run.status().alarm is None


def test_a_check_that_never_returns_ends_the_run(served, begin, eventually, monkeypatch):
    returned, overload = threading.Event(), Par273A.overload
    run = begin(stay_on)
    eventually(lambda: served.rig.compensation_ohms > 74)
    monkeypatch.setattr("labctl.engine.clocks._UNCHECKED_SECONDS", 2)
    monkeypatch.setattr(Par273A, "overload", lambda driver: returned.wait() and overload(driver))
    try:
        eventually(lambda: is_safe(served.rig), patience=30)
    finally:
        returned.set()
    assert run.wait().error.interlock == "instrument"


@pytest.mark.parametrize("link", ["GPIB", pytest.param("RS-232", marks=posix)])
def test_a_whole_run_over(link, served, begin, monkeypatch):
    def steps(bench):
        switch_on(bench)
        bench.pulse(0.02, 0.05)
        bench.wait(1.2)
        bench.result("series_ohms", served.rig.circuit.series_ohms)

    manager = pyvisa.ResourceManager
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda name: manager(served.rig.visa_library()))
    address = "GPIB0::14::INSTR" if link == "GPIB" else served.rig.open_terminal()
    keys = {"address": address, "baud": 9600, "visa_library": "@simulated", "skip_dummy_test": True}
    result = begin(steps, potentiostat=keys).wait()
    assert result.outcome == "completed" and is_safe(served.rig), result.message
    assert result.results["series_ohms"] == pytest.approx(-74.7)


@pytest.mark.parametrize("habit", ["a long pulse", "no waits"])
def test_the_potentiostat_is_checked_in_real_time_during(habit, served, begin, eventually):
    def steps(bench):
        switch_on(bench)
        served.rig.inject("cell-enable-off")
        if habit == "a long pulse":
            bench.pulse(0.01, 600)
        while True:
            bench.set_potential(1.05)

    run = begin(steps)
    eventually(lambda: run.result)
    assert run.result.outcome == "tripped" and "CELL ENABLE" in run.result.message and is_safe(served.rig)


def test_currents_in_real_time_never_reach_back_before_a_change_that_was_waited_out(begin):
    def steps(bench):
        bench.set_potential(1.05)
        bench.wait(0.3)
        for _ in range(4):
            bench.cell_on()
            bench.wait(0.1)
            bench.append("lowest", bench.currents(0.1).sum(axis=1).min())
            bench.cell_off()
            bench.wait(0.1)

    result = begin(steps).wait()
    assert result.outcome == "completed" and min(result.results["lowest"]) > 1e-3
