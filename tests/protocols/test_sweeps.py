import numpy as np
import pytest

from labctl import Bench


def settings(recording):
    return [event.data for event in recording.events if event.kind == "settings"]


def starts(recording):
    """How often the recorded current rose from zero."""
    flowing = np.abs(recording.currents()).mean(axis=1) > 1e-5
    return int(np.sum(np.diff(flowing.astype(int)) == 1))


def test_a_continuing_sweep_ramps_there_and_back_and_restarts_only_for_a_repeat(run, report_of):
    options = {"potentials": "1.05,1.09", "coupling": 0.2, "duration": 20, "rest": 3}
    recording = run("potential_sweep", restart=False, back=True, repeats=2, **options)
    seen = recording.results["observations"]
    route = [(1.05, "out"), (1.09, "out"), (1.05, "back")]
    assert [(row["potential"], row["leg"]) for row in seen] == route * 2
    assert [row["sizes"] for row in seen] == [[16]] * 6
    assert starts(recording) == 2
    potentials = [each["potential"] for each in settings(recording) if each["cell_on"]]
    assert np.abs(np.diff(potentials)).max() < 0.011
    text = report_of(recording)[1]
    assert all(words in text for words in ("continuing", "rising", "falling", "×2", "simulated"))


def test_a_coupling_sweep_keeps_the_total_resistance_and_restarts_each_step(run, report_of):
    recording = run("coupling_sweep", couplings="-0.5,0,0.5", duration=20, rest=3, total_ohms=700)
    on = [each for each in settings(recording) if each["cell_on"]]
    assert [each["parallel_ohms"] + 16 * each["series_ohms"] for each in on] == pytest.approx(
        [700] * 3, rel=0.01
    )
    assert [16 * each["series_ohms"] / each["parallel_ohms"] for each in on] == pytest.approx(
        [-0.5, 0, 0.5], abs=0.01
    )
    assert starts(recording) == 3
    assert "each from zero current" in report_of(recording)[1]


def test_a_map_goes_on_past_a_step_that_cannot_be_analysed(run, report_of, monkeypatch):
    clusters = Bench.clusters

    def fragile(bench):
        if bench.potential == 1.05 and bench.coupling.coupling == 0:
            raise np.linalg.LinAlgError("singular")
        return clusters(bench)

    monkeypatch.setattr(Bench, "clusters", fragile)
    recording = run("state_map", potentials="0.96,1.05", couplings="0,0.2", duration=40, rest=3)
    states = [row["state"] for row in recording.results["observations"]]
    assert states == ["steady", "unknown", "steady", "clustered"]
    assert "singular" in recording.results["observations"][1]["description"]
    assert {"steady", "unknown", "1 cluster"} <= set(report_of(recording)[1].splitlines())


def test_a_step_waits_until_its_state_has_settled_but_not_past_the_limit(imagined):
    def behaviour(potential, coupling, seconds):
        return 2 + int(seconds // 25) % 3 if potential > 1.06 or seconds < 200 else 3

    seen, _ = imagined("potential_sweep", behaviour, potentials="1.05,1.09", duration=100, settle=400, rest=0)
    assert [row["settled"] for row in seen] == [True, False]
    first, second = (row["stop"] / 200 for row in seen)
    assert 200 < first <= 275
    assert second - first == 500
