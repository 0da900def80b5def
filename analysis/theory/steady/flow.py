"""Guesses for a steady state from where the solution goes, for equations too steep for Newton's method."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import BDF

from analysis.theory.steady.system import System

Array = NDArray[np.float64]

_STEPS = 600


def points_of_flow(system: System, point: Array) -> Array:
    """Points on the solution from this one, latest first, and means of it, which a cycle surrounds."""
    sizes, matrix = system.sizes[:-1], system.slopes(point)
    if not np.isfinite(matrix[:, -1]).all():
        return np.empty((0, len(point)))
    rate = np.abs(matrix[:, -1] / np.maximum(sizes, np.abs(point[:-1]))).max() or 1.0

    def slopes(y: Array) -> Array:
        return system.slopes(np.append(y * sizes, point[-1])) / (rate * sizes[:, None])

    times, states = [0.0], [point[:-1] / sizes]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a singular step only ends the solution early
        solver = BDF(
            lambda _, y: slopes(y)[:, -1], 0, states[0], 1e30, rtol=1e-3, atol=1e-8, first_step=1e-4,
            jac=lambda _, y: np.nan_to_num(slopes(y)[:, :-2] * sizes, posinf=0, neginf=0),
        )  # fmt: skip
        while solver.status == "running" and len(times) < _STEPS and np.abs(solver.y).max() < 1e15:
            try:
                solver.step()
            except ValueError:  # the rates have no value here
                break
            times.append(solver.t)
            states.append(solver.y)
        path, waits = np.array(states[::-1]), -np.diff(times[::-1])[:, None]
        means = np.cumsum(path[:-1] * waits, axis=0) / np.cumsum(waits, axis=0)
    guesses = np.vstack([path[:1], means[::-40], path[::15]]) * sizes
    return np.column_stack([guesses, np.full(len(guesses), point[-1])])
