import numpy as np
import pytest
from PyQt5.QtCore import Qt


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
    assert "no balanced state" in theory.predicted.text()

    compute("mu", -1)
    assert theory.models.progress.text() and not theory.gamma.curves and not operator.error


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
