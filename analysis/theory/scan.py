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
from analysis.theory.clusters.balanced import balanced_along, check_cluster_count
from analysis.theory.cycle.response import check_tolerance
from analysis.theory.equations.model import Model
from analysis.theory.hopf.point import HopfPoint, find_hopf
from analysis.theory.hopf.verdict import cluster_verdict
from analysis.theory.phase_model.balanced import MOST_CLUSTERS
from analysis.theory.phase_model.reduction import PhaseReduction, reduce_phase

Array = NDArray[np.float64]

MOST_POINTS = 1_000_000


@dataclass(frozen=True, eq=False)
class Scan:
    """The results of `scan_parameters`. The first axes of each array are those of `axes`, in order.

    Rates are in 1/time. The numbers are NaN at a point that has no result. The last four attributes are None
    unless the scan is exact, and are indexed like `stability`.

    Attributes:
        axes: The values of each scanned parameter.
        kappa: The coupling strength, or NaN if it is one of the axes.
        period: The period of the uncoupled oscillator.
        a, b: The Fourier coefficients of Γ, as [..., l] for l = 0 … 8.
        stability: The largest real part for n equal clusters, as [..., n − 1]. In an exact scan it is the
            larger of `within` and `between`.
        failures: Why a point has no result, or None if it has one.
        within, between: As in `ExactState`. NaN where the state was not found.
        phase_model: What `stability` is in the phase model.
        notes: As `ExactClusters.note`.
    """

    axes: dict[str, Array]
    kappa: float
    period: Array
    a: Array
    b: Array
    stability: Array
    failures: NDArray[np.object_]
    within: Array | None = None
    between: Array | None = None
    phase_model: Array | None = None
    notes: NDArray[np.object_] | None = None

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
    kappas: list[float]
    vary: str | None
    radius: float | None
    leading_order: bool
    tolerance: float
    exact: bool
    up_to: int


