"""Waveforms and feedback through the whole engine. The simulators say what was really added to V."""

import math
import re
import threading
import time

import numpy as np
import pytest

import labctl
from analysis.feedback import FeedbackLaw
from labctl import InputError, OutputStopped, protocol
from labctl.bench.loading import bench_from
from labctl.bench.simulation import default_bench
from labctl.engine.dry_run import dry_run
from labctl.engine.planning import plan_job
from labctl.safety.output_check import FollowingCheck

RATE, STEP = 200, 10 / 2**16


def small_bench(**tables):
    table = default_bench().as_table()
    table["array"] |= {"rows": 2, "columns": 2}
    table["daq"]["channels"] = "Dev1/ai0:3"
    for name, keys in tables.items():
        if keys is None:
            del table[name]
        else:
            table[name] |= keys
    return bench_from(table, "the test's bench")


def switch_on(bench, seconds=1):
    bench.set_potential(1.05)
    bench.cell_on()
    bench.wait(seconds)


def sine(seconds):
    return 0.02 * math.sin(2 * math.pi * 0.5 * seconds)


@pytest.fixture
def finished(start):
    """Runs the steps, and checks what must hold for every run with an output."""

    def finish(steps, bench=None, outcome="completed", exact=True, **options):
        run = start(steps, bench=bench or small_bench(), **options)
        result, rig = run.wait(), run.simulated.rig
        assert result.outcome == outcome, result.message
        assert not (rig.cell_on or rig.external_input or rig.violations)
        assert rig.output_volts == 0
        with labctl.read(result.path) as recording:
            run.output, run.potentials = recording.output(), recording.potentials()
            run.starts, run.stops = recording.events_of("output_start"), recording.events_of("output_stop")
            run.events = recording.events
        assert len(run.starts) == len(run.stops)
        if exact:
            np.testing.assert_allclose(run.output, rig.added_volts(0, len(run.output)), atol=1e-7)
        return run

    return finish


@pytest.mark.parametrize("output", [{}, {"gain": -0.1, "lag": 0.015}])
def test_samples_are_applied_and_recorded_one_for_one(finished, output):
    wanted = np.random.default_rng(0).uniform(-0.02, 0.02, 523)
    spans = []

    def steps(bench):
        switch_on(bench)
        spans.append(bench.play(wanted))
        spans.append(bench.play([0, 0.01], 2, rate_hz=4))
        bench.wait(1)

    run, (first, second) = finished(steps, small_bench(output=output)), spans
    np.testing.assert_allclose(run.output[first.start : first.stop], wanted, atol=STEP)
    triangle = 0.01 * (1 - np.abs(np.arange(400) % 100 - 50) / 50)
    np.testing.assert_allclose(run.output[second.start : second.stop], triangle, atol=STEP)
    assert not run.output[: first.start].any() and not run.output[first.stop : second.start].any()
    assert [(each.sample, each.data["reason"]) for each in run.stops] == [(s.stop, "done") for s in spans]
    assert run.result.warnings == ()


def test_gains_and_delays_give_the_formula_on_the_recorded_potentials(finished):
    law = FeedbackLaw([0.3, 4], [0.2, 0.65], offset=0.001, mean_over=5)

    def steps(bench):
        switch_on(bench, 20)
        bench.exclude(3)
        bench.feedback(law, 6)

    run = finished(steps)
    E = run.potentials[:, :3].astype(float)

    def x(sample):
        return E[sample] - E[sample - 999 : sample + 1].mean(axis=0)

    samples = range(run.starts[0].sample, run.stops[0].sample)
    expected = [0.001 + 0.3 * x(n - 40).mean() + 4 * (x(n - 130) ** 2).mean() for n in samples]
    assert len(samples) == 6 * RATE and np.std(expected) > 20 * STEP
    np.testing.assert_allclose(run.output[samples], expected, atol=STEP)


def test_a_function_is_answered_within_the_latency_and_a_seed_fixes_the_run_at_any_speed(finished):
    given = []

    def law(recent):
        given.append(recent)
        return 0.5 * (recent.potentials[-len(recent.output_times) :, 0] - 0.93)

    def steps(bench):
        switch_on(bench)
        bench.result("latency", bench.latency)
        bench.feedback(law, 1, history=0.5)

    run = finished(steps)
    delay, samples = round(run.result.results["latency"] * RATE), np.arange(200) + run.starts[0].sample
    assert delay / RATE <= 0.15
    expected = 0.5 * (run.potentials[samples - delay, 0] - 0.93)
    np.testing.assert_allclose(run.output[samples], expected, atol=STEP)
    last = np.rint(given[-1].times * RATE).astype(int)
    assert len(last) == 100
    np.testing.assert_array_equal(given[-1].output, run.output[last])
    np.testing.assert_array_equal(finished(steps, speed=7).potentials, run.potentials)


