"""The kernel's statements for a model and for the phase model."""

from __future__ import annotations

import math

import numpy as np
import sympy
from numpy.typing import NDArray

from analysis.theory.codegen import statements
from analysis.theory.ensembles.kernel import Fragments
from analysis.theory.interaction import Interaction
from analysis.theory.model import Model

_NEGLIGIBLE = 1e-10


def model_fragments(model: Model, kappa: float) -> tuple[Fragments, NDArray[np.float64]]:
    """The statements of f + κ G (m − weight · s), and the constants they read."""
    equations = model.symbolic
    # A variable that nothing hears needs no mean field.
    heard = [k for k in range(len(equations.signals)) if any(equations.gains[:, k])] or [0]
    signals = sympy.Matrix([equations.signals[k] for k in heard])
    sums = sympy.Matrix(sympy.symbols(f"m:{len(heard)}"))
    kappa_symbol, weight = sympy.symbols("kappa weight")
    rates = equations.f + kappa_symbol * equations.gains[:, heard] * (sums - weight * signals)
    respond = statements(rates, [f"f{i}" for i in range(model.dimension)])
    emit = statements(signals, [f"s{k}" for k in range(len(heard))], temporary="e")
    sizes = model.dimension, len(model.parameters), len(heard)
    return Fragments(*sizes, emit, f"kappa = constants[0]\n{respond}"), np.array([kappa], dtype=float)


def phase_fragments(gamma: Interaction, kappa: float) -> tuple[Fragments, NDArray[np.float64]]:
    """Σⱼ Γ(φ − φⱼ) from the sums of cos ℓφⱼ and sin ℓφⱼ, which is what makes a step O(N)."""
    harmonics = _harmonics_to_compile(gamma)
    coefficients = np.zeros((harmonics + 1, 2))
    coefficients[: len(gamma.a)] = np.column_stack([gamma.a, gamma.b])[: harmonics + 1]
    emit = _cosine_and_sine()
    respond = ["f0 = p0 + constants[0] * weight"]
    for l in range(1, harmonics + 1):
        cos, sin, Cos, Sin = f"s{2 * l - 2}", f"s{2 * l - 1}", f"m{2 * l - 2}", f"m{2 * l - 1}"
        a, b = f"constants[{2 * l}]", f"constants[{2 * l + 1}]"
        respond.append(f"f0 = f0 + {cos} * ({a} * {Cos} - {b} * {Sin}) + {sin} * ({a} * {Sin} + {b} * {Cos})")
        if l < harmonics:
            emit += [f"s{2 * l} = {cos} * s0 - {sin} * s1", f"s{2 * l + 1} = {sin} * s0 + {cos} * s1"]
    fragments = Fragments(1, 1, 2 * harmonics, "\n".join(emit), "\n".join(emit + respond))
    return fragments, kappa * coefficients.ravel()


def _harmonics_to_compile(gamma: Interaction) -> int:
    """Rounded up to a power of two, so that a few kernels serve every Γ."""
    sizes = np.hypot(gamma.a, gamma.b)[1:]
    highest = int(np.flatnonzero(sizes > _NEGLIGIBLE * sizes.max(initial=0)).max(initial=0)) + 1
    return max(2, 2 ** math.ceil(math.log2(highest)))


def _cosine_and_sine() -> list[str]:
    """s0 = cos x0 and s1 = sin x0 by Taylor series of the half angle: the C library's are not SIMD."""

    def series(first: int) -> str:
        text = "0.0"
        for k in reversed(range(11)):
            term = repr((-1) ** k / math.factorial(2 * k + first))
            text = term if text == "0.0" else f"{term} + square * ({text})"
        return text

    return [
        f"half = 0.5 * x0 - {math.pi!r} * np.rint(x0 * {1 / math.tau!r})",
        "square = half * half",
        f"cosine, sine = {series(0)}, half * ({series(1)})",
        "s0, s1 = cosine * cosine - sine * sine, 2.0 * sine * cosine",
    ]
