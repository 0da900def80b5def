"""The compiled stepper of the phase model, one for every Γ.

Σⱼ Γ(φ − φⱼ) needs only the sums of cos ℓφⱼ and sin ℓφⱼ, which is what makes a global step O(N).

tests/analysis/ensembles/test_simulation.py checks it against the sum over every pair. `scheme` says why no
library is used.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.theory.ensembles.scheme import STAGES, compile_kernel
from analysis.theory.phase_model.interaction import Interaction

_NEGLIGIBLE = 1e-10
_ROWS = 3 + STAGES

_SOURCE = f"""\
COSINE, SINE, INCREMENTS, ROWS = 1, 2, 3, {_ROWS}
TAYLOR = array({[(-1) ** (k // 2) / math.factorial(k) for k in range(22)]})


# By the series of the half angle, because the C library's functions are not SIMD.
@inlined
def store_cosine_and_sine(work, at, phi):
    half = 0.5 * phi - {math.pi} * np.rint(phi * {1 / math.tau})
    square = half * half
    cosine = sine = fill(0.0)
    for k in range(20, -1, -2):
        cosine, sine = cosine * square + TAYLOR[uintp(k)], sine * square + TAYLOR[uintp(k + 1)]
    sine = sine * half
    store(work, at + COSINE, cosine * cosine - sine * sine)
    store(work, at + SINE, 2.0 * sine * cosine)


@inlined
def clear(sums):
    for row in range(len(sums)):
        store(sums, row, 0.0)


# Rows 2l and 2l + 1 of `sums` gather weight × cos lφ and weight × sin lφ, from l = 0.
@inlined
def add_harmonics(sums, work, at, weight):
    cosine, sine = load(work, at + COSINE), load(work, at + SINE)
    c, s = fill(weight), fill(0.0)
    for row in range(0, len(sums), 2):
        store(sums, row, load(sums, row) + c)
        store(sums, row + 1, load(sums, row + 1) + s)
        c, s = c * cosine - s * sine, s * cosine + c * sine


@inlined
def pull(sums, work, at, constants):
    cosine, sine = load(work, at + COSINE), load(work, at + SINE)
    c, s, total = fill(1.0), fill(0.0), fill(0.0)
    for row in range(0, len(sums), 2):
        a, b, C, S = constants[uintp(row)], constants[uintp(row + 1)], load(sums, row), load(sums, row + 1)
        total = total + (c * (a * C - b * S) + s * (a * S + b * C))
        c, s = c * cosine - s * sine, s * cosine + c * sine
    return total


@inlined
def trial_point(work, at, stages_done):
    phi = load(work, at)
    for earlier in range(stages_done):
        phi = phi + TABLEAU[uintp(stages_done - 1), uintp(earlier)] * load(work, at + INCREMENTS + earlier)
    return phi


@entry
def advance(work, steps, h, parameters, constants, pointers, neighbours, weights, kicks):
    n, networked = len(work), len(pointers) > 0
    varied = 1 if len(parameters) > 1 else 0
    sums = empty((len(constants), WIDTH))
    for step in range(steps):
        kick(work, kicks, step)
        for stage in range(STAGES):
            clear(sums)
            for i in range(n):
                store_cosine_and_sine(work, i * ROWS, trial_point(work, i * ROWS, stage))
                if not networked:
                    add_harmonics(sums, work, i * ROWS, 1.0 / n)
            for i in range(n):
                if networked:
                    clear(sums)
                    for link in range(pointers[i], pointers[i + 1]):
                        add_harmonics(sums, work, neighbours[link] * ROWS, weights[link])
                rate = parameters[uintp(i * varied), 0] + pull(sums, work, i * ROWS, constants)
                store(work, i * ROWS + INCREMENTS + stage, h * rate)
        for i in range(n):
            store(work, i * ROWS, trial_point(work, i * ROWS, STAGES))
    kick(work, kicks, steps)
"""


@dataclass(frozen=True)
class PhaseKernel:
    constants: NDArray[np.float64]  # κa₀, 0, κa₁, κb₁, …
    rows: int = _ROWS

    @classmethod
    def of(cls, gamma: Interaction, kappa: float) -> PhaseKernel:
        sizes = np.hypot(gamma.a, gamma.b)
        kept = gamma.truncated(int(np.flatnonzero(sizes > _NEGLIGIBLE * sizes.max()).max(initial=0)))
        return cls(kappa * np.column_stack([kept.a, kept.b]).ravel())

    def compiled(self, width: int) -> Callable[..., None]:
        return compile_kernel(_SOURCE, width)
