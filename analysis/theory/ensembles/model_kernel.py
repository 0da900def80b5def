"""The compiled stepper of a model, written out from its equations: f + κ G (m − weight · s).

s are the signals that an oscillator sends, m their weighted sums over its neighbours, and `weight` the
sum of those weights. Under global coupling m is the plain sum, and `share` = 1/N makes it the mean.

`scheme` has the Runge–Kutta scheme, and says why no library is used and which tests check this.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from textwrap import indent

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr

from analysis.theory.compiled.codegen import statements
from analysis.theory.ensembles.hoisting import Hoister
from analysis.theory.ensembles.scheme import STAGES, compile_kernel
from analysis.theory.equations.model import Model

# A line that holds #M, #P, #S or #E is repeated for each variable, parameter, signal or earlier stage.
_TEMPLATE = """\
NETWORKED, M, S, ROWS = {networked}, {variables}, {signals}, {rows}
POINT, SLOPES, SENT = M, 2 * M, (1 + STAGES) * M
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
def first_totals(work, parameters):
    p#P = fill(parameters[0, #P])
    total#S = fill(0.0)
    for i in range(len(work)):
        at = i * ROWS
{own_parameters}
        x#M = load(work, at + #M)
{emit}
        total#S = total#S + s#S
        if NETWORKED:
            store(work, at + SENT + #S, s#S)
    return {totals}


@inlined
def add_slope(x, stage, earlier, work, row, h):
    gain = TABLEAU[uintp(stage), uintp(earlier)] if earlier < stage else 0.0
    return x if gain == 0.0 else x + h * gain * load(work, row + SLOPES + earlier * M)


# Written out, because the compiler does not always unroll a loop, and then keeps the tableau's zeros.
@inlined
def next_point(stage, work, row, h, slope):
    x = load(work, row)
    x = add_slope(x, stage, int(#E), work, row, h)
    return x + h * TABLEAU[uintp(stage), uintp(stage)] * slope


# Inlined with `stage` a constant, so that the compiler keeps only that stage's lines.
@inlined
def take_stage(stage, totals, work, h, parameters, constants):
    kappa, share = fill(constants[0]), 1.0 / len(work)
    p#P = fill(parameters[0, #P])
    m#S = totals[#S]
{common}
    total#S = fill(0.0)
    for i in range(len(work)):
        at = i * ROWS
{own_parameters}
        x#M = load(work, at + (POINT if stage > 0 else 0) + #M)
        if NETWORKED:
            weight = load(work, at + WEIGHT)
            m#S = load(work, at + RECEIVED + #S)
{respond}
        x#M = next_point(stage, work, at + #M, h, f#M)
        if stage < STAGES - 1:
            store(work, at + SLOPES + stage * M + #M, f#M)
        store(work, at + (POINT if stage < STAGES - 1 else 0) + #M, x#M)
{emit}
        total#S = total#S + s#S
        if NETWORKED:
            store(work, at + SENT + #S, s#S)
    return {totals}


@entry
def advance(work, steps, h, parameters, constants, pointers, neighbours, weights, kicks):
    for step in range(steps):
        kick(work, kicks, step)
        if step == 0 or len(kicks):
            totals = first_totals(work, parameters)
{take_stages}
    kick(work, kicks, steps)
"""


@dataclass(frozen=True)
class ModelKernel:
    source: str
    constants: NDArray[np.float64]  # κ
    rows: int

    @classmethod
    def of(cls, model: Model, kappa: float, networked: bool, spread: Iterable[str] = ()) -> ModelKernel:
        """`spread` names the parameters that differ between oscillators."""
        signals, rates = _signals_and_rates(model, networked)
        M, S = model.dimension, len(signals)
        varied = sorted(map(model.parameter_index, spread))
        own = [*model.symbolic.x, *(model.symbolic.p[k] for k in varied)]
        hoister = Hoister([*own, *sympy.symbols(f"weight m:{S}")] if networked else own)
        rates, common = [hoister.rewritten(rate) for rate in rates], hoister.common
        rows = (1 + STAGES) * M + (2 * S + 1 if networked else 0)
        gather = "gather(work, pointers, neighbours, weights)\n" if networked else ""
        # int() hides the literal from numba, which would otherwise compile the function for each stage.
        stage = gather + "totals = take_stage(int({}), totals, work, h, parameters, constants)"
        source = _TEMPLATE.format(
            networked=networked,
            variables=M,
            signals=S,
            rows=rows,
            own_parameters="\n".join(f"        p{k} = fill(parameters[uintp(i), {k}])" for k in varied),
            common=statements(common, [str(symbol) for symbol in common.values()], indent=4, temporary="c"),
            emit=statements(signals, [f"s{k}" for k in range(S)], indent=8, temporary="e"),
            respond=statements(rates, [f"f{k}" for k in range(M)], indent=8),
            totals="".join(f"total{k}, " for k in range(S)),
            take_stages=indent("\n".join(map(stage.format, range(STAGES))), " " * 8),
        )
        counts = {"#M": M, "#P": len(model.parameters), "#S": S, "#E": STAGES - 1}
        source = _repeat_lines(source, counts).replace("np.exp(", "exp(")
        return cls(source, np.array([kappa], dtype=float), rows)

    def compiled(self, width: int) -> Callable[..., None]:
        return compile_kernel(self.source, width)


def _signals_and_rates(model: Model, networked: bool) -> tuple[list[Expr], list[Expr]]:
    equations = model.symbolic
    # A signal that nothing hears needs no sum.
    heard = [k for k in range(len(equations.signals)) if any(equations.gains[:, k])] or [0]
    signals = [equations.signals[k] for k in heard]
    kappa, weight, share = sympy.symbols("kappa weight share")
    rates = list(equations.f)
    for k, signal, m in zip(heard, signals, sympy.symbols(f"m:{len(heard)}"), strict=True):
        for row, gain in enumerate(kappa * equations.gains[:, k]):
            if networked:
                rates[row] += gain * (m - weight * signal)
            elif gain.has(*equations.x):
                rates[row] += gain * (share * m - signal)
            else:  # multiplied out, the two terms can join the constant and the linear term of f
                rates[row] += gain * share * m - gain * signal
    return signals, rates


def _repeat_lines(source: str, counts: dict[str, int]) -> str:
    lines = source.splitlines(keepends=True)
    for mark, count in counts.items():
        lines = [line.replace(mark, str(k)) for line in lines for k in range(count if mark in line else 1)]
    return "".join(lines)
