import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from analysis.errors import InputError
from analysis.theory import Model, NoCycleError, load_model, reduce_phase, scan_parameters

BRUSSELATOR, NICKEL = load_model("brusselator"), load_model("nickel")
VAN_DER_POL = Model({"x": 2, "y": 0}, {"mu": 1}, {"x": "y", "y": "mu*(1 - x^2)*y - x"}, {"x": 1})
ROSSLER = Model(
    {"x": 1, "y": 1, "z": 0}, {"c": 2.5}, {"x": "-y - z", "y": "x + y/5", "z": "1/5 + z*(x - c)"}, {"x": 1}
)
REFERENCE = [
    (BRUSSELATOR.with_parameters(B=3), 7.15691992, [-0.417189, -0.197361, 0.030745],
     [-1.133178, 0.087919, 0.037738], [0.790291, -0.212861, -0.119624, 0.151719, 0.130664]),
    (BRUSSELATOR.with_parameters(B=4), 9.04369396, [-0.104292, -0.534110, -0.058159],
     [-1.283543, -0.105658, 0.140978], [0.752791, -0.015581, -0.462282, -0.187702, 0.042839]),
    (NICKEL, 13.84637246, [-0.987521, 0.043009, 0.008847],
     [-0.394170, 0.111669, -0.027051], [0.244534, -0.230179, 0.081593, 0.215603, 0.070676]),
]  # fmt: skip


def settle(model, start, duration, **options):
    return solve_ivp(
        lambda t, x: model.rhs(x), (0, duration), start, "DOP853", rtol=1e-10, atol=1e-12, **options
    )


@pytest.mark.parametrize(("model", "period", "a", "b", "stability"), REFERENCE, ids=["B=3", "B=4", "nickel"])
def test_reductions_have_the_reference_values(model, period, a, b, stability):
    reduction = reduce_phase(model)
    gamma = reduction.interaction
    assert reduction.period == pytest.approx(period, abs=2e-8)
    assert [*gamma.a[1:4], *gamma.b[1:4], gamma(0)] == pytest.approx([*a, *b, 0], abs=1e-6)
    assert list(reduction.stability(-1, up_to=5).values()) == pytest.approx(stability, abs=1e-6)


@pytest.mark.parametrize("mu", [1e-5, 0.1, 1])
def test_stuart_landau_has_its_closed_form(mu):
    c1, c2 = 0.8, 0.5
    reduction = pickle.loads(
        pickle.dumps(reduce_phase(load_model("stuart-landau").with_parameters(mu=mu, c1=c1)))
    )
    turn, r = np.exp(1j * reduction.phases), np.sqrt(mu)
    assert reduction.omega == pytest.approx(1 - c2 * mu)
    assert reduction.floquet_multipliers == pytest.approx([1, np.exp(-2 * mu * reduction.period)], rel=1e-7)
    assert reduction.cycle @ [1, 1j] == pytest.approx(r * turn)
    assert reduction.response @ [1, 1j] == pytest.approx((1j - c2) / r * turn)
    gamma = reduction.interaction.truncated(2)
    assert [*gamma.a, *gamma.b] == pytest.approx([c2 - c1, c1 - c2, 0, 0, -1 - c1 * c2, 0])
    assert reduction.stability(-1)[3] == 0


@pytest.mark.parametrize(
    ("model", "laps"),
    [
        (load_model("fitzhugh-nagumo").with_parameters(epsilon=0.02), 1),
        (NICKEL.with_parameters(V=26.5), 2),
        (ROSSLER.with_parameters(c=2.1), 12),
    ],
    ids=["relaxation", "nearly homoclinic", "three variables"],
)
def test_the_response_curve_is_what_direct_pulses_measure(model, laps):
    reduction, kick = reduce_phase(model), 1e-5
    for phase, variable in [(2.0, 0), (4.5, model.dimension - 1)]:
        start, push = reduction.cycle_at(phase), kick * np.eye(model.dimension)[variable]
        ahead, behind = (
            settle(model, start + sign * push, laps * reduction.period).y[:, -1] for sign in (1, -1)
        )
        f = model.rhs(start)
        shift = reduction.omega * (ahead - behind) @ f / (f @ f)
        assert shift / (2 * kick) == pytest.approx(reduction.response_at(phase)[variable], rel=1e-3)


