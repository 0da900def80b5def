import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from analysis.errors import InputError
from analysis.theory import (
    Interaction,
    balanced_eigenvalues,
    balanced_stability,
    cluster_states,
    desynchronized_eigenvalues,
    slow_switching,
)

RICH = Interaction([0.2, -0.4, -0.2, 0.03, 0.05, -0.02, 0.01], [0, -1.1, 0.09, 0.24, -0.03, 0.02, 0.015])
HANSEL = Interaction([0, -np.sin(1.25), 0], [0, -np.cos(1.25), 0.25])
GRID = np.arange(32) * 2 * np.pi / 32


def velocities(gamma, phases, kappa):
    angles = np.subtract.outer(phases, phases)[..., None] * np.arange(len(gamma.a))
    return kappa * (np.cos(angles) @ gamma.a + np.sin(angles) @ gamma.b).mean(axis=1)


def full_spectrum(gamma, phases, kappa):
    """Of all N oscillators, differentiated by a complex step."""
    columns = [velocities(gamma, phases + 1e-20j * e, kappa).imag / 1e-20 for e in np.eye(len(phases))]
    return np.linalg.eigvals(np.transpose(columns))


def assert_same_set(found, expected):
    assert len(found) == len(expected)
    distances = np.abs(np.subtract.outer(found, expected))
    assert distances[linear_sum_assignment(distances)].max() < 1e-9


def test_samples_give_back_the_harmonics_and_the_slope():
    gamma = Interaction.from_samples(-np.sin(GRID + 1.25) + 0.25 * np.sin(2 * GRID), harmonics=2)
    assert np.r_[gamma.a, gamma.b] == pytest.approx(np.r_[HANSEL.a, HANSEL.b])
    assert gamma.derivative(0.3) == pytest.approx(-np.cos(1.55) + 0.5 * np.cos(0.6))


@pytest.mark.parametrize("diffusive", [True, False])
def test_response_and_waveform_are_averaged_as_the_integral_says(diffusive):
    Z, s = RICH(GRID), HANSEL(GRID) + 3
    integral = [np.mean(np.roll(Z, -k) * (s - diffusive * np.roll(s, -k))) for k in range(32)]
    assert Interaction.from_response(Z, s, diffusive=diffusive)(GRID) == pytest.approx(integral)


@pytest.mark.parametrize("n", range(1, 9))
def test_balanced_eigenvalues_are_those_of_the_full_phase_model(n):
    state = balanced_eigenvalues(RICH, n, kappa=-0.7)
    phases = np.repeat(np.arange(n) * 2 * np.pi / n, 3)
    assert_same_set(full_spectrum(RICH, phases, -0.7), np.r_[0, [state.intra] * 2 * n, state.inter])


def test_desynchronized_eigenvalues_are_those_of_many_spread_phases():
    modes = desynchronized_eigenvalues(RICH, kappa=-0.7)
    assert_same_set(full_spectrum(RICH, GRID, -0.7), np.r_[modes, modes.conj(), np.zeros(20)])


def test_a_tiny_high_harmonic_still_decides_stability():
    gamma = Interaction([0, 1, 0.1, 0], [0, 1, 0.1, -1e-30])
    assert balanced_stability(gamma)[3] == pytest.approx(-3e-30, rel=1e-12, abs=0)


@pytest.mark.parametrize("sizes", [(25, 20, 19), (7, 5), (5, 4, 4, 3), (9, 1), (6,)])
def test_unbalanced_states_are_locked_and_match_the_full_phase_model(sizes):
    states = cluster_states(RICH, sizes, kappa=-1)
    assert states
    for state in states:
        phases = np.repeat(state.phases, sizes)
        assert velocities(RICH, phases, -1) == pytest.approx(state.frequency_shift)
        spectrum = full_spectrum(RICH, phases, -1)
        assert_same_set(spectrum, np.r_[0, np.repeat(state.intra, np.array(sizes) - 1), state.inter])
        assert state.largest == pytest.approx(np.delete(spectrum, np.abs(spectrum).argmin()).real.max())


def test_equal_sizes_find_the_balanced_state_once():
    evenly = [s for s in cluster_states(RICH, (4, 4, 4), -1) if abs(np.exp(1j * s.phases).sum()) < 1e-9]
    assert [state.largest for state in evenly] == [pytest.approx(balanced_stability(RICH, -1)[3])]


def test_three_clusters_do_not_exist_when_one_outweighs_the_others():
    assert cluster_states(Interaction([0, 0], [0, 1]), (40, 12, 11)) == []


def test_out_of_phase_saddles_have_the_reference_eigenvalues():
    saddle = slow_switching(HANSEL).saddles[0]
    assert np.arccos(np.cos(saddle.phases[1])) == pytest.approx(0.888413, abs=1e-6)
    assert [*saddle.intra, *saddle.inter] == pytest.approx([0.310007, -0.426473, -0.301144], abs=1e-6)


@pytest.mark.parametrize("kappa", [1, -1])
@pytest.mark.parametrize("b2", [0.25, -0.25])
@pytest.mark.parametrize("b1", [-0.6, -0.315, 0.315, 0.6])
def test_slow_switching_follows_the_corrected_condition(b1, b2, kappa):
    expected = kappa * b1 < 0 < kappa * b2 and kappa * (b1 + 2 * b2) > 0
    assert (slow_switching(Interaction([0, -0.949, 0], [0, b1, b2]), kappa) is not None) == expected


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Interaction([0, 1], [0]), "one length"),
        (lambda: Interaction([0, 1], [1, 0]), "b.0."),
        (lambda: Interaction.from_samples([0, np.nan, 1]), "NaN"),
        (lambda: Interaction.from_samples(GRID, harmonics=16), "1 to 15"),
        (lambda: Interaction.from_response(GRID, GRID[1:]), "same phases"),
        (lambda: cluster_states(RICH, (3, 0)), "positive"),
        (lambda: balanced_eigenvalues(RICH, 0), "at least one"),
        (lambda: slow_switching(RICH, fraction=1), "between 0 and 1"),
    ],
)
def test_unusable_arguments_are_explained(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()