def test_the_output_is_clamped_to_its_limit_and_the_sum_to_the_window_while_v_moves(finished):
    def steps(bench):
        switch_on(bench)
        with bench.playing([0.05] * 20 + [-0.05] * 20) as applied:
            bench.wait(0.5)
            bench.set_potential(1.07)
            bench.wait(2)
        bench.result("clamped", applied.clamped)

    run = finished(steps, small_bench(output={"limit": 0.03}, limits={"potential": [1.0, 1.08]}))
    with labctl.read(run.result.path) as recording:
        assert recording.monitor("potential").max() == pytest.approx(1.08, abs=0.002)
        moved = next(
            event.sample for event in recording.events_of("settings") if event.data["potential"] == 1.07
        )
    assert run.output.min() == pytest.approx(-0.03, abs=STEP) and run.output.min() >= -0.03
    assert 1.08 - 2 * STEP < 1.07 + run.output[moved:].max() <= 1.08
    assert run.result.results["clamped"] == run.stops[0].sample - run.starts[0].sample
    assert "clamped" in run.result.warnings[0]


def calls_the_bench(bench):
    bench.wait(1)


@pytest.mark.parametrize(
    ("fault", "reason", "words"),
    [
        (lambda bench: 1 / 0, "raised", "ZeroDivisionError: division by zero (test_output.py, line"),
        (lambda bench: math.nan, "not finite", "nan"),
        (lambda bench: None, "not finite", "None"),
        (lambda bench: [0.0] * 99, "not finite", "shape"),
        (calls_the_bench, "raised", "cannot use the bench"),
    ],
)
def test_a_failing_law_takes_the_output_to_zero_and_the_protocol_can_go_on(finished, fault, reason, words):
    def steps(bench):
        switch_on(bench, 0.1)
        answers = iter([0.01] * 10)
        with (
            pytest.raises(OutputStopped) as raised,
            bench.feeding_back(lambda _: next(answers, 0) or fault(bench)),
        ):
            bench.wait(60)
        assert raised.value.reason == reason and bench.is_on and bench.time < 2
        bench.play([0.005] * 10)

    run = finished(steps)
    assert [event.data["reason"] for event in run.stops] == [reason, "done"]
    assert np.count_nonzero(run.output) == 10 * 4 + 10
    assert words in run.stops[0].data["message"] and words in run.result.warnings[0]


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("output-unplugged@3", "not connected"),
        ("wrong-output-gain@3", "not connected"),
        ("daq-overrun@3", "gap"),
    ],
)
def test_a_fault_of_the_output_ends_a_protocol_that_does_not_catch_it(finished, fault, reason):
    def steps(bench):
        switch_on(bench)
        bench.play(sine, 20)

    run = finished(steps, faults=[fault], outcome="failed", exact=False)
    assert run.stops[0].data["reason"] == run.result.error.reason == reason
    assert run.stops[0].sample < 6 * RATE and "went to zero" in run.result.message


@pytest.mark.parametrize(("faults", "outcome"), [([], "completed"), (["output-unplugged@3"], "failed")])
def test_the_cable_is_checked_also_while_the_potential_is_swept(finished, faults, outcome):
    def steps(bench):
        switch_on(bench)
        with bench.playing(sine):
            for step in range(30):
                bench.set_potential(1.05 + 0.002 * step)
                bench.wait(0.3)

    run = finished(steps, faults=faults, outcome=outcome, exact=not faults)
    if faults:
        assert run.stops[0].data["reason"] == "not connected" and run.stops[0].sample < 6 * RATE


def test_the_values_still_on_their_way_after_a_gap_are_recorded(start):
    def steps(bench):
        switch_on(bench)
        with pytest.raises(labctl.OutputStopped):
            bench.play(lambda seconds: 0.01 + 0.001 * seconds, 20)
        bench.wait(1)

    run = start(steps, bench=small_bench(output={"lag": 0.015}), faults=["daq-overrun@3"])
    with labctl.read(run.wait().path) as recording:
        after = recording.gaps[0].stop
        recorded = recording.output()[after:]
    assert np.count_nonzero(recorded) == 3
    np.testing.assert_allclose(
        recorded, run.simulated.rig.added_volts(after, after + len(recorded)), atol=1e-7
    )


