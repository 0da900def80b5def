"""The protocol `forcing`, and pulse trains on the analog output, through the drivers."""

import time

import numpy as np
import pytest

import labctl
from analysis.signals import find_pulses, predict_tongue
from labctl import Bench, InputError
from labctl.bench.loading import bench_from
from labctl.engine.dry_run import dry_run
from labctl.engine.planning import plan_job
from labctl.engine.run import Run
from labctl.recordings.results.tables import result_tables
from labctl.recordings.results.verdict import verdict_of
from protocols import pulse_trains, steps
from protocols.waveforms import shape_of
from studies.response_accuracy import true_curves

QUICK = {"duration": 60, "warm_up": 55}


@pytest.fixture
def paused_once(tmp_path, small_bench, monkeypatch):
    """Run a protocol, and pause it 12 s into the first waveform."""
    runs, play = [], Bench.play

    def play_and_pause(bench, waveform, duration, *, rate_hz=None):
        def pausing(seconds):
            if seconds == 12 and not bench.paused_time:
                runs[0].pause()
            return waveform(seconds) if rate_hz is None else waveform[int(seconds * rate_hz) % len(waveform)]

        return play(bench, pausing, duration)

    def run(protocol, **parameters):
        monkeypatch.setattr(Bench, "play", play_and_pause)
        options = {"bench": small_bench, "rehearse": True, "seed": 1, "report": False}
        runs.append(Run(plan_job(protocol, parameters, out=tmp_path / "paused.h5", **options)))
        runs[0].start()
        while runs[0].result is None and not runs[0].status().paused_for:
            time.sleep(0.005)
        runs[0].resume()
        return labctl.read(runs[0].wait().path)

    return run


def test_a_tongue_agrees_with_the_adjoint_and_a_run_that_is_cut_short_reports_and_resumes(
    tmp_path, small_bench, report_of
):
    parameters = QUICK | {"frequency": "0.515,0.6", "amplitude": "20 mV", "pulses": 30, "interval": 16}
    # Wires that differ spread out, so that few pulses meet every phase.
    options = {"cell": "realistic", "bench": small_bench, "rehearse": True, "seed": 1, "report": False}
    with pytest.raises(labctl.RunFailed) as failure:
        labctl.run(
            "forcing", parameters, out=tmp_path / "first.h5", faults=["cell-enable-off@710"], **options
        )
    with labctl.read(failure.value.result.path) as first:
        assert "16 of 16 wires entrained 1:1" in report_of(first)[1]

    with labctl.read(labctl.resume(failure.value.result.path, report=False).path) as second:
        assert len(second.outputs) == 1
        inside, outside = second.results["entrainment"]
        verdict = verdict_of(result_tables(second), second.results)
    assert verdict == "Entrainment at 1 of 2 points. 100 % of wires do as Z predicts"
    assert set(inside["verdicts"]) == {"entrained"} and set(outside["verdicts"]) == {"slipping"}
    truth = predict_tongue(true_curves(1.05)[0], 0.02 * shape_of("sine")[0])
    assert inside["phases"] == pytest.approx(
        truth.locked_phases(0.515, inside["own_frequencies_hz"]), abs=0.1
    )
    edges = [outside["predicted"][side]["value"] for side in ("lowest_hz", "highest_hz")]
    assert edges == pytest.approx(truth.drive_range(outside["own_frequency_hz"]), abs=0.008)


def test_a_drive_that_was_paused_starts_again_and_one_point_measures_no_z(paused_once):
    with paused_once("forcing", waveform="square", **QUICK) as recording:
        (point,) = recording.results["entrainment"]
        assert [played.reason for played in recording.outputs] == ["paused", "done", "done"]
        assert point["start"] == recording.outputs[-1].start and "wires_response" not in recording.results
    assert point["entrained"] == 16 and point["frequency_hz"] == pytest.approx(0.528, abs=0.003)
    assert np.median(np.abs(point["drive"])) == pytest.approx(0.01, rel=0.02)


