"""The values of the formulas and statements here are those that XPPAUT 6.11 gives them."""

import pickle

import numpy as np
import pytest

from analysis.errors import InputError
from analysis.theory import load_model, reduce_phase

VAN_DER_POL = """\
# Van der Pol's circuit, at 25 °C
" {mu=5} Click for a relaxation oscillation
param MU=1  gain=2, unused
number two=2
!half = gain/two/two
init X=2
y(0)=-.5
dX/dt = y*half*\\
   two
Y' = damping(x, mu) - force
force = spring
spring=x
damping(y, k)=k*(1 - y**2)*speed
speed=y
aux P.E.=x^2/2 + sin(t)
pulse(t)=heav(t - 1)
b x - x'
set stiff {mu=10, \\
  meth=discrete}
only x
@ total=100, meth=cvode
done
z'=1
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (path := tmp_path / "mine.ODE").write_bytes(text.encode(encoding))
        return load_model(path)

    return read


@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8", "\n"), ("latin-1", "\r\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r")]
)
def test_every_kind_of_statement_is_read(read, encoding, line_end):
    model = read(VAN_DER_POL.replace("\n", line_end), encoding)
    assert model.variables == {"X": 2, "Y": -0.5}
    assert model.parameters == {"MU": 1, "gain": 2, "unused": 0}
    assert model.rhs([2, 3]).tolist() == [3, -11]
    assert pickle.loads(pickle.dumps(model)).with_parameters(mu=2, GAIN=4).rhs([2, 3]).tolist() == [6, -20]


def test_a_file_has_no_coupling_until_one_is_given(read):
    model = read(VAN_DER_POL)
    assert not model.is_coupled
    assert reduce_phase(model.with_coupling({"x": 1})).period == pytest.approx(6.66328685932313, rel=1e-8)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-a^2", -4),
        ("a^b^c", 4096),
        ("-a**b**c", -4096),
        ("a/b*c - 1.e1", 8 / 3 - 10),
        ("LOG(a) + ln(a) + log10(100)", np.log(4) + 2),
        ("a<b+c", 5),
        ("a*b<c", 2),
        ("-a<b", -1),
        ("0&b+c", 4),
        ("0|0+3", 3),
        ("heav(a-2) + sign(0) + flr(-1.5) + mod(-a,b)", 0),
        ("2*if(a<b)then(x)else(t)^2", 50),
        ("max(-a,-x)*cos(PI)", 2),
    ],
)
def test_formulas_follow_the_grammar_of_xppaut(read, formula, value):
    assert read(f"p a=2 b=3 c=4\nx'={formula}").rhs([5]) == pytest.approx(value)


@pytest.mark.parametrize(
    "lines",
    [
        "x'=1 + a*sin(t)",
        "x'=1 + i(t)\ni(s)=heav(s - 5)*a",
        "x'=1 + g*delay(x, 2)\ng=a*x",
        "x'=1 + w*a/2\nwiener w",
        "x'=if(t>5)then(1 + a)else(1)",
        "x'=1 + (1 - exp(a))*t",
        "x'=if(a==0)then(1)else(ran(1))",
    ],
)
def test_a_parameter_of_zero_switches_a_term_off_and_must_stay_zero(read, lines):
    model = read(f"par a=0, other=1\n{lines}").with_parameters(a=0, other=2)
    assert model.rhs([3]) == 1
    for change in lambda: model.with_parameters(A=1), lambda: model.parameter_index("a"):
        with pytest.raises(InputError, match=r"a must stay 0.*ine \d"):
            change()
    with pytest.raises(InputError, match=r"Line \d has"):
        read(f"par a=1\n{lines}")


@pytest.mark.parametrize(
    "trap",
    [
        "if(abs(u/k)<1e-6)then(k*(1-u/k/2))else(u/(exp(u/k)-1))",
        "if(abs(u)>eps)then(u/(exp(u/k)-1))else(k)",
        "if(u==0)then(k)else(u/(exp(u/k)-1))",
        "if(u)then(u/(exp(u/k)-1))else(k)",
        "heav(eps-abs(u))*k + heav(abs(u)-eps)*u/(exp(u/k)-1)",
        "(u+eps*(u==0))/(exp((u+eps*(u==0))/k)-1)",
    ],
)
def test_a_step_that_only_guards_zero_over_zero_is_not_needed(read, trap):
    model = read(f"par eps=1e-4\nv'=trap(-(v+40),10)\ntrap(u,k)={trap}")
    assert model.rhs([[-40], [-50]]).ravel() == pytest.approx([10, 10 / np.expm1(1)])
    assert model.jacobian([-40]) == pytest.approx(0.5)


@pytest.mark.parametrize(
    "harmless",
    [
        "table w % 3 0 1 t",
        "markov z 2\n{0} {1}\n{1} {0}\ninit z=1",
        "q[0..3]=x+[j]",
        "0=y-x\nsolve y=1",
        "global 1 x-1 {out_put=1}",
        "@ meth=discrete\n@ METHOD=Euler",
        "@ fold=x, tor_per=3.1416",
        "% a comment",
        "# a comment that goes on \\\ny'=t",
        "d = t",
    ],
)
def test_what_does_not_enter_the_rates_is_passed_over(read, harmless):
    model = read(f"{harmless}\nx'=cos(2*x)  # a comment")
    assert model.variables == {"x": 0} and model.rhs([1]) == pytest.approx(np.cos(2))


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("y'=delay(x,1)", "a delay"),
        ("s(u)=sin(u+t)\ny'=s(x)", "explicit time"),
        ("y'=heav(x)", "a step, heav"),
        ("y'=x>1", "a step, >"),
        ("y'=mod(x,1)", "a step, mod"),
        ("y'=if(x)then(1)else(0)", "a step, if"),
        ("y'=if(abs(x)<1e-6)then(0)else(x)", "a step, <"),
        ("y'=if(abs(x)<1e-6)then(0)else(x/(exp(1e6*x)-1))", "a step, <"),
        ("y'=if(abs(x-1)<1e-6)then(0)else(x/(exp(x)-1))", "a step, <"),
        ("y'=erf(x)", "a special function, erf"),
        ("y'=normal(0,1)", "a random number"),
        ("global 1 {x-1} {x=0}", "a global reset of x"),
        ("global 1 x-1 {a=2*a}", "a global reset of a"),
        ("y[1..3]'=x", "an array"),
        ("%[1..3]\ny[j]'=x\n%", "arrays"),
        ("q[0..3]=x\ny'=q2", "an array"),
        ("y'=sum(0,2)of(i')", "sum"),
        ("wiener w\ny'=w", "wiener"),
        ("markov z 2\n{0} {1}\n{1} {0}\ny'=z", "markov"),
        ("y'=int{exp(-t)#x}", "Volterra"),
        ("u(t)=int{x}\ny'=u", "Volterra"),
        ("table w w.tab\ny'=w(x)", "a table"),
        ("solve u=1\n0=u-x\ny'=u", "algebraic"),
        ("export {x} {u}\nu=0\ny'=u", "export"),
        ("#include other.ode", "#include"),
        ("options my.opt", "options"),
        ("y(t+1)=y", "a map"),
        ("@ total=9 meth=disc", "a map"),
        ("@ meth=dopri", "a map"),
        ("@ fold=x", "fold=x"),
        ("y''=-y", "second derivative"),
        ("dy/dz=1", "not a known statement"),
        ("par b=1/2", "no arithmetic"),
        ("par b=1,5", "in place of a name"),
        ("x(0)=2*pi", "no arithmetic"),
        ("init y=1", "no differential equation"),
        ("par A=2", "as line 1 does"),
        ("par t=2", "reserves"),
        ("y'=w\naux w=1", "not declared"),
        ("u=2*u\ny'=u", "itself"),
        ("!u=f(1)\nf(s)=s*x\ny'=f(1)+u", "not a parameter"),
        ("y'=a(x+1)", "no arguments"),
        ("y'=2 x", "unexpected 'x'"),
        ("y'=(x", "ends too soon"),
        ("y'=x/0", "divides by zero"),
        ("y'=" + "(" * 999 + "x" + ")" * 999, "nested"),
        ("y'=__import__('os')", "unexpected"),
    ],
    ids=lambda text: text[:20],
)
def test_what_cannot_be_read_is_refused_by_name_and_line(read, lines, cause):
    with pytest.raises(InputError, match=rf"mine.ODE: .*ine 3\b.*{cause}"):
        read(f"par a=1\nx'=-a*x\n{lines}")


def test_functions_cannot_double_without_limit(read):
    functions = "\n".join(f"f{k + 1}(u)=f{k}(u+1)+f{k}(u*t)" for k in range(20))
    with pytest.raises(InputError, match="too large"):
        read(f"f0(u)=t\n{functions}\nx'=f20(x)")
