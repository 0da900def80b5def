from pathlib import Path

import numpy as np
import pytest

from analysis.errors import InputError
from analysis.theory import Model, load_model, reduce_phase


def with_definitions(equation, definitions, **tables):
    return Model({"x": 2}, {"a": 10}, {"x": equation}, definitions=definitions, **tables)


def test_morris_lecar_with_a_function_has_its_period():
    model = load_model(Path(__file__).parent / "cases" / "user_function.toml")
    assert reduce_phase(model).period == pytest.approx(85.290641, rel=1e-7)


@pytest.mark.parametrize(
    ("equation", "definitions", "value"),
    [
        ("f(3, x)", {" f( u,v ) ": "u - a*v"}, -17),
        ("f(1, 5)", {"f(a, x)": "a - x"}, -4),
        ("f(a, x)", {"f(x, a)": "x/a"}, 5),
        ("f(7)", {"twice": "2*x", "f(x)": "twice + x"}, 11),
        ("g(3)", {"f(u)": "u*a", "g(a)": "f(a) + a"}, 33),
        ("f(f(x)) + k", {"f(u)": "u^2", "k": "f(3)"}, 25),
        ("sin(x)", {"sin(u)": "1 + sin(u)"}, 1 + np.sin(2)),
        ("0.1*trap(2 - x, a)", {"trap(u, k)": "u/(exp(u/k) - 1)"}, 1),
    ],
)
def test_an_argument_holds_only_within_its_function(equation, definitions, value):
    assert with_definitions(equation, definitions).rhs([2]) == pytest.approx(value)


def test_functions_serve_both_kinds_of_coupling():
    model = with_definitions(
        "-x", {"f(u)": "a*u^2"}, coupling={"x": "f(2)"}, nonlinear_coupling={"x": "f(x')"}
    )
    assert model.coupling_matrix == 40
    assert model.evaluate(model.symbolic.gains * model.symbolic.signals, [3]) == 40 * 3 + 90


@pytest.mark.parametrize(
    ("equation", "definitions", "cause"),
    [
        ("f(x)", {"f(u, v)": "u"}, "gives f 1 argument. It takes 2"),
        ("f", {"f(u)": "u"}, r"without its arguments. Write f\(u\)"),
        ("x", {"f(u)": "f(u)"}, r"definition of f\(u\).*before its use"),
        ("x", {"f(u)": "w"}, r"definition of f\(u\).*unknown name 'w'"),
        ("u", {"f(u)": "u"}, "unknown name 'u'"),
        ("x", {"f(u, u)": "u"}, "different names"),
        ("x", {"f(2)": "1"}, "different names"),
        ("x", {"a(u)": "u"}, "declared twice"),
        ("f(0)", {"f(u)": "1/u"}, "divides by zero"),
        ("f(f(9))", {"f(u)": "u^u"}, "power above"),
        ("x", {"f0(u)": "u"} | {f"f{k + 1}(u)": f"f{k}(u) + f{k}(u)" for k in range(30)}, "too large"),
        ("f(" * 20 + "x" + ")" * 20, {"f(u)": "sin(u) + cos(u)"}, "too large"),
        ("x", {"f0(u)": "u"} | {f"f{k + 1}(u)": f"f{k}(u)" for k in range(60)}, "nested"),
    ],
    ids=range(13),
)
def test_a_bad_function_is_refused_with_its_cause(equation, definitions, cause):
    with pytest.raises(InputError, match=cause):
        with_definitions(equation, definitions)