@pytest.mark.parametrize("duration", [20, 1.9])
def test_after_the_board_stops_by_itself_the_message_says_how_much_of_the_record_is_in_doubt(
    finished, duration
):
    def steps(bench):
        switch_on(bench)
        bench.play(sine, duration)

    run = finished(steps, faults=["output-underflow@3.3"], outcome="failed", exact=False)
    doubted = float(re.search(r"The last ([0-9.]+) s", run.result.message)[1])
    wrong = np.flatnonzero(np.abs(run.output - run.simulated.rig.added_volts(0, len(run.output))) > 1e-7)
    assert run.stops[0].data["reason"] == "underflow"
    assert run.stops[0].sample - doubted * RATE - 1 <= wrong[0] < wrong[-1] < run.stops[0].sample


def test_a_pause_holds_the_dc_potential_and_the_waveform_goes_on_where_it_was(start, eventually):
    runs, seen = [], []

    def rising(seconds):
        if seconds == 1:
            runs[0].pause()
        return 0.001 + 0.005 * seconds

    def steps(bench):
        eventually(lambda: runs)
        switch_on(bench)
        bench.play(rising, 5)

    runs.append(run := start(steps, bench=small_bench()))
    eventually(lambda: run.status().paused_for > 0)
    seen = [run.simulated.rig.external_input, run.simulated.rig.output_volts, run.status().output]
    assert run.simulated.rig.cell_on and seen == [False, 0, None]
    run.resume()
    assert run.wait().outcome == "completed"
    added = run.simulated.rig.added_volts()
    np.testing.assert_allclose(added[added != 0], 0.001 + 0.005 * np.arange(1000) / RATE, atol=STEP)
    with labctl.read(run.result.path) as recording:
        assert [event.data["reason"] for event in recording.events_of("output_stop")] == ["paused", "done"]


def test_switching_off_ends_the_output_and_the_cell_cannot_go_on_inside_its_block(finished):
    def steps(bench):
        switch_on(bench)
        with bench.playing(sine):
            bench.wait(0.7)
            for refused in (
                lambda: bench.pulse(0.01, 0.1),
                lambda: bench.set_coupling(0.1),
                lambda: bench.play([0]),
            ):
                with pytest.raises(InputError, match="`with` block"):
                    refused()
            bench.cell_off()
            bench.cell_on()

    run = finished(steps, outcome="failed")
    assert "cannot go on again" in run.result.message and run.stops[0].data["reason"] == "cell off"


def test_a_law_that_never_returns_does_not_keep_the_run_from_stopping(start):
    stuck, released = threading.Event(), threading.Event()

    def law(recent):
        if recent.output[-1]:
            stuck.set()
            released.wait(60)
        return 0.01

    run = start(lambda bench: (switch_on(bench), bench.feedback(law, 10)), bench=small_bench())
    assert stuck.wait(60)
    run.abort()
    result, rig = run.wait(), run.simulated.rig
    released.set()
    assert result.outcome == "aborted" and not (rig.cell_on or rig.external_input or rig.output_volts)


def test_a_simulation_waits_for_a_slow_law_and_warns(finished):
    def steps(bench):
        switch_on(bench, 0.1)
        bench.feedback(lambda recent: time.sleep(0.15) or 0.01, 0.02)

    run = finished(steps)
    assert np.count_nonzero(run.output) == 4 and "in a real run it may be late" in run.result.warnings[0]


def test_the_clusters_just_after_an_output_are_those_under_it(finished):
    def steps(bench):
        switch_on(bench, 20)
        applied = bench.play(sine, 30)
        for found in (bench.clusters(), bench.cell_off() or bench.clusters()):
            assert applied.start <= found.start < found.stop <= applied.stop

    finished(steps)


def test_in_real_time_a_late_law_gives_zeros_and_what_is_recorded_is_what_was_applied(served):
    served.file.write_text(served.file.read_text().replace("[output]", "[output]\nlatency = 1.0"))

    def law(recent):
        if recent.output[-1]:
            time.sleep(2)
        return 0.005 + 0.004 * np.sin(40 * recent.output_times)

    def steps(bench):
        switch_on(bench, 0)
        with pytest.raises(OutputStopped) as raised:
            bench.feedback(law, 30)
        bench.result("reason", raised.value.reason)

    result = labctl.run(protocol(steps), bench=served.file, out=served.out, report=False)
    # On a busy computer, the buffer can run out before the zeros are written.
    assert result.results["reason"] in ("late", "underflow")
    assert not (served.rig.external_input or served.rig.output_volts)
    with labctl.read(served.out) as recording:
        output, monitor = recording.output(), recording.monitor("potential")
    playing = np.flatnonzero(output)[:150]
    assert len(playing) == 150
    np.testing.assert_allclose(monitor[playing] - 1.05, output[playing], atol=0.0005 + 0.0012)


