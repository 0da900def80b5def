import re

import numpy as np
import pytest
from PyQt5.QtCore import Qt

from labctl.gui.theory_results import theory_of_run


def test_a_model_gives_its_closed_form(operator):
    """A round cycle has Z = (−sin φ, cos φ), Γ = −sin ψ, and in phase the eigenvalue −κ."""
    theory = operator.window.theory
    operator.window.preferences.set("model", "stuart-landau")
    operator.window.preferences.set("model stuart-landau", {"mu": "1", "c2": "0"})
    operator.press(Qt.Key_T, Qt.ControlModifier)
    operator.wait_for(lambda: theory.stability.heights)
    (gamma,), response = theory.gamma.curves, theory.response.curves[0]
    assert gamma.values == pytest.approx(-np.sin(gamma.phases), abs=1e-4)
    assert response.values == pytest.approx(-np.sin(response.phases), abs=1e-4)
    assert theory.predicted.text() == "Predicted: 1 cluster" and "not compared" in theory.observed.text()

    def compute(name, value):
        operator.type(theory.models.form.editors[name], value)
        operator.click(theory.models.compute)
        operator.wait_for_workers()

    compute("coupling κ", -2)
    assert theory.stability.heights[0] == pytest.approx(2, abs=1e-4)
    assert re.search("no (stable )?state of 1 to 6 equal clusters", theory.predicted.text())

    compute("mu", -1)
    assert theory.models.progress.text() and not theory.gamma.curves and not operator.error


def test_a_model_shows_its_exact_states_and_where_the_phase_model_differs(operator):
    theory = operator.window.theory
    operator.window.preferences.set("model brusselator", {"B": "3", "coupling κ": "-0.2"})
    operator.press(Qt.Key_T, Qt.ControlModifier)
    operator.wait_for(lambda: theory.stability.heights)
    assert theory.stability.heights[3] == pytest.approx(-0.0256, abs=1e-6)
    assert theory.predicted.text() == "Predicted: 3 clusters (also stable: 2, 4, 5)"
    assert theory.remark.text().endswith("says: 2 clusters (also stable: 3).")

    operator.type(theory.models.form.editors["coupling κ"], 1)
    operator.click(theory.models.compute)
    operator.wait_for_workers()
    assert "of clusters: 2, 3, 4, 5, 6. The oscillation dies at κ = 0.5882." in theory.remark.text()
    assert "6 clusters: The oscillation dies" in theory.stability.toolTip()
    assert np.isnan(theory.stability.heights[1:]).all()


def test_a_model_without_a_coupling_is_given_one_in_the_form(operator, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        '[variables]\nx = 1\ny = 0\n[equations]\nx = "x*(1 - x^2 - y^2) - y"\ny = "y*(1 - x^2 - y^2) + x"',
        encoding="utf-8",
    )
    theory = operator.window.theory
    operator.window.preferences.set("model", str(path))
    operator.press(Qt.Key_T, Qt.ControlModifier)
    operator.wait_for(lambda: theory.stability.heights)
    assert "not coupled" in theory.predicted.text()
    for variable in "xy":
        operator.type(theory.models.form.editors[f"coupling of {variable}"], 0.25)
    operator.click(theory.models.compute)
    operator.wait_for_workers()
    assert theory.stability.heights[0] == pytest.approx(-0.25)


@pytest.mark.parametrize(
    ("prediction", "remark"),
    [
        ({"outcomes": {"description": "3 clusters in all starts"}}, "3 clusters in all starts"),
        ({"most_stable": 3}, ""),  # as recordings without outcomes have it
    ],
)
def test_what_the_wires_own_frequencies_give_is_a_remark(monkeypatch, prediction, remark):
    stored = {
        "potential": 1.05,
        "coupling": -0.88,
        "description": "",
        "verdict": "stable",
        "observed": None,
        "response": None,
    }
    monkeypatch.setattr(
        "labctl.reports.experiments.phase_models", lambda _: [stored | {"prediction": prediction}]
    )
    (result,) = theory_of_run(None)
    assert result.remark.partition(": ")[2] == remark


def test_a_measured_prediction_is_shown_while_it_is_going_and_then_beside_the_observation(operator, tmp_path):
    source = """
from protocols.predict_and_observe import predict_and_observe

@protocol
def mine(bench):
    predict_and_observe(bench, potentials=[1.05], pulses=8, interval=15, warm_up=30, duration=40)
    bench.ask("Seen it?")
"""
    window, theory = operator.window, operator.window.theory
    operator.use_script(tmp_path / "mine.py", source)
    run = operator.start("max")
    operator.wait_for(lambda: window.state.prompt.isVisible())
    operator.press(Qt.Key_T, Qt.ControlModifier)
    operator.wait_for(lambda: theory.of_run.isChecked() and theory.response.curves)
    assert run.result is None

    operator.press(Qt.Key_F8)
    operator.wait_until_idle()
    (stored,), (seen,) = run.result.results["phase_models"], run.result.results["observations"]
    operator.wait_for(lambda: theory.observed.text() == f"Observed: {seen['description']}")
    assert theory.predicted.text() == f"Predicted: {stored['description']}"
    assert theory.response.curves[0].values[:-1] == pytest.approx(stored["response"]["Z"]["value"])
    assert theory.stability.heights[2] == stored["prediction"]["stability"]["3"]["value"]

    steps = window.results.steps
    window.reveal(steps)
    assert steps.which.currentText() == "Predicted and observed" and steps.model.rowCount() == 1
    operator.pick(steps.which, "Response curves")
    assert steps.gamma.isVisible()
    assert steps.gamma.curves[0].values[:-1] == pytest.approx(stored["prediction"]["gamma"]["value"])
