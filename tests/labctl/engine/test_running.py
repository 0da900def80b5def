"""A run on the simulated bench. The simulators, not the drivers, say what happened."""

import errno
import threading
from contextlib import suppress
from itertools import pairwise

import h5py
import numpy as np
import pytest

import labctl
from drivers.daq import Daq
from drivers.errors import InstrumentError
from drivers.par273a import Par273A
from labctl import InputError, read
from labctl.engine.run_stream import RunStream
from labctl.recordings.journal_writer import JournalWriter
from labctl.scripting.manual_control import ManualControl


def switch_on(bench, coupling=-0.88):
    bench.set_coupling(coupling)
    bench.set_potential(1.05)
    bench.cell_on()


def is_safe(run):
    rig = run.simulated.rig
    return not rig.cell_on and rig.compensation_ohms == 0 and not rig.violations


def events(run, kind):
    with read(run.result.path) as recording:
        return [event for event in recording.events if event.kind == kind]


def currents(run):
    with read(run.wait().path) as recording:
        return recording.currents()


def test_the_papers_settings_reach_the_circuit_and_the_recording(start):
    seen = []

    def steps(bench):
        switch_on(bench)
        bench.wait(3)
        seen.append(run.simulated.rig.circuit)

    run = start(steps)
    assert run.wait().outcome == "completed" and is_safe(run)
    (circuit,) = seen
    assert (circuit.connected, circuit.potential, circuit.parallel_ohms) == (True, 1.05, 5433)
    assert circuit.series_ohms == pytest.approx(-74.7)
    with read(run.result.path) as recording:
        on = recording.samples - 300
        assert recording.settings_at(on)["requested"] == {
            "potential": 1.05,
            "coupling": -0.88,
            "total_ohms": 652,
        }
        assert recording.settings_at(recording.samples)["cell_on"] is False
        # Two routes to one quantity, with opposite signs on the wire: the ammeters and the 273A's monitor.
        total = recording.currents(on, on + 100).sum(axis=1)
        assert total.min() > 0
        np.testing.assert_allclose(recording.monitor("current", on, on + 100), total, atol=1e-4)
        assert np.median(recording.monitor("potential", on, on + 100)) == pytest.approx(1.05, abs=0.004)
        assert "def steps(bench)" in recording.header.metadata["protocol"]["source"]
        assert any("SETIR 747 -1" in event.data["text"] for event in recording.transcript)


def test_a_seed_fixes_every_sample_at_any_speed(start):
    def steps(bench):
        switch_on(bench)
        bench.wait(6.3)
        bench.pulse(0.02, 0.05)
        bench.wait(1)

    flat_out, paced, other = (currents(start(steps, **o)) for o in ({}, {"speed": 12}, {"seed": 2}))
    np.testing.assert_array_equal(flat_out, paced)
    assert not np.array_equal(flat_out[:1000], other[:1000])


def test_changing_the_coupling_with_the_cell_on_switches_it_off_meanwhile(start):
    def steps(bench):
        switch_on(bench)
        for coupling in (0.05, -0.5, -0.5, -0.88):
            bench.wait(0.5)
            bench.set_coupling(coupling)
            assert run.simulated.rig.cell_on

    run = start(steps)
    assert run.wait().outcome == "completed" and is_safe(run)
    states = [event.data["cell_on"] for event in events(run, "settings")]
    assert sum(after and not before for before, after in pairwise(states)) == 4


def test_an_exception_leaves_the_cell_off_and_its_traceback_in_the_file(start):
    def steps(bench):
        switch_on(bench)
        with bench.segment("doomed"):
            bench.wait(2)
            return 1 / 0

    run = start(steps)
    result = run.wait()
    assert result.outcome == "failed" and is_safe(run)
    assert "ZeroDivisionError" in result.message and "test_running.py, line" in result.message
    assert "1 / 0" in events(run, "end")[0].data["traceback"]
    with h5py.File(result.path) as file:
        assert file.attrs["outcome"] == "failed" and len(file["currents"]) >= 400


def test_a_protocol_cannot_go_on_after_failing_to_switch_off(start, monkeypatch):
    went_on = []

    def fail_once(potentiostat):
        monkeypatch.undo()
        raise InstrumentError("The cell did not read back as off.")

    def steps(bench):
        switch_on(bench)
        monkeypatch.setattr(Par273A, "make_safe", fail_once)
        with suppress(Exception):
            bench.cell_off()
        went_on.append(True)

    run = start(steps)
    result = run.wait()
    assert result.outcome == "failed" and "did not read back" in result.message
    assert not went_on and is_safe(run)


