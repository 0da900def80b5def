import time

import numpy as np
import pytest

import labctl
from labctl import protocol, read
from labctl.engine.run import Run
from labctl.replay import Replay, job_against


@protocol
def two_steps(bench, second=1.09, seconds=20.0):
    bench.set_coupling(-0.88)
    with bench.segment("first", step=1):
        bench.set_potential(1.05)
        bench.cell_on()
        bench.wait(seconds)
        bench.note("=halfway")
    bench.cell_off()
    bench.wait(3)
    bench.set_coupling(0.05)
    with bench.segment("second"):
        bench.set_potential(second)
        bench.cell_on()
        bench.wait(seconds + 20)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    out = tmp_path_factory.mktemp("replay") / "original.h5"
    labctl.run(two_steps, out=out, seed=3, report=False, faults=["daq-overrun@10:samples=50"])
    with read(out) as recording:
        yield recording


def until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def notices(path):
    with read(path) as recording:
        return [event.data["text"] for event in recording.events if event.kind == "notice"]


def test_our_own_run_comes_back_bit_for_bit_with_its_settings_at_their_samples(original, tmp_path):
    replay = Replay(original, speed=None, out=tmp_path / "again.h5", report=False)
    run = Run(replay.job).start()
    assert run.wait().outcome == "completed" and not run.simulated.rig.violations
    with read(run.result.path) as again:
        assert again.currents().tobytes() == original.currents().tobytes()
        assert (again.segments, again.gaps) == (original.segments, original.gaps) and again.gaps
        for kind in ("settings", "note"):
            ours, theirs = (
                [event for event in each.events if event.kind == kind] for each in (again, original)
            )
            assert ours == theirs
        assert again.clusters().labels == original.clusters().labels == replay.last_clusters.labels
        # The simulated potentiostat was really set: this is its own monitor output.
        assert again.monitor("potential")[[1000, -1000]] == pytest.approx([1.05, 1.09])
        assert again.header.metadata["bench_kind"] == "replayed"


def test_a_foreign_file_keeps_its_channels_rate_and_samples(cli, tmp_path):
    time_s = np.arange(3000)[:, None] / 33.3
    milliamperes = 20 + np.sin(2.8 * time_s + [0, 0, 0, 3, 3])
    np.savetxt(tmp_path / "five.txt", milliamperes)
    assert "--unit" in cli("replay", tmp_path / "five.txt", "--rate", 33.3).err
    result = cli(
        "replay", tmp_path / "five.txt", "--rate", 33.3, "--unit", "mA", "--out", tmp_path / "five.h5"
    )
    assert result.status == 0 and "2 clusters, 3:2" in result.out
    with read(tmp_path / "five.h5") as again:
        assert again.rate_hz == 33.3
        np.testing.assert_allclose(again.currents(), milliamperes * 1e-3, rtol=2e-7)


def test_real_wires_that_are_uncoupled_show_no_clusters(cli, shared_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (file,) = shared_data.glob("nickel/*.zip")
    result = cli("replay", file, "--rate", 200, "--unit", "mA", "--from", 400)
    assert "desynchronized" in result.out and not list(tmp_path.iterdir())


def test_pause_stops_the_samples_and_seek_restores_that_moments_state(original):
    replay = Replay(original, speed=1.0, hold_at_end=True)
    run = Run(replay.job)
    run.pause()
    run.start()
    try:
        until(lambda: run.status().phase == "paused")
        assert run.stream.samples == 0
        for seconds, potential, segment, compensation in ((60, 1.09, "second", 0), (8, 1.05, "first", 74.7)):
            replay.seek(seconds, lead_in=5)
            until(lambda seconds=seconds: replay.position == seconds)
            rig = run.simulated.rig
            assert (rig.circuit.potential, rig.compensation_ohms) == pytest.approx((potential, compensation))
            assert run.status().segment == segment
            latest, _ = run.stream.recent.latest(5)
            np.testing.assert_array_equal(latest, original.currents(200 * (seconds - 5), 200 * seconds))
        assert run.stream.samples == 2000
        run.set_speed(None)
        run.resume()
        until(lambda: replay.position == replay.duration)
        assert run.result is None
    finally:
        run.abort()
        run.wait()


def test_a_protocol_is_told_only_where_it_departs_from_the_recording(original, tmp_path):
    def against(name, **parameters):
        return (
            Run(job_against(original, two_steps, parameters, out=tmp_path / name, report=False))
            .start()
            .wait()
        )

    same = against("same.h5")
    assert same.outcome == "completed" and notices(same.path) == []
    other = against("other.h5", second=1.2)
    assert notices(other.path) == [
        "The data cannot respond: the protocol asks for 1.2 V, and it was recorded at 1.09 V."
    ]
    with read(other.path) as seen:
        np.testing.assert_array_equal(seen.currents(), original.currents(0, seen.samples))
    too_long = against("long.h5", seconds=100)
    assert too_long.outcome == "failed" and "original.h5 ends after" in too_long.message
