"""The search for a cycle: units, starts, long cycles, conserved totals, and the cause that a failure names.

Each model costs a compilation, so units and variants are parameters of a few models.
"""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import ellipk

from analysis.errors import AnalysisError
from analysis.theory import Model, NoCycleError, load_model, reduce_phase, scan_parameters

CASES = Path(__file__).with_name("cases")
PERIOD, B1 = 7.15691992, -0.7053444  # of the Brusselator at A = 1 and B = 3, coupled through x

BRUSSELATOR = Model(
    {"x": 1, "y": 2},
    {"B": 3, "sx": 1, "sy": 1, "st": 1, "ox": 0, "oy": 0},
    {"x": "sx*(1 - (B + 1)*X + X^2*Y)/st", "y": "sy*(B*X - X^2*Y)/st"},
    {"x": 1},
    {"X": "(x - ox)/sx", "Y": "(y - oy)/sy"},
)
# The feed u relaxes to 1 at the rate k, or is constant. The product q only adds up x.
FED = Model(
    {"q": 0, "x": 1, "y": 2, "u": 1},
    {"k": 0},
    {"q": "x", "x": "u - 4*x + x^2*y", "y": "3*x - x^2*y", "u": "k*(1 - u)"},
    {"x": 1},
)
ROSSLER = Model(
    {"x": 1, "y": 1, "z": 0},
    {"c": 2.5, "s": 1},
    {"x": "-y - z/s", "y": "x + y/5", "z": "s/5 + z*(x - c)"},
    {"x": 1},
)
SPIRAL = Model(
    {"x": 1, "y": 0}, {"a": 0, "b": 0}, {"x": "g*x - y", "y": "g*y + x"}, {}, {"g": "a + b*(x^2 + y^2)"}
)


def case(name, **parameters):
    return load_model(CASES / f"{name}.toml").with_parameters(parameters)


@pytest.mark.parametrize("offset", [0, 273.15])
@pytest.mark.parametrize("start", [(0, 0), (1, 3), (1e3, 1e4)], ids=["zeros", "steady", "far"])
def test_a_reduction_depends_on_neither_units_nor_start(start, offset):
    for sx, sy, st in 10 ** np.random.default_rng(1).uniform(-12, 12, (4, 3)):
        model = BRUSSELATOR.with_parameters(sx=sx, sy=sy, st=st, ox=offset * sx, oy=-offset * sy)
        reduction = reduce_phase(model.with_start([(start[0] + offset) * sx, (start[1] - offset) * sy]))
        assert reduction.period / st == pytest.approx(PERIOD, abs=1e-7)
        assert reduction.interaction.b[1] == pytest.approx(B1, abs=1e-6)


@pytest.mark.parametrize("beyond", [1e-7, 3e-6, 1e-4])
def test_either_side_of_onset_is_told_apart_however_near(beyond):
    reduction = reduce_phase(BRUSSELATOR.with_parameters(B=2 + beyond))
    assert np.log(reduction.floquet_multipliers[1].real) == pytest.approx(-2 * np.pi * beyond, rel=0.01)
    with pytest.raises(NoCycleError, match="settles on the steady state x = 1,"):
        reduce_phase(BRUSSELATOR.with_parameters(B=2 - beyond))


def test_a_start_at_an_infinite_slope_is_left():
    model = Model(
        {"x": 0, "y": 0, "z": 0}, {}, {"x": "1/(1 + z^10) - sqrt(x)/5", "y": "x - y/10", "z": "(y - z)/10"}
    )
    assert reduce_phase(model).period == pytest.approx(27.0174124, abs=1e-6)  # from SciPy's LSODA


def test_bursts_have_their_periods_alone_and_in_a_scan():
    currents = np.linspace(1.5, 3.2, 18)[[2, 8, 14, 15]]
    scan = scan_parameters(case("hr"), {"I": currents}, workers=1)
    assert scan.period == pytest.approx([484.75137, 425.97336, 482.00853, 504.44012], abs=1e-4)
    assert reduce_phase(case("hr", I=2.9)).period == pytest.approx(scan.period[2], rel=1e-9)


@pytest.mark.parametrize(("c", "period"), [(2.83, None), (4.15, 46.416125), (5.3, 17.440750)])
def test_a_cycle_of_many_loops_has_its_least_period(c, period):
    reduction = reduce_phase(ROSSLER.with_parameters(c=c, s=1e-11))
    if period is None:  # just short of doubling, where every second return is the nearer
        assert reduction.period < 6 and reduction.floquet_multipliers[1].real < -0.99
    else:
        assert reduction.period == pytest.approx(period, abs=1e-6)


@pytest.mark.parametrize("K", [30, 40])
def test_a_population_that_dips_by_many_orders_matches_its_logarithm(K):
    def rates(t, state):
        N, P = np.exp(state)
        growth = 1 - N / K - P / (1 + N)
        return [growth, N / (1 + N) - 0.5]

    def rising(t, state):
        return state[0]

    rising.direction = 1
    times = solve_ivp(rates, (0, 13 * K), [0, 0], "DOP853", events=rising, rtol=1e-11, atol=1e-11).t_events[0]
    reduction = reduce_phase(case("rm", K=K).with_coupling({"N": 1, "P": 1}))
    assert reduction.period == pytest.approx(times[-1] - times[-2], rel=1e-8)
    # With D = 1, Γ′(0) = −1 exactly, although Γ itself is beyond 1e17.
    assert reduction.stability(up_to=1)[1] == pytest.approx(-1, abs=1e-6)


