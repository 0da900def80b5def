import json

import numpy as np
import pytest

import labctl
from analysis.signals import find_pulses
from analysis.theory import reduce_phase
from labctl.reports.experiments import phase_models
from labctl.reproduce import Effort, many_clusters, published_sweep, reproduce, three_clusters
from protocols import pulse_trains
from simulators.nickel import wire_model
from studies.response_accuracy import errors


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    """The paper's chain at 1.05 V on the default bench."""
    out = tmp_path_factory.mktemp("chain") / "chain.h5"
    parameters = {"potentials": [1.05], "duration": 300}
    labctl.run("predict_and_observe", parameters, out=out, seed=1, report=False)
    with labctl.read(out) as recording:
        yield recording


# One test, so that parallel workers do not each repeat the run.
def test_the_chain_measures_the_cells_own_phase_model_and_its_recording_gives_the_figure(
    chain, report_of, cli, tmp_path
):
    (model,) = phase_models(chain)
    assert max(errors(model).values()) < 0.1
    true = reduce_phase(wire_model(1.05)).stability(-0.88, 6)
    measured = model["prediction"]["stability"]
    assert [measured[str(n)]["value"] for n in true] == pytest.approx(
        list(true.values()), abs=0.1 * max(true.values())
    )
    assert all(each["low"] < each["value"] < each["high"] for each in measured.values())

    monitored = find_pulses(chain.monitor("potential"), chain.rate_hz, model["start"], model["stop"])
    assert [pulse["area"] for pulse in model["pulses"]] == pytest.approx([0.0035, -0.0035] * 20, rel=0.002)
    assert [pulse["time"] for pulse in model["pulses"]] == pytest.approx(
        [p.time for p in monitored], abs=0.001
    )
    assert len(model["response"]["wires"]) == 64

    (comparison,) = chain.results["comparisons"]
    assert comparison["observed"] == model["observed"]["n_clusters"] == 3
    assert 3 in comparison["stable"]
    assert comparison["agrees"] == (comparison["predicted"] == 3)
    assert f"Observed: {':'.join(map(str, chain.clusters().sizes))}" in report_of(chain)[1]
    assert "40 pulses on 64 wires" in report_of(chain, "response_curve")[1]

    done = cli("reproduce", "three-clusters", "--from", chain.path, "--out", tmp_path, "--json")
    claims = json.loads(done.out)["claims"]
    assert [claim["agrees"] for claim in claims] == [True, True, True, comparison["agrees"]]
    assert all(claim["found"].startswith("Simulated") for claim in claims)
    data = json.loads((tmp_path / "three-clusters.json").read_text(encoding="utf-8"))
    (seen,) = data["states"]
    assert [seen["labels"][wire] for wire in seen["trace_wires"]] == [0, 1, 2]
    seen["n_clusters"] = 4
    assert three_clusters.claims(data)[0].verdict == "DISAGREES"
    data["models"][0]["verdict"] = "too small to measure"
    assert three_clusters.claims(data)[-1].verdict == "undecided"


def test_near_onset_the_response_is_too_small_to_measure_and_the_chain_goes_on(
    run, bench_without_output, report_of
):
    options = {"pulses": 16, "interval": 16, "warm_up": 40, "duration": 20, "coupling": 0.2}
    recording = run("predict_and_observe", bench=bench_without_output, potentials="0.98,1.0", **options)
    rows = recording.results["comparisons"]
    assert [(row["verdict"], row["agrees"]) for row in rows] == [("too small to measure", None)] * 2
    assert "2 not compared" in report_of(recording)[1]


def test_pulses_as_commands_are_late_and_too_large_ones_are_given_again_smaller(run, bench_without_output):
    options = {"potential": 1.07, "amplitude": 0.15, "pulses": 16, "interval": 13, "warm_up": 30}
    recording = run("response_curve", bench=bench_without_output, **options)
    commanded = [event.data for event in recording.events_of("pulse")]
    (model,) = recording.results["phase_models"]
    assert [abs(sent["amplitude"]) for sent in commanded] == [0.15] * 16 + [model["amplitude"]] * 16
    assert model["amplitude"] < 0.1
    lateness = [
        seen["width"] - sent["width"] for seen, sent in zip(model["pulses"], commanded[16:], strict=True)
    ]
    assert np.mean(lateness) > 0.01


