from pathlib import Path

import numpy as np
import pytest
from scipy.signal import find_peaks

from analysis.theory import load_model
from analysis.theory.ensembles import Population, run_ensemble, simulate


def test_clusters_that_peak_in_turn_on_a_deformed_orbit_are_locked():
    population = Population(load_model(Path(__file__).parents[1] / "theory/cases/goodwin.toml"), 6, -0.01)
    ensemble = run_ensemble(population, 20_000, 1)
    (pattern,) = ensemble.patterns
    assert (pattern.kind, pattern.sizes) == ("2 clusters", (3, 3))
    Z = simulate(population, 400, ensemble.final_states, samples=4000, step=1).states[0, ..., 2]
    first, second = (find_peaks(Z[:, np.argmax(pattern.labels == label)])[0][:8] for label in (0, 1))
    assert abs(first - second) / np.diff(first).mean() == pytest.approx(0.5, abs=0.01)
