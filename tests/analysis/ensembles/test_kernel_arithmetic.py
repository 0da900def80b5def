import math

import mpmath
import numpy as np
import pytest
from numba import njit
from scipy.integrate import solve_ivp

from analysis.theory import Model
from analysis.theory.compiled.exponential import exp
from analysis.theory.compiled.lanes import accessors
from analysis.theory.ensembles import Population, simulate

load, store, _ = accessors(4)


@njit
def exponentiate(values):
    for row in range(len(values)):
        store(values, row, exp(load(values, row)))
    return values


def test_the_exponential_is_within_two_units_of_the_last_place():
    random = np.random.default_rng(0)
    x = np.r_[random.uniform(-745, 709.7, 1000), random.normal(0, 1, 1000), 1e-9, -1e-17, 709.78, -744.0]
    with mpmath.workdps(30):
        exact = np.array([float(mpmath.exp(value)) for value in x])
    assert (abs(exponentiate(x.reshape(-1, 4).copy()).ravel() - exact) <= 2 * np.spacing(exact)).all()


def test_the_exponential_overflows_and_keeps_nan():
    x = np.array([[0, 709.8, 1e300, math.inf], [-746, -1e300, -math.inf, math.nan]])
    np.testing.assert_array_equal(exponentiate(x), [[1, math.inf, math.inf, math.inf], [0, 0, 0, math.nan]])


def test_constants_are_gathered_without_changing_a_model_with_spread_and_nonlinear_coupling():
    equations = {
        "x": "(a - x*exp(x/(2*c)) + b*x - y/c + exp(-x/c)*sqrt(b))/c",
        "y": "b**2*x - a*y - y/c - x/(c + y**2) + exp(b)",
    }
    coupling = {"matrix": [[1, "b"], [0, "a/c"]]}
    parameters = {"a": 0.7, "b": 0.4, "c": 1.9}
    model = Model({"x": 0, "y": 0}, parameters, equations, coupling, {}, {"y": "c*x*exp(-b*y')"})
    offsets = np.array([-0.2, 0.1, 0.3])

    def rates(t, state):
        (x, y), a, b, c = state.reshape(2, 3), 0.7, 0.4 + offsets, 1.9
        dx = (a - x * np.exp(x / (2 * c)) + b * x - y / c + np.exp(-x / c) * np.sqrt(b)) / c
        dy = b**2 * x - a * y - y / c - x / (c + y**2) + np.exp(b)
        sent = np.exp(-b * y)
        dx += 0.3 * (x.mean() - x + b * (y.mean() - y))
        dy += 0.3 * (a / c * (y.mean() - y) + c * x * (sent.mean() - sent))
        return np.r_[dx, dy]

    start = np.random.default_rng(0).uniform(-1, 1, (3, 2))
    expected = solve_ivp(rates, (0, 3), start.T.ravel(), "LSODA", rtol=1e-12, atol=1e-12).y[:, -1]
    run = simulate(Population(model, 3, 0.3, spread={"b": offsets}), 3, start, samples=1, step=0.05)
    assert run.states[0, -1].T.ravel() == pytest.approx(expected, abs=1e-9)
