"""The outcomes of the phase model in a run's results, notes, tables and reports."""

import copy
import json

import pytest

from analysis.signals import prediction
from labctl.recordings.results.columns import cells_of
from labctl.recordings.results.tables import table_named
from protocols.predict_and_observe import compare
from protocols.response_curve import measure


def test_a_run_stores_and_shows_its_outcomes_and_does_without_them_if_it_must(
    run, bench_without_output, report_of, monkeypatch
):
    recording = run(
        "predict_and_observe",
        bench=bench_without_output,
        potentials=1.05,
        coupling=0.2,
        tries=1,
        duration=100,
    )
    (model,), (row,) = recording.results["phase_models"], recording.results["comparisons"]
    outcomes = json.loads(json.dumps(model["prediction"]["outcomes"], allow_nan=False))
    assert outcomes["description"] == "1 cluster in 100 % of starts; no wire drifts"
    assert (outcomes["wires"], outcomes["duration"]) == (16, pytest.approx(100, abs=1))
    assert (row["observed"], row["most_frequent"], row["most_frequent_agrees"]) == (1, 1, True)
    assert (row["predicted_drifting"], row["observed_drifting"]) == (0, 0)
    assert any(outcomes["description"] in event.data["text"] for event in recording.events_of("note"))
    assert table_named(recording, "phase_models").rows[0].cells["share_1", ""] == 1
    assert table_named(recording, "comparisons").rows[0].cells["most_frequent_agrees", ""] is True
    assert "most frequent outcome at 1 of 1" in report_of(recording)[1]
    assert outcomes["description"] in report_of(recording, "response_curve")[1]

    def broken(*arguments):
        raise MemoryError("no room")

    monkeypatch.setattr(prediction, "simulate_outcomes", broken)
    without = measure(recording, model["start"], model["stop"], 0.2)["prediction"]
    assert (without["outcomes"], without["outcomes_reason"]) == (None, "The simulation failed: no room")
    assert without["stability"] == model["prediction"]["stability"]

    # This is how release 1.0 stored them.
    older = copy.deepcopy(recording.results)
    del older["phase_models"][0]["prediction"]["outcomes"]
    del older["phase_models"][0]["prediction"]["outcomes_reason"]
    older["comparisons"] = [{key: row[key] for key in list(row)[: list(row).index("agrees") + 1]}]
    monkeypatch.setattr(recording, "results", older)
    assert all(cells_of(name, older[name][0])[1] for name in ("phase_models", "comparisons"))
    for protocol in ("predict_and_observe", "response_curve"):
        text = report_of(recording, protocol)[1]
        assert "Predicted" in text and "starts" not in text


@pytest.mark.parametrize(
    ("most_frequent", "seen", "agrees"),
    [
        (3, {"state": "clustered", "n_clusters": 3}, True),
        (2, {"state": "clustered", "n_clusters": 3}, False),
        (0, {"state": "desynchronized"}, True),
        (0, {"state": "steady"}, False),
        (None, {"state": "desynchronized"}, None),
        (3, {"state": "partial", "n_clusters": 3, "doubt": "still changing"}, None),
        (3, {"state": "unknown"}, None),
    ],
)
def test_the_most_frequent_outcome_is_compared_only_if_both_are_certain(most_frequent, seen, agrees):
    outcomes = {"most_frequent": most_frequent, "drifting": 0}
    model = {"verdict": "stable", "prediction": {"stability": {}, "most_stable": 4, "outcomes": outcomes}}
    row = compare(model, seen | {"potential": 1.05})
    assert (row["predicted"], row["most_frequent_agrees"]) == (4, agrees)
