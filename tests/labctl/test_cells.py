"""Choosing the simulated wires."""

import json

import numpy as np
import pytest

import labctl


def resting_currents(folder, name, cell):
    parameters = {"potential": 0.9, "coupling": 0, "duration": 20}
    labctl.run("hold", parameters, cell=cell, seed=0, out=folder / f"{name}.h5", report=False)
    with labctl.read(folder / f"{name}.h5") as recording:
        return recording.currents(3000, 3900).mean(axis=0), recording.header.metadata


def test_a_file_gives_the_figures_and_the_recording_keeps_them(tmp_path):
    (tmp_path / "ours.toml").write_text("gain_spread = 0.05\n", encoding="utf-8-sig")
    currents, metadata = resting_currents(tmp_path, "ours", tmp_path / "ours.toml")
    ideal, usual = resting_currents(tmp_path, "ideal", None)
    assert np.std(currents / ideal) == pytest.approx(0.05, rel=0.25)
    assert (metadata["cell"], metadata["cell_figures"]["gain_spread"]) == ("ours.toml", 0.05)
    assert usual["cell"] == "ideal"


def test_the_realistic_demonstration_ends_in_three_clusters_and_drifting_wires(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("labctl.terminal.following.draw_run_report", lambda *arguments: None)
    done = cli("demo", "--cell", "realistic", "--terminal", "--out", tmp_path / "demo.h5")
    assert "3 clusters" in done.out and "drifting" in done.out
    found = json.loads(cli("analyze", tmp_path / "demo.h5", "--json").out)
    assert (found["cell"], found["signal"], found["n_clusters"]) == ("realistic", "potentials", 3)
    assert found["drifting"] == [wire for wire, label in enumerate(found["labels"]) if label < 0]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("frequency_spread = -0.01", "from 0 to 0.2"),
        ("frequency_spread = 3.6", "0.01 for 1 %"),
        ("hopf_spread = '2 mV'", "volts, such as 0.002"),
        ("gain_spread = nan", "gain_spread cannot be nan"),
        ("frequency_spred = 0.01", "Did you mean frequency_spread?"),
        ("kinetics = 'haim'", '"calibrated" or "published"'),
        ("[parameters]\nE9 = 1", "no key 'E9'"),
        ("# nothing yet", "no figures"),
        ("frequency_spread 0.01", "line 1"),
    ],
)
def test_a_wrong_file_is_told_what_to_give(text, advice, cli, tmp_path):
    (tmp_path / "ours.toml").write_text(text, encoding="utf-8")
    done = cli("run", "hold", "--cell", tmp_path / "ours.toml", "--out", tmp_path / "run.h5")
    assert done.status == 2 and advice in done.err and "ours.toml" in done.err
    assert not (tmp_path / "run.h5").exists()


@pytest.mark.parametrize("command", [["run", "hold"], ["demo"], ["simulate", "--write-bench", "b.toml"]])
def test_an_unknown_cell_is_told_the_known_ones(command, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = cli(*command, "--cell", "realstic")
    assert done.status == 2 and "ideal, realistic, published" in done.err
