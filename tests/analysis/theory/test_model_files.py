import pickle

import numpy as np
import pytest
import sympy

from analysis.errors import InputError
from analysis.theory import Model, bundled_models, load_model
from analysis.theory.compiled.codegen import statements
from analysis.theory.hopf.power_series import expand

FILE = """
[variables]
x = 1.0
y = 2.0
[parameters]
A = 1.0
d = 0.7
[equations]
y = "x - y"
x = "A - x**2*y"
[coupling]
y = "d"
"""
FUNCTIONS = ["exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan"]


def one_equation(text, **parameters):
    return Model({"x": 0.5}, parameters, {"x": text})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_in_the_order_of_its_variables(tmp_path, encoding):
    (path := tmp_path / "mine.toml").write_text(FILE, encoding=encoding)
    model = load_model(path).with_parameters({"A": "5"})
    assert model.rhs([2, 3]).tolist() == [-7, -1]
    assert model.jacobian([2, 3]).tolist() == [[-12, -4], [1, -1]]
    assert model.coupling_matrix.tolist() == [[0, 0], [0, 0.7]]


def test_one_file_among_the_bundled_models_adds_one_however_it_is_named(tmp_path, monkeypatch):
    (tmp_path / "My_model.toml").write_text(FILE, encoding="utf-8")
    monkeypatch.setattr("analysis.theory.equations.files._BUNDLED", tmp_path)
    assert bundled_models() == ["My_model"]
    assert load_model("My_model").name == load_model("my-model").name == "My_model"


@pytest.mark.parametrize("name", bundled_models())
def test_bundled_models_pickle_and_have_exact_jacobians(name):
    model = pickle.loads(pickle.dumps(load_model(name)))
    x, steps = model.start + 0.1, 1e-6 * np.eye(model.dimension)
    differences = (model.rhs(x + steps) - model.rhs(x - steps)).T / 2e-6
    assert model.jacobian(x) == pytest.approx(differences, abs=1e-7)


def test_changing_a_parameter_leaves_the_original_alone():
    model = load_model("brusselator")
    assert model.with_parameters(B=3).parameters["B"] == 3
    assert model.parameters["B"] == 2.1


@pytest.mark.parametrize(
    "name", ["gamma", "beta", "E", "I", "N", "S", "lambda", "pi", "exp", "np", "x0", "θ"]
)
def test_every_name_is_the_users_own(name):
    assert one_equation(f"{name} * exp(2*x - 1)", **{name: 3}).rhs([0.5]) == pytest.approx(3)


def test_generated_code_holds_none_of_the_users_text():
    assert "secret" not in statements(one_equation("secret * x**3", secret=1).symbolic.f, ["f0"])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*x^2", 1.5),
        ("-x^2", -0.25),
        ("2^3^2", 512),
        ("1e-1/x +\n .5", 0.7),
        ("1/2", 0.5),
        ("max(x, 2) + min(x, 2) * abs(-x)", 2.25),
        ("cos(pi) + log10(200*x)", 1),
        ("exp(x/2) + exp(-x) * exp(2*x) + 1/exp(x)", np.exp(0.25) + 2 * np.cosh(0.5)),
        (" + ".join(["x"] * 300), 150),
        (sympy.Symbol("x") ** 3 / 3, 1 / 24),
    ],
    ids=range(10),
)
def test_arithmetic_means_what_it_does_on_paper(text, value):
    assert one_equation(text).rhs([0.5]) == pytest.approx(value)


@pytest.mark.parametrize(
    "text", [*(f"{f}(x/2 + x**2)" for f in FUNCTIONS), "x**2.5", "2**x", "x**x", "1/x**11"]
)
def test_power_series_agree_with_symbolic_derivatives(text):
    model = one_equation(text)
    [x], derivative, expected = model.symbolic.x, model.symbolic.f[0], []
    for order in range(4):
        expected.append(float(derivative.subs(x, 0.4)))
        derivative = derivative.diff(x) / (order + 1)
    assert expand(model, model.symbolic.f, np.array([[0.4], [1], [0], [0]])).ravel() == pytest.approx(
        expected
    )


def test_an_equation_is_never_executed(tmp_path):
    with pytest.raises(InputError, match="not arithmetic"):
        one_equation(f"open({str(tmp_path / 'written')!r}, 'w')")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x.real", "not arithmetic"),
        ("x if x else 1", "not complete"),
        ("2x", r"product with \*"),
        ("x(x + 1)", "not a function"),
        ("x // 2", "not plain arithmetic"),
        ("", "not complete"),
        ("y", "unknown name 'y'"),
        ("exp(x, x)", "takes 1"),
        ("x/0", "divides by zero"),
        ("sqrt(-1)", "not a real number"),
        ("9**9**9", "power above"),
        ("(x**99)**99", "power above"),
        ("exp(1e9*log(9))", "power above"),
        ("(9**99)**99", "too large"),
        ("exp(exp(99))", "too large"),
        ("1e999", "too large"),
        ("sin(" * 60 + "x" + ")" * 60, "nested"),
        ("(" * 999 + "x" + ")" * 999, "nested"),
        ("-" * 9000 + "x", "nested"),
        ("x+" * 9000 + "x", "longer than"),
    ],
    ids=range(20),
)
def test_a_bad_equation_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=f"(?s)equation for x.*{cause}"):
        one_equation(text)


def test_definitions_cannot_double_without_limit():
    definitions = {"d0": "x"} | {f"d{k + 1}": f"sin(d{k}) + cos(d{k})" for k in range(60)}
    with pytest.raises(InputError, match="too large"):
        Model({"x": 1}, {}, {"x": "d60"}, definitions=definitions)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"x - y"', "x - y", "quotes"),
        ('y = "x - y"', "", "no equation for y"),
        ("[coupling]", "[couplings]", r"no \[couplings\]"),
        ("A = 1.0", "A = nan", "finite number"),
        ("A = 1.0", "x = 1.0", "declared twice"),
        ('y = "d"', 'z = "d"', "not among the variables"),
        ('y = "d"', 'y = "x"', "unknown name 'x'"),
        ('y = "d"', "matrix = [[1, 0]]", "2 rows of 2"),
        ('y = "d"', "x = 1\nmatrix = [[1, 0], [0, 1]]", "both a matrix"),
        ('[coupling]\ny = "d"', '[nonlinear_coupling]\ny = "sin(x\' - x)"', "sum of products"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_cause(tmp_path, old, new, cause):
    (path := tmp_path / "mine.toml").write_text(FILE.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=f"mine.toml.*{cause}"):
        load_model(path)


@pytest.mark.parametrize(
    ("typed", "pasted"),
    [
        (" = ", "\u00a0=\u202f"),
        (" - ", " – "),
        ("-0.7", "−0.7"),
        ("-0.7", "‑0.7"),
        ("2*y", "2·y\u200b"),
        ('"x - y"', "“x\u00a0— y”"),
    ],
)
def test_pasted_dashes_spaces_and_quotes_mean_what_typed_ones_do(tmp_path, typed, pasted):
    text = 'name = "A – B\u00a0“model”"  # it’s\n' + FILE.replace("0.7", "-0.7")
    (tmp_path / "pasted.toml").write_text(text.replace(typed, pasted), "utf-8")
    model = load_model(tmp_path / "pasted.toml")
    assert model.parameters == {"A": 1.0, "d": -0.7}
    assert model.name == "A – B\u00a0“model”"
    np.testing.assert_array_equal(model.rhs([1.5, 2.0]), [1 - 1.5**2 * 2, 1.5 - 2])
