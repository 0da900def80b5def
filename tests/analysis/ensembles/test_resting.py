from pathlib import Path

import numpy as np
import pytest

from analysis.errors import InputError
from analysis.theory import load_model
from analysis.theory.ensembles import Population, classify, run_ensemble, simulate

HH = load_model(Path(__file__).parents[1] / "theory/cases/hh.toml").with_parameters(I=7)
BRUSSELATOR = load_model("brusselator").with_parameters(A=1, B=3, d=0.7)


def test_resting_oscillators_neither_form_a_cluster_nor_count_in_the_order():
    phases = np.arange(100.0)[:, None] * [1, 0, 1, 0, 0, 1]
    pattern = classify(phases, resting=[4, 1, 3])
    assert (pattern.state, pattern.kind) == ("clustered", "1 cluster, some resting")
    assert (pattern.labels.tolist(), pattern.as_dict()["resting"]) == ([0, -1, 0, -1, -1, 0], (1, 3, 4))
    assert pattern.order_parameters == pytest.approx(1)
    assert classify(phases, resting=range(6)).kind == "steady"
    assert classify(phases, resting=range(5)).state == "desynchronized"
    with pytest.raises(InputError, match="0 to 5"):
        classify(phases, resting=[6])


@pytest.mark.parametrize("noise", [0, 0.05])
def test_the_resting_neurons_are_those_that_do_not_spike(noise):
    population = Population(HH, 12, 0.02, noise={"V": noise})
    ensemble = run_ensemble(population, 1500, 4, step=0.05, workers=1)
    volts = simulate(population, 60, ensemble.final_states, step=0.05, workers=1).states[..., 0]
    silent = volts.max(axis=1) < -40
    assert silent.any() and np.ptp(volts, axis=1)[silent].min() > 0.1  # the others keep them moving
    for pattern, expected in zip(ensemble.patterns, silent, strict=True):
        assert pattern.resting == tuple(np.flatnonzero(expected))
        assert (pattern.labels[expected] == -1).all()


def test_neurons_that_only_noise_moves_are_steady():
    rest = np.tile([-60.8, 0.085, 0.448, 0.384], (6, 1))
    ensemble = run_ensemble(Population(HH, 6, 0.02, noise={"V": 0.1}), 500, rest, step=0.05)
    assert np.ptp(ensemble.final_states[..., 0]) > 0.1
    assert (ensemble.counts(), ensemble.patterns[0].resting) == ({"steady": 1}, (0, 1, 2, 3, 4, 5))


def test_a_small_oscillation_of_its_own_is_not_rest():
    # The Hopf point is at B = 2: three are just beyond it, and two before it.
    B = np.array([3, 3, 2.03, 2.03, 2.03, 1.8, 1.5])
    ensemble = run_ensemble(Population(BRUSSELATOR, 7, 0.003, spread={"B": B - 3}), 30_000, 1)
    (pattern,) = ensemble.patterns
    assert (pattern.labels.tolist(), pattern.resting) == ([1, 1, 0, 0, 0, -1, -1], (5, 6))
    assert pattern.state == "partial"  # the two clusters have different frequencies


def test_a_state_that_creeps_away_without_oscillating_has_no_clusters():
    population = Population(BRUSSELATOR.with_parameters(B=4), 6, -1.0)
    x = simulate(population, 200, samples=50, step=0.001).states[0, 10:, :, 0]
    assert (np.diff(x.max(axis=1)) > 0).all() and (np.diff(x.min(axis=1)) < 0).all()
    (pattern,) = run_ensemble(population, 200, 1, step=0.001).patterns
    assert (pattern.state, pattern.settled) == ("steady", False)
