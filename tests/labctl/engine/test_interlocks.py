"""Each interlock trips on its own fault, the recording names it, and the simulator's cell is off."""

import shutil
from types import SimpleNamespace

import pytest

from drivers.potentiostat import connect
from labctl import read

UNCOUPLED = {"coupling": 0}
CASES = {
    "a shorted wire": ("wire_current", UNCOUPLED, {}, ["shorted-wire@5:wire=7"], "Wire 7 "),
    "too much current": ("total_current", {}, {"total_current": 0.002}, [], "limit 2 mA"),
    "ringing": ("oscillation", {}, {}, ["feedback-oscillation@5:amplitude=0.0001"], "ringing"),
    "too much charge": ("charge", {}, {"charge": 0.05}, [], "0.05 C"),
    "a silent DAQ": ("daq_silence", {}, {"daq_silence_seconds": 0.5}, ["daq-timeout@5"], "No samples"),
    "a power cut": ("instrument", {}, {}, ["power-cycle@6.3+0.1"], "the cell is off"),
    "the enable button": ("instrument", {}, {}, ["cell-enable-off@5"], "CELL ENABLE"),
    "the dummy switch": ("instrument", {}, {}, ["dummy-cell@5"], "dummy"),
    "a relay that moves": ("instrument", {}, {}, ["stuck-relay@5:relay=0,state=on"], "R_p is 5432 Ω"),
}


def tripped(run):
    result = run.wait()
    rig = run.simulated.rig
    assert result.outcome == "tripped", result.message
    assert not rig.cell_on and rig.compensation_ohms == 0
    with read(result.path) as recording:
        (event,) = [event for event in recording.events if event.kind == "interlock"]
        assert recording.outcome == "tripped"
        return event.data["name"], event.data["message"], event.sample / recording.rate_hz


@pytest.mark.parametrize("case", CASES)
def test_a_fault_trips_its_interlock(start, bench_with, case):
    expected, parameters, limits, faults, clue = CASES[case]
    name, message, seconds = tripped(
        start("hold", parameters | {"duration": 60}, bench=bench_with(limits=limits), faults=faults)
    )
    assert name == expected and clue in message and seconds < 15


def test_a_lasting_overload_trips_but_not_during_the_inrush(start, bench_with):
    bench = bench_with(potentiostat={"current_range": 0.001}, limits={"inrush_seconds": 5})
    name, _, seconds = tripped(start("hold", {"coupling": 0, "duration": 60}, bench=bench))
    assert name == "overload" and 7 <= seconds < 10


def test_the_charge_limit_trips_when_that_charge_has_passed(start, bench_with):
    run = start("hold", bench=bench_with(limits={"charge": 0.2}))
    tripped(run)
    with read(run.result.path) as recording:
        passed = recording.monitor("current").sum(dtype=float) / recording.rate_hz
    assert passed == pytest.approx(0.21, abs=0.02)


def test_a_potential_that_strays_from_its_window_trips(start, bench_with):
    def steps(bench):
        bench.set_potential(1.05)
        bench.cell_on()
        bench.wait(2.5)
        meddler = connect("par273a", run.simulated.rig.potentiostat_address)
        meddler.set_potential(1.12)
        meddler.close()
        bench.wait(2)

    run = start(steps, bench=bench_with(limits={"potential": [0, 1.06]}))
    name, message, _ = tripped(run)
    assert name == "potential" and "1.12" in message


def test_a_filling_disk_trips_and_a_full_one_is_refused_at_the_start(start, monkeypatch):
    free = iter([10**12, 10**12, 10**8])
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=next(free, 10**8)))
    assert tripped(start("hold"))[0] == "disk_space"
    refused = start("hold").wait()
    assert "100 MB are free" in refused.message and refused.path is None


@pytest.mark.parametrize(
    "fault", ["open-wire@3:wire=2", "noisy-wire@3:wire=2", "doubled-reply@3+5", "garbled-reply@3:count=2"]
)
def test_a_harmless_fault_does_not_end_the_run(start, fault):
    assert start("hold", {"duration": 12}, faults=[fault]).wait().outcome == "completed"
