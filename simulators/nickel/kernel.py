"""The compiled integrator of the array, generated from the wire's symbolic equations."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from simulators.nickel.calibration import wire_model

# The state is one flat array, wire after wire. With a constant stride LLVM can prove that the wires
# do not overlap, and turns each loop over them into vector instructions.
_SOURCE = '''
import numpy as np
from numba import njit

COMPLIANCE_VOLTS, COMPLIANCE_AMPERES = 100.0, 1.0
SUBSTEPS = 16
M = {dimension}  # variables a wire, of which E is the first

# NaN and infinity keep their meaning: a step that produces them must be rejected.
FAST = {{"contract", "reassoc", "arcp", "nsz"}}
OUTER = dict(error_model="numpy", fastmath=FAST, nogil=True, _nrt=False, no_cfunc_wrapper=True)
INNER = dict(OUTER, no_cpython_wrapper=True)


@njit(forceinline=True, **INNER)
def exp(x):
    """To 1e-8, and unlike the C library's it vectorises. It saturates where products would overflow."""
    x = min(max(x, -60.0), 60.0)
    n = np.rint(x * 1.4426950408889634)
    r = x - n * 0.6931471805599453
    series = 1 + r * (1 + r * (1/2 + r * (1/6 + r * (1/24 + r * (1/120 + r * (1/720 + r * (1/5040)))))))
    exponent_bits = np.float64(n + (2.0**52 + 1023)).view(np.int64) << 52
    return series * np.int64(exponent_bits).view(np.float64)


@njit(**INNER)
def junction(x, conductance, circuit, rail):
    """The potential where the R_p meet, by Kirchhoff's laws, and the rail that a runaway is on."""
    potential, series, total_conductance = circuit
    if total_conductance == 0:
        return potential, rail
    back_current = 0.0
    for k in range(len(conductance)):
        back_current += conductance[k] * x[M * k]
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
def slopes(x, node, conductance, speed, p, out):
{parameters}
    for k in range(len(speed)):
{variables}
{slopes}


@njit(**INNER)
def damped_euler(x, node, conductance, speed, p, h):
    """A first-order step that no stiffness upsets, and which keeps the steady states."""
{parameters}
    for k in range(len(speed)):
{variables}
{damped_step}


@njit(**INNER)
def runge_kutta(x, conductance, speed, p, circuit, rail, h, tolerance, f, trial):
    """Take a classical fourth-order step, or leave x alone and answer False if it is too long."""
    for j in range(len(x)):
        trial[j] = x[j]
    for stage in range(4):
        slope = f[stage]
        slopes(trial, junction(trial, conductance, circuit, rail)[0], conductance, speed, p, slope)
        if stage < 3:
            reach = h if stage == 2 else h / 2
            for j in range(len(x)):
                trial[j] = x[j] + reach * slope[j]
    roughness = 0.0
    for j in range(len(x)):
        roughness += ((f[0, j] - f[1, j] - f[2, j] + f[3, j]) / tolerance[j]) ** 2
    if not h * h * roughness <= 1:
        return False
    for j in range(len(x)):
        x[j] += h / 6 * (f[0, j] + 2 * (f[1, j] + f[2, j]) + f[3, j])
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
        x[M * k] += scale * np.int32(bits)


@njit("f8(" + "f8[::1], " * 6 + "u8[::1], f8, f8, f8, f8, f8, i8, f8[:, ::1], f8[:, ::1])", cache=True, **OUTER)
def integrate(
    x, speed, p, tolerance, conductance, branch, generators, noise, potential, series, rail, h, steps, work, out
):
    """Fill `out` with currents, `steps` steps of h apart, and give back the rail.

    `branch` is the conductance of each wire's branch, and `conductance` the same where it ends in an
    electrode, not a short. `work` is five rows as long as x.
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
                if runge_kutta(x, conductance, speed, p, circuit, rail, step, tolerance, work, work[4]):
                    remaining -= length
                elif length > 1:
                    length = 1
                else:
                    damped_euler(x, junction(x, conductance, circuit, rail)[0], conductance, speed, p, step)
                    remaining -= 1
            add_noise(x, generators, noise * np.sqrt(h))
        node, rail = junction(x, conductance, circuit, rail)
        for k in range(len(branch)):
            out[sample, k] = branch[k] * node - conductance[k] * x[M * k]
    return rail
'''


@cache
def compiled_integrator() -> Callable[..., float]:
    """`integrate` of the source above. The parameters' values are arguments, so it serves any calibration."""
    from sympy import Function, Symbol

    from analysis.theory.code_cache import compile_module
    from analysis.theory.codegen import statements, unpack

    equations = wire_model().symbolic
    # Each wire is the lone wire of the model, with V at the junction and R = R_p.
    V, R = equations.p[:2]
    in_circuit = {V: Symbol("node"), R: 1 / Symbol("conductance[k]")}
    speed, h = Symbol("speed[k]"), Symbol("h")
    f = equations.f.xreplace(in_circuit)
    diagonal = equations.jacobian.diagonal().xreplace(in_circuit)
    damping = [1 / (h * speed) + Function("abs")(rate) for rate in diagonal]
    damped = [x + slope / by for x, slope, by in zip(equations.x, f, damping, strict=True)]
    indices = [f"[M * k + {i}]" for i in range(len(f))]
    source = _SOURCE.format(
        dimension=len(f),
        parameters=unpack("p", len(equations.p), "p[{}]", indent=4),
        variables=unpack("x", len(f), "x[M * k + {}]", indent=8),
        slopes=statements([speed * slope for slope in f], ["out" + index for index in indices], indent=8),
        damped_step=statements(damped, ["x" + index for index in indices], indent=8),
    )
    return compile_module(source.replace("np.exp(", "exp(")).integrate
