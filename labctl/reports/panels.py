"""The panels of a report, each drawn on a given Axes. Wires and clusters are shown numbered from 1."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Circle
from numpy.typing import ArrayLike

from labctl.palette import NO_CLUSTER, cluster_colour, ink_on

FAINT = "#666666"
JUDGED = "#FFE9A8"
"""Behind the window that was judged."""
_BAD = "#B00020"
# Not the clusters' colours, which would suggest that R2 belongs to cluster 2.
_ORDER_STYLES = (("#999999", "-"), ("#332288", "--"), ("#000000", "-"), ("#AA4499", ":"), ("#117733", "-."))
_MOST_NAMED = 8
_MOST_NUMBERED = 16


def say_empty(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=FAINT)
    axes.set(xticks=[], yticks=[])


def draw_traces(
    axes: Axes,
    seconds: ArrayLike,
    currents: ArrayLike,
    labels: Sequence[int],
    excluded: Collection[int] = (),
    *,
    scale: float = 1e3,
    with_key: bool = True,
) -> None:
    """Every working wire's current (samples × wires, A) faintly, and each cluster's mean boldly.

    Another signal takes another `scale`, and a label of its own.
    """
    values, label_of = scale * np.asarray(currents, float), np.asarray(labels)
    working = [wire for wire in range(len(label_of)) if wire not in excluded]
    if not np.isfinite(values[:, working]).any():
        say_empty(axes, "no samples")
        return
    # Unclustered wires first, so that they lie behind.
    for wire in sorted(working, key=lambda wire: labels[wire] >= 0):
        axes.plot(seconds, values[:, wire], color=cluster_colour(labels[wire]), lw=0.5, alpha=0.45)
    clusters = sorted(set(labels) - {-1})
    for label in clusters:
        members = values[:, label_of == label]
        name = f"{label + 1}: {members.shape[1]} wires"
        axes.plot(seconds, members.mean(axis=1), color=cluster_colour(label), lw=1.8, label=name)
    if not clusters:
        axes.plot(seconds, values[:, working[0]], color="#444444", lw=1, label=f"wire {working[0] + 1}")
    if with_key and len(clusters) <= _MOST_NAMED:
        _legend_above(axes, min(len(clusters), 4) or 1)
    axes.set(xlabel="time (s)", ylabel="current (mA)")
    axes.ticklabel_format(useOffset=False)
    axes.margins(x=0)


def draw_grid(
    axes: Axes,
    labels: Sequence[int],
    grid: tuple[int, int],
    positions: Sequence[tuple[int, int]],
    excluded: Collection[int] = (),
    *,
    inches: float = 2.4,
) -> None:
    """The array from above. Excluded wires are crossed out. `inches` is the room, which sizes the numbers."""
    rows, columns = grid
    span = max(rows, columns, 4)
    font = min(0.5 * 72 * inches / span, 14)
    for wire, (label, (row, column)) in enumerate(zip(labels, positions, strict=True)):
        bad = wire in excluded
        colour = "#FFFFFF" if bad else cluster_colour(label)
        axes.add_patch(
            Circle((column + 1, row + 1), 0.44, facecolor=colour, edgecolor=_BAD if bad else "none")
        )
        if (bad or label >= 0) and font >= 4:
            text, ink = ("×", _BAD) if bad else (str(label + 1), ink_on(colour))
            axes.text(column + 1, row + 1, text, color=ink, size=font, ha="center", va="center_baseline")
    spare_x, spare_y = (max(4 - count, 0) / 2 for count in (columns, rows))
    axes.set(xlim=(0.5 - spare_x, columns + 0.5 + spare_x), ylim=(rows + 0.5 + spare_y, 0.5 - spare_y))
    step = math.ceil(span / 12)
    axes.set(aspect="equal", xticks=range(1, columns + 1, step), yticks=range(1, rows + 1, step))
    axes.tick_params(length=0, labelsize=7, labelcolor=FAINT)
    axes.spines["left"].set_position(("data", 0.5))
    axes.spines["bottom"].set_position(("data", rows + 0.5))
    axes.spines[:].set_visible(False)


def draw_phases(axes: Axes, phases: ArrayLike, labels: Sequence[int]) -> None:
    """Each wire's phase at one instant, on the unit circle."""
    angles = np.asarray(phases, float)
    axes.add_patch(Circle((0, 0), 1, fill=False, edgecolor=NO_CLUSTER))
    colours = [cluster_colour(label) for label in labels]
    axes.scatter(
        np.cos(angles), np.sin(angles), s=55, c=colours, edgecolors="white", linewidths=0.4, zorder=3
    )
    for label in set(labels) - {-1}:
        middle = 0.75 * np.exp(1j * np.angle(np.exp(1j * angles[np.asarray(labels) == label]).sum()))
        axes.text(middle.real, middle.imag, str(label + 1), ha="center", va="center")
    if not np.isfinite(angles).any():
        say_empty(axes, "no phases")
    axes.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.15), aspect="equal")
    axes.set_axis_off()


