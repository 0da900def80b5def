import csv
import json
import re

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.image import imread

from labctl.palette import cluster_colour
from labctl.recordings import Recorder, read
from labctl.recordings.layout import grid_for
from labctl.reports.contents import gather
from labctl.reports.recording import draw_page, draw_report
from labctl.stream import Block, Event, Header

RATE, HERTZ = 25, 0.5
TWO, THREE = [0] * 5 + [1] * 7, [0] * 3 + [1] * 5 + [2] * 4


def clustered(groups, seconds):
    time = np.arange(seconds * RATE)[:, None] / RATE
    phase = 2 * np.pi * (HERTZ * time + np.array(groups) / (max(groups) + 1))
    return 2e-4 + 5e-5 * np.cos(phase) + np.random.default_rng(0).normal(0, 1e-6, phase.shape)


def off(seconds):
    return np.random.default_rng(1).normal(0, 1e-6, (seconds * RATE, 12))


def lost(seconds):
    return [("gap", {"length": seconds * RATE, "cause": "overrun"}), np.full((seconds * RATE, 12), np.nan)]


def setting(potential, cell_on=True):
    return "settings", {"potential": potential, "cell_on": cell_on, "coupling": -0.88}


def record(path, *script):
    """Arrays are samples, and (kind, data) pairs are events at the sample reached."""
    header = Header(RATE, tuple("abcdefghijkl"), *grid_for(12), metadata={"bench_kind": "simulated"})
    recorder, sample = Recorder(path, header), 0
    for step in script:
        if isinstance(step, tuple):
            recorder.write(Event(sample, *step))
        else:
            recorder.write(Block(sample, step, step[:, :0]))
            sample += len(step)
    return recorder.close("completed")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return record(
        tmp_path_factory.mktemp("analyze") / "run.h5",
        ("segment_start", {"name": "=two \x1b[2J$x", "tags": {}}),
        *[setting(1.09), clustered(TWO, 80), setting(1.09, False), off(20)],
        ("segment_end", {"name": "=two \x1b[2J$x"}),
        ("segment_start", {"name": "three", "tags": {}}),
        *[setting(1.05), clustered(THREE, 80), ("note", {"text": "bubbles"}), setting(1.05, False), off(70)],
        ("segment_start", {"name": "instant", "tags": {}}),
    )


def test_the_run_and_each_segment_are_judged_while_the_cell_was_on(analyze, run):
    found = analyze(run)
    assert (found["channels"], found["samples"], found["rate_hz"]) == (12, 250 * RATE, RATE)
    assert (found["state"], found["n_clusters"], found["sizes"]) == ("clustered", 3, [5, 4, 3])
    assert (found["labels"], found["excluded"]) == ([2] * 3 + [0] * 5 + [1] * 4, [])
    assert found["window_s"] == pytest.approx([120, 180], abs=1)
    assert found["frequencies_hz"] == pytest.approx([HERTZ] * 12, rel=1e-3)
    exact = [abs(np.exp(2j * np.pi * order * np.array(THREE) / 3).mean()) for order in range(1, 7)]
    assert found["order_parameters"] == pytest.approx(exact, abs=0.03)
    segments = [(s["state"], s["sizes"]) for s in found["segments"]]
    assert segments == [("clustered", [7, 5]), ("clustered", [5, 4, 3]), ("unknown", [])]


def test_a_window_is_judged_whole(analyze, run):
    found = analyze(run, "--to", 90)
    assert (found["sizes"], found["window_s"], found["samples"]) == ([7, 5], [0, 80], 250 * RATE)
    found = analyze(run, "--from", 190, "--to", 1e9)
    assert (found["state"], found["notes"]) == ("steady", ["The cell was off."])


@pytest.mark.parametrize(
    ("between", "seconds", "sizes", "window"),
    [
        ([setting(1.05)], 30, [5, 4, 3], [70, 100]),
        (lost(4), 30, [5, 4, 3], [74, 104]),
        ([setting(1.05)], 1, [7, 5], [10, 70]),
    ],
    ids=["change", "gap", "too soon after a change"],
)
def test_the_last_cycles_do_not_reach_across(analyze, tmp_path, between, seconds, sizes, window):
    path = record(tmp_path / "run.h5", setting(1.09), clustered(TWO, 70), *between, clustered(THREE, seconds))
    found = analyze(path)
    assert (found["sizes"], found["window_s"]) == (sizes, pytest.approx(window, abs=1))


def test_a_gap_just_before_the_end_does_not_cost_the_answer(analyze, tmp_path):
    found = analyze(record(tmp_path / "run.h5", clustered(TWO, 70), *lost(2), clustered(TWO, 1)))
    assert (found["sizes"], found["gaps"]) == ([7, 5], [{"start_s": 70, "stop_s": 72, "cause": "overrun"}])


