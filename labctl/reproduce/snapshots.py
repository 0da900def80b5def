"""Figure 2: twelve Brusselators on their cycle, shortly before they complete one cluster and two.

They are at A = 2.8 and 1.1, and are drawn when the order parameter first passes 0.97.
"""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from analysis.theory import reduce_phase
from analysis.theory.ensembles import Population, classify, simulate
from labctl.palette import cluster_colour
from labctl.reproduce.brusselator import KAPPA, RADIUS, hopf_point, near_onset
from labctl.reproduce.figure import Claim, Data, Effort

SIZE = (7.0, 3.3)
_N, _D = 12, 0.4
# A, the sizes that the paper reports, and long enough to reach them.
_CASES = ((2.8, (12,), 2e4), (1.1, (6, 6), 2e6))
_NEARLY = 0.97


def compute(effort: Effort) -> Data:
    starts = 4 if effort.quick else 12
    runs = effort.map(_run, [(A, len(sizes), duration, starts) for A, sizes, duration in _CASES])
    return {"N": _N, "d": _D, "kappa": -KAPPA, "r": RADIUS, "runs": runs}


def _run(point: tuple[float, int, float, int]) -> Data:
    A, harmonic, duration, starts = point
    model = near_onset(hopf_point(A, _D))
    run = simulate(Population(model, _N, -KAPPA), duration, starts, workers=1)
    phases = run.phases()
    patterns = [classify(history) for history in phases]
    order = abs(np.exp(1j * harmonic * phases[0]).mean(axis=1))
    moment = int(np.argmax(order >= min(_NEARLY, order.max())))
    return {
        "A": A,
        "sizes": [pattern.sizes for pattern in patterns],
        "time": run.times[moment],
        "snapshot": run.states[0, moment],
        "labels": patterns[0].labels,
        "cycle": reduce_phase(model).cycle,
    }


def claims(data: Data) -> list[Claim]:
    result = []
    for run, (_, sizes, _) in zip(data["runs"], _CASES, strict=True):
        hits, starts = run["sizes"].count(list(sizes)), len(run["sizes"])
        state = "one cluster" if len(sizes) == 1 else "two balanced clusters"
        found = f"{hits} of {starts} starts end as {':'.join(map(str, sizes))}"
        result.append(Claim(f"At A = {run['A']}, twelve oscillators form {state}", found, hits > starts / 2))
    return result


def draw(figure: Figure, data: Data) -> None:
    for axes, letter, run in zip(figure.subplots(1, 2), "ab", data["runs"], strict=True):
        axes.plot(*np.transpose(run["cycle"] + run["cycle"][:1]), color="0.6", linewidth=0.9, zorder=1)
        colours = [cluster_colour(label) for label in run["labels"]]
        axes.scatter(*np.transpose(run["snapshot"]), s=45, c=colours, edgecolors="white", linewidths=0.6)
        axes.set(title=f"({letter}) A = {run['A']}, t = {run['time']:,.0f}", xlabel="x", ylabel="y")
