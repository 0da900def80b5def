"""Figure 3: how many clusters 24 Brusselators form as B leaves the Hopf point."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from analysis.theory import load_model
from analysis.theory.ensembles import Population, run_ensemble, starts_near_steady_state
from labctl.reproduce.brusselator import marker
from labctl.reproduce.figure import Claim, Data, Effort

SIZE = (5.4, 3.2)
_N, _A, _D, _KAPPA, _REACH = 24, 1.0, 0.7, -0.01, 0.05
# The higher harmonics grow with B, and the clusters form sooner.
_DURATIONS = {2.5: 3e4, 3.0: 2e4, 3.5: 2e4, 4.0: 1e4, 4.5: 1e4, 5.0: 8e3, 5.5: 6e3}


def compute(effort: Effort) -> Data:
    starts = 12 if effort.quick else 100
    points = [(B, duration, starts) for B, duration in _DURATIONS.items()]
    return {"N": _N, "A": _A, "d": _D, "kappa": _KAPPA, "starts": starts, "runs": effort.map(_run, points)}


def _run(point: tuple[float, float, int]) -> Data:
    B, duration, count = point
    population = Population(load_model("brusselator").with_parameters(A=_A, B=B, d=_D), _N, _KAPPA)
    starts = starts_near_steady_state(population, count, _REACH)
    ensemble = run_ensemble(population, duration, starts, workers=1)
    return {
        "B": B,
        "duration": duration,
        "counts": ensemble.counts(),
        "sizes": [pattern.sizes for pattern in ensemble.patterns if pattern.state == "clustered"],
        "unsettled": sum(not pattern.settled for pattern in ensemble.patterns),
    }


def claims(data: Data) -> list[Claim]:
    runs = data["runs"]
    means = [np.mean([len(sizes) for sizes in run["sizes"]] or 0) for run in runs]
    # A dip within two standard errors is what a finite number of starts would give.
    errors = [np.std([len(sizes) for sizes in run["sizes"]] or 0) / np.sqrt(data["starts"]) for run in runs]
    steps = zip(np.diff(means), pairwise(errors), strict=True)
    rising = means[-1] > means[0] and all(step >= -2 * np.hypot(*pair) for step, pair in steps)
    clustered, total = sum(len(run["sizes"]) for run in runs), data["starts"] * len(runs)
    unsettled = sum(run["unsettled"] for run in runs)
    return [
        Claim(
            "Far from the Hopf point, random starts end in clusters",
            f"{clustered} of {total} do; {unsettled} were still changing in the last quarter of the run",
            clustered > 0.9 * total,
        ),
        Claim(
            "The number of clusters tends to grow with B",
            "Mean number "
            + ", ".join(f"{m:.2f} at {run['B']:g}" for m, run in zip(means, runs, strict=True)),
            bool(rising),
        ),
    ]


def draw(figure: Figure, data: Data) -> None:
    axes, runs = figure.subplots(), data["runs"]
    for kind in sorted({kind for run in runs for kind in run["counts"]}):
        counts = [run["counts"].get(kind, 0) for run in runs]
        axes.plot([run["B"] for run in runs], counts, label=kind, **marker(kind))
    axes.set(
        xlabel="B  (Hopf point at 2)",
        ylabel=f"starts out of {data['starts']}",
        ylim=(-0.04 * data["starts"], 1.04 * data["starts"]),
    )
    figure.legend(loc="outside right upper")