def needs_an_output(bench):
    switch_on(bench)
    if bench.currents(1).mean() > 0:
        bench.play(sine, 1)


def test_a_protocol_that_needs_an_output_is_refused_before_the_cell_goes_on(start):
    with pytest.raises(InputError, match=r"bench.play \(test_output.py, line \d+\).*\[output\]"):
        start(needs_an_output, bench=small_bench(output=None))
    run = start(needs_an_output, bench=small_bench(), faults=["unknown-command:command=EXT"])
    assert "external input" in run.wait().message
    with labctl.read(run.result.path) as recording:
        assert not recording.events_of("settings")


def test_a_protocol_that_asks_can_do_without_an_output(start):
    def steps(bench):
        switch_on(bench)
        if bench.has_output:
            bench.play(sine, 1)

    run = start(steps, bench=small_bench(output=None))
    assert run.wait().outcome == "completed"
    with labctl.read(run.result.path) as recording:
        assert list(recording.header.monitors) == ["potential", "current"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda bench: bench.play([]), "one list of numbers"),
        (lambda bench: bench.play([[0.1, 0.2]]), "one list of numbers"),
        (lambda bench: bench.play("sine"), "one list of numbers"),
        (lambda bench: bench.play([0, math.inf]), "Sample 1"),
        (lambda bench: bench.play(sine), "needs a duration"),
        (lambda bench: bench.play(sine, 0), "at least one sample"),
        (lambda bench: bench.play(lambda: 0, 1), "one argument"),
        (lambda bench: bench.play([0.1], rate_hz=0), "rate above 0"),
        (lambda bench: bench.feedback(FeedbackLaw([1], [0.05]), 1), "Add one period"),
        (lambda bench: bench.feedback([1, 2], 1), "FeedbackLaw"),
        (lambda bench: bench.feedback(sine, 1, history=500), "s of history"),
        (lambda bench: bench.feedback(lambda recent: recent.potential, 1), "potential"),
        (lambda bench: bench.check(output=20), "If you meant 20 mV"),
        (lambda bench: bench.check(output=0.2, potential=1.9), "window"),
        (lambda bench: bench.cell_off() or bench.play([0.1]), "cell on"),
    ],
)
def test_a_dry_run_names_what_is_wrong_with_an_output(call, words):
    with pytest.raises(labctl.LabctlError, match=words):
        dry_run(plan_job(protocol(lambda bench: (switch_on(bench), call(bench)))))


def test_a_dry_run_counts_the_time_of_outputs():
    def steps(bench):
        switch_on(bench, 0)
        bench.play(np.zeros(400))
        with bench.feeding_back(FeedbackLaw([1], [1])):
            bench.wait(10)

    assert dry_run(plan_job(protocol(steps))).longest == 12


def test_a_resumed_run_starts_the_output_that_its_remaining_steps_lie_in(start, tmp_path):
    fails = [True]

    def second(bench):
        bench.wait(1)
        assert bench.dry_run or not fails.pop()

    def steps(bench):
        switch_on(bench)
        bench.play(sine, 1)
        with bench.playing([0.01]) as applied:
            bench.step("first", lambda: bench.wait(1))
            bench.step("second", lambda: second(bench))
        bench.result("length", applied.stop - applied.start)

    failed = start(steps, bench=small_bench()).wait()
    fails.append(False)
    result = labctl.resume(failed.path, protocol(steps), out=tmp_path / "resumed.h5", report=False)
    with labctl.read(result.path) as recording:
        assert np.count_nonzero(recording.output()) == result.results["length"] >= RATE
        assert len(recording.events_of("output_start")) == 1


@pytest.mark.parametrize(("gain", "found"), [(1, None), (1.1, None), (0, 0), (-1, -1), (10, 10)])
@pytest.mark.parametrize("shape", ["sine", "pulses", "noise"])
def test_the_monitor_shows_a_wrong_gain_despite_hum_noise_and_a_lag(shape, gain, found):
    random, n = np.random.default_rng(3), np.arange(4000)
    output = {
        "sine": 0.01 * np.sin(n / 70),
        "pulses": 0.03 * (n % 397 < 8),
        "noise": random.normal(0, 0.01, len(n)),
    }[shape]
    monitor = (
        1.05 + gain * np.roll(output, 1) + 0.001 * np.sin(n * np.pi / 2) + random.normal(0, 3e-4, len(n))
    )
    check = FollowingCheck(RATE)
    gains = [check.wrong_gain(output[i : i + 20], monitor[i : i + 20]) for i in range(0, len(n), 20)]
    first = next((each for each in gains if each is not None), None)
    assert first == pytest.approx(found, abs=0.15)
