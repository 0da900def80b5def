"""The measured phase model with the wires' own frequencies, against closed forms and SciPy."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from analysis.errors import InputError
from analysis.persistence import persistent_clusters
from analysis.signals import Band, Outcomes, Response, find_clusters, predict_clusters
from tests.analysis.signals.pulsed_arrays import PHASES, TAU, measure, pulse_train, with_slow_film

HZ = 0.5


def response_of(frequencies_hz, gamma):
    """A response whose Γ(ψ) is `gamma(ψ) − gamma(0)` in every resample."""
    E = 2 * np.cos(np.outer(PHASES, np.arange(1, 5))).sum(axis=1)
    Zs = np.tile(gamma(PHASES), (60, 1))
    return Response(
        Z=Band.around(gamma(PHASES), Zs),
        waveform=Band.around(E, E[None]),
        frequency_hz=HZ,
        harmonics=4,
        wires=tuple(range(len(frequencies_hz))),
        pulses=40,
        points=np.empty((0, 2)),
        rms_shift=0.1,
        nonlinearity=0.3,
        relative_error=0.05,
        resampled=(Zs, np.tile(E, (len(Zs), 1))),
        frequencies_hz=tuple(frequencies_hz),
    )


def attraction(psi):
    return -np.sin(psi)


def clustering(n):
    """At a negative K, every harmonic repels but the nth."""
    return lambda psi: sum(
        (0.2 if order == n else -0.3) * np.sin(order * psi) / order for order in range(1, 5)
    )


def spread(wires, share):
    return HZ * (1 + share * np.random.default_rng(0).standard_normal(wires))


def test_the_wires_that_drift_are_those_that_kuramotos_condition_cannot_lock():
    detuning = np.concatenate([np.linspace(-0.01, 0.01, 26), [-0.6, -0.5, -0.2, 0.2, 0.5, 0.6]])
    response = response_of(HZ + detuning / TAU, attraction)

    def cannot_lock(K):
        R = brentq(lambda R: np.sqrt(np.maximum(1 - (detuning / (K * R)) ** 2, 0)).mean() - R, 0.6, 1)
        return int(np.sum(np.abs(detuning) > K * R))

    for K, drifting in ((0.1, 6), (0.45, 4)):
        outcomes = predict_clusters(response, K, starts=4, duration=300).outcomes
        assert outcomes.drifting == cannot_lock(K) == drifting
        assert (outcomes.shares, outcomes.coupling, outcomes.wires) == ({1: 1.0}, K, 32)


def test_a_stable_state_does_not_form_if_the_wires_are_too_unequal():
    # Frequencies spread evenly over ±0.15 rad/s lock from K = 4 × 0.15/π = 0.19.
    response = response_of(HZ + np.linspace(-0.15, 0.15, 32) / TAU, attraction)
    prediction = predict_clusters(response, 0.03, starts=5)
    assert (prediction.most_stable, prediction.outcomes.most_frequent) == (1, 0)
    assert prediction.outcomes.drifting == 32


def test_a_start_ends_as_the_detector_finds_the_currents_of_the_same_model():
    def gamma(psi):
        return clustering(3)(psi) + 0.1 * np.cos(psi)

    frequencies = np.append(spread(28, 0.001), [0.44, 0.56])
    path = solve_ivp(
        lambda _, phases: TAU * frequencies - 0.8 * gamma(phases[:, None] - phases).mean(axis=1),
        (0, 300),
        np.random.default_rng(1).normal(0, 0.1, 30),
        t_eval=np.arange(230, 300, 0.05),
        rtol=1e-8,
    )
    seen = find_clusters(2e-4 + 5e-5 * np.cos(path.y.T), 20)
    outcomes = predict_clusters(response_of(frequencies, gamma), -0.8, starts=5, duration=300).outcomes
    assert outcomes.most_frequent == persistent_clusters(seen.as_dict()) == 3
    assert outcomes.drifting == len(seen.drifting) == 2


def test_the_shares_include_the_uncertainty_of_gamma_and_a_seed_fixes_them():
    # One resample, too few to change the verdict, favours two clusters. It goes to the first start.
    response = response_of(spread(24, 0.001), clustering(3))
    response.resampled[0][0] = clustering(2)(PHASES)
    first, again = (predict_clusters(response, -0.8, starts=4, duration=300).outcomes for _ in range(2))
    assert first == again
    assert first.shares == {2: 0.25, 3: 0.75}


@pytest.mark.parametrize(
    ("clusters", "drifting", "most_frequent", "sentence"),
    [
        ([3] * 17 + [4] * 3, [2] * 17 + [9] * 3, 3, "3 clusters in 85 % of starts, 4 in 15 %; 2 wires drift"),
        ([1, 1, 1, 0], [0, 1, 3, 8], 1, "1 cluster in 75 % of starts, none in 25 %; 1 wire drifts (0 to 3)"),
        ([0, 0], [8, 8], 0, "no lasting clusters in 100 % of starts; 8 wires drift"),
        ([2, 3], [0, 0], None, "2 clusters in 50 % of starts, 3 in 50 %; no wire drifts"),
        ([None] * 3 + [2], [4] * 4, None, "uncertain in 75 % of starts, 2 clusters in 25 %; 4 wires drift"),
    ],
)
def test_the_outcomes_are_told_in_one_sentence(clusters, drifting, most_frequent, sentence):
    stored = json.loads(json.dumps(Outcomes(-0.5, 600, 8, tuple(clusters), tuple(drifting)).as_dict()))
    assert (stored["description"], stored["most_frequent"]) == (sentence, most_frequent)
    assert sum(stored["shares"].values()) + stored["uncertain"] == pytest.approx(1)
    assert "often wrong" in Outcomes(-0.88, 600, 8, tuple(clusters), tuple(drifting)).describe()


@pytest.mark.parametrize(
    ("changes", "options", "reason"),
    [
        ({"frequencies_hz": ()}, {}, "frequencies of two or more wires"),
        ({"relative_error": 0.8}, {}, "Γ could not be measured"),
        ({}, {"duration": 12}, "fewer than the 10 cycles"),
        ({}, {"coupling": 1e4}, "too fast"),
    ],
)
def test_what_cannot_be_simulated_has_no_outcomes_and_says_why(changes, options, reason):
    response = replace(response_of(spread(8, 0.01), attraction), **changes)
    prediction = predict_clusters(response, **{"coupling": 0.2} | options)
    assert prediction.outcomes is prediction.as_dict()["outcomes"] is None
    assert reason in prediction.outcomes_reason
    assert prediction.stability[1].value == pytest.approx(-prediction.coupling)


def test_a_long_time_is_cut_short_and_the_outcomes_say_how_long_it_was():
    outcomes = predict_clusters(
        response_of(spread(4, 0.001), attraction), 0.2, duration=1e7, starts=1
    ).outcomes
    assert 600 < outcomes.duration < 1e4


@pytest.mark.parametrize("options", [{"duration": 0}, {"duration": np.nan}, {"starts": -1}, {"starts": 2.5}])
def test_impossible_times_and_numbers_of_starts_are_refused(options):
    with pytest.raises(InputError, match="positive duration"):
        predict_clusters(response_of(spread(8, 0.01), attraction), 0.2, **options)


def test_each_wires_frequency_is_its_own_despite_pulses_of_one_sign_a_dead_wire_and_a_gap():
    rng = np.random.default_rng(0)
    volts = np.abs(pulse_train(rng, 40, count=16, height=0.1, spacing=26))
    currents = with_slow_film(volts, 40, np.random.default_rng(1), wires=12, drag=-3)
    true = 0.45 * np.random.default_rng(1).normal(1, 0.014, 12)
    currents[:, 3] = 0
    currents[2850:3100] = np.nan
    response = measure(currents, 1.05 + volts, 40, rng, resamples=40)
    assert 3 not in response.wires
    # The film that the pulses charge slows every wire by 0.001 Hz on average.
    assert response.frequencies_hz == pytest.approx(true[list(response.wires)], abs=3e-4)
