"""The upper end of Figure 5's sequence, on the cell with the published kinetics.

The calibrated cell does not show it. Nothing in this cell is fitted to the paper's clusters.
"""

from __future__ import annotations

from itertools import pairwise

from matplotlib.axes import Axes

from labctl.reports.experiments.findings import persistent_clusters
from labctl.reports.experiments.marks import colour_of, observed_marks
from labctl.reports.experiments.states import draw_states, states_key
from labctl.reports.wording import typical_frequency
from labctl.reproduce import experiment
from labctl.reproduce.figure import Claim, Data, Effort

_CELL, _COUPLING = "published", -0.3
_POTENTIALS = (1.15, 1.18, 1.22, 1.25, 1.26, 1.265, 1.275, 1.29, 1.3, 1.305, 1.309)
_QUICK_POTENTIALS = (1.26, 1.265, 1.29, 1.305)
_NO_ORDER = 0.3
"""Random phases give 64 wires about 0.11."""
_TITLE = f"{_CELL} cell, K = {_COUPLING:g}"


def compute(effort: Effort) -> list[Data]:
    """The state at each potential, each from a fresh start."""
    potentials = _QUICK_POTENTIALS if effort.quick else _POTENTIALS
    # These wires need the whole ten minutes to spread out.
    runs = [experiment.hold(potential, Effort(quick=False), _COUPLING) for potential in potentials]
    states: list[Data] = experiment.simulate(runs, effort, _CELL)["states"]
    return states


def claims(sweep: list[Data]) -> list[Claim]:
    sweep = [seen for seen in sweep if seen["state"] != "steady"]
    least = min(sweep, key=lambda seen: max(seen["order_parameters"]))
    scattered = max(least["order_parameters"]) < _NO_ORDER
    several = [seen["potential"] for seen in sweep if (persistent_clusters(seen) or 0) > 1]
    single = [seen for seen in sweep if experiment.shows(seen, 1)]
    # Close to the homoclinic end, wires come to rest one by one, and the others then feel another potential.
    in_phase = [seen for seen in single if _mostly_oscillates(seen)]
    periods = [_period(seen) for seen in in_phase]
    found = f"Simulated, {_TITLE}: {experiment.course(sweep)}"
    growth = ", ".join(
        f"{_period(seen):.2f} s at {seen['potential']:g} V ({_oscillating(seen)} wires oscillate)"
        for seen in single
    )
    return [
        Claim(
            f"Above the clusters the wires are desynchronized (taken as: R1 to R6 are below {_NO_ORDER:g})",
            f"{found}; the largest R is {max(least['order_parameters']):.2f} at {least['potential']:g} V",
            scattered and max(several, default=0) < least["potential"],
        ),
        Claim(
            "Then they form one cluster of relaxation oscillators",
            found,
            scattered and bool(in_phase) and least["potential"] < in_phase[0]["potential"],
        ),
        Claim(
            "Its period diverges near 1.31 V (taken as: it rises by a fifth while most wires oscillate)",
            f"Simulated, {_TITLE}: {growth or 'no single cluster'}",
            len(periods) > 1 and all(a < b for a, b in pairwise(periods)) and periods[-1] > 1.2 * periods[0],
        ),
    ]


def draw(states: Axes, periods: Axes, sweep: list[Data]) -> None:
    observed = observed_marks(sweep, "potential")
    draw_states(states, observed)
    if key := states_key(observed):
        states.legend(handles=key, loc="best", fontsize=7, frameon=True)
    states.set_title(f"(g) observed: {_TITLE}")
    for seen, mark in zip(sweep, observed, strict=True):
        colour = colour_of(mark.level)
        face = colour if mark.firm else "white"
        periods.plot(mark.at, _period(seen), "o" if _mostly_oscillates(seen) else "x", mec=colour, mfc=face)
    periods.set_title("(h) its period (×: most wires at rest)")
    periods.set_ylabel("period (s)")
    for axes in (states, periods):
        axes.set_xlabel("potential V (V)")
        axes.locator_params(axis="x", nbins=5)


def _oscillating(seen: Data) -> int:
    return len(seen["labels"]) - len(seen["excluded"])


def _mostly_oscillates(seen: Data) -> bool:
    return 2 * _oscillating(seen) > len(seen["labels"])


def _period(seen: Data) -> float:
    return 1 / (typical_frequency(seen) or float("nan"))
