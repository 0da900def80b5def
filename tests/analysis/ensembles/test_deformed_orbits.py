from pathlib import Path

import numpy as np
import pytest
from scipy.signal import find_peaks

from analysis.theory import load_model
from analysis.theory.ensembles import Population, run_ensemble, simulate
from simulators.nickel import wire_model


def test_clusters_that_peak_in_turn_on_a_deformed_orbit_are_locked():
    population = Population(load_model(Path(__file__).parents[1] / "theory/cases/goodwin.toml"), 6, -0.01)
    ensemble = run_ensemble(population, 20_000, 1)
    (pattern,) = ensemble.patterns
    assert (pattern.kind, pattern.sizes) == ("2 clusters", (3, 3))
    Z = simulate(population, 400, ensemble.final_states, samples=4000, step=1).states[0, ..., 2]
    first, second = (find_peaks(Z[:, np.argmax(pattern.labels == label)])[0][:8] for label in (0, 1))
    assert abs(first - second) / np.diff(first).mean() == pytest.approx(0.5, abs=0.01)


def test_clusters_stay_apart_when_the_coupling_moves_a_slow_variable_far():
    """At K = −0.88 the cell's film moves by many times its swing. One cluster is unstable there."""
    ensemble = run_ensemble(Population(wire_model(1.05), 12, -0.88), 300, 4, workers=1)
    for pattern, state in zip(ensemble.patterns, ensemble.final_states, strict=True):
        distinct = 1 + (np.diff(np.sort(state[:, 0] + state[:, 1])) > 1e-4).sum()
        assert pattern.n_clusters == distinct > 2
