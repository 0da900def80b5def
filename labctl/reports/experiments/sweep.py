"""The report of a sweep of potential or of coupling."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from labctl.recordings import Recording
from labctl.reports.experiments import states
from labctl.reports.experiments.findings import Finding
from labctl.reports.experiments.heading import begin
from labctl.reports.experiments.marks import colour_of, in_brief, observed_marks
from labctl.reports.wording import settings_line

_AXIS_LABELS = {"potential": "potential V (V)", "coupling": "coupling K"}
_MOST_GRIDS = 12


def draw_against_potential(recording: Recording, figure: Figure) -> None:
    _draw(recording, figure, "potential")


def draw_against_coupling(recording: Recording, figure: Figure) -> None:
    _draw(recording, figure, "coupling")


def _draw(recording: Recording, figure: Figure, along: str) -> None:
    observations = recording.results["observations"]
    start = "each from zero current" if all(seen["restarted"] for seen in observations) else "continuing"
    fixed = settings_line(observations[0] | {along: None})
    begin(figure, recording, f"Sweep of the {along}: {len(observations)} steps, {start}", fixed, (11.7, 8.3))
    left, right = figure.subfigures(1, 2, width_ratios=(3, 2), squeeze=False).flat
    state, orders, frequency, amplitude = left.subplots(4, 1, sharex=True, height_ratios=(2.4, 1.8, 1, 1))
    marks = observed_marks(observations, along)
    states.draw_states(state, marks)
    state.set_title("State")
    if key := states.states_key(marks):
        state.legend(handles=key, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
    known = [seen for seen in observations if "order_parameters" in seen]
    for n in range(1, 6):
        values = [seen["order_parameters"][n - 1] for seen in known]
        _plot(orders, known, along, values, colour_of(n), f"R{'₀₁₂₃₄₅'[n]}")
    orders.set(title="Order parameters", ylim=(-0.03, 1.05))
    orders.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0, columnspacing=1)
    for axes, name, scale, label in (
        (frequency, "frequency_hz", 1, "frequency (Hz)"),
        (amplitude, "amplitude", 1e3, "amplitude (mA)"),
    ):
        _plot(axes, known, along, scale * np.array([seen[name] for seen in known], float), "#444444")
        axes.set_ylabel(label)
    amplitude.set_xlabel(_AXIS_LABELS[along])
    _draw_grids(right, recording, observations, along)


def _plot(
    axes: Axes, observations: Sequence[Finding], along: str, values: object, colour: str, label: str = ""
) -> None:
    """One line for each repeat, in the order measured."""
    at, repeats = (np.array([seen[name] for seen in observations]) for name in (along, "repeat"))
    for index, repeat in enumerate(np.unique(repeats)):
        own = repeats == repeat
        axes.plot(
            at[own], np.asarray(values)[own], ".-", color=colour, lw=0.8, label=None if index else label
        )


def _draw_grids(panel: SubFigure, recording: Recording, observations: Sequence[Finding], along: str) -> None:
    chosen = np.unique(np.linspace(0, len(observations) - 1, _MOST_GRIDS).round().astype(int))
    cells = panel.add_gridspec(max(math.ceil(len(chosen) / 3), 3), 3)
    for place, index in enumerate(chosen):
        seen, axes = observations[index], panel.add_subplot(cells[place])
        states.draw_configuration(axes, recording, seen, inches=1.2)
        setting = settings_line({along: seen[along]})
        axes.set_title(f"Step {index + 1}, {setting}\n{in_brief(seen)}", size=8)
        axes.set(xticks=[], yticks=[])
