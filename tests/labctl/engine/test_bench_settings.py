"""What a run makes of the bench file's DAQ and compensation keys."""

import numpy as np
import pytest

from drivers.daq import Daq
from labctl import read
from labctl.bench.loading import load_bench
from labctl.engine.planning import plan_job
from labctl.engine.run import Run

SMALL = {"array": {"rows": 2, "columns": 2}}
FOUR = {"channels": "Dev1/ai0:3"}
ACROSS = FOUR | {"across_rp": True, "gain": 1, "range_volts": 5}


def at_three_couplings(bench):
    for coupling in (0.0, -0.5, 0.3):
        bench.cell_off()
        bench.set_coupling(coupling)
        bench.set_potential(1.05)
        bench.cell_on()
        bench.wait(4)


def notices(result):
    with read(result.path) as recording:
        return " ".join(event.data["text"] for event in recording.events_of("notice"))


def test_currents_read_across_r_p_are_those_that_ammeters_give_at_every_k(start, bench_with):
    currents = []
    for daq in (FOUR, ACROSS):
        result = start(at_three_couplings, bench=bench_with(daq=daq, **SMALL)).wait()
        assert result.outcome == "completed"
        with read(result.path) as recording:
            currents.append(recording.currents())
    assert currents[0].max() > 1e-4
    np.testing.assert_allclose(*currents, atol=6e-6)


def test_an_input_across_r_p_that_clips_only_at_a_large_r_p_trips_there(start, bench_with):
    def steps(bench):
        at_three_couplings(bench)
        bench.note("so far so good")
        bench.cell_off()
        bench.set_coupling(-0.52, 1800)
        bench.set_potential(1.6)
        bench.cell_on()
        bench.wait(6)

    result = start(
        steps,
        bench=bench_with(daq=ACROSS | {"range_volts": 0.5}, **SMALL, potentiostat={"current_range": 1e-3}),
    ).wait()
    assert result.outcome == "tripped" and "range_volts" in result.message
    with read(result.path) as recording:
        assert recording.events_of("note")


def test_a_rehearsal_simulates_the_board_that_the_file_names(start, bench_with):
    wired_for_more = start(at_three_couplings, bench=bench_with(daq={"board": "USB-6225"})).wait()
    assert wired_for_more.outcome == "failed" and "USB-6225 ends at ai79" in wired_for_more.message
    two = {"channels": "Dev1/ai0:1,Dev2/ai0:1", "potential_monitor": None, "current_monitor": None}
    together = start(at_three_couplings, bench=bench_with(daq=two | {"board": "PCI-6255"}, **SMALL)).wait()
    assert "-201426" in together.message
    unknown = start(at_three_couplings, bench=bench_with(daq={"board": "USB-6001"})).wait()
    assert "No DAQ model 'USB-6001' is simulated" in unknown.message


def test_an_overflow_of_the_boards_memory_names_the_rate_of_reads(start, bench_with):
    bench = bench_with(daq=FOUR | {"reads_per_second": 200}, **SMALL)
    result = start(at_three_couplings, bench=bench, faults=["daq-overrun@3:memory=board"]).wait()
    (warning,) = result.warnings
    assert result.outcome == "completed" and "reads_per_second" in warning and "200 times" in warning


def test_a_real_daq_is_read_as_often_as_the_file_says(served, monkeypatch):
    served.file.write_text(served.file.read_text().replace("reads_per_second", "# reads_per_second"))
    sizes, read_daq = [], Daq.read
    monkeypatch.setattr(Daq, "read", lambda daq, n, timeout: sizes.append(n) or read_daq(daq, n, timeout))
    job = plan_job("hold", {"duration": 0.5}, bench=load_bench(served.file), out=served.out, report=False)
    assert Run(job).start().wait().outcome == "completed" and min(sizes) == 200 / 10


@pytest.mark.parametrize("command", ["EXT", "MOD", "FLT", "A/D", "SETIR"])
def test_an_uncoupled_run_does_without_an_unconfirmed_command(start, bench_with, command):
    bench, faults = bench_with(daq=FOUR, **SMALL), [f"unknown-command:command={command}"]
    result = start("hold", {"coupling": 0, "duration": 6}, bench=bench, faults=faults).wait()
    assert result.outcome == "completed"
    assert (f"without {command}" in notices(result)) == (command in ("EXT", "MOD", "FLT"))


def test_compensation_on_the_panel_is_asked_for_only_when_it_changes(start, bench_with, eventually):
    acting = []

    def steps(bench):
        for coupling in (-0.5, -0.5, 0.0, -0.3):
            bench.cell_off()
            bench.set_coupling(coupling)
            bench.set_potential(1.05)
            bench.cell_on()
            bench.wait(6)
            acting.append(run.simulated.rig.compensation_ohms)

    run = start(steps, bench=bench_with(daq=FOUR, potentiostat={"compensation": "panel"}, **SMALL))
    eventually(lambda: (run.status().prompt and run.confirm()) or run.result)
    assert run.result.outcome == "completed" and acting == pytest.approx([163, 163, 0, 69.8], abs=0.2)
    with read(run.result.path) as recording:
        assert ["163 Ω" in event.data["text"] for event in recording.events_of("prompt")] == [True, False]
        assert not any("SETIR" in event.data["text"] for event in recording.transcript)
