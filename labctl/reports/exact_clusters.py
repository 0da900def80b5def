"""The figure of `labctl theory clusters`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.lines import Line2D

from labctl.palette import NO_CLUSTER, cluster_colour
from labctl.reports.page import page

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from analysis.theory import ExactClusters, PhaseReduction

_COLUMNS, _KAPPAS = 3, 30


def draw_exact_clusters(
    path: Path,
    reduction: PhaseReduction,
    kappa: float,
    balanced: Mapping[int, ExactClusters],
    unequal: Mapping[str, ExactClusters],
) -> None:
    """One period of each state, under the stability of the equal clusters on the way from κ = 0."""
    named = {"1 cluster" if n == 1 else f"{n} clusters": found for n, found in balanced.items()} | {**unequal}
    columns = min(_COLUMNS, len(named))
    rows, top = math.ceil(len(named) / columns), 1 if balanced else 0
    with page(path, size=(max(6.5, 3.4 * columns), 0.6 + 3.2 * top + 2.2 * rows)) as figure:
        figure.suptitle(
            f"{reduction.model.name}: exact cluster states at κ = {kappa:g}".replace("κ = -", "κ = −")
        )
        grid = figure.add_gridspec(top + rows, columns, height_ratios=[1.6] * top + [1] * rows)
        if balanced:
            _stability(figure.add_subplot(grid[0, :]), reduction, kappa, len(balanced))
        for place, (name, found) in enumerate(named.items()):
            axes = figure.add_subplot(grid[top + place // columns, place % columns])
            _waveforms(axes, name, found, list(reduction.model.variables))


def _stability(axes: Axes, reduction: PhaseReduction, kappa: float, up_to: int) -> None:
    from analysis.theory.clusters.balanced import balanced_along

    kappas = kappa * np.arange(1, _KAPPAS + 1) / _KAPPAS
    for n, along in balanced_along(reduction, kappas.tolist(), up_to).items():
        exact = [found.state.largest if found.state else np.nan for found in along]
        colour = cluster_colour(n - 1)
        axes.plot([0, *kappas], [0, *exact], color=colour, label=str(n))
        axes.plot([0, kappa], [0, along[-1].phase_model or 0.0], "--", color=colour, linewidth=0.8)
    axes.axhline(0, color=NO_CLUSTER, linewidth=0.8, zorder=0)
    axes.set(title="Equal clusters (negative: stable)", xlabel="κ", ylabel="largest exponent")
    axes.set_xlim(0, kappa)
    lines, _ = axes.get_legend_handles_labels()
    lines.append(Line2D([], [], linestyle="--", color="black", linewidth=0.8, label="phase model"))
    axes.legend(
        handles=lines, title="clusters", loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + up_to // 9
    )


def _waveforms(axes: Axes, name: str, found: ExactClusters, variables: list[str]) -> None:
    state = found.state
    if state is None:
        axes.set_title(f"{name}: not found")
        axes.text(0, 0.9, fill(found.note, 40), va="top")
        axes.set_axis_off()
        return
    variable = int(np.argmax(np.ptp(state.states, axis=(0, 1)) > 0))
    for cluster in range(state.states.shape[1]):
        axes.plot(state.times, state.states[:, cluster, variable], color=cluster_colour(cluster))
    if state.stable:
        verdict = "stable"
    elif state.largest > 0:
        verdict = "unstable"
    else:
        verdict = "neutral"
    axes.set(title=f"{name}: {verdict}", xlabel="time", ylabel=variables[variable], xlim=(0, state.period))
