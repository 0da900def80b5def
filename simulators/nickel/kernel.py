"""The compiled integrator of the array, generated from the wire's symbolic equations.

It takes Heun steps of one sample, or of at most 10 ms (5 ms with the published kinetics), with the rates in
single precision. A step that differs too much from Euler's is cut into 16. A part that is still too rough
becomes a damped Euler step. numba compiles it on first use and caches it, and it releases the GIL.

SciPy's solvers do not serve here: they have no noise, and their adaptive steps would make the samples depend
on how the time is divided among calls. tests/simulators/test_nickel_circuit.py compares it with SciPy's
DOP853. Over 3 s of five coupled wires at 1.11 V and 200 Hz, the currents must differ by under 0.3 % of their
swing (rms), and by under 3 % on the flank of a spike.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache, partial
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.theory.compiled.code_cache import compile_module, remembered_source
from simulators.nickel.calibration import Kinetics, plain_cell, wire_model

if TYPE_CHECKING:
    from sympy import ImmutableMatrix

# The state is one flat array, wire after wire. With a constant stride LLVM can prove that the wires
# do not overlap, and turns each loop over them into vector instructions.
_SOURCE = '''
import numpy as np
from numba import njit
from numpy import float32 as f4

COMPLIANCE_VOLTS, COMPLIANCE_AMPERES = 100.0, 1.0
SUBSTEPS = 16
LARGEST_EXPONENT = 40.0

# NaN and infinity keep their meaning: a step that produces them must be rejected.
FAST = {{"contract", "reassoc", "arcp", "nsz"}}
OUTER = dict(error_model="numpy", fastmath=FAST, nogil=True, _nrt=False, no_cfunc_wrapper=True)
# A function left as a call is optimised once when just compiled, and twice when it comes from the cache.
# The two round differently, so a seed would give other samples in the first run than in later ones.
INNER = dict(OUTER, forceinline=True, no_cpython_wrapper=True)


@njit(**INNER)
def at(wire, variable):
    """E is variable 0. The index is unsigned, or numba's test for negative ones would hide the stride."""
    return np.uint64({dimension} * wire + variable)


@njit(**INNER)
def vector_exp(x):
    """In single precision. Unlike the C library's it vectorises, and it saturates short of overflow."""
    x = min(max(x, f4(-LARGEST_EXPONENT)), f4(LARGEST_EXPONENT))
    n = np.rint(x * f4(1.4426950408889634))
    r = x - n * f4(0.6931471805599453)
    tail = f4(1/6) + r * (f4(1/24) + r * (f4(1/120) + r * f4(1/720)))
    series = f4(1) + r * (f4(1) + r * (f4(1/2) + r * tail))
    exponent_bits = f4(n + f4(2**23 + 127)).view(np.int32) << 23
    return series * np.int32(exponent_bits).view(f4)


@njit(**INNER)
def bounded_exp(x):
    return np.exp(min(max(x, -LARGEST_EXPONENT), LARGEST_EXPONENT))


@njit(**INNER)
def junction(x, conductance, circuit, rail):
    """The potential where the R_p meet, by Kirchhoff's laws, and the rail that a runaway is on."""
    potential, series, total_conductance = circuit
    if total_conductance == 0:
        return potential, rail
    back_current = 0.0
    for k in range(len(conductance)):
        back_current += np.float64(conductance[k]) * x[at(k, 0)]
    loop = 1 + series * total_conductance
    if loop > 0:
        total = (total_conductance * potential - back_current) / loop
        total = min(max(total, -COMPLIANCE_AMPERES), COMPLIANCE_AMPERES)
    else:
        total = rail * COMPLIANCE_AMPERES
    node = min(max((total + back_current) / total_conductance, -COMPLIANCE_VOLTS), COMPLIANCE_VOLTS)
    # Positive feedback holds the amplifier on its rail until it asks for less than it gives.
    asked = potential - series * (total_conductance * node - back_current)
    return node, (-rail if loop <= 0 and rail * (asked - node) < 0 else rail)


@njit(**INNER)
def slopes(x, node, conductance, speed, E0, p, out):
    """All in single precision, which is twice as fast. Its rounding is far below the noise."""
{parameters}
    for k in range(len(speed)):
{variables}
{slopes}


@njit(**INNER)
def damped_euler(x, node, conductance, speed, E0, p, h):
    """A first-order step that no stiffness upsets, and which keeps the steady states."""
{parameters}
    for k in range(len(speed)):
{variables}
{damped_step}


@njit(**INNER)
def heun(x, conductance, speed, E0, p, circuit, rail, h, tolerance, work):
    """Take a second-order step, or leave x alone and answer False if Euler's differs too much from it."""
    first, second, trial = work[0], work[1], work[2]
    for stage in range(2):
        for j in range(len(x)):
            trial[j] = x[j] + h * first[j] if stage else x[j]
        node = f4(junction(trial, conductance, circuit, rail)[0])
        slopes(trial, node, conductance, speed, E0, p, work[stage])
    acceptable = True
    for j in range(len(x)):
        acceptable &= f4(h / 2) * abs(second[j] - first[j]) <= tolerance[j]
    if not acceptable:
        return False
    for j in range(len(x)):
        x[j] += h / 2 * (first[j] + second[j])
    return True