def scan_parameters(
    model: Model,
    axes: Mapping[str, ArrayLike],
    *,
    kappa: float = 1.0,
    leading_order: bool = False,
    vary: str | None = None,
    radius: float | None = None,
    tolerance: float = 1e-8,
    exact: bool = False,
    up_to: int = MOST_CLUSTERS,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: str | Path | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Scan:
    """Compute Γ and the stability of equal clusters at every point of a grid of parameter values.

    Every point starts from the model's own guess, so the results depend neither on the order of the points
    nor on the number of workers. A point that fails is recorded in `failures`, and the scan goes on.

    Args:
        model: The oscillator.
        axes: The values of each parameter to scan, with at most a million points in all. An axis named
            "kappa" or "κ" scans the coupling and makes the scan exact, unless a parameter has that name.
        kappa: The coupling strength κ, if it is not an axis.
        leading_order: Take Γ from the Hopf point along `vary`, not from the numerical cycle. There is then no
            result beyond `HopfPoint.largest_radius`. It cannot be combined with `exact`.
        vary: The parameter along which the Hopf point lies. Give it only with `radius` or `leading_order`.
        radius: At each point, move `vary` to where the amplitude equation gives this r.
        tolerance: As for `reduce_phase`.
        exact: Use the exact cluster states, as `exact_balanced_states` does.
        up_to: The largest number of clusters, from 1 to 16.
        workers: The number of workers on this computer. By default there is one for each core.
        scheduler: The address of a Dask scheduler, whose workers are used instead.
        resume: A file that keeps finished work, so that the same call can go on after an interruption.
        progress: Called with the number of finished parts and the number of all parts.

    Raises:
        InputError: A name or value is not valid, or the options contradict each other.
    """
    grid = {name: np.array(values, dtype=float, ndmin=1) for name, values in axes.items()}
    coupling = next((name for name in grid if _is_coupling(model, name)), None)
    kappas = [kappa] if coupling is None else grid[coupling].tolist()
    exact = exact or coupling is not None
    reduction = _Reduction(model, kappas, vary, radius, leading_order, tolerance, exact, up_to)
    _check(reduction, grid, coupling)
    # One branch passes every κ in turn, so a point of the study is a whole line of the grid.
    others = {name: values.tolist() for name, values in grid.items() if name != coupling}
    points = [dict(zip(others, values, strict=True)) for values in product(*others.values())]
    results = run_study(
        partial(_reduce_point, reduction), points,
        workers=workers, scheduler=scheduler, resume=resume, progress=progress,
    )  # fmt: skip

    def gather(key: str, *size: int, missing: Any = np.nan) -> NDArray[Any]:
        table = np.empty((len(results), len(kappas), *size), dtype=float if missing is np.nan else object)
        for row, result in enumerate(results):
            table[row] = result.get(key, missing)
        table = table.reshape(*map(len, others.values()), len(kappas), *size)
        if coupling is None:
            return table.squeeze(len(others))
        return np.moveaxis(table, len(others), list(grid).index(coupling))

    a, b = gather("a", MOST_CLUSTERS + 1), gather("b", MOST_CLUSTERS + 1)
    kappa = kappa if coupling is None else math.nan
    weak, failures = gather("stability", up_to), gather("failure", missing=None)
    if not exact:
        return Scan(grid, kappa, gather("period"), a, b, weak, failures)
    within, between, notes = (
        gather("within", up_to),
        gather("between", up_to),
        gather("notes", up_to, missing=""),
    )
    stability = np.maximum(within, between)
    return Scan(grid, kappa, gather("period"), a, b, stability, failures, within, between, weak, notes)


def _is_coupling(model: Model, name: str) -> bool:
    return name in ("kappa", "κ") and name not in model.parameters


def _check(reduction: _Reduction, grid: Mapping[str, Array], coupling: str | None) -> None:
    vary, radius = reduction.vary, reduction.radius
    check_tolerance(reduction.tolerance)
    check_cluster_count(reduction.up_to)
    if reduction.exact:
        reduction.model.require_coupling()
        if reduction.leading_order:
            raise InputError(
                "The leading order is for weak coupling. Leave it out of an exact scan, or one over κ."
            )
    for name, values in grid.items():
        if name != coupling:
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
            harmonics = max(MOST_CLUSTERS, reduction.up_to)
            verdict = cluster_verdict(hopf, reduction.kappas[0], harmonics, radius)
            if not verdict.stability:
                raise AnalysisError(verdict.warnings[0])
            period, gamma = 2 * np.pi / hopf.frequency(value), hopf.interaction(radius, harmonics)
            clusters = {"stability": list(verdict.stability.values())[: reduction.up_to]}
        else:
            phase = reduce_phase(model, tolerance=reduction.tolerance)
            period, gamma, clusters = phase.period, phase.interaction, _clusters(reduction, phase)
    except AnalysisError as failure:
        return {"failure": str(failure)}
    first = slice(MOST_CLUSTERS + 1)
    return {"period": period, "a": gamma.a[first].tolist(), "b": gamma.b[first].tolist(), **clusters}


def _clusters(reduction: _Reduction, phase: PhaseReduction) -> dict[str, Any]:
    if not reduction.exact:
        return {"stability": list(phase.stability(reduction.kappas[0], reduction.up_to).values())}
    rows = list(zip(*balanced_along(phase, reduction.kappas, reduction.up_to).values(), strict=True))
    return {
        "stability": [[found.phase_model for found in row] for row in rows],
        "within": [[found.state.within if found.state else math.nan for found in row] for row in rows],
        "between": [[found.state.between if found.state else math.nan for found in row] for row in rows],
        "notes": [[found.note for found in row] for row in rows],
    }


def _beyond_onset(hopf: HopfPoint, value: float, radius: float | None) -> tuple[float, float]:
    """The parameter's value and r, one from the other."""
    where = f"The Hopf point at {hopf.parameter} = {hopf.critical:.6g}"
    if hopf.unphysical:
        raise AnalysisError(f"{where} is not physical: {hopf.unphysical}.")
    if not hopf.supercritical:
        raise AnalysisError(f"{where} is {hopf.kind}, so it gives no small stable cycle.")
    if hopf.unstable_directions:
        raise AnalysisError(f"{where} lies on an unstable steady state, so it gives no stable cycle.")
    if radius is not None:
        return hopf.value_at(radius), radius
    if not hopf.radius(value) > 0:
        raise AnalysisError(f"{where} has its cycle on the other side.")
    return value, hopf.radius(value)
