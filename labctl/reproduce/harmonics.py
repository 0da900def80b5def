"""The ε^(2(ℓ−1)) scaling of Γ's harmonics: the adjoint method beside the series about the Hopf point."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from analysis.theory import reduce_phase
from labctl.palette import cluster_colour
from labctl.reproduce.brusselator import hopf_point, near_onset
from labctl.reproduce.figure import Claim, Data, Effort, powers_of_ten

SIZE = (7.0, 3.6)
_D, _CASES, _HARMONICS = 0.4, (1.1, 2.8), 5
_FITTED = 3  # the exponent is fitted to this many of the smallest ε
_EXPONENT_TOLERANCE, _COEFFICIENT_TOLERANCE = 0.1, 0.02


def compute(effort: Effort) -> Data:
    radii = np.geomspace(0.04, 0.4, 11)
    return {"d": _D, "r": radii, "runs": effort.map(_run, [(A, radii) for A in _CASES])}


def _run(point: tuple[float, np.ndarray]) -> Data:
    """Arrays are [radius, harmonic], from the constant term up."""
    A, radii = point
    hopf = hopf_point(A, _D)
    reductions = [reduce_phase(near_onset(hopf, r), tolerance=1e-12) for r in radii]
    methods = {
        "adjoint": [reduction.interaction.truncated(_HARMONICS) for reduction in reductions],
        "series": [hopf.interaction(r, _HARMONICS) for r in radii],
    }
    harmonics = {
        name: {"a": [g.a for g in gammas], "b": [g.b for g in gammas]} for name, gammas in methods.items()
    }
    return {"A": A, "epsilon": [np.sqrt(hopf.value_at(r) / hopf.critical - 1) for r in radii], **harmonics}


def _complex(run: Data, method: str) -> np.ndarray:
    return (np.array(run[method]["a"]) + 1j * np.array(run[method]["b"]))[:, 1:]


def _exponents(run: Data) -> np.ndarray:
    return np.polyfit(np.log(run["epsilon"][:_FITTED]), np.log(abs(_complex(run, "adjoint")[:_FITTED])), 1)[0]


def claims(data: Data) -> list[Claim]:
    runs, expected = data["runs"], 2 * np.arange(_HARMONICS)
    exponents = [_exponents(run) for run in runs]
    fits = [
        f"{', '.join(f'{e:.2f}' for e in row)} at A = {run['A']}"
        for row, run in zip(exponents, runs, strict=True)
    ]
    error = max(
        abs(_complex(run, "series")[0, :2] / _complex(run, "adjoint")[0, :2] - 1).max() for run in runs
    )
    return [
        Claim(
            f"Harmonic ℓ of Γ is of order ε^(2(ℓ−1)): exponents {', '.join(map(str, expected))}",
            "; ".join(fits),
            bool(abs(exponents - expected).max() < _EXPONENT_TOLERANCE),
        ),
        Claim(
            "γ and δ give the first and second harmonics near the Hopf point",
            f"Within {error:.1%} of the adjoint method at r = {data['r'][0]:g}",
            bool(error < _COEFFICIENT_TOLERANCE),
        ),
    ]


def draw(figure: Figure, data: Data) -> None:
    for axes, letter, run in zip(figure.subplots(1, 2, sharey=True), "ab", data["runs"], strict=True):
        for k, exponent in enumerate(_exponents(run)):
            colour, label = cluster_colour(k), f"ℓ = {k + 1}: slope {exponent:.2f}".replace("-", "−")
            axes.loglog(run["epsilon"], abs(_complex(run, "series")[:, k]), color=colour, linewidth=0.9)
            axes.loglog(
                run["epsilon"],
                abs(_complex(run, "adjoint")[:, k]),
                "osD^v"[k],
                ms=4,
                color=colour,
                label=label,
            )
        axes.set(title=f"({letter}) A = {run['A']}, d = {data['d']}", xlabel="ε")
        axes.set_ylabel(r"$\sqrt{a_\ell^2 + b_\ell^2}$", parse_math=True)
        powers_of_ten(axes)
        low, high = axes.get_xlim()
        ticks = [tick for tick in (0.02, 0.05, 0.1, 0.2, 0.4) if low <= tick <= high]
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.legend(loc="lower right", fontsize=8, labelspacing=0.25)
        axes.label_outer()
    figure.supxlabel(
        "Symbols: adjoint method. Lines: leading order of the series, with nothing fitted.", fontsize=8
    )
