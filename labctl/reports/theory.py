"""The figures of `labctl theory hopf`, `reduce` and `scan`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from labctl.palette import NO_CLUSTER, cluster_colour
from labctl.reports.page import page

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

    from analysis.theory import HopfPoint, Interaction, PhaseReduction, Scan

_SHOWN_HARMONICS = 12
_STABLE, _UNSTABLE = cluster_colour(0), cluster_colour(5)


def draw_reduction(
    path: Path, reduction: PhaseReduction, stability: Mapping[int, float], kappa: float
) -> None:
    model = reduction.model
    with page(path, size=(11, 6.2)) as figure:
        (orbit, waveform, response), lower = figure.subplots(2, 3)
        figure.suptitle(f"{model.name}, period {reduction.period:.6g}\n{_settings(model.parameters)}")
        phases = reduction.adapted_phases
        cycle, names = reduction.cycle_at(phases), list(model.variables)
        orbit.plot(cycle[:, 0], cycle[:, 1])
        orbit.plot(*cycle[0, :2], "o", color="black", markersize=4)
        orbit.set(title="Limit cycle (dot: phase 0)", xlabel=names[0], ylabel=names[1])
        swing = np.ptp(cycle, axis=0)
        lines = waveform.plot(phases, (cycle - cycle.min(axis=0)) / np.maximum(swing, 1e-12 * swing.max()))
        waveform.legend(lines[:8], names[:8])
        waveform.set(title="Waveform", xlabel="phase", ylabel="fraction of its range")
        response.plot(phases, reduction.response_at(phases))
        response.set(title="Response curve Z", xlabel="phase", ylabel="radians per unit kick")
        _zero_line(response)
        for axes in (waveform, response):
            axes.set_xticks(np.pi * np.arange(3), ["0", "π", "2π"])
        _phase_model(lower, reduction.interaction, stability, kappa)


def draw_hopf(
    path: Path,
    hopf: HopfPoint,
    radius: float,
    gamma: Interaction | None,
    stability: Mapping[int, float],
    kappa: float,
) -> None:
    """A degenerate point has no Γ, and is drawn as its eigenvalues alone."""
    with page(path, size=(10, 6.2) if gamma else (6, 4)) as figure:
        where = f"{hopf.parameter} = {hopf.critical:.6g}"
        figure.suptitle(f"{hopf.model.name}: a {hopf.kind} Hopf point at {where}")
        if gamma is None:
            eigenvalues, axes = np.linalg.eigvals(hopf.L0), figure.subplots()
            axes.plot(eigenvalues.real, eigenvalues.imag, "o")
            axes.set(title=hopf.degeneracy, xlabel="Re λ", ylabel="Im λ")
            axes.axis("equal")
            return
        branch, *others = figure.subplots(2, 2).flat
        _branch(branch, hopf, radius)
        _phase_model(others, gamma, stability, kappa)
        others[0].set_title(f"Γ at r = {radius:g}, leading order")


def draw_scan(path: Path, scan: Scan, title: str) -> None:
    with page(path, size=(8, 8) if len(scan.axes) == 1 else (8, 5.5)) as figure:
        figure.suptitle(title)
        (_scan_line if len(scan.axes) == 1 else _scan_map)(figure, scan)


def _settings(parameters: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in list(parameters.items())[:10])


def _zero_line(axes: Axes) -> None:
    axes.axhline(0, color=NO_CLUSTER, linewidth=0.8, zorder=0)


def _branch(axes: Axes, hopf: HopfPoint, radius: float) -> None:
    radii = np.linspace(0, 1.5 * radius, 100)
    values = np.array([hopf.value_at(r) for r in radii])
    attracts = not hopf.unstable_directions
    for far in (values[-1], 2 * hopf.critical - values[-1]):
        stable = attracts and (far - hopf.critical) * hopf.alpha.real < 0
        axes.plot([hopf.critical, far], [0, 0], "-" if stable else "--", color="black")
    axes.plot(values, radii, "-" if attracts and hopf.supercritical else "--", color=_STABLE)
    axes.plot(hopf.value_at(radius), radius, "o", color=_STABLE)
    axes.set(title="Amplitude (dashed: unstable)", xlabel=hopf.parameter, ylabel="r")
    axes.locator_params(axis="x", nbins=5)


def _phase_model(
    panels: list[Axes], gamma: Interaction, stability: Mapping[int, float], kappa: float
) -> None:
    curve, spectrum, bars = panels
    psi = np.linspace(-np.pi, np.pi, 1001)
    curve.plot(psi, gamma(psi), label="Γ(ψ)")
    curve.plot(psi, (gamma(psi) - gamma(-psi)) / 2, "--", label="odd part")
    curve.set(title="Coupling function", xlabel="ψ")
    curve.set_xticks(np.pi * np.arange(-1, 2), ["−π", "0", "π"])
    curve.legend()
    _zero_line(curve)

    sizes = np.hypot(gamma.a, gamma.b)[: _SHOWN_HARMONICS + 1]
    present = np.flatnonzero(sizes[1:]) + 1
    spectrum.plot(present, sizes[present], "o")
    spectrum.set(title="Harmonics", xlabel="l", ylabel="√(a² + b²)", xlim=(0.5, len(sizes) - 0.5))
    spectrum.xaxis.set_major_locator(MaxNLocator(integer=True))
    if present.size:
        spectrum.set_yscale("log")
        spectrum.yaxis.set_major_formatter("{x:g}")
        spectrum.minorticks_off()

    if not stability:
        bars.text(0.5, 0.5, "The cycle is unstable,\nso it has no stable clusters.", ha="center", va="center")
        bars.set_axis_off()
        return
    values = list(stability.values())
    drawn = bars.bar(list(stability), values, color=[_STABLE if value < 0 else _UNSTABLE for value in values])
    bars.bar_label(drawn, [f"{value:.2g}".replace("-", "−") for value in values], fontsize=6.5, padding=1)
    bars.set(
        title=f"Balanced states at κ = {kappa:g} (negative: stable)", xlabel="clusters", ylabel="largest Re λ"
    )
    bars.xaxis.set_major_locator(MaxNLocator(integer=True))
    bars.use_sticky_edges = False
    bars.margins(y=0.1)
    _zero_line(bars)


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
    period.set(ylabel="period")
    for l in range(1, 5):
        harmonics.plot(values, scan.b[:, l], marker=marker, label="b" + "₀₁₂₃₄"[l])
    harmonics.set(ylabel="harmonics of Γ")
    counts = range(1, scan.stability.shape[1] + 1)
    for n, largest in zip(counts, scan.stability.T, strict=True):
        eigenvalues.plot(values, largest, marker=marker, label=str(n))
        bands.plot(
            values, np.where(largest < 0, n, np.nan), "s-", linewidth=5, markersize=4, solid_capstyle="butt"
        )
    eigenvalues.set(ylabel="largest Re λ")
    bands.set(ylabel="stable clusters", yticks=counts, ylim=(0.4, len(counts) + 0.6))
    bands.grid(axis="y", color="#EEEEEE")
    for axes, heading in ((harmonics, None), (eigenvalues, "clusters")):
        _zero_line(axes)
        axes.legend(title=heading, loc="center left", bbox_to_anchor=(1, 0.5))
    _label_scanned(bands, scan)


def _scan_map(figure: Figure, scan: Scan) -> None:
    across, up = scan.axes.values()
    axes, best = figure.subplots(), scan.most_stable
    colours = ["white", NO_CLUSTER, *map(cluster_colour, range(scan.stability.shape[-1]))]
    axes.pcolormesh(
        _edges(across), _edges(up), best.T, cmap=ListedColormap(colours), vmin=-1.5, vmax=len(colours) - 1.5,
        rasterized=True,
    )  # fmt: skip
    names = {-1: "no result", 0: "none stable", 1: "1 cluster"}
    key: list[Artist] = [
        Patch(facecolor=colours[n + 1], edgecolor=NO_CLUSTER, label=names.get(n, f"{n} clusters"))
        for n in np.unique(best)
    ]
    lines: list[tuple[int, str, Any]] = [(1, "b₁ = 0", "solid"), (2, "b₂ = 0", "dashed")]
    for l, label, style in lines:
        b = scan.b[..., l].T
        if min(b.shape) > 1 and np.nanmin(b) < 0 < np.nanmax(b):
            axes.contour(across, up, b, levels=[0], colors="black", linestyles=style)
            key.append(Line2D([], [], color="black", linestyle=style, label=label))
    axes.legend(handles=key, title="most stable", loc="upper left", bbox_to_anchor=(1, 1))
    _label_scanned(axes, scan)


def _edges(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of the cells around the scanned values, ending at the first and last of them."""
    if len(values) == 1:
        return values + np.array([-0.05, 0.05]) * (abs(values[0]) or 1)
    return np.r_[values[0], (values[1:] + values[:-1]) / 2, values[-1]]
