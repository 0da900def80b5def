from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from analysis.errors import AnalysisError, InputError
from analysis.theory import (
    Model,
    exact_balanced_states,
    exact_cluster_states,
    load_model,
    reduce_phase,
    scan_parameters,
)
from analysis.theory.ensembles import Population, simulate
from simulators.nickel import wire_model

CASES = Path(__file__).parent / "cases"
BRUSSELATOR = load_model("brusselator").with_parameters(A=1, B=3, d=0.7)

# By shooting with other integrators: B, κ, n, period, within, between, and the phase model's "stable".
REFERENCE = [
    (3, -0.001, 2, 7.1600416, -0.00021212461, -0.0012135891, True),
    (3, -0.1, 3, 7.7316794, -0.019253704, -0.064354455, True),
    (3, -0.1, 4, 7.7350434, -0.006526556, 0.0006767272, False),
    (3, -0.2, 4, 8.585378, -0.025600003, -0.052340169, False),
    (4, -0.1, 2, 9.2481113, 0.012418452, -0.04328844, True),
]


def round_cycle(a=1.0, b=-1.0, c=0.0, d=0.0, start=1.0):
    """r′/r = a + b r² + c r⁴ + d r⁶. Evenly spaced clusters have no mean, so κ is simply taken from a."""
    return Model(
        {"x": start, "y": 0},
        {"a": a, "b": b, "c": c, "d": d},
        {"x": "g*x - (1 + s/10)*y", "y": "g*y + (1 + s/10)*x"},
        {"x": 1, "y": 1},
        {"s": "x^2 + y^2", "g": "a + b*s + c*s^2 + d*s^3"},
    )


def whole_population(model, sizes, kappa, state):
    """The gap after one period, and the exponents, of all N oscillators. By SciPy and finite differences."""
    start = np.repeat(state.states[0], sizes, axis=0)
    scale = np.tile(np.ptp(state.states, axis=(0, 1)), len(start))
    nudges = 1e-5 * np.eye(start.size)
    starts = start.ravel() + np.vstack([np.zeros(start.size), nudges, -nudges]) * scale

    def rates(t, flat):
        x = flat.reshape(-1, *start.shape)
        signals = model.evaluate(model.symbolic.signals, x)
        pull = model.evaluate(model.symbolic.gains, x) @ (signals.mean(axis=1, keepdims=True) - signals)
        return (model.rhs(x) + kappa * pull[..., 0]).ravel()

    errors = {"rtol": 1e-11, "atol": 1e-11 * np.tile(scale, len(starts))}
    ends = (
        solve_ivp(rates, (0, state.period), starts.ravel(), "DOP853", **errors).y[:, -1].reshape(starts.shape)
    )
    forward, backward = np.split(ends[1:] / scale, 2)
    multipliers = np.linalg.eigvals((forward - backward) / 2e-5)
    multipliers = np.delete(multipliers, np.abs(multipliers - 1).argmin())
    return np.abs((ends[0] - starts[0]) / scale).max(), np.log(np.abs(multipliers)) / state.period


@pytest.mark.parametrize(("B", "kappa", "n", "period", "within", "between", "predicted"), REFERENCE)
def test_equal_clusters_have_the_reference_periods_and_exponents(
    B, kappa, n, period, within, between, predicted
):
    found = exact_balanced_states(BRUSSELATOR.with_parameters(B=B), kappa, up_to=n)[n]
    assert found.state.period == pytest.approx(period, rel=1e-7)
    assert [found.state.within, found.state.between] == pytest.approx([within, between], abs=2e-8)
    assert found.state.stable == (max(within, between) < 0)
    assert (found.phase_model < 0) == predicted
    assert found.state.phases == pytest.approx(2 * np.pi * np.arange(n) / n, abs=1e-6)