def test_wires_excluded_by_the_operator_stay_excluded(analyze, tmp_path):
    changes = [(0, True), (1, True), (1, False)]
    events = [("exclude", {"wire": wire, "excluded": out, "reason": "bubble"}) for wire, out in changes]
    found = analyze(record(tmp_path / "run.h5", *events, clustered(TWO, 40)), "--exclude", "6, 11-12")
    assert [wire["channel"] for wire in found["excluded"]] == [0, 5, 10, 11]
    assert "bubble" in found["excluded"][0]["reason"] and found["sizes"] == [4, 4]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--exclude", "0"], "numbered from 1"),
        (["--exclude", "13"], "wires 1 to 12"),
        (["--from", "300"], "lasts 250 s"),
        (["--from", "nan"], "outside"),
        (["--from", "20", "--to", "10"], "later --to"),
        (["--report", "out.doc"], ".png"),
    ],
)
def test_bad_options_are_named(cli, run, options, cause):
    done = cli("analyze", run, *options)
    assert (done.status, done.out) == (2, "") and cause in done.err


def test_the_default_output_is_for_people(cli, run):
    printed = cli("analyze", run).out
    assert "simulated bench, completed" in printed and "cluster 3: 1-3\n" in printed
    assert re.search(r"three .* 1\.05 +-0\.88 +3 clusters, 5:4:3", printed)
    assert "\x1b" not in printed


def test_one_bad_file_does_not_lose_the_others(cli, run, tmp_path):
    (tmp_path / "bad.h5").write_text("not a recording")
    table, report = tmp_path / "all.csv", tmp_path / "all.pdf"
    done = cli(
        "analyze", tmp_path / "b*.h5", run, "--json", "--csv", table, "--report", report, "--workers", 1
    )
    assert done.status == 2 and "bad.h5 is damaged" in done.err
    bad, good = json.loads(done.out)["files"]
    assert "damaged" in bad["error"] and good["sizes"] == [5, 4, 3]
    rows = list(csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines()))
    assert [row["sizes"] for row in rows] == ["", "5 4 3", "7 5", "5 4 3", ""]
    assert rows[2]["segment"].startswith("'=two")
    assert len(re.findall(rb"/Type /Page\b", report.read_bytes())) == 2


def test_the_table_replaces_only_an_earlier_table(cli, run, tmp_path):
    (tmp_path / "data.csv").write_text("1,2\n")
    assert cli("analyze", run, "--csv", tmp_path / "data.csv").status == 2
    assert (tmp_path / "data.csv").read_text() == "1,2\n"
    assert [cli("analyze", run, "--csv", tmp_path / "table.csv").status for _ in range(2)] == [0, 0]


def test_a_cluster_has_one_colour_in_the_grid_and_over_time(run):
    with read(run) as recording:
        contents = gather(recording, exclude=[11])
    labels = [1] * 3 + [0] * 5 + [2] * 3
    assert contents["course"]["labels"][-1].tolist() == [*labels, -1]
    figure = Figure()
    draw_page(figure, contents)
    grid = next(axes for axes in figure.axes if axes.get_label() == "grid")
    assert [to_hex(disc.get_facecolor()).upper() for disc in grid.patches[:11]] == [
        *map(cluster_colour, labels)
    ]
    assert [text.get_text() for text in grid.texts] == [*"22211111333", "×"]
    assert grid.patches[6].center == (3, 2)
    assert "simulated" in [text.get_text() for text in figure.texts]


@pytest.mark.filterwarnings("error")
def test_an_empty_run_has_a_report(analyze, tmp_path):
    path = record(tmp_path / "run.h5", setting(1.05, False))
    assert analyze(path)["state"] == "unknown"
    with read(path) as recording:
        assert imread(draw_report(recording, tmp_path / "empty.png")).std() > 0


def test_uncoupled_nickel_wires_have_no_clusters(analyze, shared_data):
    found = analyze(next((shared_data / "nickel").glob("*.zip")), "--rate", 200, "--unit", "mA")
    assert (found["channels"], found["samples"], found["state"]) == (12, 100_101, "desynchronized")


def test_too_short_gives_the_same_object_with_a_window_as_without(analyze, tmp_path):
    path = record(tmp_path / "short.h5", setting(1.05), clustered(TWO, 5))
    whole = analyze(path)
    assert (whole["state"], whole["description"]) == ("unknown", "too short to judge")
    assert analyze(path, "--from", 0, "--to", 5) == whole


def test_a_window_too_short_to_judge_says_why_and_has_a_report(analyze, tmp_path):
    path = record(tmp_path / "long.h5", setting(1.05), clustered(TWO, 80))
    found = analyze(path, "--from", 20, "--to", 23, "--report", tmp_path / "window.png")
    assert (found["state"], found["window_s"], found["labels"]) == ("unknown", [20, 23], [-1] * 12)
    assert "wider window" in found["notes"][0]
    assert (tmp_path / "window.png").stat().st_size
