"""Measuring, designing and applying feedback, through the drivers."""

import numpy as np
import pytest

import labctl
from labctl.bench.loading import bench_from
from labctl.reports.wording import settings_line
from protocols.engineer_clusters import _is_achieved

QUICK = {"pulses": 20, "interval": 14, "warm_up": 60, "tries": 1, "amplitude": 0.1, "duration": 120}


@pytest.fixture(scope="module")
def parts(tmp_path_factory, small_bench):
    """A run that is stopped under feedback, and the rest of it, whose output underflows once."""
    folder = tmp_path_factory.mktemp("engineered")
    # These wires recover quickly and soon scatter, so a short train of pulses measures them.
    (cell := folder / "cell.toml").write_text('kinetics = "published"\nfrequency_spread = 0.008')
    options = {"bench": small_bench, "rehearse": True, "cell": cell, "seed": 1, "report": False}
    parameters = QUICK | {"clusters": [2, 8], "orders": 3}
    with pytest.raises(labctl.RunFailed):
        labctl.run(
            "engineer_clusters", parameters, out=folder / "a.h5", faults=["cell-enable-off@375"], **options
        )
    labctl.resume(
        folder / "a.h5", out=folder / "b.h5", cell=cell, faults=["output-underflow@60"], report=False
    )
    with labctl.read(folder / "a.h5") as first, labctl.read(folder / "b.h5") as second:
        yield first, second


def test_the_clusters_that_are_asked_for_form_with_the_resistors_uncoupled(parts):
    recording = parts[1]
    entry = recording.results["engineered"][0]
    assert (entry["applied"], entry["achieved"], entry["seen"]["coupling"]) == (True, True, 0)
    assert recording.results["observations"] == [entry["seen"]]
    assert settings_line(entry["seen"]).endswith("with the designed feedback")
    last = recording.potentials(entry["seen"]["stop"] - 2000, entry["seen"]["stop"])
    spectra = np.fft.rfft((last - last.mean(axis=0)) * np.hanning(len(last))[:, None], axis=0)
    phases = np.angle(spectra[np.abs(spectra).sum(axis=1).argmax()])
    assert abs(np.exp(2j * phases).mean()) > 0.9 and abs(np.exp(1j * phases).mean()) < 0.4
    assert 0 < np.abs(recording.output()).max() <= entry["design"]["law"]["limit"] + 1e-3


def test_a_resumed_run_keeps_the_measurement_and_an_underflow_does_not_end_it(parts):
    first, second = parts
    assert second.results["wires_response"]["response"] == first.results["wires_response"]["response"]
    assert [event.data["reason"] for event in second.events_of("output_stop")] == ["underflow", "done"]
    assert second.outcome == "completed" and second.results["engineered"][0]["interruptions"] == 1


def test_a_state_that_is_out_of_reach_is_not_applied(parts):
    entry = parts[1].results["engineered"][1]
    assert (entry["verdict"], entry["applied"], entry["achieved"]) == ("out of reach", False, None)


def test_the_report_shows_what_was_achieved_what_was_impossible_and_what_was_cut_short(parts, report_of):
    cut_short, whole = (report_of(recording)[1] for recording in parts)
    assert "the run ended before the state was analysed" in cut_short and "Observed" not in cut_short
    assert "1 of 2 cluster states" in whole and "Observed: 2 clusters" in whole
    assert parts[1].results["engineered"][1]["reason"][:40] in whole


def test_wires_that_do_not_oscillate_get_no_feedback(run, report_of):
    recording = run("engineer_clusters", potential=0.95, pulses=8, interval=5, warm_up=20, tries=1)
    (entry,) = recording.results["engineered"]
    assert (entry["verdict"], entry["applied"]) == ("not measured", False) and entry["reason"]
    assert all(event.data["source"] != "feedback" for event in recording.events_of("output_start"))
    assert "not applied" in report_of(recording)[1]


@pytest.mark.parametrize(
    ("seen", "achieved"),
    [
        ({"sizes": [24, 22, 18]}, True),
        ({"sizes": [32, 30, 2]}, False),
        ({"sizes": [32, 32]}, False),
        ({"sizes": [14, 12, 10], "state": "partial"}, False),
        ({"sizes": [24, 22, 18], "doubt": "still changing"}, None),
    ],
)
def test_success_needs_certain_clusters_of_real_size(seen, achieved):
    assert _is_achieved({"state": "clustered", "n_clusters": len(seen["sizes"])} | seen, 3) is achieved


def test_a_dry_run_lists_the_feedback(listed):
    listing = listed("engineer_clusters", clusters="3,2", duration=300, tries=1)
    assert listing.shortest == pytest.approx(10 + 100 + 41 * 32 + 2 * 300, abs=5)


def test_a_bench_without_an_output_is_refused_before_the_run(small_bench, tmp_path):
    table = small_bench.as_table()
    del table["output"]
    with pytest.raises(labctl.InputError, match="output"):
        labctl.run(
            "engineer_clusters", bench=bench_from(table, "a bench"), rehearse=True, out=tmp_path / "a.h5"
        )
    assert not list(tmp_path.glob("a.*"))
