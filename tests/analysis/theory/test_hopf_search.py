import re
from pathlib import Path

import numpy as np
import pytest
import sympy
from scipy.optimize import brentq

from analysis.errors import AnalysisError
from analysis.theory import (
    Model,
    NoClosedFormError,
    NoHopfError,
    closed_forms,
    find_hopf,
    load_model,
    steady_state,
)
from analysis.theory.hopf.verdict import cluster_verdict

BRUSSELATOR = {"x": "1 - (B + 1)*x + x^2*y", "y": "B*x - x^2*y"}
SELKOV = {"x": "-x + a*y + x^2*y", "y": "b - a*y - x^2*y"}
GOLDBETER = Model(
    {"C": 0.01, "M": 0.01, "X": 0.01},
    {"vi": 0.025},
    {
        "C": "vi - 0.25*X*C/(0.02 + C) - 0.01*C",
        "M": "3*C/(0.5 + C)*(1 - M)/(1.005 - M) - 1.5*M/(0.005 + M)",
        "X": "M*(1 - X)/(1.005 - X) - 0.5*X/(0.005 + X)",
    },
    {"C": 1},
)


def case(name):
    return load_model(Path(__file__).parent / "cases" / f"{name}.toml")


def from_zero(equations, **parameters):
    return Model(dict.fromkeys(equations, 0), parameters, equations, {next(iter(equations)): 1})


def in_units(model, units, time):
    """The same model, in which each name of `units`, and time, has its values multiplied by a factor."""

    def rescaled(text):
        return re.sub(r"\b[A-Za-z]\w*", lambda m: f"({m[0]}/{units[m[0]]})" if m[0] in units else m[0], text)

    return Model(
        {name: value * units[name] for name, value in model.variables.items()},
        {name: value * units.get(name, 1) for name, value in model.parameters.items()},
        {name: f"{units[name] / time}*({rescaled(text)})" for name, text in model.equations.items()},
        model.coupling,
    )


@pytest.mark.parametrize("start", [0, 2, 10])
@pytest.mark.parametrize(
    ("name", "vary", "critical", "kind"),
    [
        ("steinmetz", "k8", 0.8059298851, "subcritical"),
        ("lorenz", "r", 470 / 19, "subcritical"),
        ("orego", "f", 0.5010695, "subcritical"),
        ("rm", "K", 3, "supercritical"),
    ],
)
def test_the_start_does_not_decide_the_hopf_point(name, vary, critical, kind, start):
    model = case(name)
    hopf = find_hopf(model.with_start([start] * model.dimension), vary)
    assert (hopf.critical, hopf.kind, hopf.unphysical) == (pytest.approx(critical, rel=1e-7), kind, None)


@pytest.mark.parametrize("powers", [(-12, 12, 9, -12), (12, -7, -12, 12), (-12, -12, 12, 5)])
def test_units_change_only_the_units_of_the_results(powers):
    x, y, B, time = 10.0 ** np.array(powers)
    plain = from_zero(BRUSSELATOR, B=2.4)
    expected, found = (find_hopf(m, "B") for m in (plain, in_units(plain, {"x": x, "y": y, "B": B}, time)))
    assert [found.critical / B, found.omega * time, *found.state / [x, y]] == pytest.approx([2, 1, 1, 2])
    assert [found.alpha * time * B, found.beta * time * x**2] == pytest.approx([0.5, 1.5 + 1j / 6])
    assert (found.kind, found.unstable_directions) == ("supercritical", 0)
    assert found.largest_radius / x == pytest.approx(expected.largest_radius)
    verdict = cluster_verdict(found, -1, 20)
    assert verdict.stability == pytest.approx(cluster_verdict(expected, -1, 20, verdict.radius / x).stability)


def test_a_reactor_in_si_units_has_the_hopf_point_of_its_trace():
    rate = "1.2e9*exp(-8750/T)*c"
    equations = {"c": f"(1000 - c)/60 - {rate}", "T": f"(350 - T)/60 + 0.2092*{rate} + 0.03487*(Tc - T)"}
    hopf = find_hopf(from_zero(equations, Tc=300), "Tc")

    def trace(T):
        k = 1.2e9 * np.exp(-8750 / T)
        return -2 / 60 - k - 0.03487 + 0.2092 * k * 1000 / (1 + 60 * k) * 8750 / T**2

    assert hopf.state[1] == pytest.approx(brentq(trace, 370, 400))


@pytest.mark.parametrize(("given", "side"), [(0.1, -1), (5, 1)])
def test_two_crossings_close_together_are_not_stepped_over(given, side):
    a = 0.125 - 1e-9
    hopf = find_hopf(from_zero(SELKOV, a=a, b=given), "b")
    assert hopf.critical == pytest.approx(np.sqrt((1 - 2 * a + side * np.sqrt(1 - 8 * a)) / 2), rel=1e-9)


def test_a_closed_branch_away_from_the_given_value_is_found():
    k = 0.0615
    gray_scott = from_zero({"u": "F*(1 - u) - u*v^2", "v": "u*v^2 - (F + k)*v"}, F=0.01, k=k)
    root = np.sqrt(k)
    expected = (root - 2 * k - np.sqrt((2 * k - root) ** 2 - 4 * k**2)) / 2
    assert find_hopf(gray_scott, "F").critical == pytest.approx(expected)