def test_a_very_stiff_cycle_has_its_asymptotic_period_and_stability():
    mu = 1000
    reduction = reduce_phase(VAN_DER_POL.with_parameters(mu=mu))
    dorodnitsyn = (3 - 2 * np.log(2)) * mu + 7.014322 * mu ** (-1 / 3) - (2 / 3 * np.log(mu) + 1.3232) / mu
    assert reduction.period == pytest.approx(dorodnitsyn, abs=1e-3)
    assert not reduction.resolved
    # With D = 1, Γ′(0) = −⟨Z·f⟩/ω = −1 however sharp the jumps. No affordable sum of harmonics gives that.
    scalar = Model(VAN_DER_POL.variables, {"mu": mu}, VAN_DER_POL.equations, {"x": 1, "y": 1})
    assert reduce_phase(scalar).stability(up_to=1)[1] == pytest.approx(-1, abs=1e-5)


def test_quadrature_and_sampling_give_the_same_coupling_function(monkeypatch):
    model = BRUSSELATOR.with_parameters(B=5)
    sampled = reduce_phase(model)
    monkeypatch.setattr("analysis.theory.phase_model.reduction._GRIDS", (16,))
    integrated = reduce_phase(model)
    assert sampled.resolved and not integrated.resolved
    assert integrated.interaction(sampled.phases) == pytest.approx(
        sampled.interaction(sampled.phases), abs=1e-6
    )
    assert integrated.stability(-1) == pytest.approx(sampled.stability(-1), abs=1e-6)


def test_the_period_grows_as_the_logarithm_towards_the_homoclinic_end():
    end = 26.535872
    periods = [reduce_phase(NICKEL.with_parameters(V=end - gap)).period for gap in (1e-2, 1e-3, 1e-4)]
    assert periods[2] - periods[1] == pytest.approx(periods[1] - periods[0], rel=0.02)
    with pytest.raises(NoCycleError, match="steady state"):
        reduce_phase(NICKEL.with_parameters(V=end + 1e-3))


@pytest.mark.parametrize(("c", "loops"), [(2.8, 1), (3.5, 2), (4.0, 4)])
def test_period_doubling_gives_the_stable_cycle_and_goes_round_it_once(c, loops):
    reduction = reduce_phase(ROSSLER.with_parameters(c=c))
    assert reduction.period == pytest.approx(5.78 * loops, rel=0.01)
    assert abs(reduction.floquet_multipliers[1]) < 1


def test_the_large_cycle_beyond_a_subcritical_point_is_found():
    model = load_model("fitzhugh-nagumo").with_parameters(I=0.328)  # the steady state is stable too
    reduction = reduce_phase(model)
    assert np.ptp(reduction.cycle[:, 0]) > 3
    assert settle(model, reduction.cycle[0], reduction.period).y[:, -1] == pytest.approx(reduction.cycle[0])


def test_neither_units_nor_a_start_on_the_steady_state_matter():
    equations = {"x": "1e-3*(1 - 4*X + X^2*Y)", "y": "1e9*(3*X - X^2*Y)"}
    model = Model({"x": 1e-9, "y": 3e3}, {}, equations, {"x": 1, "y": 0.7}, {"X": "1e9*x", "Y": "y/1e3"})
    exact = reduce_phase(BRUSSELATOR.with_parameters(B=3).with_start([1, 3]))
    reduction = reduce_phase(model)
    assert [1e6 * reduction.period, exact.period] == pytest.approx([7.15691992] * 2)
    assert reduction.interaction.b[:8] == pytest.approx(exact.interaction.b[:8], abs=1e-7)


