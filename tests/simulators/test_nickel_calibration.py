from dataclasses import replace

import numpy as np
import pytest

from simulators.circuit import Circuit
from simulators.nickel import NickelCell, load_calibration
from studies.calibration.targets import CLUSTERS
from studies.calibration.wire import mode_growth, with_hopf_on_target


def test_a_displaced_hopf_point_is_moved_back_without_changing_the_currents():
    calibration = load_calibration()
    displaced = replace(
        calibration, parameters={**calibration.parameters, "E0": calibration.parameters["E0"] + 0.008}
    )
    circuit = Circuit(True, 1.05, 652.0, 0.0)
    restored, original = (
        NickelCell(1, calibration=each).advance(circuit, 400, 200)
        for each in (with_hopf_on_target(displaced), calibration)
    )
    np.testing.assert_allclose(restored, original, rtol=0, atol=1e-7)


@pytest.mark.parametrize("potential", [1.05, 1.11])
def test_the_phase_model_screen_foresees_the_clusters_that_simulation_finds(potential):
    assert mode_growth(load_calibration(), potential).argmax() + 1 == CLUSTERS[potential]
