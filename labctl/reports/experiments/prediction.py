"""The report of the whole chain: each potential's phase model, and the observation beside its prediction."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from math import isclose
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from labctl.recordings import Recording
from labctl.recordings.results.columns import outcomes_of
from labctl.recordings.results.verdict import agreement, outcomes_agreement
from labctl.reports.experiments import curves, states
from labctl.reports.experiments.findings import Finding, phase_models, total_ohms_of
from labctl.reports.experiments.heading import begin
from labctl.reports.experiments.marks import (
    NO_LASTING_CLUSTERS,
    Mark,
    in_brief,
    observed_marks,
    predicted_marks,
)
from labctl.reports.panels import say_empty
from labctl.reports.wording import printable, settings_line

_MOST_ROWS = 12


def draw(recording: Recording, figure: Figure) -> None:
    models = phase_models(recording)
    comparisons = recording.results.get("comparisons", [])
    shown = [models[k] for k in np.unique(np.linspace(0, len(models) - 1, _MOST_ROWS).round().astype(int))]
    total_ohms = total_ohms_of(recording, models[0])
    settings = settings_line({"coupling": models[0]["coupling"], "total_ohms": total_ohms})
    begin(figure, recording, agreement(comparisons), settings, (11.7, 3.6 + 1.9 * len(shown)))
    above, below = figure.subfigures(2, 1, height_ratios=(2.7, 1.9 * len(shown)), squeeze=False).flat
    summary = above.subplots()
    _draw_summary(summary, models)
    summary.set_title(outcomes_agreement(comparisons))
    has_outcomes = any(map(outcomes_of, shown))
    widths = [1, 1, 1, 1.2, 1.6] if has_outcomes else [1, 1, 1, 1]
    rows = below.subplots(len(shown), len(widths), squeeze=False, width_ratios=widths)
    for row, model in zip(rows, shown, strict=True):
        _draw_model(row[:3], model)
        if has_outcomes:
            _draw_outcomes(row[3], model)
        _draw_observed(row[-1], recording, model)
    footnote = "Bands and error bars are 95 % bootstrap intervals. A negative eigenvalue means stable."
    if has_outcomes:
        footnote += "\nThe starts use the wires' own frequencies. Both predictions assume weak coupling."
    below.supxlabel(footnote, size=8)


def _draw_summary(axes: Axes, models: Sequence[Finding]) -> None:
    predicted = predicted_marks(models)
    observed = observed_marks([model["observed"] for model in models if model["observed"]], "potential")
    also = [
        Mark(model["potential"], int(n))
        for model in models
        if model["verdict"] == "stable"
        for n, eigenvalue in model["prediction"]["stability"].items()
        if eigenvalue["high"] < 0 and int(n) != model["prediction"]["most_stable"]
    ]
    frequent = [
        Mark(model["potential"], clusters or NO_LASTING_CLUSTERS)
        for model in models
        if (clusters := outcomes_of(model).get("most_frequent")) is not None
    ]
    heights = states.state_scale(axes, [*predicted, *also, *frequent, *observed])
    frame: dict[str, Any] = {"ls": "", "ms": 13, "mfc": "none"}
    key = axes.plot(
        [mark.at for mark in predicted],
        [heights[mark.level] for mark in predicted],
        label="most stable",
        marker="s",
        mec="black",
        **frame,
    )
    if also:
        at, levels = zip(*((mark.at, heights[mark.level]) for mark in also), strict=True)
        key += axes.plot(at, levels, label="also stable", marker="s", mec="#BBBBBB", **frame)
    if frequent:
        at, levels = zip(*((mark.at, heights[mark.level]) for mark in frequent), strict=True)
        key += axes.plot(at, levels, label="most frequent", marker="D", mec="black", **frame)
    states.draw_states(axes, observed, heights)
    key += [
        Line2D([], [], ls="", marker="o", color="#444444", label="observed"),
        *states.states_key(observed),
    ]
    axes.legend(handles=key, loc="upper left", bbox_to_anchor=(1, 1), labelspacing=1)
    axes.set_xlabel("potential V (V)")


def _draw_model(row: Sequence[Axes], model: Finding) -> None:
    response, gamma, eigenvalues = row
    response.set_title(f"{model['potential']:g} V", weight="bold")
    if model["response"]:
        curves.draw_response(response, model["response"])
        curves.draw_gamma(gamma, model["prediction"])
        curves.draw_eigenvalues(eigenvalues, model["prediction"])
    else:
        say_empty(response, textwrap.fill(printable(model["description"], 200), 36))
        for axes in row:
            axes.set_axis_off()
    most_stable = model["prediction"] and model["prediction"]["most_stable"]
    eigenvalues.set_title(f"Predicted: {most_stable or model['verdict']}")


def _draw_outcomes(axes: Axes, model: Finding) -> None:
    if not (outcomes := outcomes_of(model)):
        say_empty(axes, "not simulated")
        axes.set_axis_off()
        return
    curves.draw_outcomes(axes, outcomes)
    clusters = outcomes["most_frequent"]
    if clusters is None:
        axes.set_title("Uncertain")
    elif clusters:
        axes.set_title(f"Mostly {clusters}; {outcomes['drifting']} drifting")
    else:
        axes.set_title("Mostly none")


def _draw_observed(grid: Axes, recording: Recording, model: Finding) -> None:
    if seen := model["observed"]:
        states.draw_configuration(grid, recording, seen, inches=1.3)
        grid.set(xticks=[], yticks=[])
        grid.set_title(f"Observed: {in_brief(seen)}", loc="center")
        if outcomes_of(model) and not isclose(seen["coupling"], model["coupling"], rel_tol=0.05):
            grid.set_xlabel(f"at K = {seen['coupling']:.3g}; the starts\nare for K = {model['coupling']:g}")
    else:
        say_empty(grid, "not observed")
        grid.set_axis_off()
