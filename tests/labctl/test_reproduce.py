import json

import numpy as np
import pytest

from labctl.reproduce import (
    Effort,
    harmonics,
    histogram,
    phase_diagram,
    reproduce,
    snapshots,
    switching,
    table,
)


def verdicts(claims):
    return [claim.agrees for claim in claims]


def computed(name, folder):
    """The verdicts and the saved numbers of a quick run."""
    claims = reproduce(name, folder, Effort(quick=True, workers=1))
    assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    return verdicts(claims), json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))


def test_the_harmonics_scale_as_the_paper_says_and_a_wrong_power_would_be_caught(cli, tmp_path):
    done = cli("reproduce", "harmonics", "--out", tmp_path, "--json")
    assert [claim["agrees"] for claim in json.loads(done.out)["claims"]] == [True, True]
    data = json.loads((tmp_path / "harmonics.json").read_text(encoding="utf-8"))
    run = data["runs"][0]
    assert run["adjoint"]["b"][0][2] / data["r"][0] ** 2 == pytest.approx(0.25378223, rel=0.02)
    for name in "ab":
        run["adjoint"][name] = np.array(run["adjoint"][name]) * np.array(run["epsilon"])[:, None]
    assert verdicts(harmonics.claims(data)) == [False, False]


def test_table_one_holds_and_fails_with_its_halves_exchanged(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_CASES", (1.1,))
    monkeypatch.setattr(table, "_DURATION", 1.2e6)
    found, data = computed("table", tmp_path)
    assert found == [True] * 5
    for run in data["runs"]:
        run["delta"] = not run["delta"]
    assert verdicts(table.claims(data)) == [True, False, True, True, False]


def test_the_phase_diagram_has_the_known_lines_and_names_a_point_that_differs(tmp_path, monkeypatch):
    monkeypatch.setattr(phase_diagram, "_QUICK_GRID", ([3.0], [0.1]))
    found, data = computed("phase-diagram", tmp_path)
    assert [point["counts"] for point in data["points"]] == [{"2 clusters": 4}, {"1 cluster": 4}]
    assert found == [True] * 3
    theory = data["theory"]
    row, A = theory["d"].index(pytest.approx(0.4)), np.array(theory["A"])
    assert np.interp(2.02694, A, theory["b1"][row]) == pytest.approx(0, abs=1e-3)
    assert np.interp(1.51291, A, theory["b2"][row]) == pytest.approx(0, abs=1e-3)
    assert "1 as the exact boundaries say" in phase_diagram.claims(data)[1].found
    below, above = phase_diagram._exact_exponent(data, -0.001, 1, [1.9685, 1.9705], 0.4)[0]
    assert below > 0 > above  # by separate shooting, one cluster turns stable at 1.96952
    data["points"][0]["counts"] = {"1 cluster": 3, "2 clusters": 1}
    claim = phase_diagram.claims(data)[1]
    assert not claim.agrees
    assert "not A = 3, d = 0.1 (1 cluster" in claim.found
    assert "0 as the exact boundaries say" in claim.found


def test_a_snapshot_run_too_short_for_two_clusters_is_printed_as_a_disagreement(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(snapshots, "_CASES", ((2.8, (12,), 2e4), (1.1, (6, 6), 1e3)))
    done = cli("reproduce", "snapshots", "--out", tmp_path, "--quick")
    assert done.status == 0
    assert done.out.index("4 of 4 starts") < done.out.index("0 of 4 starts") < done.out.index("DISAGREES")
    assert "1 of 2 claims agree" in done.out


def test_the_histogram_rises_with_b_and_would_not_pass_reversed(tmp_path, monkeypatch):
    monkeypatch.setattr(histogram, "_DURATIONS", {3.0: 6e3, 4.0: 4e3})
    found, data = computed("histogram", tmp_path)
    assert found == [True, True]
    assert [run["counts"] for run in data["runs"]] == [{"2 clusters": 12}, {"3 clusters": 12}]
    data["runs"].reverse()
    assert verdicts(histogram.claims(data)) == [True, False]


def test_the_full_brusselator_switches_slowly_against_the_printed_signs(tmp_path, monkeypatch):
    monkeypatch.setattr(switching, "_QUICK_PLACES", (0.4,))
    monkeypatch.setattr(switching, "_RADII", (0.5,))
    monkeypatch.setattr(switching, "RADIUS", 0.5)
    monkeypatch.setattr(switching, "_FIRST_LOOK", 1)
    monkeypatch.setattr(switching, "_LONG_LOOK", 18)
    found, data = computed("switching", tmp_path)
    assert found == [True, True, False]
    data["points"][0]["outcomes"] = ["1 cluster"] * 4
    assert verdicts(switching.claims(data)) == [False] * 3


def test_a_stable_single_cluster_covers_the_window_of_slow_switching_at_the_papers_radius():
    window = switching._window(0.1)
    assert [window["exact"], window["left"]] == pytest.approx([1.96952, 2.0095], abs=5e-5)
    assert "covers that window" in switching._cause(window)


def test_an_unknown_figure_lists_the_known_ones_and_writes_nothing(cli, tmp_path):
    done = cli("reproduce", "figure9", "--out", tmp_path / "out")
    assert done.status == 2
    assert "histogram" in done.err
    assert not (tmp_path / "out").exists()