def test_a_short_branch_is_reached_through_its_branch_point():
    # The predator lives only for 0.999 < m < 1, and the Hopf point is half way.
    allee = from_zero({"N": "N*(1 - N)*(N - 0.999) - N*P", "P": "P*(N - m)"}, m=3)
    assert find_hopf(allee, "m").critical == pytest.approx(0.9995, rel=1e-9)


@pytest.mark.parametrize("guard", [1e-12, 1e-40])
def test_a_negligible_term_does_not_set_the_scale(guard):
    equations = {"x": "1 - (B + 1)*x + x^3*y/(x + g)", "y": "B*x - x^2*y + g"}
    assert find_hopf(from_zero(equations, B=2.2, g=guard), "B").critical == pytest.approx(2)


def test_an_unphysical_point_comes_last_and_is_named():
    # The growth rate of (x, y) vanishes at z = -1 and at z = c, and z is kept from going negative.
    equations = {"x": "(z + 1)*(z - c)*x - y - x^3", "y": "x", "z": "s - z"}
    assert find_hopf(from_zero(equations, s=1, c=9), "s").critical == pytest.approx(9)
    only = find_hopf(from_zero(equations, s=1, c=-4), "s")
    assert (only.critical, only.unphysical) == (pytest.approx(-1), "z is negative, s is negative")
    free = find_hopf(from_zero(equations, s=1, c=9).with_start([0, 0, -0.1]), "s")
    assert (free.critical, free.unphysical) == (pytest.approx(-1), None)


def test_a_voltage_may_be_negative_from_a_start_at_zero():
    hopf = find_hopf(case("hh").with_parameters(I=150, gK=26.24).with_start([0] * 4), "I")
    assert hopf.state[0] < 0 and hopf.unphysical is None
    assert hopf.beta.real == pytest.approx(0.00407056, rel=1e-6)


@pytest.mark.parametrize("start", [0, 10])
def test_steady_states_are_physical(start):
    A, B, X, Y = steady_state(case("steinmetz").with_start([start] * 4))
    assert pytest.approx(0.75 / 0.1175) == A and min(B, X, Y) > 0
    assert (steady_state(GOLDBETER.with_start([start] * 3)) < 1).all()
    assert steady_state(case("rm").with_start([start + 5] * 2)) == pytest.approx([1, 1.5])


def test_conserved_totals_give_what_eliminating_them_gives():
    model = case("conserved")
    assert steady_state(model)[[0, 1, 3]] == pytest.approx(steady_state(GOLDBETER))
    full, eliminated = find_hopf(model, "vi"), find_hopf(GOLDBETER, "vi")
    assert full.critical == pytest.approx(0.01191688, abs=1e-8)
    for name in ("critical", "omega", "alpha", "beta", "gamma", "delta", "largest_radius"):
        assert getattr(full, name) == pytest.approx(getattr(eliminated, name), rel=1e-8)
    assert full.couplings(5) == pytest.approx(eliminated.couplings(5), rel=1e-8)
    assert full.state[1:3].sum() == pytest.approx(1) and full.unstable_directions == 0
    assert full.L0 @ full.u == pytest.approx(1j * full.omega * full.u)
    assert full.v @ full.L0 == pytest.approx(1j * full.omega * full.v)
    with pytest.raises(NoClosedFormError, match="conserved"):
        closed_forms(full)


def test_a_coupling_that_changes_a_total_predicts_no_clusters():
    hopf = find_hopf(
        from_zero(BRUSSELATOR | {"z": f"-({BRUSSELATOR['x']})"}, B=2.1).with_start([1, 2, 4]), "B"
    )
    verdict = cluster_verdict(hopf, -1, 3)
    assert verdict.stability == {} and "x + z" in verdict.warnings[0]


def test_a_slow_unstable_direction_counts():
    model = from_zero({"x": "m*x - y - x^3", "y": "x", "z": "1e-9*z"}, m=1)
    assert find_hopf(model, "m").unstable_directions == 1


def test_closed_forms_hold_in_small_units():
    model = from_zero({"x": "A*c - (B + 1)*x + x^2*y/c^2", "y": "B*x - x^2*y/c^2"}, B=2, A=1.3, c=1e-13)
    assert closed_forms(find_hopf(model, "B"))["critical"] == sympy.Symbol("A", real=True) ** 2 + 1


def test_a_failure_gives_the_range_of_each_branch():
    with pytest.raises(NoHopfError, match="one branch") as failure:
        find_hopf(from_zero({"x": "1 - a^2 - x^2", "y": "x - y"}, a=0.5), "a")
    low, high = map(float, re.search(r"a from (\S+) to (\S+)", str(failure.value)).groups())
    assert [low, high] == pytest.approx([-1, 1], abs=0.01)


@pytest.mark.parametrize(
    ("equations", "cause"),
    [
        ({"x": "x*(a - y)", "y": "y*(x - 1)"}, "stays on the imaginary axis"),
        ({"x": "y", "y": "a*x + a*y"}, "Found no Hopf point"),  # both eigenvalues pass through zero
        ({"x": "-y", "y": "x - y"}, "do not depend on a"),
        ({"x": "y - a*x", "y": "a*x - y"}, "two independent variables"),
        ({"x": "1 + x^2 + a^2", "y": "x - y"}, "no steady state"),
        ({"x": "a - x", "y": "x"}, "singular"),
    ],
)
def test_a_failure_names_its_cause(equations, cause):
    with pytest.raises(AnalysisError, match=cause):
        find_hopf(from_zero(equations, a=1.3), "a")
