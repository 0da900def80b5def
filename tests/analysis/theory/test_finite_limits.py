import math
import re
from pathlib import Path

import mpmath
import numba
import numpy as np
import pytest

from analysis.theory import Model, find_hopf, load_model, reduce_phase
from analysis.theory.compiled import lanes
from analysis.theory.compiled.codegen import statements, unpack
from analysis.theory.compiled.field import compiled_field
from analysis.theory.hopf.power_series import expand

CASES = Path(__file__).parent / "cases"
PARAMETERS = {"h": -40.0, "k": 8.0, "a": 0.25, "n": 4.0, "K": 2.0}
# Each formula, and the x at which it is 0/0.
QUOTIENTS = {
    "0.1*(x+40)/(1-exp(-(x+40)/10))": -40,
    "(2.5-0.1*x)/(exp(2.5-0.1*x)-1)": 25,
    "a*(h-x)/(exp((h-x)/k)-1)*(1-x)": -40,
    "(a*x-a*h)/(k-k*exp(h/k-x/k))": -40,
    "(0.32*x+17.28)/(1-exp(-0.25*x)*exp(-13.5))": -54,
    "(x-h)/(exp(x/k)-exp(h/k))": -40,
    "x*(a-K*exp(-x/k))/(1-exp(-x/k))": 0,
    "(x*a*exp(2*x/k)-x*K)/(exp(2*x/k)-1)": 0,
    "x*(a/(1-exp(-x/k))-K/(exp(x/k)-1))": 0,
    "(K*x-k)/(1-exp(-a*(K*x-k)))": 4,
    "1/(a+x/(10**(x/k)-1))": 0,
    "x**2*exp(x)/(exp(x)-1)**2": 0,
    "x/(exp(x/k)-exp(-x/k))": 0,
    "(1-exp(-x))/(1-exp(-2*x))": 0,
    "(exp(x)-1)/x": 0,
    "sin(pi*x)/(pi*x)": 0,
    "tan(x/k)/x": 0,
    "x/tanh(x/k)": 0,
    "(x-h)/sinh((x-h)/k)": -40,
    "(1-cos(x))/x**2": 0,
    "(cosh(x)-1)/x**2": 0,
    "log(1+x/k)/x": 0,
    "(x-k)/log(x/k)": 8,
    "atan(x)/x+asin(x/k)/x": 0,
}
OFFSETS = [0, 1e-13, -1e-7, 1e-3, -0.49, 0.999, -1.001, 5.5]
SIGMOIDS = [
    "1/(1+exp(-k*x))",
    "exp(k*x)/(3+exp(k*x))",
    "(exp(k*x)/(1+exp(k*x)))**3",
    "exp(k*x)/(1+exp(k*x))**2",
    "(exp(k*x)-exp(-k*x))/(exp(k*x)+exp(-k*x))",
    "1/(1+K*exp(-k*x))",
    "1/(1+10**(k*x))",
    "log(1+exp(k*x))",
]
HILL = ["1/(1+x**n)", "(x/K)**n/(1+(x/K)**n)", "x**n/(K**n+x**n)", "1/(1+(K/x)**n)", "1/(1+(x/K)**-n)"]


def one_equation(text, **changes):
    return Model({"x": 0.5}, PARAMETERS | changes, {"x": text})


def taylor(text, x, orders, **changes):
    """From the formula as typed, in 300 digits, a hair to the right of x."""
    with mpmath.workdps(300):
        names = vars(mpmath) | {name: mpmath.mpf(value) for name, value in (PARAMETERS | changes).items()}
        code = compile(re.sub(r"\d+\.\d+", r"mpf('\g<0>')", text), "formula", "eval")
        at, step = x + mpmath.mpf("1e-40"), mpmath.mpf("1e-25")
        values = [eval(code, names, {"x": at + k * step}) for k in range(orders)]
        return [float(mpmath.difference(values, k) / step**k / mpmath.factorial(k)) for k in range(orders)]


def assert_exact(text, points, orders=6, **changes):
    model = one_equation(text, **changes)
    [x], f = model.symbolic.x, model.symbolic.f
    for point in points:
        expected = taylor(text, point, orders, **changes)
        close = {"rel": 1e-10, "abs": 1e-13 * np.abs(expected).max() + 1e-30}
        curve = np.eye(orders, 1) * point + np.eye(orders, 1, -1)
        assert expand(model, f, curve).ravel() == pytest.approx(expected, **close)
        derivatives = [model.evaluate(f.diff(x, k), [point]).item() / math.factorial(k) for k in range(3)]
        assert derivatives == pytest.approx(expected[:3], **close)


