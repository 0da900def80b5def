"""Figure 1: the lines b₁ = 0 and b₂ = 0 in the (A, d) plane, the exact boundaries, and four Brusselators.

Each (A, d) is simulated from four starts, at r = 0.1 and κ = ±0.001, and its commonest outcome counts. A
point is left out beforehand if its predicted rate is too slow for the longest run.
"""

from __future__ import annotations

from itertools import product

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import Akima1DInterpolator

from analysis.theory import Model, load_model, scan_parameters
from analysis.theory.ensembles import Population, run_ensemble
from labctl.reproduce.brusselator import KAPPA, RADIUS, hopf_point, marker, near_onset
from labctl.reproduce.figure import Claim, Data, Effort

SIZE = (7.0, 4.2)
_N, _STARTS = 4, 4
_GRID = np.linspace(1, 3, 9), np.linspace(0.1, 0.9, 5)
_QUICK_GRID = np.linspace(1, 3, 5), np.linspace(0.1, 0.7, 3)
_A, _D = np.linspace(0.85, 3.15, 47), np.linspace(0, 1, 21)
_EXACT_POINTS, _QUICK_EXACT_POINTS = (31, 21), (16, 9)  # along A and d; the exponents are interpolated
# A run lasts this many e-foldings of the slowest predicted rate; one that cannot fit the fewest is not made.
_E_FOLDINGS, _FEWEST_E_FOLDINGS = 12, 7
_STATES, _NEITHER = {"1 cluster": 1, "2 clusters": 2}, "neither"
_EXCELLENT = 0.9  # the share of points that "excellent agreement" is taken to mean


def compute(effort: Effort) -> Data:
    As, ds = _QUICK_GRID if effort.quick else _GRID
    longest = 2e6 if effort.quick else 5e6
    points, too_slow, tasks = [], [], []
    for A, d in product(As, ds):
        hopf = hopf_point(A, d)
        _, b1, b2 = hopf.interaction(RADIUS, 2).b
        for kappa in KAPPA, -KAPPA:
            slowest = abs(kappa * b1) if kappa * b1 < 0 else min(abs(kappa * b1), abs(2 * kappa * b2))
            point = {"A": A, "d": d, "kappa": kappa, "b1": b1, "b2": b2}
            if slowest * longest < _FEWEST_E_FOLDINGS:
                too_slow.append(point)
                continue
            duration = min(longest, _E_FOLDINGS / slowest)
            points.append({**point, "duration": duration})
            tasks.append((near_onset(hopf), kappa, duration))
    for point, counts in zip(points, effort.map(_simulate, tasks), strict=True):
        point["counts"] = counts
    return {
        "N": _N,
        "r": RADIUS,
        "theory": _theory(),
        "exact": _exact(effort),
        "points": points,
        "too_slow": too_slow,
    }


def _theory() -> Data:
    """b₁ and b₂/r² on a grid [d, A]. Both are linear in d, so two values of d give them all."""
    at_0, at_1 = (np.array([hopf_point(value, end).coefficients(2)[1] for value in _A]) for end in (0, 1))
    b = at_0 + _D[:, None, None] * (at_1 - at_0)
    return {"A": _A, "d": _D, "b1": b[..., 1], "b2": b[..., 2]}


def _exact(effort: Effort) -> Data:
    """The Floquet exponents of one cluster and of two equal ones, as [κ, A, d, clusters − 1]."""
    along_A, along_d = _QUICK_EXACT_POINTS if effort.quick else _EXACT_POINTS
    axes: Data = {
        "kappa": [KAPPA, -KAPPA],
        "A": np.geomspace(_A[0], _A[-1], along_A),
        "d": np.linspace(0, 1, along_d),
    }
    scan = scan_parameters(load_model("brusselator"), axes, vary="B", radius=RADIUS, up_to=2, workers=1)
    return {**axes, "within": scan.within, "between": scan.between}


def _exact_exponent(
    data: Data, kappa: float, clusters: int, A: ArrayLike, d: ArrayLike
) -> NDArray[np.float64]:
    """The largest one, on the grid [d, A]."""
    exact = data["exact"]
    largest = []
    for name in "within", "between":
        table = np.array(exact[name])[exact["kappa"].index(kappa), ..., clusters - 1]
        # Akima's method is local, so the kink where two exponents meet does not ring in a boundary.
        along_A = Akima1DInterpolator(exact["A"], table)(np.atleast_1d(A))
        largest.append(Akima1DInterpolator(exact["d"], along_A.T)(np.atleast_1d(d)))
    return np.maximum(*largest)