def test_the_simulated_cell_reverses_the_phase_model_at_the_experiments_coupling():
    """The reference is by finite differences of the cell, and good to 0.005 /s."""
    low, high = (exact_balanced_states(wire_model(volts), -0.88, up_to=4) for volts in (1.05, 1.09))
    found = [low[2], low[4], high[3]]
    assert [each.state.largest for each in found] == pytest.approx([0.034, -0.066, 0.045], abs=0.005)
    assert [each.phase_model for each in found] == pytest.approx([-0.023, 0.009, -0.054], abs=0.001)


@pytest.mark.parametrize(
    ("model", "sizes", "kappa"),
    [
        (BRUSSELATOR, (2, 2, 2), -0.2),
        (BRUSSELATOR, (4, 3, 3), -0.2),
        (BRUSSELATOR, (3, 1), -0.1),
        (wire_model(1.05), (3, 2, 2), -0.88),  # its coupling is nonlinear
    ],
)
def test_a_state_and_its_exponents_are_those_of_the_whole_population(model, sizes, kappa):
    state = exact_cluster_states(model, sizes, kappa)[0].state
    gap, exponents = whole_population(model, sizes, kappa, state)
    assert gap < 1e-8
    assert exponents.max() == pytest.approx(state.largest, abs=1e-6)
    for exponent in state.within, state.between:
        assert np.abs(exponents - exponent).min() < 1e-6


@pytest.mark.parametrize(("B", "kappa", "n"), [(3, -0.2, 4), (4, -0.1, 2)])
def test_a_simulated_cluster_widens_or_narrows_at_its_exponent(B, kappa, n):
    model = BRUSSELATOR.with_parameters(B=B)
    state = exact_balanced_states(model, kappa, up_to=n)[n].state
    start = np.repeat(state.states[0], 2, axis=0)
    start[:2, 0] += 1e-6, -1e-6
    run = simulate(Population(model, 2 * n, kappa), 15 * state.period, start, samples=3, step=0.01, workers=1)
    width = np.linalg.norm(run.states[0, :, 0] - run.states[0, :, 1], axis=-1)
    assert np.log(width[3] / width[1]) / (10 * state.period) == pytest.approx(state.within, rel=1e-3)


def test_weak_coupling_gives_the_phase_models_answer():
    reduction = reduce_phase(BRUSSELATOR.with_parameters(B=4))
    found = [
        *exact_balanced_states(reduction, -1e-5).values(),
        *exact_cluster_states(reduction, (25, 20, 19), -1e-5),
    ]
    assert len(found) == 8
    assert [each.state.largest for each in found] == pytest.approx(
        [each.phase_model for each in found], rel=2e-3
    )


def test_a_round_cycle_has_its_closed_form_and_its_neutral_states_are_not_called_stable():
    found = exact_balanced_states(round_cycle(), -0.5, up_to=4)
    assert found[1].state.within == pytest.approx(0.5) and found[1].state.between == pytest.approx(-2)
    for n in 2, 3, 4:
        assert found[n].state.period == pytest.approx(2 * np.pi / 1.15, rel=1e-10)
        assert found[n].state.within == 0 and not found[n].state.stable


@pytest.mark.parametrize(
    ("model", "kappa", "note"),
    [
        (round_cycle(a=0.7), 1.0, "The oscillation dies at κ = 0.7."),
        (round_cycle(a=0.1, b=1, c=-1), 1.0, "The branch folds back at κ = 0.35."),
        (round_cycle(a=0.1, b=1, c=-1), 1e5, "The branch folds back at κ = 0.35."),
    ],
)
def test_a_branch_that_ends_says_where_and_how(model, kappa, note):
    found = exact_balanced_states(model, kappa, up_to=2)[2]
    assert found.state is None and found.note == note
    assert found.phase_model > 0


def test_a_state_just_before_a_fold_is_found():
    state = exact_balanced_states(round_cycle(a=0.1, b=1, c=-1), 0.3499, up_to=2)[2].state
    assert state.period == pytest.approx(2 * np.pi / (1 + 0.51 / 10), rel=1e-8)


