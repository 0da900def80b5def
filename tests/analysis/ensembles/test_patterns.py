import numpy as np
import pytest

from analysis.errors import InputError
from analysis.theory import Interaction, load_model
from analysis.theory.ensembles import Population, classify, run_ensemble, starts_near_steady_state

TIME = np.arange(200.0)[:, None]
BRUSSELATOR = load_model("brusselator").with_parameters(A=1, d=0.7)


def rotating(phases, jitter=0.0):
    return 0.7 * TIME + phases + np.random.default_rng(0).normal(0, jitter, (len(TIME), len(phases)))


def test_unbalanced_noisy_clusters_are_counted_largest_first():
    members = np.random.default_rng(1).permutation(np.repeat([0, 1, 2], [25, 20, 19]))
    pattern = classify(rotating(np.array([3.1, 0.0, 4.6])[members], jitter=0.15))
    assert (pattern.kind, pattern.sizes, pattern.settled) == ("3 clusters", (25, 20, 19), True)
    assert np.array_equal(pattern.labels, members)


@pytest.mark.parametrize("size", [2, 4, 24, 1000])
def test_evenly_spread_phases_are_desynchronized(size):
    pattern = classify(rotating(2 * np.pi * np.arange(size) / size))
    assert (pattern.state, pattern.sizes) == ("desynchronized", ())


@pytest.mark.parametrize("size", [6, 24, 200])
def test_random_phases_are_rarely_taken_for_clusters(size):
    random = np.random.default_rng(2)
    patterns = [classify(random.uniform(0, 2 * np.pi, (1, size))) for _ in range(100)]
    assert sum(pattern.n_clusters > 0 for pattern in patterns) <= 5
    assert all(pattern.state != "clustered" for pattern in patterns)


def test_a_cluster_among_drifters_is_partial():
    pattern = classify(TIME * np.concatenate([np.ones(10), np.linspace(1.3, 3, 10)]))
    assert (pattern.state, pattern.sizes) == ("partial", (10,))


def test_clusters_that_slip_past_each_other_are_neither_locked_nor_switching():
    pattern = classify(TIME * np.repeat([1.0, 1.3], 6))
    assert (pattern.state, pattern.sizes, pattern.switches) == ("partial", (6, 6), 0)


def test_clusters_that_form_at_the_last_moment_are_not_settled():
    phases = np.where(TIME < 170, np.linspace(0, 2 * np.pi, 12, endpoint=False), np.repeat([0, 3], 6))
    pattern = classify(phases)
    assert (pattern.kind, pattern.settled) == ("2 clusters", False)


def test_phases_with_gaps_are_refused():
    with pytest.raises(InputError, match="finite"):
        classify([[0, np.nan]])


@pytest.mark.parametrize(
    ("b1", "kind"), [(-0.315, "switching"), (0.315, "desynchronized"), (-0.7, "1 cluster")]
)
def test_hansel_mato_and_meuniers_model_switches_only_where_it_should(b1, kind):
    population = Population(Interaction([0, -0.949, 0], [0, b1, 0.25]), 20, 1.0)
    assert run_ensemble(population, 2000, 4).counts() == {kind: 4}


@pytest.mark.parametrize(("B", "kappa", "kind"), [(3, -0.01, "2 clusters"), (3, 0.01, "1 cluster")])
def test_brusselators_form_the_clusters_that_phase_reduction_predicts(B, kappa, kind):
    population = Population(BRUSSELATOR.with_parameters(B=B), 24, kappa)
    ensemble = run_ensemble(population, 8000, starts_near_steady_state(population, 4, 0.05))
    assert ensemble.counts() == {kind: 4}


@pytest.mark.parametrize(("detuning", "kind"), [(3.0, "steady"), (0.0, "1 cluster")])
def test_amplitude_death_is_steady_but_samples_a_period_apart_are_not(detuning, kind):
    # One turn in 2π, which is also the time between samples.
    model = load_model("amplitude").with_parameters(
        mu=0.1, beta_im=0, gamma_re=1, gamma_im=0, delta_re=0, delta_im=0
    )
    population = Population(model, 2, 1.0, spread={"omega": [0, detuning]})
    assert run_ensemble(population, 400 * 2 * np.pi, 2, step=0.05).counts() == {kind: 2}


def test_an_interrupted_ensemble_resumes_to_the_same_result(tmp_path):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    population, seen = Population(BRUSSELATOR, 6, -0.02, noise=1e-3), []
    with pytest.raises(KeyboardInterrupt):
        run_ensemble(population, 100, 14, workers=2, resume=tmp_path / "study", progress=interrupt)
    resumed = run_ensemble(population, 100, 14, resume=tmp_path / "study", progress=lambda *n: seen.append(n))
    assert seen[0] == (2, 4)
    assert np.array_equal(resumed.final_states, run_ensemble(population, 100, 14, workers=1).final_states)
    with pytest.raises(InputError, match="different study"):
        run_ensemble(Population(BRUSSELATOR, 6, -0.03, noise=1e-3), 100, 14, resume=tmp_path / "study")
