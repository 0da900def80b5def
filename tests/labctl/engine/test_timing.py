"""Waits, ramps and recent data, on simulated time. The recorded potential monitor says what happened."""

import math

import numpy as np
import pytest

from labctl import read
from labctl.recordings.journal_reader import JournalReader
from protocols.pretreat import pretreat
from protocols.steps import ramp


def switch_on(bench):
    bench.set_potential(1.05)
    bench.cell_on()


def monitor(run):
    result = run.wait()
    assert result.outcome == "completed", result.message
    with read(result.path) as recording:
        (segment,) = recording.segments
        volts = recording.monitor("potential", segment.start, segment.stop)
        return np.arange(len(volts)) / recording.rate_hz, volts


@pytest.mark.parametrize(("count", "seconds"), [(1500, 0.002), (300, 0.0126), (7, 1 / 3)])
def test_fractions_of_a_sample_add_up(start, count, seconds):
    def steps(bench):
        with bench.segment("waits"):
            for _ in range(count):
                bench.wait(seconds)

    times, _ = monitor(start(steps))
    assert len(times) == pytest.approx(200 * count * seconds, abs=2)


def test_a_sine_that_is_timed_by_wait_until_has_its_frequency(start):
    def steps(bench):
        switch_on(bench)
        with bench.segment("sine"):
            began = bench.time
            for k in range(400):
                bench.set_potential(1.05 + 0.01 * math.sin(2 * math.pi * 0.5 * k * 0.05))
                bench.wait_until(began + (k + 1) * 0.05)

    run = start(steps)
    times, volts = monitor(run)
    spectrum = np.abs(np.fft.rfft(volts - volts.mean(), 400_000))
    assert spectrum.argmax() * 200 / 400_000 == pytest.approx(0.5, rel=0.003)
    assert times[-1] == pytest.approx(20, abs=0.02) and not any("behind" in w for w in run.result.warnings)


def test_a_loop_that_cannot_keep_its_schedule_is_warned_of(start):
    def steps(bench):
        for k in range(60):
            bench.set_potential(1.05)
            bench.wait_until(k * 0.01)

    (warning,) = start(steps).wait().warnings
    assert "fell behind its schedule" in warning


@pytest.mark.parametrize(("target", "rate"), [(1.06, 0.001), (1.15, 0.01), (0.977, 0.004), (0.85, 0.1)])
def test_a_ramp_takes_its_distance_over_its_rate_and_has_that_slope(start, target, rate):
    def steps(bench):
        switch_on(bench)
        with bench.segment("ramp"):
            ramp(bench, target, rate)

    times, volts = monitor(start(steps))
    assert len(times) / 200 == pytest.approx(abs(target - 1.05) / rate, rel=0.01)
    assert np.median(volts[-10:]) == pytest.approx(target, abs=0.003)
    # A staircase of n steps has the slope of its ramp times 1 - 1/n².
    assert abs(np.polyfit(times, volts, 1)[0]) == pytest.approx(rate, rel=0.025)


def test_a_ramp_that_the_commands_are_too_slow_for_says_so(start):
    def steps(bench):
        switch_on(bench)
        ramp(bench, 0.75, rate=5)

    with read(start(steps).wait().path) as recording:
        assert "V/s, not 5" in recording.events_of("note")[0].data["text"]


def test_a_pause_stretches_a_ramp_without_hurrying_it_and_counts_in_the_charge(start, eventually):
    def steps(bench):
        pretreat(bench, holds=[(1.0, 1), (1.05, 4)])

    def pause_for(seconds):
        before = run.status().paused_for
        run.pause()
        eventually(lambda: run.status().paused_for > before + seconds)
        run.resume()
        eventually(lambda: run.status().phase != "paused")

    run = start(steps, speed=4)
    eventually(lambda: (run.status().settings.potential or 0) > 1.015)
    pause_for(3)
    eventually(lambda: run.status().segment == "Hold 2, 1.05 V")
    pause_for(5)
    assert run.wait().warnings == ()
    with read(run.result.path) as recording:
        hold = recording.results["holds"][1]
        passed = recording.monitor("current", hold["start"], hold["stop"]).sum(dtype=float) / 200
        changes = [each.sample for each in recording.events_of("settings") if each.data["potential"]]
    assert hold["seconds"] > 9 and hold["charge"] == pytest.approx(passed, rel=0.01)
    assert np.diff(changes[-6:-1]).min() > 190


def test_recent_data_come_from_memory_and_no_call_searches_the_journal(start, monkeypatch):
    def fail(journal):
        raise AssertionError("The journal was searched.")

    def steps(bench):
        switch_on(bench)
        with bench.segment("all"):
            bench.wait(45)
            bench.exclude(3, "bent")
            bench.result("early", [1])
            bench.cell_off()
            with monkeypatch.context() as patch:
                patch.setattr(JournalReader, "_survey", fail)
                seen.update(recent=bench.currents(1), long=bench.currents(30), every=bench.currents(1e308))
                seen["own"] = bench.analyze(facts, in_dry_run=None)
                bench.clusters()
            with read(run.job.out) as recording:
                seen["read"], seen["samples"] = facts(recording), recording.currents()

    def facts(recording):
        return [
            recording.samples, recording.events, recording.segments, recording.results, recording.gaps,
            recording.settings_at(900), recording.clusters().as_dict(), len(list(recording.transcript)),
            recording.potentials(4000, 4010).tolist(), recording.monitor("current", 5000, 5100).tolist(),
        ]  # fmt: skip

    monkeypatch.setattr("labctl.engine.run_stream._MEMORY_SECONDS", 10)
    seen = {}
    run = start(steps, faults=["daq-overrun@3"])
    assert run.wait().outcome == "completed", run.result.message
    assert seen["own"] == seen["read"] and seen["own"][4]
    for name, count in (("recent", 200), ("long", 6000), ("every", len(seen["samples"]))):
        np.testing.assert_array_equal(seen[name], seen["samples"][-count:])
        assert seen[name].dtype == np.float32


def test_the_steps_of_a_waveform_are_not_judged_one_by_one(start):
    def steps(bench):
        switch_on(bench)
        for k in range(200):
            bench.set_potential(1.05 + 0.001 * (k % 2))
            bench.wait(0.1)

    with read(start(steps).wait().path) as recording:
        clusters = recording.clusters()
    assert clusters.stop - clusters.start > 2000 and clusters.sizes == (64,)
