"""The figures of `labctl theory hopf` and `reduce`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.ticker import MaxNLocator

from labctl.palette import NO_CLUSTER, cluster_colour
from labctl.reports.page import page

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from analysis.theory import HopfPoint, Interaction, PhaseReduction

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
        zero_line(response)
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


def _settings(parameters: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in list(parameters.items())[:10])


def zero_line(axes: Axes) -> None:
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
    zero_line(curve)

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
    zero_line(bars)