def test_a_branch_is_followed_round_two_folds_and_names_them():
    """With s = r², κ = 4 − 6s + 4.5s² − s³, which turns at s = 2 and s = 1."""
    found = exact_balanced_states(round_cycle(a=4, b=-6, c=4.5, d=-1, start=1.7), 3.0, up_to=2)[2]
    s = np.roots([-1, 4.5, -6, 1]).real.min()
    assert found.state.period == pytest.approx(2 * np.pi / (1 + s / 10), rel=1e-8)
    assert "at κ = 2 and κ = 1.5" in found.note


def test_a_stiff_cycle_keeps_exponents_that_its_steps_would_hide():
    """A departure moves with the slow flow, at a rate near −κ. Liouville's formula gives the other."""
    model = Model({"x": 2, "y": 0}, {"mu": 1000}, {"x": "y", "y": "mu*(1 - x^2)*y - x"}, {"x": 1})
    reduction = reduce_phase(model)
    for kappa in -0.3, 0.3:
        state = exact_balanced_states(reduction, kappa, up_to=1)[1].state
        assert state.within == pytest.approx(-kappa, rel=1e-3) and state.resolved
    assert state.between == pytest.approx(-1000 * (0.75 + np.log(2)) / (1.5 - np.log(2)), rel=2e-3)
    # In antiphase the mean is zero, and the pair is one oscillator with a weaker damping.
    alone = Model({"x": 2, "y": 0}, {"mu": 1000}, {"x": "y - x/100", "y": "mu*(1 - x^2)*y - x"})
    pair = exact_balanced_states(reduction, 0.01, up_to=2)[2].state
    assert pair.period == pytest.approx(reduce_phase(alone).period, rel=1e-7)


def test_kinks_do_not_spoil_small_rates():
    rates = {"x": "-x + abs(x + 1) - abs(x - 1) - y", "y": "(x - I)/10"}
    model = Model({"x": 1, "y": 0.5}, {"I": 0.2}, rates, {"x": 1})
    found = exact_balanced_states(model, -1e-5, up_to=4).values()
    assert [each.state.largest for each in found] == pytest.approx(
        [each.phase_model for each in found], rel=1e-3
    )
    # With I = 0 the mean of two opposite clusters vanishes, so nothing holds a member in its place.
    assert exact_balanced_states(model.with_parameters(I=0), -0.2, up_to=2)[2].state.within == 0


@pytest.mark.parametrize("epsilon", [0.002, 0.0012])
def test_a_stiff_branch_starts_even_where_rough_steps_fail(epsilon):
    rates = {"x": "(x*(1 - x) - y*(x - 0.002)/(x + 0.002))/epsilon", "y": "x - y"}
    model = Model({"x": 1, "y": 2}, {"epsilon": epsilon}, rates, {"y": 1})
    assert exact_balanced_states(model, 0.05, up_to=4)[4].state.stable


def test_a_state_with_a_negative_amount_says_so():
    rates = {"x": "20/(1 + z^3) - x", "y": "20/(1 + x^3) - y", "z": "20/(1 + y^3) - z"}
    found = exact_balanced_states(Model({"x": 1, "y": 2, "z": 5}, {}, rates, {"x": 1}), -0.15, up_to=2)
    assert found[2].state.states[..., 0].min() < -0.3 and "x falls to -0.39" in found[2].note
    assert not found[1].note


def test_a_coupling_that_acts_on_a_conserved_total_is_refused_even_if_equal_totals_stay_equal():
    """A difference between the totals would grow at the rate −κ."""
    model = load_model(CASES / "conserved.toml").with_coupling({"M": 1, "Mi": 1})
    with pytest.raises(AnalysisError, match="the coupling moves it"):
        exact_balanced_states(model, -0.1)


def test_rounding_makes_no_neutral_state_stable():
    equations = {**BRUSSELATOR.equations, "follower": "x - follower"}
    model = Model(
        {**BRUSSELATOR.variables, "follower": 1}, BRUSSELATOR.parameters, equations, {"follower": 1}
    )
    found = [
        *exact_balanced_states(model, -0.5, up_to=3).values(),
        exact_cluster_states(round_cycle(), (3, 2, 2), -0.2)[0],
    ]
    assert [(each.state.largest, each.phase_model) for each in found] == [(0, 0)] * 4


