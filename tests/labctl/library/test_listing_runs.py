import json
import shutil
from pathlib import Path

import pytest

import labctl
from labctl.errors import InputError
from labctl.library import listing
from labctl.stream import Event

TWO, THREE = "000000011111", "000001111222"


def test_name_sample_and_operator_are_recorded_and_listed(cli, analyze, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    details = ["--name", "../Première: [red]1/2", "--sample", "Ni 7", "--operator", "=AB"]
    assert cli("run", "hold", "--bench", "sim", "-p", "duration=1", "--no-report", *details).status == 0

    (run,) = json.loads(cli("runs", "--json").out)["runs"]
    assert (run["name"], run["sample"], run["operator"]) == tuple(details[1::2])
    assert (run["protocol"], run["outcome"], run["bench_kind"]) == ("hold", "completed", "simulated")
    assert run["settings"] == "1.05 V, K = -0.88, R_tot = 652 Ω" and run["verdict"] == "too short to judge"
    assert Path(run["file"]).parent == Path("runs") and "Première" in run["file"]
    assert details[1] in cli("runs").out


def test_runs_are_listed_newest_first_with_their_verdict_and_map(record, tmp_path):
    record("a.h5", TWO, THREE, started="2026-03-01T09:00:00+00:00")
    record("b.h5", TWO, started="2026-03-01T10:00:00+02:00")
    record("c.h5", THREE)
    sweep, hold, undated = labctl.list_runs(tmp_path / "runs")
    assert (sweep.verdict, sweep.settings) == ("Clusters in 2 steps: 2, 3", "1 to 1.1 V, K = -0.5")
    assert (hold.verdict, hold.labels) == ("2 clusters, 7:5", list(map(int, TWO)))
    assert Path(undated.file).name == "c.h5"


@pytest.mark.parametrize(
    ("words", "found"),
    [
        ("BUBBLES", "a"),
        ("ni-7 2 clusters", "a"),
        ("starred", "b"),
        ("corroded", "b"),
        ("ni-", "ab"),
        ("x", ""),
    ],
)
def test_every_word_of_a_search_must_be_somewhere_in_the_run(record, tmp_path, words, found):
    record("a.h5", TWO, sample="Ni-7", events=[Event(5, "note", {"text": "bubbles"})])
    labctl.add_notes(record("b.h5", THREE, sample="Ni-8"), "corroded", star=True)
    assert sorted(Path(run.file).stem for run in labctl.list_runs(tmp_path / "runs", find=words)) == [*found]


def test_a_run_is_read_again_only_when_it_or_its_notes_change(record, tmp_path, monkeypatch):
    folder, paths, read = tmp_path / "runs", [record("a.h5", TWO), record("b.h5", THREE)], []
    first = labctl.list_runs(folder)
    reader = listing.read_entry
    monkeypatch.setattr(listing, "read_entry", lambda path: read.append(path.name) or reader(path))
    assert labctl.list_runs(folder) == first and not read
    assert sorted(folder.iterdir()) == paths

    labctl.add_notes(paths[0], exclude=[0])
    assert [run.verdict for run in labctl.list_runs(folder, find="a.h5")] == ["2 clusters, 6:5"]
    shutil.copy(record("c.h5", TWO, THREE), paths[1])
    assert "2 steps" in labctl.list_runs(folder, find="b.h5")[0].verdict
    assert sorted(read) == ["a.h5", "b.h5", "c.h5"]


@pytest.mark.parametrize("damage", [b"", b"\xff{", b"[1]", b'{"x": 1}'])
def test_a_damaged_cache_is_only_slower(record, tmp_path, damage):
    record("a.h5", TWO)
    first = labctl.list_runs(tmp_path / "runs")
    (cache,) = (tmp_path / "cache").rglob("*.json")
    cache.write_bytes(damage)
    assert labctl.list_runs(tmp_path / "runs") == first


def test_the_verdict_of_many_steps_is_a_short_count(record, tmp_path):
    def seen(clusters, state="clustered", **more):
        entry = {"potential": 1, "coupling": 0, "description": "", "state": state, "n_clusters": clusters}
        return Event(0, "result", {"name": "observations", "value": entry | more, "append": True})

    events = [seen(2), seen(4), seen(0, "steady"), seen(6, doubt="faint"), seen(5, "switching")] * 10
    record("a.h5", TWO, events=[*events, *[seen(7, "partial")] * 3])
    (run,) = labctl.list_runs(tmp_path / "runs")
    assert run.verdict == (
        "53 steps: 2 to 4 clusters in 20, partial (7 clusters) in 3, steady in 10, "
        "switching or uncertain in 20"
    )


def test_a_run_that_never_switched_on_has_no_state(tmp_path):
    @labctl.protocol
    def idle(bench):
        bench.wait(20)

    labctl.run(idle, out=tmp_path / "a.h5", report=False)
    assert labctl.list_runs(tmp_path)[0].verdict == "the cell was off"


def test_a_damaged_file_and_a_run_in_progress_are_listed_as_such(record, tmp_path):
    good, going = record("good.h5", TWO), record("going.h5", TWO, close=False)
    (tmp_path / "runs" / "cut.h5").write_bytes(good.read_bytes()[:3000])
    runs = {Path(run.file).name: run for run in labctl.list_runs(tmp_path / "runs")}
    going.close("aborted")
    assert "cut.h5" in runs["cut.h5"].error and not runs["cut.h5"].verdict
    assert runs["going.h5.journal"].outcome == "running" and runs["good.h5"].verdict == "2 clusters, 7:5"
    assert labctl.list_runs(tmp_path / "runs", find="going")[0].outcome == "aborted"


def test_a_missing_folder_is_named(cli, tmp_path):
    with pytest.raises(InputError, match="no folder"):
        labctl.list_runs(tmp_path / "nowhere")
    assert cli("runs", tmp_path / "nowhere").status == 2
    assert "no runs" in cli("runs", tmp_path).out
