import numpy as np
import pytest
from PyQt5.QtCore import Qt

import labctl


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
    assert theory.predicted.text() == "Predicted: 1 cluster"

    def compute(name, value):
        operator.type(theory.models.form.editors[name], value)
        operator.click(theory.models.compute)
        operator.wait_for_workers()

    compute("coupling κ", -2)
    assert theory.stability.heights[0] == pytest.approx(2, abs=1e-4)
    assert "no balanced state" in theory.predicted.text()

    compute("mu", -1)
    assert theory.models.progress.text() and not theory.gamma.curves and not operator.error


def test_a_measured_prediction_stands_beside_the_observation(operator, tmp_path):
    parameters = {"potentials": [1.05], "pulses": 8, "interval": 15, "warm_up": 30, "duration": 40}
    result = labctl.run("predict_and_observe", parameters, out=tmp_path / "run.h5", seed=0, report=False)
    (stored,), theory = result.results["phase_models"], operator.window.theory
    with labctl.read(result.path) as recording:
        observed = recording.clusters().describe()

    operator.window.open_file(result.path)
    operator.wait_for(theory.of_run.isChecked)
    operator.press(Qt.Key_T, Qt.ControlModifier)

    assert theory.predicted.text() == f"Predicted: {stored['description']}"
    assert theory.observed.text() == f"Observed: {observed}"
    assert theory.response.curves[0].values[:-1] == pytest.approx(stored["response"]["Z"]["value"])
    assert theory.stability.heights[2] == stored["prediction"]["stability"]["3"]["value"]
