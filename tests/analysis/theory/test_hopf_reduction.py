import numpy as np
import pytest
import sympy

from analysis.errors import AnalysisError
from analysis.theory import (
    Model,
    NoClosedFormError,
    NoHopfError,
    balanced_stability,
    closed_forms,
    find_hopf,
    latex,
    load_model,
    reduce_phase,
)

BRUSSELATOR = load_model("brusselator").with_parameters(d=0.4)
# The steady state moves with B, and the coupling matrix is full.
THREE_VARIABLES = Model(
    {"x": 1, "y": 2, "z": 1},
    {"B": 2},
    {"x": "1 - (B + 1)*x + x^2*y + z/5", "y": "B*x - x^2*y", "z": "tanh(y/3) - z"},
    {"matrix": [[1, 0.2, 0.5], [-0.3, 0.4, 0], [1, 0, 2]]},
)


def planar(x, y, mu=0.3):
    return Model({"x": 0.1, "y": 0}, {"mu": mu}, {"x": x, "y": y}, {"x": 1})


@pytest.mark.parametrize(
    ("A", "beta", "delta", "a", "b"),
    [
        (2.8, 0.62755102 + 1.48036929j, -0.06849808 + 0.43820214j,
         [-2.49127371, 0.59978654], [1.28152846, -0.96520431]),
        (1.1, 1.32644628 + 0.17360381j, -0.23915185 - 0.11178562j,
         [-0.42161522, -0.0804857], [-0.65680997, 0.25378223]),
    ],
)  # fmt: skip
def test_the_brusselator_has_the_reference_coefficients(A, beta, delta, a, b):
    hopf = find_hopf(BRUSSELATOR.with_parameters(A=A), "B")
    assert [hopf.critical, hopf.omega, hopf.alpha] == pytest.approx([1 + A**2, A, 0.5], abs=1e-12)
    assert [*hopf.u, *hopf.v] == pytest.approx([1, -1 + 1j / A, (1 - 1j * A) / 2, -0.5j * A])
    assert [hopf.beta, hopf.delta] == pytest.approx([beta, delta], abs=1e-8)
    assert np.ravel(hopf.coefficients(2)) == pytest.approx([-a[0], *a, 0, *b], abs=1e-8)
    assert hopf.coefficients(2, diffusive=False)[0] == pytest.approx([0, *a], abs=1e-8)


@pytest.mark.parametrize(("A", "third"), [(2.8, [0.357, 0.250]), (1.1, [0.575, 0.197])])
def test_the_third_harmonic_has_the_reference_value(A, third):
    a, b = find_hopf(BRUSSELATOR.with_parameters(A=A), "B").coefficients(3)
    assert [a[3], b[3]] == pytest.approx(third, abs=0.002)


@pytest.mark.parametrize(("A", "harmonic"), [(1.51291, 2), (2.02694, 1)])
def test_the_phase_diagram_has_its_lines_where_the_reference_does(A, harmonic):
    sides = [find_hopf(BRUSSELATOR.with_parameters(A=A + shift), "B") for shift in (-1e-5, 1e-5)]
    assert np.prod([hopf.coefficients(2)[1][harmonic] for hopf in sides]) < 0


@pytest.mark.parametrize(
    ("model", "vary"),
    [(BRUSSELATOR.with_parameters(A=1.1), "B"), (load_model("nickel"), "V"), (THREE_VARIABLES, "B")],
    ids=["brusselator", "nickel", "three variables"],
)
def test_six_harmonics_are_the_limit_of_the_adjoint_method(model, vary):
    hopf = find_hopf(model, vary)

    def scaled(r):
        value = hopf.value_at(r)
        near = hopf.model.with_parameters({vary: value}).with_start(hopf.state + 2 * r * hopf.u.real)
        reduction = reduce_phase(near, tolerance=1e-13)
        assert reduction.omega - hopf.omega == pytest.approx(hopf.frequency(value) - hopf.omega, rel=0.05)
        gamma = reduction.interaction
        return (gamma.a + 1j * gamma.b)[1:7] / r ** (2 * np.arange(6))

    a, b = hopf.coefficients(6)
    limit = (4 * scaled(0.025) - scaled(0.05)) / 3  # without the correction in r²
    assert limit == pytest.approx((a + 1j * b)[1:], rel=2e-3)
    assert hopf.couplings(2)[1:] == pytest.approx([hopf.gamma, hopf.delta])


@pytest.mark.parametrize(("A", "kappa"), [(1.1, -1), (1.8, -1), (2.8, 1)])
def test_leading_order_predicts_the_stability_of_up_to_five_clusters(A, kappa):
    hopf = find_hopf(BRUSSELATOR.with_parameters(A=A), "B")
    reduction = reduce_phase(hopf.model.with_parameters(B=hopf.value_at(0.02)), tolerance=1e-13)
    predicted = balanced_stability(hopf.interaction(0.02), kappa, up_to=5)
    assert predicted == pytest.approx(reduction.stability(kappa, up_to=5), rel=0.03, abs=0)


