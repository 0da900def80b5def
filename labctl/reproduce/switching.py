"""Slow switching in four full Brusselators: a search across the line b₁ = 0, and the best run it finds.

The search runs along A at d = 0.4 and κ = −0.001, for r = 0.1 and 0.5.
"""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import brentq

from analysis.errors import AnalysisError
from analysis.theory import Interaction, exact_balanced_states, reduce_phase
from analysis.theory.ensembles import Population, run_ensemble, simulate
from labctl.reproduce.brusselator import KAPPA, RADIUS, hopf_point, marker, near_onset
from labctl.reproduce.figure import Claim, Data, Effort, powers_of_ten

SIZE = (7.0, 6.6)
_N, _D, _STARTS = 4, 0.4, 4
# The paper's radius, and one at which the same κ is weak beside the relaxation of the amplitude.
_RADII = (RADIUS, 0.5)
# Times are in units of 1/|κ b₂|, and places in widths of the phase model's window, from its left edge.
_FIRST_LOOK, _LONG_LOOK = 8, 30
_PLACES = (-4, -3, -2.5, -2, -1.5, -1, -0.5, 0.1, 0.3, 0.5, 0.7, 0.9, 1.5)
_QUICK_PLACES = (-3, -1, 0.3, 0.5, 1.5)


def compute(effort: Effort) -> Data:
    windows = [_window(radius) for radius in _RADII]
    tasks = [
        (window["r"], window["left"] + place * (window["right"] - window["left"]))
        for window in windows
        for place in (_QUICK_PLACES if effort.quick else _PLACES)
    ]
    points = effort.map(_search, tasks)
    best = max(points, key=_switching_starts)
    trace = _trace(best) if _switching_starts(best) else None
    return {"N": _N, "d": _D, "kappa": -KAPPA, "windows": windows, "points": points, "trace": trace}


def _gamma(radius: float, A: float) -> Interaction:
    return reduce_phase(near_onset(hopf_point(A, _D), radius)).interaction


def _window(radius: float) -> Data:
    """From b₁ = 0 to where one cluster turns stable, for the exact Γ at this radius.

    `exact` is where one cluster turns stable at the real κ, by its Floquet exponents.
    """
    left = brentq(lambda A: _gamma(radius, A).b[1], 1.5, 2.5, xtol=1e-6)
    right = brentq(lambda A: _gamma(radius, A).derivative(0), 1.5, 2.5, xtol=1e-6)
    exact = brentq(lambda A: _exponent_of_one_cluster(radius, A), 1.5, 2.5, xtol=1e-6)
    return {"r": radius, "left": left, "right": right, "exact": exact}


def _exponent_of_one_cluster(radius: float, A: float) -> float:
    found = exact_balanced_states(near_onset(hopf_point(A, _D), radius), -KAPPA, up_to=1)[1]
    if found.state is None:
        raise AnalysisError(found.note)
    return found.state.largest


def _population(radius: float, A: float) -> Population:
    return Population(near_onset(hopf_point(A, _D), radius), _N, -KAPPA)


def _search(task: tuple[float, float]) -> Data:
    radius, A = task
    b = _gamma(radius, A).b
    for look in _FIRST_LOOK, _LONG_LOOK:
        duration = look / abs(KAPPA * b[2])
        ensemble = run_ensemble(_population(radius, A), duration, _STARTS, workers=1)
        # One cluster and R₁ = 0 are at rest; anything else may yet turn into switching.
        if all(p.settled and not 0.01 < p.order_parameters[0] < 0.999 for p in ensemble.patterns):
            break
    kinds = [pattern.kind for pattern in ensemble.patterns]
    return {"r": radius, "A": A, "b1": b[1], "b2": b[2], "duration": duration, "outcomes": kinds}


def _switching_starts(point: Data) -> int:
    return point["outcomes"].count("switching")


def _trace(point: Data) -> Data:
    """Two thirds of the run, which ends before the clusters are tighter than rounding."""
    run = simulate(_population(point["r"], point["A"]), point["duration"] * 2 / 3, _STARTS, samples=4000)
    phases = run.phases()[point["outcomes"].index("switching")]
    return {"r": point["r"], "A": point["A"], "times": run.times, "phases": phases}