def test_a_drive_whose_buffer_ran_out_starts_again_and_an_unplugged_one_ends_the_run(run):
    brief = {"frequency": 0.53, "duration": 20, "warm_up": 20}
    recording = run("forcing", faults=["output-underflow@35"], **brief)
    assert [played.reason for played in recording.outputs] == ["underflow", "done"]
    assert recording.results["entrainment"][0]["description"].startswith("cannot tell")
    with pytest.raises(labctl.RunFailed, match="cable"):
        run("forcing", faults=["output-unplugged"], **brief)


@pytest.mark.parametrize(
    ("parameters", "complaint"),
    [
        ({"amplitude": "0.01,0.3"}, "more than this bench's output"),
        ({"potential": 1.95, "amplitude": 0.1}, "window"),
        ({"frequency": 40}, "too fast"),
        ({"waveform": "sinus"}, "not a file"),
        ({"waveform": "1,1,1"}, "different values"),
        ({"waveform": "0,1,0,-1,0,1,0,-1"}, "one period"),
    ],
)
def test_a_drive_that_cannot_be_given_is_refused_in_the_dry_run(parameters, complaint, listed):
    with pytest.raises(InputError, match=complaint):
        listed("forcing", **parameters)


def test_forcing_is_refused_without_an_output(bench_without_output):
    with pytest.raises(InputError, match="needs an analog output"):
        dry_run(plan_job("forcing", bench=bench_without_output, rehearse=True))


def test_a_waveform_is_the_same_from_numbers_and_from_files_and_a_bad_file_is_refused(tmp_path):
    triangle, path = shape_of("triangle")[0], tmp_path / "shape.csv"
    assert shape_of(str([0, 2.5, 0, np.float64(-2.5)]))[0] == pytest.approx(triangle)
    for text in ("0\n1\n0\n-1\n", "t (s);U (mV)\r\n0,0;0\r\n0,5;2,5\r\n1,0;0\r\n1,5;-2,5\r\n"):
        path.write_text(text, encoding="utf-8-sig")
        assert shape_of(str(path))[0] == pytest.approx(triangle)
    for text, complaint in (
        ("", "empty"),
        ("0 0\n1 1\n5 0\n6 -1\n", "evenly"),
        ("0 0 0\n1 1 1\n", "3 columns"),
        ("time,U\n0,\n1,\n2,\n", "holds times"),
        ("U\n0\n1\n2\n1\n0\n(1)\n", "line 7"),
        ("0\n1\nnan\n-1\n", "Row 3"),
    ):
        path.write_text(text, encoding="utf-8")
        with pytest.raises(InputError, match=complaint):
            shape_of(str(path))


@labctl.protocol
def train(bench):
    steps.go_to(bench, 1.05, 0, rest=0)
    pulse_trains.measure_wires(bench, pulses=8, amplitude=0.03, interval=5, tries=1)


def pulses_at_the_cell(recording):
    return [round(1e4 * pulse.area) for pulse in find_pulses(recording.monitor("potential"), 100)]


def test_a_played_train_gives_each_pulse_once_despite_a_pause_or_an_underflow(run, paused_once):
    recording = run(train, faults=["output-underflow@18"])
    assert [played.reason for played in recording.outputs] == ["underflow", "done"]
    assert pulses_at_the_cell(recording) == [21, -21] * 4
    with paused_once(train) as recording:
        assert [played.reason for played in recording.outputs] == ["paused", "done"]
        assert pulses_at_the_cell(recording) == [21, -21] * 4


def test_pulses_are_commands_if_the_output_is_too_small_or_unplugged(run, small_bench):
    assert len(run(train, faults=["output-unplugged"]).events_of("pulse")) == 8
    table = small_bench.as_table()
    table["output"]["limit"] = 0.02
    limited = run(train, bench=bench_from(table, "a small output"))
    assert len(limited.events_of("pulse")) == 8 and not limited.outputs
    assert "larger than the output's limit, 20 mV" in limited.events_of("note")[0].data["text"]
