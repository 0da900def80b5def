import json

import numpy as np
import pytest

SMALL = ("theory", "ensemble", "brusselator", "-n", 6, "--starts", 4)


def test_the_table_counts_two_clusters_and_the_plot_is_written(cli, tmp_path):
    done = cli(*SMALL, "-p", "B=3", "--time", 10_000, "--near-steady", 0.05, "--plot", tmp_path / "a.png")
    assert done.status == 0
    (row,) = [line.split() for line in done.out.splitlines() if "clusters" in line]
    assert row[:5] == ["2", "clusters", "4", "3:3", "(4)"]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("equations", "kind"), [("amplitude", "2 clusters"), ("lowest-order", "desynchronized")]
)
def test_two_clusters_need_the_delta_term(cli, equations, kind):
    done = cli(*SMALL, "-p", "B=2.1", "--equations", equations, "--vary", "B", "--time", 1e5, "--json")
    assert json.loads(done.out)["counts"] == {kind: 4}


def test_json_describes_every_start(cli):
    done = cli(*SMALL, "--kappa", 0.05, "--noise", "x=1e-4", "--spread", "B=1e-4", "--time", 500, "--json")
    result = json.loads(done.out)
    assert (result["noise"], result["spread"]) == ({"x": 1e-4}, {"B": 1e-4})
    assert [start["sizes"] for start in result["starts"]] == [[6]] * 4
    assert result["starts"][0]["order_parameters"] == pytest.approx([1] * 6, abs=0.01)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_two_unlinked_groups_in_an_adjacency_file_synchronize_apart(cli, tmp_path, separator):
    np.savetxt(tmp_path / "a.csv", np.kron(np.eye(2), np.ones((3, 3))), fmt="%d", delimiter=separator)
    arguments = "--adjacency", tmp_path / "a.csv", "--kappa", 0.02, "--time", 500, "--starts", 4, "--json"
    result = json.loads(cli("theory", "ensemble", "brusselator", *arguments).out)
    phases = np.exp(1j * np.array([start["phases"] for start in result["starts"]])).reshape(4, 2, 3)
    assert abs(phases.mean(axis=2)) == pytest.approx(1, abs=1e-4)
    assert abs(phases.mean(axis=(1, 2))).min() < 0.9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--equations", "amplitude"), "--vary"),
        (("--vary", "B"), "--equations"),
        (("--kappa", 0), "--kappa"),
        (("--noise", "loud"), "'loud'"),
        (("--spread", "B"), "NAME=NUMBER"),
        (("--adjacency", "missing.csv"), "Cannot read a matrix"),
        (("--equations", "phase", "--near-steady", 0.1), "no steady state"),
        (("--plot", "a.doc"), "picture"),
        (("--workers", 0), "worker"),
    ],
)
def test_bad_options_are_explained(cli, arguments, message):
    done = cli(*SMALL, *arguments)
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_a_blow_up_fails_and_says_so(cli):
    done = cli(*SMALL, "-p", "B=4", "--step", 2)
    assert done.status == 1
    assert "blew up" in done.err
