"""The figures of `labctl theory scan`."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from labctl.palette import NO_CLUSTER, cluster_colour
from labctl.reports.page import page
from labctl.reports.theory import zero_line

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

    from analysis.theory import Scan


_COLUMNS = 4
_UNSTABLE = "#E8E8E8"


def draw_scan(path: Path, scan: Scan, title: str) -> None:
    if len(scan.axes) == 1:
        draw, size = _scan_line, (8.0, 8.0)
    elif scan.phase_model is None:
        draw, size = _scan_map, (8.0, 5.5)
    else:
        draw, size = _exact_maps, (11.0, 4.6 + 2.1 * math.ceil(scan.stability.shape[-1] / _COLUMNS))
    with page(path, size=size) as figure:
        figure.suptitle(title)
        draw(figure, scan)


def _is_geometric(values: NDArray[np.float64]) -> bool:
    if len(values) < 3 or values.min() <= 0 or values.max() < 10 * values.min():
        return False
    return bool(np.allclose(values[1:] / values[:-1], values[1] / values[0]))


def _label_scanned(axes: Axes, scan: Scan) -> None:
    for axis, scale, (name, values) in zip(
        (axes.xaxis, axes.yaxis), (axes.set_xscale, axes.set_yscale), scan.axes.items(), strict=False
    ):
        axis.set_label_text(name)
        if _is_geometric(values):
            scale("log")
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")


def _scan_line(figure: Figure, scan: Scan) -> None:
    [values] = scan.axes.values()
    period, harmonics, eigenvalues, bands = figure.subplots(4, 1, sharex=True, height_ratios=(2, 3, 4, 2.5))
    marker = "." if len(values) <= 30 else ""
    period.plot(values, scan.period, color="black", marker=marker)
    period.set(ylabel="uncoupled period")
    for l in range(1, 5):
        harmonics.plot(values, scan.b[:, l], marker=marker, label="b" + "₀₁₂₃₄"[l])
    harmonics.set(ylabel="harmonics of Γ")
    counts = range(1, scan.stability.shape[1] + 1)
    for n, largest in zip(counts, scan.stability.T, strict=True):
        eigenvalues.plot(values, largest, marker=marker, label=str(n))
        bands.plot(
            values,
            np.where(largest < 0, n, np.nan),
            "s-",
            color=cluster_colour(n - 1),
            linewidth=5,
            markersize=4,
            solid_capstyle="butt",
        )
        if scan.phase_model is not None:
            weak = np.where(scan.phase_model[:, n - 1] < 0, n - 0.35, np.nan)
            bands.plot(values, weak, ".-", color="black", linewidth=0.8, markersize=2)
            bands.set_title("thin lines: the phase model", fontsize=8)
    eigenvalues.set(ylabel="largest Re λ")
    bands.set(ylabel="stable clusters", yticks=counts, ylim=(0.4, len(counts) + 0.6))
    bands.grid(axis="y", color="#EEEEEE")
    for axes, heading in ((harmonics, None), (eigenvalues, "clusters")):
        zero_line(axes)
        axes.legend(title=heading, loc="center left", bbox_to_anchor=(1, 0.5))
    _label_scanned(bands, scan)


def _coloured_map(axes: Axes, scan: Scan, levels: NDArray[Any], colours: list[str]) -> None:
    """`levels` count from −1."""
    across, up = scan.axes.values()
    axes.pcolormesh(
        _edges(across), _edges(up), levels.T, cmap=ListedColormap(colours),
        vmin=-1.5, vmax=len(colours) - 1.5, rasterized=True,
    )  # fmt: skip
    _label_scanned(axes, scan)


def _most_stable(axes: Axes, scan: Scan) -> dict[int, Artist]:
    """Gives the key to the colours."""
    colours = ["white", NO_CLUSTER, *map(cluster_colour, range(scan.stability.shape[-1]))]
    _coloured_map(axes, scan, scan.most_stable, colours)
    names = {-1: "no result", 0: "none stable", 1: "1 cluster"}
    return {
        n: Patch(facecolor=colours[n + 1], edgecolor=NO_CLUSTER, label=names.get(n, f"{n} clusters"))
        for n in np.unique(scan.most_stable)
    }


def _exact_maps(figure: Figure, scan: Scan) -> None:
    assert scan.phase_model is not None
    count = scan.stability.shape[-1]
    rows = math.ceil(count / _COLUMNS)
    halves = figure.add_gridspec(2, height_ratios=(3.6, 0.6 + 2.1 * rows))
    above, below = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    exact, weak = above.subplots(1, 2)
    key = _most_stable(exact, scan) | _most_stable(weak, replace(scan, stability=scan.phase_model))
    exact.set_title("Most stable: exact")
    weak.set_title("Most stable: phase model")
    above.legend(handles=[key[n] for n in sorted(key)], loc="outside right upper")
    for n in range(count):
        axes, largest = below.add_subplot(rows, _COLUMNS, n + 1), scan.stability[..., n]
        _coloured_map(
            axes, scan, np.where(np.isnan(largest), -1, largest < 0), ["white", _UNSTABLE, cluster_colour(n)]
        )
        is_predicted = (scan.phase_model[..., n] < 0).T
        if min(is_predicted.shape) > 1 and is_predicted.any():
            axes.contourf(*scan.axes.values(), is_predicted, levels=[0.5, 2], colors="none", hatches=["//"])
        axes.set_title(f"{n + 1} clusters" if n else "1 cluster")
    below.supxlabel(
        "Colour: stable. Grey: not stable. White: not found. Hatched: stable in the phase model.", size=9
    )


def _scan_map(figure: Figure, scan: Scan) -> None:
    across, up = scan.axes.values()
    axes = figure.subplots()
    key = list(_most_stable(axes, scan).values())
    lines: list[tuple[int, str, Any]] = [(1, "b₁ = 0", "solid"), (2, "b₂ = 0", "dashed")]
    for l, label, style in lines:
        b = scan.b[..., l].T
        if min(b.shape) > 1 and np.nanmin(b) < 0 < np.nanmax(b):
            axes.contour(across, up, b, levels=[0], colors="black", linestyles=style)
            key.append(Line2D([], [], color="black", linestyle=style, label=label))
    axes.legend(handles=key, title="most stable", loc="upper left", bbox_to_anchor=(1, 1))


def _edges(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of the cells around the scanned values, ending at the first and last of them."""
    if len(values) == 1:
        return values + np.array([-0.05, 0.05]) * (abs(values[0]) or 1)
    return np.r_[values[0], (values[1:] + values[:-1]) / 2, values[-1]]