@pytest.mark.parametrize("text", QUOTIENTS)
def test_a_quotient_is_exact_at_and_near_its_common_zero(text):
    assert_exact(text, [QUOTIENTS[text] + offset for offset in OFFSETS])


@pytest.mark.parametrize("text", [*SIGMOIDS, "x/(1-exp(-x))", "x/sinh(x)"])
def test_a_steep_function_does_not_overflow(text):
    assert_exact(text, [-900, -50, -0.2, 0, 0.1, 50, 900])


@pytest.mark.parametrize("text", [*HILL, "1/(1+(K/x)**4)", "x/(1+K/x)", "(x/K)**3.5"])
@pytest.mark.parametrize("n", [4, 3.5])
def test_a_power_has_its_derivatives_at_zero(text, n):
    assert_exact(text, [0.3, 7], n=n)
    model = one_equation(text, n=n)
    expected = pytest.approx(taylor(text, 0, 3, n=n), abs=1e-20)
    assert expand(model, model.symbolic.f, np.eye(3, 1, -1)).ravel() == expected
    for x in 0, -1e-20:
        assert [model.rhs([x]).item(), model.jacobian([x]).item()] == pytest.approx(expected.expected[:2])


@pytest.mark.parametrize("text", HILL)
def test_a_hill_function_has_a_derivative_by_its_exponent(text):
    model = one_equation(text)
    by_n = model.symbolic.f.diff(model.symbolic.p[model.parameter_index("n")])
    above, below = (taylor(text, 0.7, 1, n=4 + step)[0] for step in (1e-5, -1e-5))
    assert model.evaluate(by_n, [[0], [0.7]]).ravel() == pytest.approx([0, (above - below) / 2e-5])


def test_what_is_not_finite_or_real_stays_so():
    assert np.isinf(one_equation("(x + 1)/(exp(x) - 1)").rhs([0]))
    assert np.isnan(one_equation("x^n", n=2.5).rhs([-0.01]))
    assert one_equation("x^n", n=3).rhs([-1e-9]) == pytest.approx(-1e-27, rel=1e-12, abs=0)


def test_a_hill_function_holds_in_small_units_and_when_switched_off():
    assert one_equation("1/(1 + (K/x)^n)", K=1e-12, n=40).jacobian([1e-12]) == pytest.approx(1e13)
    assert one_equation("1/(1 + (K/x)^n)", K=0).rhs([3]) == 1


def test_machine_code_and_lanes_keep_the_limits():
    text = "(x-h)/(1-exp((h-x)/k)) + sin(x)/x + 1/(1+exp(30*x)) + 1/(1+(x*x)**n) + h/(exp(h)-1)"
    model, points = one_equation(text, n=1.25), np.array([-40, -40 + 1e-9, 0, 50])
    expected = np.array([taylor(text, x, 2, n=1.25) for x in points])
    equations, p = model.symbolic, model.parameter_values

    f, J = np.empty((4, 1)), np.empty((4, 1, 1))
    call = numba.njit(lambda field, *arguments: field(*arguments))
    call(compiled_field(equations.f, 1, len(p)), points[:, None].copy(), p, f, J)
    assert np.column_stack([f, J[:, 0]]) == pytest.approx(expected, rel=1e-12)

    load, store, _ = lanes.accessors(4)
    body = (
        unpack("p", len(p), "p[{}]", indent=1),
        statements([*equations.f, *equations.jacobian], "fJ", indent=1),
    )
    source = ["def run(w, p):", " x0 = load(w, 0)", *body, " store(w, 0, f)", " store(w, 1, J)"]
    exec("\n".join(source), names := {"np": lanes, "load": load, "store": store})
    numba.njit(names["run"])(work := np.array([points, points]), p)
    assert work == pytest.approx(expected.T, rel=1e-12)


def test_hodgkin_huxley_has_the_right_hopf_point_beside_a_common_zero():
    hopf = find_hopf(load_model(CASES / "hh.toml").with_parameters(I=150, gK=26.24), "I")
    assert hopf.beta.real == pytest.approx(0.00407056, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "start", "period"), [("hh", {"V": -40}, 14.63832479), ("goodwin", {}, 39.677914)]
)
def test_a_cycle_is_found_from_a_start_where_the_formula_is_zero_over_zero(name, start, period):
    assert reduce_phase(load_model(CASES / f"{name}.toml").with_start(start)).period == pytest.approx(
        period, rel=1e-7
    )