def draw_order_bars(axes: Axes, order_parameters: ArrayLike) -> None:
    """R1, R2, … of one window."""
    values = np.asarray(order_parameters, float)
    if not np.isfinite(values).any():
        say_empty(axes, "none")
        return
    bars = axes.bar([_order_name(n) for n in range(len(values))], values, color="#777777", width=0.7)
    axes.bar_label(bars, fmt="%.2f", size=8, padding=1)
    axes.set(ylim=(0, 1.1), yticks=[0, 0.5, 1])


def draw_order_parameters(axes: Axes, times: ArrayLike, order_parameters: ArrayLike) -> None:
    """R1 to R5 against time, from frames × orders."""
    values = np.asarray(order_parameters, float)
    if not np.isfinite(values).any():
        say_empty(axes, "too short to follow")
        return
    for n, (series, (colour, dashes)) in enumerate(zip(values.T, _ORDER_STYLES, strict=False)):
        marker = "." if len(series) <= 40 else ""
        axes.plot(times, series, color=colour, ls=dashes, marker=marker, ms=4, label=_order_name(n))
    _legend_above(axes, len(_ORDER_STYLES))
    axes.set(ylim=(-0.03, 1.05), yticks=[0, 0.5, 1], ylabel="order parameter")


def draw_membership(
    axes: Axes, times: ArrayLike, labels: ArrayLike, *, start: float = 0, known: ArrayLike | None = None
) -> None:
    """Each wire's cluster against time, from frames × wires, with wires that ended up together side by side.

    Each frame ends at its time, and those not `known` are blank.
    """
    frames = np.asarray(labels)
    shown = np.ones(len(frames), bool) if known is None else np.asarray(known, bool)
    if not shown.any():
        say_empty(axes, "too short to follow")
        return
    colours = np.array([to_rgb(cluster_colour(label)) for label in range(-1, frames.max() + 1)])
    order = np.lexsort(np.where(frames < 0, frames.max() + 1, frames)[shown])
    picture = np.where(shown[None, :, None], colours[frames.T[order] + 1], 1.0)
    wires = len(order)
    axes.pcolormesh(np.append(start, times), np.arange(wires + 1) - 0.5, picture, rasterized=True)
    axes.set(ylim=(wires - 0.5, -0.5), yticks=[], ylabel="wires, by cluster")
    if wires <= _MOST_NUMBERED:
        axes.set_yticks(range(wires), map(str, order + 1), size=7)


def _order_name(index: int) -> str:
    return f"R{chr(ord('₁') + index)}"


def _legend_above(axes: Axes, columns: int) -> None:
    style: dict[str, Any] = {"fontsize": 8, "borderaxespad": 0.1, "columnspacing": 0.9, "handlelength": 1.6}
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, **style)
