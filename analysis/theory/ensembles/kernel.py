"""The compiled stepper: Dormand and Prince's eighth-order scheme, at a fixed step, on a block of starts."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import resources
from textwrap import indent

from scipy.integrate import DOP853

from analysis.theory.code_cache import compile_module

_STAGES = DOP853.n_stages


@dataclass(frozen=True)
class Fragments:
    """The statements that make the kernel one model's. Both read x0, x1, … and the parameters p0, p1, ….

    `emit` sets s0, s1, …, the signals that an oscillator sends. `respond` sets the rates f0, f1, …, and may
    also read the signals' weighted sums m0, m1, … over the neighbours, the sum of the weights `weight`,
    and the array `constants`.
    """

    variables: int
    parameters: int
    signals: int
    emit: str
    respond: str

    def rows(self, networked: bool) -> int:
        """An oscillator's rows of the work array: state, trial point, increments; signals sent and summed."""
        return (2 + _STAGES) * self.variables + (2 * self.signals + 1 if networked else 0)


# A line that holds #M, #P or #S is repeated for each variable, parameter or signal.
_TEMPLATE = """\
# numba notices changes to this file alone, so here is the version of lanes.py: {lanes_version}
from numba import njit, uintp
from numpy import array

from analysis.theory.ensembles import lanes as np

load, store, fill = np.accessors({width})
TABLEAU = array({tableau})
NETWORKED, M, S, ROWS, STAGES = {networked}, {variables}, {signals}, {rows}, {stages}
POINT, INCREMENTS, SENT = M, 2 * M, (2 + STAGES) * M
RECEIVED, WEIGHT = SENT + S, SENT + 2 * S
inlined = njit(
    forceinline=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False
)


@inlined
def gather(work, pointers, neighbours, weights):
    for i in range(len(work)):
        weight = 0.0
        m#S = fill(0.0)
        for link in range(pointers[i], pointers[i + 1]):
            at, gain = neighbours[uintp(link)] * ROWS, weights[uintp(link)]
            weight += gain
            m#S = m#S + gain * load(work, at + SENT + #S)
        store(work, i * ROWS + RECEIVED + #S, m#S)
        store(work, i * ROWS + WEIGHT, weight)


@inlined
def begin(work, parameters, varied):
    total#S = fill(0.0)
    for i in range(len(work)):
        at = i * ROWS
        p#P = parameters[uintp(i * varied), #P]
        x#M = load(work, at + #M)
        store(work, at + POINT + #M, x#M)
{emit}
        total#S = total#S + s#S
        if NETWORKED:
            store(work, at + SENT + #S, s#S)
    return {totals}


# Inlined with `stage` a constant, so that the compiler unrolls the sum over the tableau and drops its zeros.
@inlined
def take_stage(stage, totals, work, h, parameters, varied, constants):
    share = 1.0 / len(work)
    m#S = totals[#S] * share
    total#S = fill(0.0)
    weight = fill(1.0)
    for i in range(len(work)):
        at = i * ROWS
        p#P = parameters[uintp(i * varied), #P]
        x#M = load(work, at + POINT + #M)
        if NETWORKED:
            weight = load(work, at + WEIGHT)
            m#S = load(work, at + RECEIVED + #S)
{respond}
        k#M = h * f#M
        x#M = load(work, at + #M)
        for earlier in range(stage):
            gain = TABLEAU[uintp(stage), uintp(earlier)]
            if gain != 0.0:
                x#M = x#M + gain * load(work, at + INCREMENTS + earlier * M + #M)
        x#M = x#M + TABLEAU[uintp(stage), uintp(stage)] * k#M
        if stage == STAGES - 1:
            store(work, at + #M, x#M)
            continue
        store(work, at + INCREMENTS + stage * M + #M, k#M)
        store(work, at + POINT + #M, x#M)
{emit}
        total#S = total#S + s#S
        if NETWORKED:
            store(work, at + SENT + #S, s#S)
    return {totals}


@inlined
def kick(work, kicks, index):
    for i in range(len(work) if len(kicks) else 0):
        at, row = i * ROWS, (index * len(work) + i) * M
        store(work, at + #M, load(work, at + #M) + load(kicks, row + #M))


@njit(
    "void(f8[:, :, ::1], i8, f8, f8[:, ::1], f8[::1], i8[::1], i8[::1], f8[::1], f8[:, :, :, ::1])",
    cache=True, nogil=True, error_model="numpy", _nrt=False,
)
def advance(work, steps, h, parameters, constants, pointers, neighbours, weights, kicks):
    varied = 1 if len(parameters) > 1 else 0
    for step in range(steps):
        kick(work, kicks, step)
        totals = begin(work, parameters, varied)
{take_stages}
    kick(work, kicks, steps)
"""


@cache
def compiled(model: Fragments, width: int, networked: bool) -> Callable[..., None]:
    """The template's `advance`. Without a network, every oscillator hears the mean of all."""
    gather = "gather(work, pointers, neighbours, weights)\n" if networked else ""
    stage = gather + "totals = take_stage(int({}), totals, work, h, parameters, varied, constants)"
    source = _TEMPLATE.format(
        lanes_version=hashlib.sha256((resources.files(__package__) / "lanes.py").read_bytes()).hexdigest(),
        width=width,
        tableau=[*DOP853.A[1:].tolist(), DOP853.B.tolist()],
        networked=networked,
        variables=model.variables,
        signals=model.signals,
        rows=model.rows(networked),
        stages=_STAGES,
        emit=indent(model.emit, " " * 8),
        respond=indent(model.respond, " " * 8),
        totals="".join(f"total{k}, " for k in range(model.signals)),
        take_stages=indent("\n".join(map(stage.format, range(_STAGES))), " " * 8),
    )
    counts = {"#M": model.variables, "#P": model.parameters, "#S": model.signals}
    lines = source.splitlines()
    for mark, count in counts.items():
        lines = [line.replace(mark, str(k)) for line in lines for k in range(count if mark in line else 1)]
    return compile_module("\n".join(lines) + "\n").advance
