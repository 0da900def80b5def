"""Γ and the stability of cluster states over a grid of parameter values."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.errors import AnalysisError, InputError
from analysis.studies import run_study
from analysis.theory.cycle.response import check_tolerance
from analysis.theory.equations.model import Model
from analysis.theory.hopf.point import HopfPoint, find_hopf
from analysis.theory.phase_model.balanced import MOST_CLUSTERS, balanced_stability
from analysis.theory.phase_model.reduction import reduce_phase

Array = NDArray[np.float64]

MOST_POINTS = 1_000_000


@dataclass(frozen=True, eq=False)
class Scan:
    """Each array has one leading axis for each of `axes`, and NaN where `failures` gives a reason."""

    axes: dict[str, Array]
    kappa: float
    period: Array
    a: Array  # [..., l] for l = 0 … 8
    b: Array
    stability: Array  # [..., n − 1], the largest real part of the balanced n-cluster state's eigenvalues
    failures: NDArray[np.object_]  # None where there is a result

    @property
    def most_stable(self) -> NDArray[np.int64]:
        """The number of clusters of the most stable balanced state: 0 if none is stable, −1 if unknown."""
        known = np.nan_to_num(self.stability)
        best = np.where(known.min(axis=-1) < 0, known.argmin(axis=-1) + 1, 0)
        return np.where(np.isnan(self.period), -1, best)


@dataclass(frozen=True)
class _Reduction:
    """What is done at each point."""

    model: Model
    kappa: float
    vary: str | None
    radius: float | None
    leading_order: bool
    tolerance: float


def scan_parameters(
    model: Model,
    axes: Mapping[str, ArrayLike],
    *,
    kappa: float = 1.0,
    leading_order: bool = False,
    vary: str | None = None,
    radius: float | None = None,
    tolerance: float = 1e-8,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: str | Path | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Scan:
    """Reduce the model at every combination of the values in `axes`, each from the model's own start.

    With `radius`, the parameter `vary` is moved at each point to where the cycle has that r.
    With `leading_order`, Γ comes from the Hopf point along `vary`, not from the numerical cycle.
    The last four arguments are those of `analysis.studies.run_study`.
    """
    reduction = _Reduction(model, kappa, vary, radius, leading_order, tolerance)
    grid = {name: np.array(values, dtype=float, ndmin=1) for name, values in axes.items()}
    _check(reduction, grid)
    points = [
        dict(zip(grid, values, strict=True)) for values in product(*(v.tolist() for v in grid.values()))
    ]
    results = run_study(
        partial(_reduce_point, reduction), points,
        workers=workers, scheduler=scheduler, resume=resume, progress=progress,
    )  # fmt: skip
    shape = tuple(map(len, grid.values()))

    def gather(key: str, *size: int) -> Array:
        missing = np.full(size, np.nan)
        return np.array([result.get(key, missing) for result in results]).reshape(*shape, *size)

    failures = np.array([result.get("failure") for result in results], dtype=object).reshape(shape)
    a, b = gather("a", MOST_CLUSTERS + 1), gather("b", MOST_CLUSTERS + 1)
    return Scan(grid, kappa, gather("period"), a, b, gather("stability", MOST_CLUSTERS), failures)


def _check(reduction: _Reduction, grid: Mapping[str, Array]) -> None:
    vary, radius = reduction.vary, reduction.radius
    check_tolerance(reduction.tolerance)
    for name, values in grid.items():
        reduction.model.parameter_index(name)
        if values.ndim != 1 or not values.size or not np.isfinite(values).all():
            raise InputError(f"The values of {name} must be a list of finite numbers.")
    if not grid or math.prod(map(len, grid.values())) > MOST_POINTS:
        raise InputError(f"A scan takes at least one parameter and at most {MOST_POINTS:,} points.")
    if vary is None and (reduction.leading_order or radius is not None):
        raise InputError("A radius or a leading-order scan needs a Hopf point. Name the parameter to vary.")
    if vary is not None:
        reduction.model.parameter_index(vary)
        if radius is None and not reduction.leading_order:
            raise InputError(
                f"Varying {vary} has no effect here. Give a radius, or ask for the leading order."
            )
    if radius is not None and not 0 < radius < math.inf:
        raise InputError(f"The radius must be positive, not {radius:g}.")
    if radius is not None and vary in grid:
        raise InputError(f"The radius fixes {vary}, so it cannot be scanned too. Leave one of them out.")


def _reduce_point(reduction: _Reduction, values: dict[str, float]) -> dict[str, Any]:
    model = reduction.model.with_parameters(values)
    try:
        if reduction.vary is not None:
            hopf = find_hopf(model, reduction.vary)
            value, radius = _beyond_onset(hopf, model.parameters[reduction.vary], reduction.radius)
            model = hopf.model.with_parameters({reduction.vary: value})
            model = model.with_start(hopf.state + 2 * radius * hopf.u.real)
        if reduction.leading_order:
            period, gamma = 2 * np.pi / hopf.frequency(value), hopf.interaction(radius, MOST_CLUSTERS)
            stability = balanced_stability(gamma, reduction.kappa)
        else:
            phase = reduce_phase(model, tolerance=reduction.tolerance)
            period, gamma, stability = phase.period, phase.interaction, phase.stability(reduction.kappa)
    except AnalysisError as failure:
        return {"failure": str(failure)}
    first = slice(MOST_CLUSTERS + 1)
    return {
        "period": period,
        "a": gamma.a[first].tolist(),
        "b": gamma.b[first].tolist(),
        "stability": list(stability.values()),
    }


def _beyond_onset(hopf: HopfPoint, value: float, radius: float | None) -> tuple[float, float]:
    """The parameter's value and r, one from the other."""
    where = f"The Hopf point at {hopf.parameter} = {hopf.critical:.6g}"
    if not hopf.supercritical:
        raise AnalysisError(f"{where} is {hopf.kind}, so it gives no small stable cycle.")
    if hopf.unstable_directions:
        raise AnalysisError(f"{where} lies on an unstable steady state, so it gives no stable cycle.")
    if radius is not None:
        return hopf.value_at(radius), radius
    if not hopf.radius(value) > 0:
        raise AnalysisError(f"{where} has its cycle on the other side.")
    return value, hopf.radius(value)
