"""What both kernels share: Dormand and Prince's eighth-order scheme, and how they are called.

The coefficients are SciPy's, but the step is fixed. Four starts can then share each SIMD instruction, noise
can be added between steps, and a start's result does not depend on the others. `solve_ivp` takes each step in
Python. heyoka and jitcode are slower here (see docs/performance.md), and need Linux or a C compiler.
tests/analysis/ensembles/test_simulation.py checks the order of the scheme, and the paths against SciPy.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

from scipy.integrate import DOP853

from analysis.theory.compiled.code_cache import compile_module, versions_of

STAGES = DOP853.n_stages

_IMPORTED = ("analysis.theory.compiled.lanes", "analysis.theory.compiled.exponential")
_PREAMBLE = """\
from numba import njit, uintp
from numpy import array, empty

from analysis.theory.compiled import lanes as np
from analysis.theory.compiled.exponential import exp

WIDTH, STAGES = {width}, {stages}
load, store, fill = np.accessors(WIDTH)
# Row s weighs the slopes of stages 0 to s for the next trial point; the last row completes the step.
TABLEAU = array({tableau})
inlined = njit(
    forceinline=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False
)
entry = njit(
    "void(f8[:, :, ::1], i8, f8, f8[:, ::1], f8[::1], i8[::1], i8[::1], f8[::1], f8[:, :, :, ::1])",
    cache=True, nogil=True, error_model="numpy",
)


@inlined
def kick(work, kicks, index):
    for i in range(len(work) if len(kicks) else 0):
        for k in range(kicks.shape[2]):
            row, noise = i * work.shape[1] + k, (index * len(work) + i) * kicks.shape[2] + k
            store(work, row, load(work, row) + load(kicks, noise))


"""


@lru_cache(maxsize=64)
def compile_kernel(source: str, width: int) -> Callable[..., None]:
    """The source's advance(work, steps, h, parameters, constants, pointers, neighbours, weights, kicks).

    work:       [oscillator, row, lane]. The first rows are the state; the others are the kernel's own.
    parameters: a row for each oscillator, or one for all.
    pointers, neighbours, weights: the adjacency matrix in compressed rows, or empty for global coupling.
    kicks:      [steps + 1, oscillator, variable, lane], added before each step and after the last; or empty.
    """
    preamble = _PREAMBLE.format(
        width=width,
        stages=STAGES,
        tableau=[*DOP853.A[1:].tolist(), DOP853.B.tolist()],
    )
    return compile_module(versions_of(_IMPORTED) + preamble + source).advance
