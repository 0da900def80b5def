"""The cost of a sample of the simulated cell at 64, 640 and 6400 wires, beside Heun's method in NumPy.

K and R_tot are the same at each size. The noise is drawn but has no strength, so the two can be compared.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from sympy import lambdify

from benchmarks.harness.result import Figure, Result
from benchmarks.harness.timing import LINEAR, exponent, timed
from simulators.circuit import Circuit
from simulators.nickel import NickelCell, wire_model
from simulators.nickel.calibration import load_calibration

SIZES = (64, 640, 6400)
RATE_HZ, POTENTIAL, TOTAL_OHMS, COUPLING = 200, 1.05, 652.0, -0.88
# The simulated potentiostat's limit, which 6400 wires reach.
_MOST_AMPERES = 1.0
_SETTLING_SECONDS, _COMPARED_SECONDS = 20, 2


def measure(quick: bool) -> Result:
    rows = [_row(wires, seconds=(1 if quick else 10) * 64_000 // wires) for wires in SIZES]
    costs, baselines, differences = zip(*rows, strict=True)
    figures = [Figure("power of N that the cost follows", exponent(SIZES, costs), at_most=LINEAR)]
    for wires, cost, baseline in zip(SIZES, costs, baselines, strict=True):
        figures.append(Figure(f"{wires} wires: one sample of one wire", 1e9 * cost / wires, "ns"))
        figures.append(Figure(f"{wires} wires: against NumPy", baseline / cost, "×"))
    agreement = f"over {_COMPARED_SECONDS} s the currents agree to a thousandth of the largest"
    return Result(figures, {agreement: max(differences) < 1e-3}, {"differences": differences})


def _row(wires: int, seconds: int) -> tuple[float, float, float]:
    """CPU seconds for a sample, ours and NumPy's, and the largest relative difference."""
    parallel_ohms = TOTAL_OHMS * (1 - COUPLING)
    circuit = Circuit(True, POTENTIAL, parallel_ohms, (TOTAL_OHMS - parallel_ohms) / wires)
    cell = NickelCell(wires, calibration=replace(load_calibration(), noise=0.0))

    def advance(seconds: int) -> None:
        for _ in range(seconds):
            cell.advance(circuit, RATE_HZ, RATE_HZ)

    advance(_SETTLING_SECONDS)
    compared = _COMPARED_SECONDS * RATE_HZ
    expected, baseline = _numpy(cell, circuit, compared)
    difference = abs(cell.advance(circuit, compared, RATE_HZ) - expected).max() / abs(expected).max()
    _, cost = timed(advance, seconds)
    return cost.cpu / (seconds * RATE_HZ), baseline / compared, float(difference)


def _numpy(cell: NickelCell, circuit: Circuit, samples: int) -> tuple[np.ndarray, float]:
    """The currents that follow the cell's present state, and the CPU seconds that they took."""
    model, speeds = wire_model(ohms=circuit.parallel_ohms), cell.relative_frequencies
    rates = lambdify([model.symbolic.x, model.symbolic.p], list(model.symbolic.f), cse=True)
    _, *constants = model.parameter_values

    def junction(x: np.ndarray) -> float:
        total = min((POTENTIAL - x[0]).sum() / TOTAL_OHMS, _MOST_AMPERES)
        return x[0].mean() + circuit.parallel_ohms * total / cell.wires

    def step(x: np.ndarray) -> np.ndarray:
        return speeds * np.array(rates(x, [junction(x), *constants])) / RATE_HZ

    def integrate(x: np.ndarray) -> np.ndarray:
        currents = np.empty((samples, cell.wires))
        for row in currents:
            first = step(x)
            x = x + (first + step(x + first)) / 2
            row[:] = (junction(x) - x[0]) / circuit.parallel_ohms
        return currents

    currents, cost = timed(integrate, cell.state.T.copy())
    return currents, cost.cpu
