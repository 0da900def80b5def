import warnings
from pathlib import Path

import numpy as np
import pytest

from analysis.errors import InputError
from analysis.theory import Model, load_model
from analysis.theory.ensembles import Population, TimeScale, run_ensemble, starts_near_steady_state

CASES = Path(__file__).parents[1] / "theory/cases"
BRUSSELATOR = load_model("brusselator").with_parameters(A=1, B=3, d=0.7)
# The same, with x, y, time and D in units of X, Y, T and 1/g; z stands still, and x + w is conserved.
RESCALED = Model(
    {"x": 1, "y": 2, "z": 1, "w": 9},
    {"X": 1, "Y": 1, "T": 1, "g": 1},
    {"x": "rate", "y": "Y*(3*u - u^2*y/Y)/T", "z": "-z/T", "w": "-rate"},
    {"matrix": [["g", 0, 0, 0], [0, "0.7*g", 0, 0], [0, 0, 0, 0], ["-g", 0, 0, 0]]},
    {"u": "x/X", "rate": "X*((x + w)/(10*X) - 4*u + u^2*y/Y + z)/T"},
)


def rescaled(X, Y, T, g):
    return RESCALED.with_parameters(X=X, Y=Y, T=T, g=g).with_start([X, 2 * Y, 1, 9 * X])


@pytest.mark.parametrize("units", [(1e-9, 1e6, 1e-7, 1), (1e5, 1e-12, 3600, 1e9)])
def test_other_units_give_the_same_patterns_and_keep_a_conserved_total(units):
    X, _, T, g = units
    plain = run_ensemble(Population(BRUSSELATOR, 8, -0.02), 8000, 4, workers=1)
    other = run_ensemble(Population(rescaled(*units), 8, -0.02 / T / g), 8000 * T, 4, workers=1)
    assert plain.counts() == other.counts() and "2 clusters" in plain.counts()
    for ours, theirs in zip(plain.patterns, other.patterns, strict=True):
        assert np.array_equal(ours.labels, theirs.labels)
    assert other.final_states[..., [0, 3]].sum(axis=-1) / X == pytest.approx(10, rel=1e-7)

    scale = TimeScale.of(rescaled(*units))
    assert scale.kappa * T * g == pytest.approx(-0.01 * 2 * np.pi / 7.15692, rel=0.005)
    assert scale.duration(-0.02 / T / g) == pytest.approx(25_000 * T)


def test_units_of_order_one_keep_round_defaults():
    scale = TimeScale.of(BRUSSELATOR)
    assert (scale.kappa, scale.duration(-0.01), scale.duration(0.5)) == (-0.01, 50_000, 1000)
    assert scale.duration(100) == pytest.approx(20 * 7.15692)


def test_a_radio_frequency_tank_gets_its_own_coupling_and_time():
    scale, omega = TimeScale.of(load_model(CASES / "tank_si.toml")), (1e-9 * 1e-6) ** -0.5
    assert scale.kappa == pytest.approx(-0.01 * omega, rel=0.002)
    assert scale.duration(scale.kappa) == pytest.approx(50_000 / omega, rel=0.002)
    with pytest.raises(InputError, match=r"2\.5e\+11 periods"):
        scale.duration(-0.01)


def test_starts_near_the_steady_state_keep_a_conserved_total():
    population = Population(rescaled(1e-3, 1e3, 1, 1), 5, 0.1)
    starts = starts_near_steady_state(population, 20, {"x": 1e-4, "y": 100, "w": 3e-4})
    assert starts[..., 0] + starts[..., 3] == pytest.approx(1e-2, rel=1e-9)
    assert abs(starts[..., :2] / [1e-3, 1e3] - [1, 3]).max(axis=(0, 1)) == pytest.approx(0.095, abs=0.00501)
    with pytest.raises(InputError, match="conserved total"):
        starts_near_steady_state(population, 1, {"x": 1e-4})


def test_the_result_says_when_the_coupling_is_too_weak_or_the_noise_breaks_a_total():
    def notes(kappa, **noise):
        return " ".join(run_ensemble(Population(RESCALED, 2, kappa, noise=noise), 100, 1).notes)

    assert notes(0.1, y=1e-3) == ""
    assert "too weak" in notes(1e-6)
    assert "noise on x makes totals wander" in notes(0.1, x=1e-3, y=1e-3)


def test_a_run_of_years_is_announced_before_it_starts():
    with pytest.raises(UserWarning, match="will take about"), warnings.catch_warnings(action="error"):
        run_ensemble(Population(BRUSSELATOR, 24, -0.01), 1e11)