def test_a_protocol_stuck_in_a_loop_is_switched_off_and_unwound(start):
    stuck, unwound = threading.Event(), threading.Event()

    def steps(bench):
        switch_on(bench)
        stuck.set()
        try:
            while True:
                sum(range(100))
        finally:
            unwound.set()

    run = start(steps)
    assert stuck.wait(90) and run.simulated.rig.cell_on
    run.abort()
    assert run.wait().outcome == "aborted" and is_safe(run)
    assert unwound.wait(30)


def test_a_protocol_that_swallows_the_abort_cannot_switch_the_cell_back_on(start):
    waiting, finished, answers = threading.Event(), threading.Event(), []

    def steps(bench):
        switch_on(bench)
        waiting.set()
        for step in (lambda: bench.wait(1e6), bench.cell_off, bench.cell_on):
            try:
                step()
            except BaseException:
                answers.append("refused")
        finished.set()

    run = start(steps)
    assert waiting.wait(90)
    run.abort()
    assert run.wait().outcome == "aborted" and finished.wait(30)
    assert answers == ["refused"] * 3 and is_safe(run)


@pytest.mark.parametrize("commands", range(0, 24, 3))
def test_aborting_at_any_command_of_switching_on_leaves_the_cell_off(start, monkeypatch, commands):
    begun, sent, record = threading.Event(), [], RunStream.add_event

    def count(stream, sample, kind, **data):
        record(stream, sample, kind, **data)
        if begun.is_set() and data.get("direction") == ">":
            sent.append(data)
            if len(sent) > commands:
                run.abort()

    def steps(bench):
        begun.set()
        switch_on(bench)
        bench.wait(1e6)

    monkeypatch.setattr(RunStream, "add_event", count)
    run = start(steps)
    assert run.wait().outcome == "aborted" and is_safe(run)


def test_a_failing_clean_up_step_stops_none_of_the_others(start, monkeypatch):
    def broken(daq, close=Daq.close):
        close(daq)
        raise RuntimeError("the board fell out")

    monkeypatch.setattr(Daq, "close", broken)
    run = start("hold", {"duration": 2})
    result = run.wait()
    assert result.outcome == "completed" and is_safe(run) and result.path.exists()
    assert "the board fell out" in result.warnings[0]


def test_a_pause_holds_the_cell_goes_on_recording_and_repeats_nothing(start, eventually):
    done = []

    def steps(bench):
        switch_on(bench)
        with bench.segment("ten seconds"):
            run.pause()
            bench.wait(10)
        done.append(True)

    run = start(steps)
    eventually(lambda: run.status().paused_for > 0.5)
    assert run.status().phase == "paused" and run.simulated.rig.cell_on and not done
    run.resume()
    assert run.wait().outcome == "completed" and done == [True]
    (paused,), (resumed,) = events(run, "pause"), events(run, "resume")
    with read(run.result.path) as recording:
        (segment,) = recording.segments
    assert segment.stop - segment.start - (resumed.sample - paused.sample) == pytest.approx(2000, abs=10)


def test_resistors_set_by_hand_are_asked_for_with_the_cell_off(start, bench_with, eventually):
    by_hand = {"kind": "manual", "minimum": 100, "maximum": 20000, "step": 1}
    run = start(
        "hold", {"duration": 2}, bench=bench_with(parallel=by_hand, series={"kind": "fixed", "ohms": 0})
    )
    eventually(lambda: run.status().prompt)
    assert "5433 Ω" in run.status().prompt and not run.simulated.rig.cell_on
    run.confirm()
    assert run.wait().outcome == "completed" and is_safe(run)
    assert run.simulated.rig.circuit.parallel_ohms == 5433


def test_an_overrun_leaves_a_gap_of_its_true_length(start):
    run = start("hold", {"duration": 10}, faults=["daq-overrun@4:samples=333"])
    assert run.wait().outcome == "completed"
    rig = run.simulated.rig
    with read(run.result.path) as recording:
        (gap,) = recording.gaps
        lost = np.isnan(recording.currents()[:, 0])
        assert recording.samples == rig.sample
    assert gap.length == rig.lost_samples == lost.sum() >= 333 and lost[gap.start : gap.stop].all()


def test_a_full_disk_stops_the_run_safely_and_keeps_what_was_written(start, monkeypatch):
    written, append = [0], JournalWriter.append

    def fill(journal, record):
        written[0] += len(record)
        if written[0] > 400_000:
            raise OSError(errno.ENOSPC, "No space left on device")
        append(journal, record)

    monkeypatch.setattr(JournalWriter, "append", fill)
    run = start("hold")
    result = run.wait()
    assert result.outcome == "failed" and "disk is full" in result.message and is_safe(run)
    assert len(currents(run)) >= 1000