def test_a_kink_in_the_equations_is_integrated_through():
    model = Model({"x": 1, "y": 0}, {}, {"x": "2*max(-1, min(1, x)) - x - y", "y": "x/2"})
    reduction = reduce_phase(model)
    assert (reduction.response * model.rhs(reduction.cycle)).sum(axis=1) == pytest.approx(
        reduction.omega, rel=1e-4
    )


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (BRUSSELATOR.with_parameters(B=1.5), "settles on the steady state x = 1, y = 1.5"),
        (BRUSSELATOR.with_parameters(B=1.9999), "settles"),
        (BRUSSELATOR.with_parameters(B=2).with_start([1.1, 2]), "neutral"),
        (VAN_DER_POL.with_parameters(mu=0), "conservative"),
        (VAN_DER_POL.with_parameters(mu=-1).with_start([3, 3]), "blows up|without bound"),
        (ROSSLER.with_parameters(c=5.7), "chaotic"),
    ],
    ids=["steady", "barely steady", "at onset", "harmonic", "runaway", "chaos"],
)
def test_no_cycle_is_an_error_that_says_why(model, cause):
    with pytest.raises(NoCycleError, match=cause):
        reduce_phase(model)


def test_no_cycle_is_invented_on_the_passive_branch_of_nickel():
    scan = scan_parameters(NICKEL, {"V": np.arange(27, 29.01, 0.25)}, workers=1)
    assert all("settles on the steady state" in failure for failure in scan.failures)


def test_a_scan_holds_each_reduction_and_each_failure():
    scan = scan_parameters(BRUSSELATOR, {"B": [1.5, 3, 4], "d": [0.4, 0.7]}, kappa=-1, workers=1)
    assert scan.stability[1:, 1, :5] == pytest.approx(np.array([row[-1] for row in REFERENCE[:2]]), abs=1e-6)
    assert scan.most_stable[:, 1].tolist() == [-1, 2, 3]
    assert "steady state" in scan.failures[0, 0] and scan.failures[1, 0] is None


def test_a_leading_order_scan_gives_no_verdict_far_from_the_hopf_point():
    """At B = 4 the series puts the rate of one cluster at −26, where the cycle gives +0.75."""
    scan = scan_parameters(BRUSSELATOR, {"B": [2.1, 4]}, kappa=-1, vary="B", leading_order=True, workers=1)
    assert scan.most_stable.tolist() == [2, -1] and "too large" in scan.failures[1]


def test_a_scan_at_a_fixed_radius_moves_the_line_as_the_reference_does():
    options = {"vary": "B", "radius": 0.1, "workers": 1}
    model, axes = BRUSSELATOR.with_parameters(d=0.4), {"A": [2.009, 2.010, 2.026, 2.028]}
    assert np.sign(scan_parameters(model, axes, **options).b[:, 1]).tolist() == [-1, 1, 1, 1]
    assert np.sign(scan_parameters(model, axes, leading_order=True, **options).b[:, 1]).tolist() == [
        -1,
        -1,
        -1,
        1,
    ]


def test_an_interrupted_scan_resumes_on_other_workers_with_identical_results(tmp_path):
    axes, kept, counts = {"B": np.linspace(1.9, 4, 8)}, tmp_path / "scan", []

    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        scan_parameters(BRUSSELATOR, axes, workers=1, resume=kept, progress=interrupt)
    resumed = scan_parameters(
        BRUSSELATOR, axes, workers=2, resume=kept, progress=lambda done, _: counts.append(done)
    )
    whole = scan_parameters(BRUSSELATOR, axes, workers=1)
    assert counts[0] == 3
    np.testing.assert_array_equal(
        np.c_[resumed.period, resumed.a, resumed.b], np.c_[whole.period, whole.a, whole.b]
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"leading_order": True}, "Name the parameter"),
        ({"vary": "B", "radius": 0.1}, "cannot be scanned too"),
        ({"vary": "A"}, "no effect"),
        ({"vary": "A", "radius": -1}, "positive"),
        ({"tolerance": 1}, "tolerance"),
    ],
)
def test_a_scan_that_makes_no_sense_is_refused_before_it_starts(options, cause):
    with pytest.raises(InputError, match=cause):
        scan_parameters(BRUSSELATOR, {"B": [3]}, **options)
