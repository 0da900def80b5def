"""Electrode potentials in recordings, other programs' files, exports and replays."""

import h5py
import numpy as np
import pytest

import labctl
from labctl import protocol
from labctl.engine.run import Run
from labctl.recordings.export import export
from labctl.replay import job_against
from labctl.reports.contents import gather

RATE, K, OHMS, VOLTS = 50, -0.88, 652, 1.28
CIRCUIT = ["--coupling", K, "--total-ohms", OHMS]
TIME = np.arange(80 * RATE)[:, None] / RATE
PHASE = 2 * np.pi * 0.45 * TIME + np.pi * (np.arange(12) >= 8)
# Unequal clusters in antiphase. Their shared ripple is larger than either, so the currents are all in phase.
E = 1.1 + 0.05 * np.cos(PHASE) + np.random.default_rng(0).normal(0, 1e-4, PHASE.shape)


def kirchhoff(potentials, coupling):
    """Solve E_k = V − R_p I_k − R_s ΣI as it stands."""
    parallel = OHMS / (1 + coupling)
    return np.linalg.solve(parallel * np.eye(12) + coupling * parallel / 12, (VOLTS - potentials).T).T


def write_table(path, values, unit):
    header = ",".join(["t (s)", *(f"w{wire} ({unit})" for wire in range(1, 13))])
    np.savetxt(path, np.hstack([TIME, values]), fmt="%.7g", delimiter=",", header=header, comments="")
    return path


@pytest.fixture
def currents(tmp_path):
    return write_table(tmp_path / "currents.csv", 1e3 * kirchhoff(E, K), "mA")


@pytest.fixture
def potentials(tmp_path):
    return write_table(tmp_path / "potentials.csv", 1e3 * E, "mV")


def test_the_circuit_reveals_clusters_that_the_currents_hide(currents, analyze, cli):
    found = analyze(currents, *CIRCUIT)
    assert (found["signal"], found["sizes"]) == ("potentials", [8, 4])
    assert found["order_parameters"][:2] == pytest.approx([1 / 3, 1], abs=0.01)
    for options in ([], [*CIRCUIT, "--signal", "currents"]):
        hidden = analyze(currents, *options)
        assert (hidden["signal"], hidden["sizes"]) == ("currents", [12])
    assert "ripple of a common resistor" in cli("analyze", currents).out


def test_a_file_may_hold_the_potentials_themselves(potentials, analyze, tmp_path):
    with h5py.File(tmp_path / "plain.h5", "w") as file:
        file["potentials"], file.attrs["rate_hz"] = E, RATE
    for found in (analyze(potentials, "--holds", "potentials"), analyze(tmp_path / "plain.h5")):
        assert (found["signal"], found["sizes"]) == ("potentials", [8, 4])
    with labctl.read(
        potentials, holds="potentials", coupling=K, total_ohms=OHMS, potential=VOLTS
    ) as recording:
        np.testing.assert_allclose(recording.potentials(), E, atol=1e-6)
        np.testing.assert_allclose(recording.currents(), kirchhoff(E, K), rtol=1e-4)


@pytest.mark.parametrize("ending", ["csv", "npz", "mat"])
def test_exported_potentials_are_the_true_ones_and_read_back_as_potentials(ending, currents, cli, tmp_path):
    out = tmp_path / f"out.{ending}"
    done = cli("export", currents, *CIRCUIT, "--potential", VOLTS, "--what", "potentials", "--out", out)
    assert done.status == 0, done.err
    with labctl.read(out) as again:
        assert (again.holds, again.clusters().sizes) == ("potentials", (8, 4))
        np.testing.assert_allclose(again.potentials(), E, atol=1e-5)


def test_the_report_shows_potentials_and_each_clusters_phase(currents):
    with labctl.read(currents, coupling=K, total_ohms=OHMS, potential=VOLTS) as recording:
        contents = gather(recording)
    np.testing.assert_allclose(
        contents["potentials"], E[np.rint(contents["trace_times"] * RATE).astype(int)], atol=1e-5
    )
    in_frame = contents["slips"][np.isfinite(contents["slips"]).all(axis=1)]
    assert len(in_frame) > 20
    np.testing.assert_allclose(np.cos(in_frame).mean(axis=0), [1] * 8 + [-1] * 4, atol=0.01)


def test_a_replay_keeps_the_circuit_that_it_was_given(currents, cli, analyze, tmp_path):
    done = cli("replay", currents, *CIRCUIT, "--out", tmp_path / "again.h5")
    assert done.status == 0 and "2 clusters, 8:4" in done.out
    assert analyze(tmp_path / "again.h5")["sizes"] == [8, 4]


def test_a_protocol_that_cannot_change_the_data_cannot_change_their_circuit(currents, tmp_path):
    @protocol
    def uncoupled(bench):
        bench.set_coupling(0)
        bench.set_potential(1.0)
        bench.cell_on()
        bench.wait(70)
        bench.append("sizes", {"seen": list(bench.clusters().sizes)})

    with labctl.read(currents, coupling=K, total_ohms=OHMS) as recording:
        Run(job_against(recording, uncoupled, {}, out=tmp_path / "tried.h5", report=False)).start().wait()
    with labctl.read(tmp_path / "tried.h5") as tried:
        assert tried.results["sizes"][0]["seen"] == list(tried.clusters().sizes) == [8, 4]


def test_potentials_follow_every_change_of_settings(tmp_path):
    @protocol
    def changes(bench):
        bench.cell_off()
        bench.wait(1)
        for volts, coupling in ((0.9, -0.5), (0.95, -0.5), (0.95, 0.2)):
            bench.set_coupling(coupling)
            bench.set_potential(volts)
            bench.cell_on()
            bench.wait(20)
            bench.note("settled")

    labctl.run(changes, out=tmp_path / "run.h5", seed=0, report=False)
    with labctl.read(tmp_path / "run.h5") as recording:
        ends = [event.sample for event in recording.events if event.kind == "note"]
        found = [recording.potentials(end - 400, end).mean() for end in ends]
        drawn = [recording.currents(end - 400, end).mean() for end in ends]
        assert np.isnan(recording.potentials(0, 100)).all()
        export(recording, tmp_path / "all.npz", what="potentials")
    # Alike wires at rest feel R_tot, whatever K is.
    assert found == pytest.approx(np.array([0.9, 0.95, 0.95]) - 652 * np.array(drawn), abs=1e-3)
    with labctl.read(tmp_path / "all.npz") as again:
        assert again.potentials(ends[0] - 400, ends[0]).mean() == pytest.approx(found[0])


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        (["--coupling", K], "--total-ohms"),
        (["--total-ohms", OHMS], "--coupling"),
        (["--coupling", -1, "--total-ohms", OHMS], "above -1"),
        (["--coupling", K, "--total-ohms", -5], "above 0"),
        (["--signal", "potentials"], "--coupling K and --total-ohms R"),
        (["--signal", "volts"], "currents or potentials"),
        (["--holds", "potentials"], "that of a current"),
    ],
)
def test_a_circuit_that_is_not_whole_is_told_what_to_give(options, advice, currents, cli):
    done = cli("analyze", currents, *options)
    assert done.status == 2 and advice in done.err


def test_what_cannot_be_computed_is_not_exported(currents, potentials, cli, tmp_path):
    out = ["--out", tmp_path / "out.csv"]
    assert "--potential" in cli("export", currents, *CIRCUIT, "--what", "potentials", *out).err
    assert "--coupling" in cli("export", potentials, "--holds", "potentials", *out).err
    assert not (tmp_path / "out.csv").exists()
