"""Panels of a measured phase model. Bands and bars are 95 % bootstrap intervals."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from labctl.palette import NO_CLUSTER, cluster_colour
from labctl.reports.experiments.findings import Finding

_CURVE = _STABLE = cluster_colour(0)
_UNSTABLE = cluster_colour(5)
_NONE = "#444444"


def draw_response(axes: Axes, response: Finding) -> None:
    """Z, over the shifts of single wires by single pulses."""
    _band(axes, response["Z"])
    low, high = axes.get_ylim()
    phases, shifts = np.transpose(response["points"])
    axes.plot(phases, shifts, ".", color=NO_CLUSTER, ms=2.5, zorder=0)
    # A few stray points must not flatten the curve.
    lowest, highest = np.percentile(shifts, [1, 99])
    axes.set(xlabel="phase φ", ylabel="Z (rad/(V s))", ylim=(min(low, lowest), max(high, highest)))
    _zero_line(axes)


def draw_waveform(axes: Axes, response: Finding) -> None:
    _band(axes, response["waveform"])
    axes.set(xlabel="phase φ", ylabel="E (V)")
    axes.ticklabel_format(axis="y", useOffset=False)


def draw_gamma(axes: Axes, prediction: Finding) -> None:
    _band(axes, prediction["gamma"])
    axes.set(xlabel="phase difference ψ", ylabel="Γ (rad/s)")
    _zero_line(axes)


def draw_eigenvalues(axes: Axes, prediction: Finding, scale: float = 1.0) -> None:
    """Grey where the interval includes zero. The eigenvalues are proportional to K, hence `scale`."""
    counts = [int(n) for n in prediction["stability"]]
    value, low, high = (
        scale * np.array([state[name] for state in prediction["stability"].values()])
        for name in ("value", "low", "high")
    )
    colours = np.where(high < 0, _STABLE, np.where(low > 0, _UNSTABLE, NO_CLUSTER))
    axes.bar(counts, value, color=list(colours), width=0.7)
    axes.errorbar(counts, (low + high) / 2, (high - low) / 2, fmt="none", color="black", capsize=2, lw=0.8)
    axes.set(xlabel="clusters", ylabel="largest Re λ (1/s)", xticks=counts)
    _zero_line(axes)


def draw_outcomes(axes: Axes, outcomes: Finding) -> None:
    """The share of the starts for each number of clusters. It cannot be scaled to another K."""
    shares = {int(n): share for n, share in outcomes["shares"].items()}
    counts = range(1, max([6, *shares]) + 1)
    # The words need more room than the numbers.
    places = [-0.5, *counts, len(counts) + 1.3]
    heights = [shares.get(0, 0), *(shares.get(n, 0) for n in counts), outcomes["uncertain"]]
    colours = [_NONE, *(cluster_colour(n - 1) for n in counts), NO_CLUSTER]
    bars = axes.bar(places, 100 * np.array(heights), color=colours, width=0.7)
    axes.bar_label(bars, [f"{100 * height:.0f}" if height else "" for height in heights], size=8)
    axes.set_xticks(places, ["none", *map(str, counts), "?"])
    axes.set(xlabel="clusters  (?: uncertain)", ylabel="starts (%)", ylim=(0, 115), yticks=[0, 50, 100])


def _band(axes: Axes, band: Finding) -> None:
    phases = [*band["phases"], 2 * np.pi]
    value, low, high = ([*band[name], band[name][0]] for name in ("value", "low", "high"))
    axes.fill_between(phases, low, high, color=_CURVE, alpha=0.3, lw=0)
    axes.plot(phases, value, color=_CURVE)
    axes.set_xticks(np.pi * np.arange(3), ["0", "π", "2π"])
    axes.set_xlim(0, 2 * np.pi)


def _zero_line(axes: Axes) -> None:
    axes.axhline(0, color="#888888", lw=0.6, zorder=0)
