"""The report of a search for a number of clusters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labctl.recordings import Recording
from labctl.reports import panels
from labctl.reports.experiments import states
from labctl.reports.experiments.findings import Finding, is_carried_over
from labctl.reports.experiments.heading import begin
from labctl.reports.experiments.marks import colour_of, in_brief, level_of
from labctl.reports.wording import counted, settings_line

_TRACE_SECONDS = 10
_MOST_LABELLED = 16


def draw(recording: Recording, figure: Figure) -> None:
    trials, search = recording.results["observations"], recording.results.get("search", {})
    found = search.get("found")
    count = counted(len(trials), "trial")
    finding = f"Found in {count}: {found['description']}" if found else f"Not found in {count}"
    last = found or trials[-1]
    begin(figure, recording, finding, settings_line(last), (11.7, 8.3))
    axes = figure.subplot_mosaic("PP;KK;TG", width_ratios=(3, 1), height_ratios=(2, 0.9, 2))
    _draw_path(axes["P"], axes["K"], trials)
    states.draw_configuration(axes["G"], recording, last, inches=2.4)
    axes["G"].set_title(in_brief(last))
    axes["T"].set_title("At the end")
    if "labels" in last and not is_carried_over(last):
        samples = np.arange(max(last["stop"] - round(_TRACE_SECONDS * recording.rate_hz), 0), last["stop"])
        currents = recording.currents(samples[0], last["stop"])
        left_out = {wire["channel"] for wire in last["excluded"]}
        panels.draw_traces(axes["T"], samples / recording.rate_hz, currents, last["labels"], left_out)


def _draw_path(potential: Axes, coupling: Axes, trials: Sequence[Finding]) -> None:
    numbers = range(1, len(trials) + 1)
    colours = [colour_of(level_of(seen)) for seen in trials]
    for axes, name, label in (
        (potential, "potential", "potential V (V)"),
        (coupling, "coupling", "coupling K"),
    ):
        values = [seen[name] for seen in trials]
        axes.plot(numbers, values, color="#BBBBBB", zorder=1)
        axes.scatter(numbers, values, c=colours, s=50, zorder=2)
        axes.set(ylabel=label, xlim=(0.5, len(trials) + 0.5), xticks=numbers[:: len(trials) // 25 + 1])
        axes.margins(y=0.2)
    coupling.set_xlabel("trial")
    for number, seen in zip(numbers, trials, strict=True):
        text = in_brief(seen) if len(trials) <= _MOST_LABELLED else str(seen["n_clusters"] or "–")
        at = (number, seen["potential"])
        potential.annotate(text, at, xytext=(0, 8), textcoords="offset points", ha="center", size=8)