def test_nickel_has_its_published_hopf_point_and_another_beyond_the_folds():
    hopf = find_hopf(load_model("nickel"), "V")
    assert [hopf.critical, hopf.omega] == pytest.approx([10.207969, 0.500076], abs=1e-6)
    assert hopf.supercritical
    far = find_hopf(load_model("nickel").with_parameters(V=60), "V")
    assert far.critical > 25
    assert [*far.model.rhs(far.state), np.trace(far.L0)] == pytest.approx([0, 0, 0], abs=1e-10)


@pytest.mark.parametrize(("given", "sign"), [(0.8, -1), (0.95, 1)])
def test_the_nearer_of_two_subcritical_points_is_found(given, sign):
    hopf = find_hopf(load_model("fitzhugh-nagumo").with_parameters(I=given), "I")
    v = sign * np.sqrt(1 - 0.08 * 0.8)
    assert hopf.critical == pytest.approx((v + 0.7) / 0.8 - v + v**3 / 3)
    assert (hopf.kind, hopf.supercritical) == ("subcritical", False)
    # I is absent from the Jacobian, so all of α comes from the moving steady state.
    assert hopf.alpha.real == pytest.approx(-v / (1 / 0.8 - 1 + v**2))


def test_the_lorenz_point_is_subcritical():
    equations = {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"}
    hopf = find_hopf(Model({"x": 8, "y": 8, "z": 27}, {"r": 28}, equations), "r")
    assert (hopf.critical, hopf.kind) == (pytest.approx(470 / 19), "subcritical")


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (planar("y", "mu*(1 - x^2)*y - x"), "Re β"),
        (planar("mu*x - y - x^5", "x"), "Re β"),
        (planar("y", "(mu^3 - x^2)*y - x"), "Re α"),
    ],
)
def test_a_degenerate_point_is_reported_as_such(model, cause):
    hopf = find_hopf(model, "mu")
    assert (hopf.kind, hopf.supercritical) == ("degenerate", False)
    with pytest.raises(AnalysisError, match=cause):
        hopf.interaction(0.1)


@pytest.mark.parametrize(
    "model", [planar("mu*x - x^3", "-y"), planar("mu*x + y", "x")], ids=["pitchfork", "saddle"]
)
def test_real_eigenvalues_make_no_hopf_point(model):
    with pytest.raises(NoHopfError, match="along mu"):
        find_hopf(model, "mu")


def test_u_is_scaled_by_its_largest_component_when_the_first_vanishes():
    equations = {"z": "x^2 - z", "x": "mu*x - y/2 - x*z", "y": "2*x"}
    hopf = find_hopf(Model({"z": 0, "x": 0, "y": 0}, {"mu": 0}, equations), "mu")
    assert hopf.u == pytest.approx([0, 0.5j, 1])


def test_the_amplitude_equation_has_the_coupling_function_that_it_was_derived_for():
    hopf = find_hopf(BRUSSELATOR.with_parameters(A=2.8), "B")
    model = hopf.amplitude_model(hopf.value_at(0.1))
    found, predicted = reduce_phase(model).interaction, hopf.interaction(0.1, 2).truncated(4)
    assert np.r_[found.a[1:5], found.b[1:5]] == pytest.approx(
        np.r_[predicted.a[1:], predicted.b[1:]], abs=1e-7
    )
    again = find_hopf(model, "mu")  # whose w is twice as small, since x = w + w̄
    assert [again.gamma, again.delta] == pytest.approx([hopf.gamma, 4 * hopf.delta])


def test_closed_forms_of_the_brusselator_are_the_corrected_ones():
    hopf = find_hopf(BRUSSELATOR, "B")
    forms, (A, d) = closed_forms(hopf), sympy.symbols("A d", real=True)
    real = -(4 + d + (2 - 10 * d) * A**2 + (7 * d - 2) * A**4) / (9 * A**4)
    imaginary = -(4 + 5 * d + (2 - 11 * d) * A**2 + 2 * (d - 1) * A**4) / (9 * A**3)
    assert sympy.expand(forms["delta"] - real - sympy.I * imaginary) == 0
    assert sympy.cancel(forms["c2"] - (4 - 7 * A**2 + 4 * A**4) / (3 * A * (2 + A**2))) == 0
    assert latex(hopf)["critical"] == r"{B}_\mathrm{c} = A^{2} + 1"


@pytest.mark.parametrize(
    "model",
    [
        load_model("fitzhugh-nagumo"),
        Model(
            {"x": 0, "y": 0, "z": 0},
            {"I": 1, "k": 2},
            {"x": "I*x - y - x*z", "y": "x", "z": "x^2 - k*z"},
            {"z": 1, "y": 1},
        ),
    ],
    ids=["with a radical", "three variables"],
)
def test_closed_forms_give_the_numerical_values(model):
    hopf = find_hopf(model, "I")
    a, b = hopf.coefficients(2)
    values = {sympy.Symbol(name, real=True): value for name, value in model.parameters.items()}
    expected = {"a1": a[1], "a2": a[2], "b1": b[1], "b2": b[2]}
    expected |= {
        name: getattr(hopf, name) for name in ("critical", "omega", "alpha", "beta", "gamma", "delta")
    }
    forms = closed_forms(hopf)
    assert {name: complex(forms[name].subs(values)) for name in expected} == pytest.approx(expected)


def test_nickel_has_no_closed_form():
    with pytest.raises(NoClosedFormError, match="polynomials"):
        closed_forms(find_hopf(load_model("nickel"), "V"))
