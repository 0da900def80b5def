"""A bench file and its run, as the first release saved them. They are never to be made again."""

import shutil
import zlib
from pathlib import Path

import labctl
from labctl.bench.dummy_record import last_dummy_test
from labctl.bench.loading import load_bench

SAVED = Path(__file__).parents[1] / "labctl" / "recordings" / "format_1"


def test_the_bench_file_means_what_it_meant():
    bench = load_bench(SAVED / "bench.toml")
    assert (bench.wires, bench.positions[0], bench.daq.rate_hz, bench.limits.charge) == (4, (1, 1), 50, 500)
    assert [(wire.gain, wire.offset) for wire in bench.wire_inputs[1:3]] == [(0.001, 0.01), (-0.002, 0.01)]
    plan = bench.plan(0.2, 652)
    assert (plan.parallel_ohms, plan.box_ohms) == (543, 27.2)


def test_a_passed_dummy_cell_test_still_counts():
    assert last_dummy_test(load_bench(SAVED / "bench.toml"), None) is True


def test_the_run_opens_whole_and_replays(tmp_path):
    again = labctl.play(SAVED / "run.h5", out=tmp_path / "again.h5", report=False)
    for path in (SAVED / "run.h5", again.path):
        with labctl.read(path) as run:
            assert (run.outcome, run.samples, run.rate_hz) == ("completed", 1511, 50)
            assert zlib.crc32(run.currents().astype("<f4").tobytes()) == 4045747172
            assert [(each.name, each.start, each.stop) for each in run.segments] == [("in phase", 7, 1508)]
            assert run.settings_at(500)["series_ohms"] == 27.2 and run.results == {"sizes": [[4]]}
            assert [event.data["text"] for event in run.events if event.kind == "note"] == ["Ω and µA"]
    with labctl.read(SAVED / "run.h5") as run:
        assert len(list(run.transcript)) == 173 and run.header.metadata["bench"]["name"] == "four wires"
        assert run.header.metadata["protocol"]["parameters"] == {"seconds": 30}


def test_notes_mean_what_they_meant(tmp_path):
    shutil.copy(SAVED / "run.h5", tmp_path)
    shutil.copy(SAVED / "notes.json", tmp_path / "run.h5.notes.json")
    (run,) = labctl.list_runs(tmp_path)
    assert (run.starred, run.sample, run.notes, run.excluded) == (True, "Ni-7", ["Ω and µA"], [1])
