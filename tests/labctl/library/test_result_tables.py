import csv

import numpy as np
import pytest
from scipy.io import loadmat

import labctl
from labctl.recordings.export import export
from labctl.stream import Event

STEPS = "000000011111", "000001111222", "000000000000"


def table_of(cli, path, *options):
    """By column."""
    out = path.with_suffix(".csv")
    done = cli("export", path, "--out", out, "--overwrite", *options)
    assert done.status == 0, done.err
    with out.open(encoding="utf-8-sig", newline="") as file:
        heading, *rows = (row for row in csv.reader(file) if row and not row[0].startswith("#"))
    return {name: [row[place] for row in rows] for place, name in enumerate(heading)}


def appended(name, *values):
    return [
        Event(100 * number, "result", {"name": name, "value": value, "append": True})
        for number, value in enumerate(values, 1)
    ]


def test_the_cluster_table_of_a_whole_sweep_has_every_step(record, cli):
    table = table_of(cli, record("a.h5", *STEPS), "--what", "clusters")
    for number, step in enumerate(STEPS, 1):
        assert table[f"cluster_in_step_{number}"] == [str(int(label) + 1) for label in step]


def test_a_run_that_stores_nothing_has_a_row_for_each_setting(record, cli):
    table = table_of(cli, record("a.h5", *STEPS), "--what", "results")
    assert table["state"] == ["2 clusters, 7:5", "3 clusters, 5:4:3", "1 cluster, 12"]
    assert list(map(float, table["potential (V)"])) == [1, 1.1, 1.2]
    assert list(map(float, table["frequency (Hz)"])) == pytest.approx([0.5] * 3, abs=1e-3)


def test_a_sweep_gives_its_own_observations(cli, tmp_path):
    parameters = {"couplings": [0.05, 0.2], "duration": 20}
    result = labctl.run("coupling_sweep", parameters, out=tmp_path / "a.h5", seed=0, report=False)
    table, seen = table_of(cli, result.path, "--what", "results"), result.results["observations"]
    assert table["state"] == [each["description"] for each in seen] and len(seen) == 2
    assert list(map(float, table["R1"])) == pytest.approx([each["order_parameters"][0] for each in seen])


def test_a_scripts_own_entries_become_columns_and_its_text_stays_text(record, cli):
    entries = {"x": 1.5, "fit": {"slope": 2}}, {"x": 2.5, "=who": "=1+1", "pair": [3, 4]}, {"error": "no fit"}
    path = record("a.h5", STEPS[0], events=appended("mine", *entries) + appended("plain", 7, 8))
    table = table_of(cli, path, "--what", "results")
    assert (table["x"], table["fit.slope"], table["pair 2"]) == (
        ["1.5", "2.5", ""],
        ["2", "", ""],
        ["", "4", ""],
    )
    assert table["failure"] == ["", "", "no fit"] and list(map(float, table["recorded_at (s)"])) == [4, 8, 12]
    assert not any(text.startswith("=") for name, cells in table.items() for text in (name, *cells))
    assert table_of(cli, path, "--what", "results", "--results", "plain")["value"] == ["7", "8"]
    refused = cli(
        "export", path, "--what", "results", "--results", "other", "--out", path.with_suffix(".npz")
    )
    assert refused.status == 2 and "'mine', 'plain'" in refused.err


@pytest.mark.parametrize("ending", ["npz", "mat"])
def test_no_column_is_lost_to_its_name_or_its_mixed_cells(record, tmp_path, ending):
    names = ["row", "a b", "a_b", "Ω", "µ", "1st", "x" * 80, "x" * 81]
    entries = [{name: 10.0 + place for place, name in enumerate(names)} | {"mixed": m} for m in (1, "two")]
    with labctl.read(record("a.h5", STEPS[0], events=appended("mine", *entries))) as recording:
        out = export(recording, tmp_path / f"a.{ending}", what="results")
    saved = loadmat(out, squeeze_me=True) if ending == "mat" else dict(np.load(out))
    columns = [list(values) for name, values in saved.items() if name.startswith("results_")]
    assert all([10.0 + place] * 2 in columns for place in range(len(names))) and [1, 2] in columns
    assert ["1", "two"] in [[str(cell).strip() for cell in column] for column in columns]


@pytest.mark.parametrize(
    "name",
    ["observations", "comparisons", "phase_models", "hopf_scan", "wires", "holds", "settings", "search"],
)
def test_a_script_may_use_the_names_of_the_bundled_results(record, cli, name):
    path = record("a.h5", STEPS[0], events=appended(name, {"potential": 1, "state": "mine"}, 5))
    assert table_of(cli, path, "--what", "results")["state"] == ["mine", ""]
    assert labctl.list_runs(path.parent)[0].verdict == "2 clusters, 7:5"


def test_a_result_with_the_keys_of_a_bundled_one_does_not_hide_the_run(record):
    search = Event(0, "result", {"name": "search", "value": {"clusters": 1, "trials": 2, "found": 3}})
    assert labctl.list_runs(record("a.h5", STEPS[0], events=[search]).parent)[0].verdict == "2 clusters, 7:5"


def test_steps_that_failed_are_a_warning_of_a_run_that_completed(tmp_path):
    @labctl.protocol
    def mine(bench):
        for number in range(5):
            bench.append("fits", {"potential": 1.0 + number, "error": f"No fit {number}."})
        bench.append("fits", {"potential": 7.0, "error": 0.01})

    result = labctl.run(mine, out=tmp_path / "a.h5", report=False)
    assert result.outcome == "completed"
    assert list(result.warnings) == [
        "5 steps failed. 1 V: No fit 0. 2 V: No fit 1. 3 V: No fit 2. And 2 more."
    ]