def test_a_lost_potentiostat_is_tried_until_it_answers(start, eventually):
    run = start("hold", faults=["pulled-cable@3"], reply_timeout=0.2)
    eventually(lambda: run.status().alarm)
    assert "MAY STILL BE ON" in run.status().alarm and run.simulated.rig.cell_on
    run.simulated.rig.clear_faults()
    result = run.wait()
    assert result.outcome == "failed" and result.safe and is_safe(run)


def test_a_potentiostat_that_never_answers_is_reported_as_unsafe(start, monkeypatch):
    monkeypatch.setattr("labctl.engine.run.PATIENCE_SECONDS", 0.5)
    run = start("hold", faults=["dropped-link@3"], reply_timeout=0.2)
    assert not run.wait().safe and run.simulated.rig.cell_on
    assert events(run, "end")[0].data["safe"] is False


def test_manual_control_is_recorded_and_outlives_a_refusal(start):
    refusals = []
    manual = ManualControl(refusals.append)
    for action in (lambda bench: bench.set_potential(1050), switch_on, lambda bench: bench.wait(1)):
        manual.submit(action)
    manual.finish()
    run = start(manual.protocol.function)
    assert run.wait().outcome == "completed" and is_safe(run)
    assert len(refusals) == 1 and "1.05" in refusals[0]
    assert any(event.data["cell_on"] for event in events(run, "settings"))


def test_clusters_are_the_same_live_after_switching_off_and_offline(start):
    def steps(bench):
        switch_on(bench)
        settled = bench.wait_until_settled(600, at_least=400)
        bench.exclude(5, "bent")
        bench.result("live", bench.clusters().labels)
        bench.result("settled", settled)
        for point in ([1.0, 2.0], [3.0]):
            bench.append("points", np.array(point))
        bench.cell_off()
        bench.wait(5)
        bench.result("afterwards", bench.clusters().labels)

    results = start(steps, seed=0).wait()
    with read(results.path) as recording:
        offline = recording.clusters()
        assert recording.results == results.results and results.results["points"] == [[1, 2], [3]]
    assert offline.n_clusters == 3 and offline.labels[5] == -1 and results.results["settled"]
    assert results.results["live"] == results.results["afterwards"] == list(offline.labels)


@pytest.mark.parametrize(
    ("mistake", "clue"),
    [
        (lambda bench: bench.cell_on(), "set_potential"),
        (lambda bench: bench.set_potential(3), "window"),
        (lambda bench: bench.set_potential("1.05;CELL 1"), "finite number"),
        (lambda bench: bench.wait(-1), "0 or more"),
        (lambda bench: bench.wait(float("nan")), "finite"),
        (lambda bench: bench.pulse(0.2, 0.05), "cell on"),
        (lambda bench: bench.exclude(64), "0 to 63"),
        (lambda bench: bench.result("x", object()), "cannot be stored"),
    ],
)
def test_a_protocols_mistake_is_named(start, mistake, clue):
    def steps(bench):
        mistake(bench)

    result = start(steps).wait()
    assert isinstance(result.error, InputError) and clue in result.message


def test_run_from_python_raises_unless_it_completes_and_never_overwrites(tmp_path):
    options = {"out": tmp_path / "run.h5", "report": False}
    with pytest.raises(labctl.RunFailed, match="CELL ENABLE") as failure:
        labctl.run("hold", faults=["cell-enable-off"], **options)
    before = failure.value.result.path.read_bytes()
    with pytest.raises(InputError, match="never overwrites"):
        labctl.run("hold", **options)
    assert options["out"].read_bytes() == before


@pytest.mark.parametrize(("coupling", "seconds"), [(0, 100), (0.2, 100), (-0.88, 30)])
def test_a_large_change_by_hand_does_not_trip_the_overload(start, eventually, coupling, seconds):
    def begin(bench):
        bench.set_coupling(coupling)
        bench.set_potential(1.05)
        bench.cell_on()
        bench.wait(seconds)
        manual.go_to(bench, 1.15)

    manual = ManualControl(pytest.fail)
    manual.submit(begin)
    run = start(manual.protocol.function)
    eventually(lambda: run.result or run.status().elapsed > seconds + 60)
    manual.finish()
    assert run.wait().outcome == "completed" and events(run, "settings")[-1].data["potential"] == 1.15


def test_an_overload_after_a_step_names_the_step_and_not_the_leads(start):
    def steps(bench):
        switch_on(bench)
        bench.wait(30)
        bench.set_potential(1.2)
        bench.wait(10)

    message = start(steps).wait().message
    assert "from 1.05 to 1.2 V" in message and "leads" not in message