def test_a_pulse_lasts_as_long_by_default_with_the_output_as_without(run, bench_without_output):
    options = {"pulses": 8, "interval": 13, "warm_up": 30, "tries": 1}
    widths = []
    for bench in ({}, {"bench": bench_without_output}):
        (model,) = run("response_curve", **bench, **options).results["phase_models"]
        widths.append(np.mean([pulse["width"] for pulse in model["pulses"]]))
    assert widths[0] == pytest.approx(0.07)
    assert widths[1] == pytest.approx(0.07, abs=0.01)


def test_a_failed_analysis_costs_only_its_own_prediction(run, monkeypatch):
    def broken(*arguments, **options):
        raise np.linalg.LinAlgError("singular")

    monkeypatch.setattr(pulse_trains, "analyze_train", broken)
    options = {"pulses": 8, "interval": 5, "warm_up": 0, "duration": 25, "coupling": 0.2}
    (model,) = phase_models(run("predict_and_observe", potentials=1.05, **options))
    assert model["description"] == "not measured. singular"
    assert model["observed"]["sizes"] == [16]


def test_another_programs_file_gives_the_cluster_panels_and_is_not_called_simulated(cli, tmp_path):
    time = np.arange(4000)[:, None] / 50
    currents = 0.2 + 0.05 * np.cos(2 * np.pi * (0.45 * time + np.arange(16) % 4 / 4))
    np.save(tmp_path / "old.npy", currents + np.random.default_rng(0).normal(0, 1e-3, currents.shape))
    options = ["--from", tmp_path / "old.npy", "--rate", 50, "--unit", "mA", "--out", tmp_path]
    assert cli("reproduce", "many-clusters", *options).status == 0
    data = json.loads((tmp_path / "many-clusters.json").read_text(encoding="utf-8"))
    assert (data["benches"], data["states"][0]["sizes"]) == (["real"], [4, 4, 4, 4])
    assert np.ptp(data["states"][0]["traces_mA"]) == pytest.approx(0.1, abs=0.01)
    assert cli("reproduce", "histogram", *options).status == 2


def test_the_claims_on_the_sequence_hold_for_the_papers_and_fail_for_it_reversed():
    def evidence(potentials):
        counts = [2, 3, 4, 5, 0, 1]
        states = [
            {"potential": volts, "coupling": -0.88, "n_clusters": n, "sizes": [9] * n}
            | {"state": "clustered" if n else "desynchronized"}
            for volts, n in zip(potentials, counts, strict=True)
        ]
        models = [
            {"potential": volts, "coupling": -0.88, "verdict": "stable", "prediction": {"most_stable": n}}
            for volts, n in ((1.05, 3), (1.09, 4), (1.11, 5))
        ]
        return {"benches": ["real"], "states": states, "models": models}

    rising = [1.01, 1.05, 1.09, 1.11, 1.18, 1.25]
    assert [claim.agrees for claim in many_clusters.claims(evidence(rising))] == [True] * 6
    assert [claim.agrees for claim in many_clusters.claims(evidence(rising[::-1]))] == [False] * 6


def test_the_claims_on_the_published_cell_need_its_sequence_and_a_rising_period():
    def verdicts(*rows):
        sweep = [
            {
                "potential": 1.2 + index / 50,
                "n_clusters": n,
                "sizes": [4] * n,
                "labels": [0] * 8,
                "excluded": [],
            }
            | {"state": "clustered" if n else "desynchronized", "order_parameters": [0.9 if n else 0.1] * 6}
            | {"frequencies_hz": [1 / period] * 8}
            for index, (n, period) in enumerate(rows)
        ]
        return [claim.agrees for claim in published_sweep.claims(sweep)]

    rows = [(2, 2.4), (0, 2.6), (1, 2.8), (1, 3.6)]
    assert verdicts(*rows) == [True] * 3
    assert verdicts(*rows[::-1]) == [False] * 3
    assert verdicts(rows[0], *rows[2:]) == [False, False, True]


def test_a_figure_is_computed_from_runs_through_the_drivers_and_labelled_as_simulated(tmp_path, monkeypatch):
    monkeypatch.setattr(many_clusters, "_QUICK_PREDICTED", ())
    monkeypatch.setattr(many_clusters, "_QUICK_OBSERVED_ONLY", (1.09,))
    monkeypatch.setattr(published_sweep, "_QUICK_POTENTIALS", (1.285, 1.305))
    four, scattered, _, period = reproduce("many-clusters", tmp_path, Effort(quick=True, workers=1))
    assert four.agrees and four.found.startswith("Simulated, ideal cell, K = -0.88")
    assert not scattered.agrees and scattered.found.startswith("Simulated, published cell, K = -0.3")
    assert "at 1.305 V" in period.found
    assert (tmp_path / "many-clusters.png").read_bytes().startswith(b"\x89PNG")
