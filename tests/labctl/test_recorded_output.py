"""One run with forcing and feedback, as every reader sees it."""

import math
import time

import numpy as np
import pytest
from matplotlib.figure import Figure

from analysis.feedback import FeedbackLaw
from labctl import OutputStopped, protocol, read
from labctl.bench.loading import bench_from
from labctl.bench.simulation import default_bench
from labctl.engine.planning import plan_job
from labctl.engine.run import Run
from labctl.library.entry import read_entry
from labctl.recordings.export import export
from labctl.recordings.overview.landmarks import LandmarkLog
from labctl.recordings.results.tables import result_tables
from labctl.recordings.summary import summarise
from labctl.replay import Replay, job_against
from labctl.reports import wording
from labctl.reports.contents import gather
from labctl.reports.recording import draw_page

RATE, DRIVE_HZ = 50, 0.49


def drive(seconds):
    return 0.04 * math.sin(2 * math.pi * DRIVE_HZ * seconds)


@protocol
def driven(bench):
    bench.set_potential(1.05)
    bench.cell_on()
    bench.wait(17)
    bench.feedback(FeedbackLaw((0.3,), (0.5,)), 3)
    try:
        bench.play(lambda seconds: 0.01 if seconds < 2 else math.nan, 5)
    except OutputStopped:
        bench.wait(1)
    bench.play(drive, 40)
    bench.result("frequency", bench.clusters().frequencies_hz[0])


@protocol
def held(bench, seconds=3.0):
    bench.set_potential(1.05)
    bench.cell_on()
    bench.wait(seconds)


def started(steps, out):
    table = default_bench().as_table()
    table["array"] |= {"rows": 2, "columns": 2}
    table["daq"] |= {"channels": "Dev1/ai0:3", "rate_hz": RATE}
    bench = bench_from(table, "the test's bench")
    return Run(plan_job(steps, bench=bench, rehearse=True, out=out, seed=1, report=False)).start()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    run = started(driven, tmp_path_factory.mktemp("output") / "run.h5")
    assert run.wait().outcome == "completed", run.result.message
    return run


@pytest.fixture(scope="module")
def original(run):
    with read(run.result.path) as recording:
        yield recording


@pytest.fixture(scope="module")
def unforced(tmp_path_factory):
    with read(started(held, tmp_path_factory.mktemp("output") / "held.h5").wait().path) as recording:
        yield recording


def notices(recording):
    return [event.data["text"] for event in recording.events_of("notice")]


def test_the_potentials_follow_from_what_the_simulator_really_added(run, original):
    start, stop = original.outputs[-1].start, original.outputs[-1].stop
    added, settings = run.simulated.rig.added_volts(start, stop), original.settings_at(start)
    expected = (
        settings["potential"] + added[:, None] - settings["total_ohms"] * original.currents(start, stop)
    )
    assert np.ptp(added) > 0.079 and np.abs(original.potentials(start, stop) - expected).max() < 1e-6


def test_a_run_that_ends_just_after_forcing_has_the_forced_state_and_says_so(original):
    summary, forcing = summarise(original), original.outputs[-1]
    assert summary["window_s"][0] >= forcing.start / RATE and summary["window_s"][1] == forcing.stop / RATE
    assert summary["frequencies_hz"] == pytest.approx([DRIVE_HZ] * 4, abs=0.01)
    assert wording.state_line(summary).endswith("forced by the waveform drive")
    assert [each["reason"] for each in summary["outputs"]] == ["done", "not finite", "done"]
    assert sum("went to zero" in remark for remark in wording.remarks(summary)) == 1
    assert read_entry(original.path).settings.startswith("under feedback, forced, 1.05 V")


def test_the_times_with_and_without_an_output_are_judged_apart(original):
    free, forced = result_tables(original)[0].rows
    assert free.span[1] == original.outputs[0].start and forced.span[0] == original.outputs[-1].start
    assert free.state["frequency_hz"] > 0.52 and forced.cells["output", ""] == "the waveform drive"
    assert "The settings changed within this window." in original.clusters(0, original.samples).notes
    landmarks = LandmarkLog().update(original)
    assert landmarks.stretches == [free.span, forced.span] and len(landmarks.outputs) == 3
    assert [kind for _, kind, _ in landmarks.notes] == ["failure"]


def test_phases_from_driven_currents_are_doubted(original):
    with read(original.path, signal="currents") as recording:
        assert recording.clusters().doubt == "the currents carry the output"
        assert "output" not in recording.clusters(0, original.outputs[0].start).doubt


def test_the_report_draws_the_output_only_if_it_was_used(original, unforced):
    contents, figure = gather(original), Figure()
    draw_page(figure, contents)
    times, millivolts = next(each for each in figure.axes if each.get_label() == "output").lines[0].get_data()
    since = times - original.outputs[-1].start / RATE
    assert millivolts == pytest.approx([1e3 * drive(seconds) for seconds in since], abs=0.1)
    assert gather(unforced)["output"] is None