def claims(data: Data) -> list[Claim]:
    switching = [point for point in data["points"] if _switching_starts(point)]
    at_paper = [point for point in data["points"] if point["r"] == RADIUS]
    outcomes = sorted({kind for point in at_paper for kind in point["outcomes"]})
    signs = sorted({tuple(np.sign(data["kappa"] * np.array([p["b1"], p["b2"]]))) for p in switching})
    relations = [f"κb₁ {'>' if b1 > 0 else '<'} 0, κb₂ {'>' if b2 > 0 else '<'} 0" for b1, b2 in signs]
    return [
        Claim(
            "The Brusselator switches slowly near the line b₁ = 0, for κ < 0",
            "; ".join(
                f"{_switching_starts(p)} of {_STARTS} starts at r = {p['r']}, A = {p['A']:.4f}"
                for p in switching
            )
            or "At no point of the search",
            bool(switching),
        ),
        Claim(
            f"At r = {RADIUS} and κ = {data['kappa']} it should do so all along that line",
            f"At d = {data['d']}, {len(at_paper)} values of A from {at_paper[0]['A']:.3f} to "
            f"{at_paper[-1]['A']:.3f} end as: {', '.join(outcomes)}. {_cause(data['windows'][0])}",
            "switching" in outcomes,
        ),
        Claim(
            "Slow switching needs κb₁ > 0 and κb₂ > 0",
            f"Where it occurs, the exact Γ has {' or '.join(relations)}" if signs else "It was not found",
            signs == [(1, 1)],
        ),
    ]


def _cause(window: Data) -> str:
    effect = "which covers that window" if window["exact"] <= window["left"] else "so a window stays open"
    return (
        f"The phase model allows switching from {window['left']:.4f} to {window['right']:.4f}. "
        f"At this κ one cluster is stable from {window['exact']:.4f} up, {effect}"
    )


def draw(figure: Figure, data: Data) -> None:
    axes = figure.subplot_mosaic("ab;cc;dd", height_ratios=(0.75, 1, 1))
    legend: Data = {}
    for letter, window in zip("ab", data["windows"], strict=False):
        band = axes[letter].axvspan(window["left"], window["right"], color="0.9", linewidth=0)
        legend["κb₁ < 0 < κΓ′(0)"] = band
        edge = axes[letter].axvline(
            window["exact"], linewidth=1, zorder=1, color=marker("1 cluster")["color"]
        )
        legend["1 cluster is stable to the right"] = edge
        for point in data["points"]:
            for start, kind in enumerate(point["outcomes"] if point["r"] == window["r"] else [], 1):
                (legend[kind],) = axes[letter].plot(point["A"], start, linestyle="", ms=5, **marker(kind))
        axes[letter].set(title=f"({letter}) search at r = {window['r']}", xlabel="A", ylabel="start")
        axes[letter].set(yticks=range(1, _STARTS + 1), ylim=(0.4, _STARTS + 0.6))
        axes[letter].locator_params(axis="x", nbins=5)
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=3, columnspacing=1.2)
    if data["trace"]:
        _draw_trace(axes["c"], axes["d"], data["trace"])


def _draw_trace(above: Axes, below: Axes, trace: Data) -> None:
    times, turns = np.array(trace["times"]) / 1e3, np.exp(1j * np.array(trace["phases"]))
    partner = 1 + int(
        np.argmin(abs(turns[-len(turns) // 5 :, 1:] - turns[-len(turns) // 5 :, :1]).mean(axis=0))
    )
    pairs = (0, partner), tuple(k for k in range(1, _N) if k != partner)
    for k in range(1, _N):
        difference = np.angle(turns[:, k] / turns[:, 0])
        difference[1:][abs(np.diff(difference)) > np.pi] = np.nan
        above.plot(times, difference, linewidth=0.9, label=f"i = {k + 1}")
    above.set(title=f"(c) phase differences at r = {trace['r']}, A = {trace['A']:.4f}", ylabel="φᵢ − φ₁")
    above.set_yticks([-np.pi, 0, np.pi], ["−π", "0", "π"])
    for (i, j), colour in zip(pairs, ("k", "#D55E00"), strict=True):
        width = abs(np.angle(turns[:, i] / turns[:, j]))
        below.semilogy(times, width, color=colour, linewidth=0.9, label=f"{i + 1} and {j + 1}")
    below.set(title="(d) the two clusters break up in turn, ever more slowly", ylabel="width (rad)")
    below.set_xlabel("time / 1000")
    powers_of_ten(below)
    for panel in above, below:
        panel.set_xlim(0, times[-1])
        panel.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3, fontsize=8, borderaxespad=0)
