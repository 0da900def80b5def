"""The panel of each wire's phase against time. A locked wire is a level line, and a slip is a step."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

from labctl.palette import cluster_colour
from labctl.reports import panels

_DRIFTING = "#777777"
_TURN = 2 * np.pi


def draw_slips(
    axes: Axes,
    seconds: NDArray[np.floating],
    phases: NDArray[np.floating],
    labels: Sequence[int],
    window: Sequence[float],
) -> None:
    """`phases` is times × wires, with the first cluster at 0. `window` is the seconds that were judged."""
    if not np.isfinite(phases).any():
        panels.say_empty(axes, "no phases")
        return
    # The edge of the plot then lies between two clusters, if they are evenly spaced.
    lowest = -np.pi / max(max(labels) + 1, 1)
    wires = sorted(range(len(labels)), key=lambda wire: labels[wire] >= 0)
    lines = [_broken_at_the_edge(seconds, (phases[:, wire] - lowest) % _TURN + lowest) for wire in wires]
    colours = [cluster_colour(labels[wire]) if labels[wire] >= 0 else _DRIFTING for wire in wires]
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.7, alpha=0.8))
    axes.axvspan(*window, color=panels.JUDGED, alpha=0.5, lw=0, zorder=0)
    axes.set_yticks([-np.pi, 0, np.pi], ["−π", "0", "π"])
    axes.set(xlim=(seconds[0], window[1]), ylim=(lowest, lowest + _TURN))
    axes.set(xlabel="time (s)", ylabel="phase (rad)")
    axes.ticklabel_format(axis="x", useOffset=False)


def _broken_at_the_edge(seconds: NDArray[np.floating], phase: NDArray[np.floating]) -> NDArray[np.floating]:
    crossings = np.flatnonzero(np.abs(np.diff(phase)) > np.pi) + 1
    return np.insert(np.column_stack([seconds, phase]), crossings, np.nan, axis=0)