def _as_exact(data: Data, point: Data) -> bool:
    """Whether the commonest outcome is a stable state; or, if it is neither of the two, none is stable."""
    stable = [
        kind for kind, clusters in _STATES.items()
        if _exact_exponent(data, point["kappa"], clusters, point["A"], point["d"]).item() < 0
    ]  # fmt: skip
    return _commonest(point) in stable if _commonest(point) in _STATES else not stable


def _simulate(task: tuple[Model, float, float]) -> dict[str, int]:
    model, kappa, duration = task
    return run_ensemble(Population(model, _N, kappa), duration, _STARTS, workers=1).counts()


def _predicted(kappa: float, b1: float, b2: float) -> str:
    if kappa * b1 < 0:
        return "1 cluster"
    return "2 clusters" if kappa * b2 < 0 else _NEITHER


def _commonest(point: Data) -> str:
    return max(point["counts"], key=point["counts"].get)


def _as_predicted(point: Data) -> bool:
    found = _commonest(point)
    found = found if found in _STATES else _NEITHER
    return found == _predicted(point["kappa"], point["b1"], point["b2"])


def _agreement(data: Data, kappa: float) -> Claim:
    points = [point for point in data["points"] if point["kappa"] == kappa]
    misses = [point for point in points if not _as_predicted(point)]
    found = f"{len(points) - len(misses)} of {len(points)} points end as predicted"
    for point in misses:
        found += f"; not A = {point['A']:g}, d = {point['d']:g} ({_commonest(point)})"
    found += f"; {sum(_as_exact(data, point) for point in points)} as the exact boundaries say"
    if too_slow := sum(point["kappa"] == kappa for point in data["too_slow"]):
        found += f". Left out, as too near a line to settle in time: {too_slow}"
    paper = f"At κ = {kappa:g}, simulations agree excellently with the lines b₁ = 0 and b₂ = 0"
    return Claim(paper, found, len(misses) <= (1 - _EXCELLENT) * len(points))


def claims(data: Data) -> list[Claim]:
    turns = {name: np.diff(np.sign(data["theory"][name]), axis=1) for name in ("b1", "b2")}
    expected, other = [int((s * turns["b1"] > 0).sum() + (s * turns["b2"] < 0).sum()) for s in (1, -1)]
    sides = Claim(
        "b₁ > 0 and b₂ < 0 lie to the right of their lines",
        f"True at {expected} of {expected + other} crossings of the lines",
        expected > 0 and other == 0,
    )
    return [sides, _agreement(data, KAPPA), _agreement(data, -KAPPA)]


def draw(figure: Figure, data: Data) -> None:
    A, d, b1, b2 = (np.array(data["theory"][name]) for name in ("A", "d", "b1", "b2"))
    legend: Data = {}
    for axes, letter, kappa in zip(figure.subplots(1, 2, sharey=True), "ab", (KAPPA, -KAPPA), strict=True):
        regions = {"1 cluster": -kappa * b1, "2 clusters": np.minimum(kappa * b1, -kappa * b2)}
        for kind, inside in regions.items():
            axes.contourf(A, d, inside, [0, np.inf], colors=marker(kind)["color"], alpha=0.15)
            legend[f"{kind} predicted"] = Patch(color=marker(kind)["color"], alpha=0.15, linewidth=0)
        for name, b, dashes in ("b₁ = 0", b1, "solid"), ("b₂ = 0", b2, "dashed"):
            legend[name] = axes.contour(A, d, b, [0], colors="k", linestyles=dashes).legend_elements()[0][0]
        fine = np.linspace(A[0], A[-1], 800), np.linspace(d[0], d[-1], 800)
        for kind, clusters in _STATES.items():
            exponent, colour = _exact_exponent(data, kappa, clusters, *fine), marker(kind)["color"]
            edge = axes.contour(*fine, exponent, [0], colors=colour, linewidths=1.4)
            legend[f"{kind}, exact"] = edge.legend_elements()[0][0]
        for point in data["points"]:
            if point["kappa"] == kappa:
                kind, place = _commonest(point), (point["A"], point["d"])
                (legend[kind],) = axes.plot(*place, linestyle="", markersize=6, **marker(kind))
                if not _as_predicted(point):
                    ring = {"marker": "o", "markersize": 12, "fillstyle": "none", "color": "#D55E00"}
                    (legend["not as predicted"],) = axes.plot(*place, linestyle="", **ring)
        for point in data["too_slow"]:
            if point["kappa"] == kappa:
                (legend["too slow to run"],) = axes.plot(
                    point["A"], point["d"], ".", color="0.5", markersize=4
                )
        axes.set(title=f"({letter}) κ = {kappa:g}".replace("-", "−"), xlabel="A", ylabel="d")
        axes.label_outer()
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=4, columnspacing=1.2)
