"""Each interlock trips on its own fault, the recording names it, and the simulator's cell is off."""

import math
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.potentiostat import connect
from labctl import read
from labctl.bench.file import InterlockLimits
from labctl.safety.interlocks import Interlocks, Tripped
from labctl.stream import Block, Header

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


def change_coupling_often(bench):
    for coupling in [0.05, 0.2] * 8:
        bench.set_coupling(coupling)
        bench.wait(1.9)


def hide_behind_another_coupling(bench):
    """At K = -0.5 a shorted wire is within its limit, and that lasts long enough to be judged."""
    for _ in range(6):
        bench.set_coupling(0.2)
        bench.wait(1.5)
        bench.set_coupling(-0.5)
        bench.wait(3)


def cycle(on, off):
    def steps(bench):
        while bench.time < 15 + 3 * off:
            bench.cell_on()
            bench.wait(on)
            bench.cell_off()
            bench.wait(off)

    return steps


def never_wait(bench):
    while bench.time < 15:
        bench.set_potential(1.05 + 0.005 * math.sin(math.pi * bench.time))


def only_ask_the_time(bench):
    while bench.time < 8:
        pass


def pulse_without_a_break(bench):
    for _ in range(100):
        bench.pulse(0.005, 0.1)


HABITS = {
    "a new K every 2 s": change_coupling_often,
    "a K that hides it": hide_behind_another_coupling,
    "on for 1 s in 2": cycle(1, 1),
    "on for 0.1 s in 0.3": cycle(0.1, 0.2),
    "on for 1.5 s in 20": cycle(1.5, 18.5),
    "no waits": never_wait,
    "no commands": only_ask_the_time,
    "one long pulse": lambda bench: bench.pulse(0.01, 15),
    "many pulses": pulse_without_a_break,
}


def switched_on(habit):
    def steps(bench):
        bench.set_potential(1.05)
        bench.cell_on()
        habit(bench)

    return steps


@pytest.mark.parametrize("habit", HABITS)
def test_a_shorted_wire_trips_whatever_the_protocol_does_and_a_sound_array_does_not(start, habit):
    shorted = start(switched_on(HABITS[habit]), faults=["shorted-wire"])
    assert tripped(shorted)[0] == "wire_current"
    with read(shorted.result.path) as recording:
        assert 2 <= (recording.currents()[:, 0] > 0.0012).sum() / recording.rate_hz < 4.5
    sound = start(switched_on(HABITS[habit]))
    assert sound.wait().outcome == "completed", sound.result.message
    with read(sound.result.path) as recording:
        assert recording.samples == sound.simulated.rig.sample and not recording.gaps


@pytest.mark.parametrize("habit", ["no waits", "one long pulse", "many pulses"])
def test_the_instrument_is_checked_whatever_the_protocol_does(start, habit):
    name, message, seconds = tripped(start(switched_on(HABITS[habit]), faults=["cell-enable-off@3+6"]))
    assert name == "instrument" and "CELL ENABLE" in message and seconds < 6


def test_an_overload_trips_though_the_cell_is_never_on_for_long(start, bench_with):
    bench = bench_with(potentiostat={"current_range": 0.001})
    name, _, seconds = tripped(start(switched_on(change_coupling_often), bench=bench))
    assert name == "overload" and seconds < 10


def judge_cycles(currents_when_on, cycles=30):
    """One wire at 100 Hz that gives the same currents at each switch-on, and is then off for 0.5 s."""
    interlocks = Interlocks(InterlockLimits(oscillation=1), Header(100, ("wire",), (1, 1), ((0, 0),)))
    rows = np.concatenate([currents_when_on, np.zeros(50)]).astype(np.float32)[:, None]
    for start in range(0, cycles * len(rows), len(rows)):
        interlocks.cell_switched_on(start, [(-np.inf, np.inf)])
        interlocks.cell_switched_off(start + len(currents_when_on))
        for first in range(0, len(rows), 7):
            part = rows[first : first + 7]
            interlocks.check_samples(Block(start + first, part, part[:, :0]))


def test_an_inrush_that_dies_away_may_come_any_number_of_times_but_a_later_excess_may_not():
    inrush = 0.0002 + 0.004 * np.exp(-np.arange(150) / 60)
    assert (inrush > 0.0012).sum() > 75
    judge_cycles(inrush)
    with pytest.raises(Tripped, match="Wire 1"):
        judge_cycles(inrush[::-1])


@pytest.mark.parametrize(
    ("fault", "outcome", "clue"),
    [
        ("cell-enable-off@2.5", "tripped", "CELL ENABLE"),
        ("shorted-wire@2.1", "tripped", "Wire 1"),
        ("daq-removed@2.5", "failed", "DAQ"),
        ("daq-timeout@2.5", "tripped", "No samples"),
    ],
)
def test_a_fault_in_the_last_moment_is_not_swallowed(start, bench_with, fault, outcome, clue):
    def steps(bench):
        bench.wait_until(2.05)
        for _ in range(25):
            bench.set_potential(1.05)

    limits = {"inrush_seconds": 0.5, "daq_silence_seconds": 0.5}
    result = start(switched_on(steps), bench=bench_with(limits=limits), faults=[fault]).wait()
    assert result.outcome == outcome and clue in result.message
    with read(result.path) as recording:
        assert recording.outcome == outcome


def test_every_brief_overload_is_recorded_and_warned_of(start):
    def steps(bench):
        bench.wait_until(10.3)
        for _ in range(9):
            bench.pulse(0.2, 0.04)
            bench.wait_until(int(bench.time) + 2.3)

    result = start(switched_on(steps)).wait()
    with read(result.path) as recording:
        # The 10 mA range overloads at 20 mA. The DAQ's own samples say when.
        seconds_over = np.unique(np.flatnonzero(recording.currents().sum(axis=1) > 0.0201) // 200)
        events = [event for event in recording.events_of("overload") if event.data["current"]]
        (ending,) = recording.events_of("end")
    assert len(events) == len(seconds_over) >= 9
    assert f"overloaded in {len(events)} of" in result.warnings[0] and ending.data["warnings"]


def test_the_papers_experiment_ends_with_no_warning(start):
    assert start("hold", {"duration": 30}).wait().warnings == ()