def test_the_states_do_not_depend_on_the_units():
    mixed = load_model(CASES / "bruss_mixed.toml")
    plain = mixed.with_parameters(sx=1, sy=1).with_start([1, 2])
    one, other = (exact_cluster_states(model, (4, 3, 3), -0.1)[0].state for model in (mixed, plain))
    assert [one.period, one.within, one.between] == pytest.approx([other.period, other.within, other.between])


def test_conserved_totals_add_no_neutral_exponents():
    written_out = load_model(CASES / "conserved.toml")
    rates = {name: written_out.equations[name] for name in "CMX"}
    definitions = {"Mi": "1 - M", "Xi": "1 - X", **written_out.definitions}
    eliminated = Model(dict.fromkeys("CMX", 0.01), written_out.parameters, rates, {"C": 1}, definitions)
    one, other = (
        exact_balanced_states(model, -0.005, up_to=2)[2].state for model in (written_out, eliminated)
    )
    assert [one.period, one.within, one.between] == pytest.approx([other.period, other.within, other.between])


def test_a_variable_that_only_counts_changes_nothing():
    equations = {"made": "x", **BRUSSELATOR.equations}
    counting = Model(
        {"made": 0, **BRUSSELATOR.variables}, BRUSSELATOR.parameters, equations, BRUSSELATOR.coupling
    )
    state = exact_balanced_states(counting, -0.1, up_to=3)[3].state
    assert [state.period, state.within, state.between] == pytest.approx(REFERENCE[1][3:6])
    assert state.phases == pytest.approx(2 * np.pi * np.arange(3) / 3, abs=1e-6)


def test_unequal_clusters_are_found_though_the_phase_models_branches_end():
    found = exact_cluster_states(BRUSSELATOR, (17, 16, 16, 15), -0.2)
    stable = [each for each in found if each.state and each.state.stable]
    assert len(stable) == 3  # one for each way to seat them round the circle
    assert all(each.phase_model > 0 for each in found)
    assert found[-1].state is None and "at κ = -0.1" in found[-1].note


def test_single_oscillators_have_no_exponent_within():
    found = exact_cluster_states(BRUSSELATOR, (1, 1, 1), -0.1)[0]
    assert found.state.within is None and found.state.largest == pytest.approx(-0.064354455)


def test_an_exact_scan_covers_a_parameter_and_both_signs_of_the_coupling():
    axes = {"kappa": [-0.2, -0.1, 0, 1], "B": [1.5, 3, 4]}
    scan = scan_parameters(BRUSSELATOR, axes, up_to=4, workers=1)
    for B, kappa, n, _, within, between, predicted in REFERENCE[1:]:
        at = axes["kappa"].index(kappa), axes["B"].index(B), n - 1
        assert [scan.within[at], scan.between[at]] == pytest.approx([within, between], abs=2e-8)
        assert (scan.phase_model[at] < 0) == predicted
    assert scan.most_stable[:, :2].tolist() == [[-1, 3], [-1, 3], [-1, 0], [-1, 1]]
    assert np.isnan(scan.stability[3, 1, 1]) and "dies" in scan.notes[3, 1, 1]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: exact_balanced_states(BRUSSELATOR, 0), "other than 0"),
        (lambda: exact_balanced_states(BRUSSELATOR, -0.1, up_to=0), "1 to 16 clusters"),
        (lambda: exact_cluster_states(BRUSSELATOR, (3, -1), -0.1), "positive"),
        (lambda: exact_balanced_states(BRUSSELATOR.with_coupling({}), -0.1), "--couple"),
        (lambda: scan_parameters(BRUSSELATOR, {"kappa": [1]}, vary="B", leading_order=True), "weak coupling"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