def test_conserved_totals_give_what_eliminating_them_by_hand_gives():
    full = case("conserved").with_start([0.01, 0.2, 1.0, 0.1, 0.8])
    by_hand = Model(
        {"C": 0.01, "M": 0.2, "X": 0.1},
        full.parameters,
        {name: full.equations[name] for name in "CMX"},
        {"C": 1},
        {"Mi": "1.2 - M", "Xi": "0.9 - X", **full.definitions},
    )
    found, expected = reduce_phase(full), reduce_phase(by_hand)
    assert found.period == pytest.approx(expected.period, rel=1e-9)
    assert found.stability(-1) == pytest.approx(expected.stability(-1), abs=1e-6)
    assert found.floquet_multipliers == pytest.approx(expected.floquet_multipliers, abs=1e-6)
    assert found.response_at(1.0)[[0, 1, 3]] == pytest.approx(expected.response_at(1.0), rel=1e-5)
    with pytest.raises(AnalysisError, match=r"does not hold.*conserves M \+ Mi"):
        reduce_phase(full.with_coupling({"M": 1}))


@pytest.mark.parametrize(("k", "u"), [(0, 1), (1, 0), (1e-6, 0.8)], ids=["constant", "fast", "very slow"])
def test_a_tally_and_a_variable_that_comes_to_rest_do_no_harm(k, u):
    reduction = reduce_phase(FED.with_parameters(k=k).with_start([0, 1, 2, u]))
    assert [reduction.period, reduction.interaction.b[1]] == pytest.approx([PERIOD, B1], abs=1e-6)
    assert reduction.cycle[0, 1] == reduction.cycle[:, 1].max()


def test_a_step_is_named_and_a_steep_switch_has_the_closed_form_of_the_step():
    with pytest.raises(AnalysisError, match=r"the equation for [xyz] has a step at .*= 0\.5\b"):
        reduce_phase(case("glass"))
    rates = {x: f"(1 - tanh(1e5*({before} - 0.5)))/2 - {x}" for before, x in ("zx", "xy", "yz")}
    reduction, golden = reduce_phase(Model(case("glass").variables, {}, rates)), (1 + 5**0.5) / 2
    assert reduction.period == pytest.approx(6 * np.log(golden), rel=1e-6)
    assert reduction.floquet_multipliers[1] == pytest.approx(golden**-6, rel=1e-4)


def number_after(words, model):
    with pytest.raises(NoCycleError, match=words) as failure:
        reduce_phase(model)
    return float(re.search(words + r" ([\d.e+-]*\d)", str(failure.value))[1])


def test_a_rotation_is_named_with_its_period_and_the_advice_works():
    assert number_after("rotation of period", case("josephson")) == pytest.approx(2.1071937, abs=1e-7)
    rates = {"c": "c*(1 - c^2 - s^2) - v*s", "s": "s*(1 - c^2 - s^2) + v*c", "v": "1.5 - v/2 - s"}
    assert reduce_phase(Model({"c": 1, "s": 0, "v": 1}, {}, rates)).period == pytest.approx(
        2.1071937, abs=1e-7
    )


def test_a_pendulum_has_a_family_of_neutral_cycles():
    pendulum = case("josephson", I=0, alpha=0).with_start([3, 0])
    assert number_after("the cycle of period", pendulum) == pytest.approx(
        4 * ellipk(np.sin(1.5) ** 2), abs=1e-3
    )


def test_chaos_is_named_with_its_measured_exponent():
    published = 0.0714
    assert number_after(
        "chaotic, with a Lyapunov exponent of", ROSSLER.with_parameters(c=5.7)
    ) == pytest.approx(published, rel=0.2)


def test_a_torus_is_not_called_chaotic():
    rates = {
        "x": "(z - 0.7)*x - 3.5*y",
        "y": "3.5*x + (z - 0.7)*y",
        "z": "0.6 + z - z^3/3 - (x^2 + y^2)*(1 + z/4)",
    }
    with pytest.raises(NoCycleError, match="quasiperiodic"):
        reduce_phase(Model({"x": 0.1, "y": 0, "z": 0.1}, {}, rates))


@pytest.mark.parametrize(
    ("a", "b", "cause"),
    [
        (-1e-6, 0, "settles on the steady state x = 0, y = 0[.]"),
        (0.1, 0, "without bound"),
        (0, 1, "without bound"),
    ],
)
def test_a_spiral_ends_at_rest_or_without_bound(a, b, cause):
    with pytest.raises(NoCycleError, match=cause):
        reduce_phase(SPIRAL.with_parameters(a=a, b=b))


def test_a_search_that_ends_early_says_how_far_it_went(monkeypatch):
    monkeypatch.setattr("analysis.theory.cycle.search._STRETCHES", [100, 200])
    assert (
        10
        < number_after("has not settled after being followed to t =", ROSSLER.with_parameters(c=5.7))
        < 1000
    )
