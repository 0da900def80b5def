"""Phase reduction (cycle, adjoint, Γ) along a scan of the Brusselator's B, beside SciPy.

The baseline is what a careful user would write: hand-coded derivatives, DOP853, Newton shooting on the
variational equations from the extrapolated previous cycles, one backward pass of the adjoint, and an FFT.
Its error is measured against itself at a much tighter tolerance, and so is labctl's. The baseline is then
timed at the loosest tolerance at which it is as accurate as labctl. Both run in one process, by CPU time.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from analysis.theory import load_model, scan_parameters
from benchmarks.harness.child import cold_and_cached
from benchmarks.harness.result import Figure, Result
from benchmarks.harness.timing import timed

Array = NDArray[np.float64]

A, D, HARMONICS, SAMPLES = 1.0, np.array([1.0, 0.7]), 8, 512
FIRST, LAST, POINTS = 2.2, 4.0, 200
BASELINE_TOLERANCES = (1e-7, 3e-8, 1e-8, 3e-9, 1e-9, 3e-10, 1e-10, 3e-11, 1e-11)
REFERENCE_TOLERANCE = 1e-13

_COMPILE = """
import time, numba
from analysis.theory import load_model, reduce_phase
for name in ("brusselator", "fitzhugh-nagumo"):
    began = time.process_time()
    reduce_phase(load_model(name))
    print(time.process_time() - began)
"""


def _rates(t: float, state: Array, B: float) -> list[float]:
    x, y = state
    return [A - (B + 1) * x + x * x * y, B * x - x * x * y]


def _variational(t: float, state: Array, B: float) -> list[float]:
    x, y, m00, m01, m10, m11 = state.tolist()
    j10, xx = B - 2 * x * y, x * x
    j00 = -1 - j10
    return [
        A - (B + 1) * x + xx * y, B * x - xx * y,
        j00 * m00 + xx * m10, j00 * m01 + xx * m11, j10 * m00 - xx * m10, j10 * m01 - xx * m11,
    ]  # fmt: skip


def _scipy_point(B: float, guess: Array, tolerance: float) -> tuple[Array, Array]:
    """From a guess of (y where x rises through A, period): the same corrected, and (period, a, b)."""
    options = {"method": "DOP853", "rtol": tolerance, "atol": tolerance}
    y, period = guess
    for _ in range(20):
        lap = solve_ivp(_variational, (0, period), [A, y, 1, 0, 0, 1], args=(B,), **options)
        end, monodromy = lap.y[:2, -1], lap.y[2:, -1].reshape(2, 2)
        step = np.linalg.solve(np.c_[monodromy[:, 1] - [0, 1], _rates(0, end, B)], [A, y] - end)
        y, period = y + step[0], period + step[1]
        if np.abs(step).max() < np.sqrt(tolerance):  # what is left is the square of this
            break
    else:
        raise RuntimeError(f"The baseline's shooting did not converge at B = {B}.")
    lap = solve_ivp(_variational, (0, period), [A, y, 1, 0, 0, 1], args=(B,), dense_output=True, **options)
    orbit, monodromy = lap.sol, lap.y[2:, -1].reshape(2, 2)

    def adjoint(t: float, Z: Array) -> list[float]:
        x, y, *_ = orbit(t).tolist()
        j10 = B - 2 * x * y
        return [(1 + j10) * Z[0] - j10 * Z[1], x * x * (Z[1] - Z[0])]

    multipliers, vectors = np.linalg.eig(monodromy.T)
    start = vectors[:, np.abs(multipliers - 1).argmin()].real
    times = np.arange(SAMPLES) * period / SAMPLES
    Z = solve_ivp(adjoint, (period, 0), start, t_eval=times[::-1], **options).y[:, ::-1]
    x = orbit(times)[:2]
    Z *= 2 * np.pi / period / np.mean((Z * _rates(0, x, B)).sum(axis=0))
    spectrum = 2 * (D @ (np.fft.rfft(Z) * np.fft.rfft(x).conj()))[1 : HARMONICS + 1] / SAMPLES**2
    return np.array([y, period]), np.r_[period, spectrum.real, -spectrum.imag]


def _scipy_scan(values: Array, tolerance: float) -> Array:
    def rising(t: float, state: Array, B: float) -> float:
        return state[0] - A

    rising.direction = 1  # type: ignore[attr-defined]
    settling = solve_ivp(_rates, (0, 60), [1, 2], "DOP853", events=rising, args=(values[0],), rtol=1e-6)
    guess = np.array([settling.y_events[0][-1, 1], np.diff(settling.t_events[0])[-1]])
    cycles, rows = [], []
    for B in values:
        cycle, row = _scipy_point(B, guess, tolerance)
        cycles.append(cycle)
        rows.append(row)
        guess = 3 * cycles[-1] - 3 * cycles[-2] + cycles[-3] if len(cycles) > 2 else cycle
    return np.array(rows)


def _labctl_scan(values: Array) -> Array:
    model = load_model("brusselator").with_parameters(A=A, d=D[1])
    scan = scan_parameters(model, {"B": values}, workers=1)
    return np.c_[scan.period, scan.a[:, 1 : HARMONICS + 1], scan.b[:, 1 : HARMONICS + 1]]


def _compiling() -> list[Figure]:
    (first, each), (cached, _) = cold_and_cached(_COMPILE)
    return [
        Figure("compiling, for the first model ever", first, "s of CPU"),
        Figure("compiling, for each new model", each, "s of CPU"),
        Figure("loading from the cache", cached, "s of CPU"),
    ]


def measure(quick: bool) -> Result:
    """A quick run takes the middle tenth of the scan, at the same spacing, and does not time compiling."""
    values = np.linspace(FIRST, LAST, POINTS)[slice(90, 110) if quick else slice(None)]
    reference = _scipy_scan(values, REFERENCE_TOLERANCE)

    def trial(scan: Any, *arguments: float) -> tuple[float, float]:
        rows, cost = timed(scan, values, *arguments)
        return cost.cpu, float(np.abs(rows - reference).max())

    _labctl_scan(values[:1])
    _, error = trial(_labctl_scan)
    tolerance = next(
        (t for t in BASELINE_TOLERANCES if trial(_scipy_scan, t)[1] <= error), BASELINE_TOLERANCES[-1]
    )
    # Taken in turn, so that a busy machine slows both alike.
    rounds = [(trial(_labctl_scan), trial(_scipy_scan, tolerance)) for _ in range(3)]
    (seconds, _), (scipy_seconds, scipy_error) = (min(runs) for runs in zip(*rounds, strict=True))
    return Result(
        [
            Figure(f"{len(values)} points, against SciPy", scipy_seconds / seconds, "×", at_least=20),
            Figure("labctl", seconds, "s of CPU"),
            Figure("SciPy", scipy_seconds, "s of CPU"),
            Figure("labctl's largest error", error),
            Figure("SciPy's largest error", scipy_error),
            *([] if quick else _compiling()),
        ],
        {"the periods and the harmonics of Γ agree to 1e-6": max(error, scipy_error) < 1e-6},
        {"scipy_tolerance": tolerance},
    )
