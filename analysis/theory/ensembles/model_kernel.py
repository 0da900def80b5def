"""The compiled stepper of a model, written out from its equations: f + κ G (m − weight · s).

s are the signals that an oscillator sends, m their weighted sums over its neighbours, and `weight` the
sum of those weights.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from textwrap import indent

import numpy as np
import sympy
from numpy.typing import NDArray

from analysis.theory.compiled.codegen import statements
from analysis.theory.ensembles.scheme import STAGES, compile_kernel
from analysis.theory.equations.model import Model

# A line that holds #M, #P or #S is repeated for each variable, parameter or signal.
_TEMPLATE = """\
NETWORKED, M, S, ROWS = {networked}, {variables}, {signals}, {rows}
POINT, INCREMENTS, SENT = M, 2 * M, (2 + STAGES) * M
RECEIVED, WEIGHT = SENT + S, SENT + 2 * S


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
    weight, kappa = fill(1.0), constants[0]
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


@entry
def advance(work, steps, h, parameters, constants, pointers, neighbours, weights, kicks):
    varied = 1 if len(parameters) > 1 else 0
    for step in range(steps):
        kick(work, kicks, step)
        totals = begin(work, parameters, varied)
{take_stages}
    kick(work, kicks, steps)
"""


@dataclass(frozen=True)
class ModelKernel:
    source: str
    constants: NDArray[np.float64]  # κ
    rows: int

    @classmethod
    def of(cls, model: Model, kappa: float, networked: bool) -> ModelKernel:
        signals, rates = _signals_and_rates(model)
        M, S = model.dimension, len(signals)
        rows = (2 + STAGES) * M + (2 * S + 1 if networked else 0)
        gather = "gather(work, pointers, neighbours, weights)\n" if networked else ""
        # int() hides the literal from numba, which would otherwise compile the function for each stage.
        stage = gather + "totals = take_stage(int({}), totals, work, h, parameters, varied, constants)"
        source = _TEMPLATE.format(
            networked=networked,
            variables=M,
            signals=S,
            rows=rows,
            emit=statements(signals, [f"s{k}" for k in range(S)], indent=8, temporary="e"),
            respond=statements(rates, [f"f{k}" for k in range(M)], indent=8),
            totals="".join(f"total{k}, " for k in range(S)),
            take_stages=indent("\n".join(map(stage.format, range(STAGES))), " " * 8),
        )
        counts = {"#M": M, "#P": len(model.parameters), "#S": S}
        return cls(_repeat_lines(source, counts), np.array([kappa], dtype=float), rows)

    def compiled(self, width: int) -> Callable[..., None]:
        return compile_kernel(self.source, width)


def _signals_and_rates(model: Model) -> tuple[sympy.Matrix, sympy.Matrix]:
    equations = model.symbolic
    # A signal that nothing hears needs no sum.
    heard = [k for k in range(len(equations.signals)) if any(equations.gains[:, k])] or [0]
    signals = sympy.Matrix([equations.signals[k] for k in heard])
    sums = sympy.Matrix(sympy.symbols(f"m:{len(heard)}"))
    kappa, weight = sympy.symbols("kappa weight")
    return signals, equations.f + kappa * equations.gains[:, heard] * (sums - weight * signals)


def _repeat_lines(source: str, counts: dict[str, int]) -> str:
    lines = source.splitlines(keepends=True)
    for mark, count in counts.items():
        lines = [line.replace(mark, str(k)) for line in lines for k in range(count if mark in line else 1)]
    return "".join(lines)
