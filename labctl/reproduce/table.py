"""Table I: the stability of each state in the amplitude equation, without and with δ, by disturbing it.

Twelve oscillators start 1e-6 from each state, at A = 1.1 and 1.8, d = 0.4, r = 0.1 and κ = ±0.001. A state is
unstable if the disturbance grows by a factor of 100 by t = 6e6, and stable if it decays by that factor.
"""

from __future__ import annotations

from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.theory import Model
from analysis.theory.ensembles import Population, amplitude_equation, simulate
from labctl.reproduce.brusselator import KAPPA, RADIUS, hopf_point, marker
from labctl.reproduce.figure import Claim, Data, Effort, powers_of_ten

SIZE = (7.0, 6.4)
_N, _D = 12, 0.4
# Both have b₁ < 0, so that one cluster is stable for κ > 0 as the table assumes. Their b₂ differ in sign.
_CASES = (1.1, 1.8)
_STATES = {"1 cluster": 1, "desynchronized": _N, "2 clusters": 2, "3 clusters": 3}
_COLUMNS = {
    "1 cluster": ["1 cluster"],
    "desynchronized": ["desynchronized"],
    "multi-clusters": ["2 clusters", "3 clusters"],
}
_DISTURBANCE, _DURATION, _DECISIVE = 1e-6, 6e6, 100
# By (with δ, κ > 0), what the paper allows in each column.
_PRINTED = {
    (False, True): ({"stable"}, {"unstable"}, {"unstable", "neutral"}),
    (False, False): ({"unstable"}, {"neutral"}, {"unstable", "neutral"}),
    (True, True): ({"stable"}, {"unstable"}, {"unstable", "neutral", "stable"}),
    (True, False): ({"unstable"}, {"unstable", "neutral"}, {"unstable", "neutral", "stable"}),
}


def compute(effort: Effort) -> Data:
    hopfs = {A: hopf_point(A, _D) for A in _CASES}
    cases = list(product((False, True), (KAPPA, -KAPPA), _CASES))
    points = [
        (amplitude_equation(hopfs[A], hopfs[A].value_at(RADIUS), delta=delta), kappa)
        for delta, kappa, A in cases
    ]
    runs = [
        {"delta": delta, "kappa": kappa, "A": A, **result}
        for (delta, kappa, A), result in zip(cases, effort.map(_disturb, points), strict=True)
    ]
    return {"N": _N, "d": _D, "r": RADIUS, "runs": runs}


def _disturb(point: tuple[Model, float]) -> Data:
    """How far the phases stray from each state, relative to the disturbance and apart from a rotation."""
    model, kappa = point
    exact = np.array([2 * np.pi * (np.arange(_N) % n) / n for n in _STATES.values()])
    w = RADIUS * np.exp(1j * (exact + np.random.default_rng(0).normal(0, _DISTURBANCE, exact.shape)))
    population = Population(model, _N, kappa)
    starts = np.stack([w.real, w.imag], axis=-1)
    # The first harmonic acts hundreds of times faster than the second, so the beginning is sampled apart.
    early, late = (
        simulate(population, t, starts, samples=200, workers=1) for t in (_DURATION / 50, _DURATION)
    )
    states = np.concatenate([early.states, late.states[:, 5:]], axis=1)
    turns = (states[..., 0] + 1j * states[..., 1]) * np.exp(-1j * exact[:, None])
    distance = np.angle(turns * turns[..., :1].conj()).std(axis=-1)
    growth = dict(zip(_STATES, distance / distance[:, :1], strict=True))
    return {"times": np.append(early.times, late.times[5:]), "growth": growth}


def _stability(growth: list[float]) -> str:
    if max(growth) > _DECISIVE:
        return "unstable"
    return "stable" if growth[-1] < 1 / _DECISIVE else "neutral"


def _row(data: Data, delta: bool, positive: bool) -> list[set[str]]:
    runs = [run for run in data["runs"] if (run["delta"], run["kappa"] > 0) == (delta, positive)]
    return [{_stability(run["growth"][s]) for run in runs for s in states} for states in _COLUMNS.values()]


def _heading(delta: bool, positive: bool) -> str:
    return f"({'b' if delta else 'a'}) {'with' if delta else 'without'} δ, κ {'>' if positive else '<'} 0"


def _words(row: list[set[str]] | tuple[set[str], ...]) -> str:
    return "; ".join(f"{name} {' or '.join(sorted(cell))}" for name, cell in zip(_COLUMNS, row, strict=True))


def claims(data: Data) -> list[Claim]:
    result = []
    for case, allowed in _PRINTED.items():
        found = _row(data, *case)
        agrees = all(cell <= cells for cell, cells in zip(found, allowed, strict=True))
        result.append(Claim(f"Table I{_heading(*case)}: {_words(allowed)}", _words(found), agrees))
    stable = {
        delta: [
            f"{state} at A = {run['A']}, κ = {run['kappa']}"
            for run in data["runs"]
            for state in _COLUMNS["multi-clusters"]
            if run["delta"] == delta and _stability(run["growth"][state]) == "stable"
        ]
        for delta in (False, True)
    }
    found_stable = (
        f"Stable with δ: {'; '.join(stable[True]) or 'none'}. Without: {'; '.join(stable[False]) or 'none'}"
    )
    only_with = bool(stable[True]) and not stable[False]
    return [*result, Claim("Several clusters can be stable only with the δ term", found_stable, only_with)]


def draw(figure: Figure, data: Data) -> None:
    above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=(1, 3.4)).flat
    _draw_table(above.subplots(), data)
    grid = below.subplots(2, 2, sharex=True, sharey=True)
    for axes, case in zip(grid.flat, _PRINTED, strict=True):
        for run in data["runs"]:
            if (run["delta"], run["kappa"] > 0) == case:
                for state, growth in run["growth"].items():
                    dashes = "-" if run["A"] == _CASES[0] else "--"
                    label = f"{state}, A = {run['A']}"
                    axes.plot(run["times"][1:], growth[1:], dashes, color=marker(state)["color"], label=label)
        axes.axhspan(1 / _DECISIVE, _DECISIVE, color="0.94", zorder=0)
        axes.set(title=_heading(*case), xscale="log", yscale="log", ylim=(1e-4, 1e4))
        axes.set(xlabel="time", ylabel="disturbance / its start")
        powers_of_ten(axes)
        axes.label_outer()
    handles, labels = grid[0, 0].get_legend_handles_labels()
    order = np.arange(len(labels)).reshape(len(_CASES), -1).T.ravel()
    entries = [handles[k] for k in order], [labels[k] for k in order]
    below.legend(*entries, loc="outside lower center", ncols=4, fontsize=7.5)


def _draw_table(axes: Axes, data: Data) -> None:
    cells = [[_heading(*case), *(", ".join(sorted(c)) for c in _row(data, *case))] for case in _PRINTED]
    table = axes.table(
        cells, colLabels=["", *_COLUMNS], cellLoc="left", colLoc="left", loc="center", edges="B"
    )
    table.auto_set_font_size(False)
    table.set_fontsize(9)
    for (row, _), cell in table.get_celld().items():
        cell.set(height=0.19, linewidth=0.9 if row % 2 == 0 else 0.0)
    axes.set_title(f"Stability found by simulation (N = {data['N']}, d = {data['d']}, r = {data['r']})")
    axes.set_axis_off()