@njit(**INNER)
def add_noise(x, generators, deviation):
    """Uniform kicks from a xorshift generator for each wire. A cycle sums hundreds of them."""
    scale = deviation * np.sqrt(3.0) / 2.0**31
    for k in range(len(generators)):
        bits = generators[k]
        bits ^= bits << np.uint64(13)
        bits ^= bits >> np.uint64(7)
        bits ^= bits << np.uint64(17)
        generators[k] = bits
        x[at(k, 0)] += scale * np.int32(bits)


@njit(
    "f8(f8[::1], u8[::1], " + "f4[::1], " * 6 + "f8, f8, f8, f8, f8, i8, f4[:, ::1], f8[:, ::1])",
    cache=True,
    **OUTER,
)
def integrate(
    x, generators, speed, E0, p, tolerance, conductance, branch,
    noise, potential, series, rail, h, steps, work, out,
):
    """Fill `out` with currents, `steps` steps of h apart, and give back the rail.

    `branch` is the conductance of each wire's branch, and `conductance` the same where it ends in an
    electrode, not a short. `work` is three rows as long as x.
    """
    total_conductance = 0.0
    for k in range(len(branch)):
        total_conductance += branch[k]
    circuit = potential, series, total_conductance
    for sample in range(out.shape[0]):
        for _ in range(steps):
            remaining = length = SUBSTEPS
            while remaining:
                step = h * length / SUBSTEPS
                if heun(x, conductance, speed, E0, p, circuit, rail, step, tolerance, work):
                    remaining -= length
                elif length > 1:
                    length = 1
                else:
                    node = junction(x, conductance, circuit, rail)[0]
                    damped_euler(x, node, conductance, speed, E0, p, step)
                    remaining -= 1
            add_noise(x, generators, noise * np.sqrt(h))
        node, rail = junction(x, conductance, circuit, rail)
        for k in range(len(branch)):
            out[sample, k] = branch[k] * node - conductance[k] * x[at(k, 0)]
    return rail
'''


@cache
def compiled_integrator(kinetics: Kinetics, own_E0: bool) -> Callable[..., float]:
    """`integrate` of the source above. The parameters' values are arguments, so it serves any calibration.

    With `own_E0` each wire has its own E0. That rounds differently, and would change the samples that a seed
    gives in a cell whose wires all have the same.
    """
    folder = Path(__file__).parent
    published = resources.files("analysis.theory") / "models" / "nickel.toml"
    ingredients = sorted([*folder.glob("*.py"), *folder.glob("*.toml"), Path(str(published))])
    generate = partial(_generate_source, kinetics, own_E0)
    source = remembered_source(generate, *ingredients, variant=f"{kinetics} {own_E0}")
    return compile_module(source).integrate


def _generate_source(kinetics: Kinetics, own_E0: bool) -> str:
    from sympy import Function, Symbol

    from analysis.theory.compiled.codegen import statements, unpack

    model = wire_model(calibration=plain_cell(kinetics))
    equations = model.symbolic
    # Each wire is the lone wire of the model, with V at the junction and R = R_p.
    V, R = equations.p[:2]
    in_circuit = {V: Symbol("node"), R: 1 / Symbol("conductance[k]")}
    speed, h = Symbol("speed[k]"), Symbol("h")
    f = _without_fourth_roots(equations.f.xreplace(in_circuit))
    diagonal = equations.jacobian.diagonal().xreplace(in_circuit)
    damping = [1 / (h * speed) + Function("abs")(rate) for rate in diagonal]
    damped = [x + slope / by for x, slope, by in zip(equations.x, f, damping, strict=True)]
    indices = [f"[at(k, {i})]" for i in range(len(f))]
    slopes = statements([speed * slope for slope in f], ["out" + index for index in indices], indent=8)
    damped_step = statements(damped, ["x" + index for index in indices], indent=8)
    variables = unpack("x", len(f), "x[at(k, {})]", indent=8)
    if own_E0:
        variables += f"\n        p{model.parameter_index('E0')} = E0[k]"
    return _SOURCE.format(
        dimension=len(f),
        parameters=unpack("p", len(equations.p), "p[{}]", indent=4),
        variables=variables,
        slopes=_in_single_precision(slopes).replace("np.exp(", "vector_exp("),
        damped_step=damped_step.replace("np.exp(", "bounded_exp("),
    )


def _in_single_precision(code: str) -> str:
    """A bare literal is a double, and would widen all that it touches."""
    return re.sub(r"(?<![\w.])\d+\.\d+(e[-+]?\d+)?", r"f4(\g<0>)", code)


def _without_fourth_roots(f: ImmutableMatrix) -> ImmutableMatrix:
    """Two square roots vectorise, and the power that SymPy makes of them does not."""
    from sympy import Function

    sqrt = Function("sqrt")
    return f.replace(
        lambda term: term.is_Pow and term.exp.is_Rational and term.exp.q == 4,
        lambda term: sqrt(sqrt(term.base)) ** term.exp.p,
    )
