"""The upper end of Figure 5's sequence, on the cell with the published kinetics.

The calibrated cell does not show it. Nothing in this cell is fitted to the paper's clusters.
"""

from __future__ import annotations

from itertools import pairwise

from matplotlib.axes import Axes

from labctl.reports.experiments import states as marks
from labctl.reports.experiments.findings import persistent_clusters
from labctl.reports.wording import typical_frequency
from labctl.reproduce import experiment
from labctl.reproduce.figure import Claim, Data, Effort

_CELL, _COUPLING = "published", -0.3
_POTENTIALS = (1.15, 1.18, 1.22, 1.262, 1.275, 1.29, 1.3, 1.305, 1.307, 1.309)
_QUICK_POTENTIALS = (1.262, 1.305, 1.309)
_TITLE = f"{_CELL} cell, K = {_COUPLING:g}"


def compute(effort: Effort) -> list[Data]:
    """The state at each potential, each from a fresh start."""
    potentials = _QUICK_POTENTIALS if effort.quick else _POTENTIALS
    runs = [experiment.hold(potential, effort, _COUPLING) for potential in potentials]
    states: list[Data] = experiment.simulate(runs, effort, _CELL)["states"]
    return states


def claims(sweep: list[Data]) -> list[Claim]:
    scattered = [seen["potential"] for seen in sweep if seen["state"] == "desynchronized"]
    several = [seen["potential"] for seen in sweep if (persistent_clusters(seen) or 0) > 1]
    in_phase = [seen for seen in sweep if seen["state"] == "clustered" and experiment.shows(seen, 1)]
    periods = [_period(seen) for seen in in_phase]
    found = f"Simulated, {_TITLE}: {experiment.course(sweep)}"
    growth = ", ".join(f"{_period(seen):.2f} s at {seen['potential']:g} V" for seen in in_phase)
    return [
        Claim(
            "Above the clusters the wires are desynchronized",
            found,
            bool(scattered) and max(several, default=0) < min(scattered),
        ),
        Claim(
            "Then they form one cluster of relaxation oscillators",
            found,
            bool(scattered and in_phase) and max(scattered) < in_phase[0]["potential"],
        ),
        Claim(
            "Its period diverges near 1.31 V (taken as: it rises by a fifth in the last 10 mV)",
            f"Simulated, {_TITLE}: {growth or 'no single cluster'}",
            len(periods) > 1 and all(a < b for a, b in pairwise(periods)) and periods[-1] > 1.2 * periods[0],
        ),
    ]


def draw(states: Axes, periods: Axes, sweep: list[Data]) -> None:
    observed = marks.observed_marks(sweep, "potential")
    marks.draw_states(states, observed)
    states.set_title(f"(g) observed: {_TITLE}")
    for seen, mark in zip(sweep, observed, strict=True):
        colour = marks.colour_of(mark.level)
        periods.plot(mark.at, _period(seen), "o", mec=colour, mfc=colour if mark.firm else "white")
    periods.set_title("(h) its period")
    periods.set_ylabel("period (s)")
    for axes in (states, periods):
        axes.set_xlabel("potential V (V)")


def _period(seen: Data) -> float:
    return 1 / (typical_frequency(seen) or float("nan"))