@pytest.mark.parametrize("ending", ["csv", "npz", "mat"])
@pytest.mark.parametrize("what", ["currents", "potentials"])
def test_an_export_that_begins_during_an_output_reads_back_the_same(original, tmp_path, ending, what):
    start = original.outputs[0].start + RATE
    path = export(original, tmp_path / f"part.{ending}", what=what, start_s=start / RATE, stop_s=40)
    with read(path) as part:
        assert np.array_equal(part.output(), original.output(start, 40 * RATE))
        assert np.abs(part.potentials() - original.potentials(start, 40 * RATE)).max() < 1e-6
        assert np.abs(part.currents() - original.currents(start, 40 * RATE)).max() < 1e-9
        assert [each.start for each in part.outputs] == [
            0,
            *(each.start - start for each in original.outputs[1:]),
        ]


def test_an_edited_export_keeps_its_output_or_says_that_it_does_not(original, tmp_path):
    path, settings = (
        export(original, tmp_path / "part.csv", start_s=30, stop_s=34),
        original.settings_at(30 * RATE),
    )
    circuit = {name: settings[name] for name in ("coupling", "total_ohms", "potential")}
    lines = path.read_text(encoding="utf-8-sig").splitlines()
    path.write_text("\n".join(lines[:-RATE]), encoding="utf-8")
    with read(path, **circuit) as shortened:
        assert np.abs(shortened.potentials() - original.potentials(30 * RATE, 33 * RATE)).max() < 1e-6
    path.write_text("\n".join(line for line in lines if not line.startswith("#")), encoding="utf-8")
    with read(path, **circuit) as bare:
        assert any("'output' is not used" in text for text in bare.assumptions)


def test_phases_are_exported_with_the_output_and_a_run_without_one_has_no_such_column(
    original, unforced, tmp_path
):
    with np.load(export(original, tmp_path / "phases.npz", what="phases", start_s=30)) as arrays:
        assert np.array_equal(arrays["monitors"][:, 0], original.output(30 * RATE))
    assert "output" in unforced.header.monitors
    assert "output" not in export(unforced, tmp_path / "held.csv").read_text(encoding="utf-8-sig")


def test_a_replay_and_a_replay_of_that_repeat_the_output(original, tmp_path):
    path = original.path
    for name in ("once.h5", "twice.h5"):
        with read(path) as recording:
            replay = Replay(recording, speed=None, out=tmp_path / name, report=False)
            path = Run(replay.job).start().wait().path
    with read(path) as again:
        assert again.output().tobytes() == original.output().tobytes()
        assert again.events_of("output_start", "output_stop") == original.events_of(
            "output_start", "output_stop"
        )
        assert np.array_equal(again.potentials(), original.potentials(), equal_nan=True)
        assert again.clusters().as_dict() == original.clusters().as_dict()
        during = original.outputs[0].start, original.outputs[-1].stop
        assert (
            np.abs(again.monitor("potential", *during) - original.monitor("potential", *during)).max() < 5e-3
        )
    assert replay.last_clusters.frequencies_hz == pytest.approx([DRIVE_HZ] * 4, abs=0.01)


def test_the_output_stays_in_step_after_seeks_into_and_out_of_it(original, tmp_path):
    replay = Replay(original, speed=None, out=tmp_path / "sought.h5", hold_at_end=True, report=False)
    run = Run(replay.job)
    run.pause()
    run.start()
    for target, playing in [(50, "the waveform drive"), (10, None), (40, "the waveform drive")]:
        replay.seek(target, lead_in=5)
        deadline = time.monotonic() + 60
        while replay.position != target:
            assert time.monotonic() < deadline
            time.sleep(0.005)
        assert run.status().output == playing
    run.abort()
    with read(run.wait().path) as sought:
        expected = np.vstack([original.potentials((end - 5) * RATE, end * RATE) for end in (50, 10, 40)])
        assert np.array_equal(sought.potentials(0, len(expected)), expected)


def test_a_protocol_that_plays_against_a_recording_is_told_and_sees_the_recorded_output(original, tmp_path):
    @protocol
    def stronger(bench):
        held.function(bench, 30)
        bench.play([0.2, -0.2], 30)
        bench.result("frequency", bench.clusters().frequencies_hz[0])

    result = Run(job_against(original, stronger, out=tmp_path / "if.h5", report=False)).start().wait()
    assert result.results["frequency"] == pytest.approx(DRIVE_HZ, abs=0.01)
    with read(result.path) as recording:
        assert np.array_equal(recording.potentials(RATE, 60 * RATE), original.potentials(RATE, 60 * RATE))
        told = " ".join(notices(recording))
    assert "cannot respond: the protocol applies" in told and "recorded with the waveform drive" in told


def test_a_protocol_may_also_play_against_a_file_that_has_no_output(unforced, tmp_path):
    @protocol
    def playing(bench):
        held.function(bench, 1)
        with bench.playing(drive):
            bench.wait(1)

    with read(export(unforced, tmp_path / "held.npz")) as exported:
        result = Run(job_against(exported, playing, out=tmp_path / "if.h5", report=False)).start().wait()
    with read(result.path) as recording:
        assert result.outcome == "completed" and not recording.output().any()
        assert any("the protocol applies the waveform drive" in text for text in notices(recording))
