"""Which cluster states a Hopf point predicts, at what radius, and why it sometimes predicts none."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from analysis.errors import InputError
from analysis.theory.hopf.point import HopfPoint
from analysis.theory.phase_model.balanced import balanced_stability
from analysis.theory.steady.conserved import Totals, describe_sum
from analysis.theory.steady.sizes import natural_sizes

PAPER_RADIUS = 0.1
# Shares of the largest radius. At the first, leading order is commonly right to a few percent.
_USUAL, _ROUGH = 0.1, 0.3


@dataclass(frozen=True)
class Verdict:
    radius: float  # NaN if the point is degenerate
    stability: dict[int, float]  # empty if the point predicts no clusters
    warnings: list[str]


def cluster_verdict(hopf: HopfPoint, kappa: float, harmonics: int, radius: float | None = None) -> Verdict:
    """The stability of 1 to `harmonics` equal clusters at coupling `kappa`, since n clusters need harmonic n.

    Without a `radius`, one is chosen that gives the same verdicts in any units.
    """
    if radius is not None and not 0 < radius < math.inf:
        raise InputError(f"The radius must be positive, not {radius:g}.")
    warnings = _obstacles(hopf)
    if hopf.degeneracy:
        return Verdict(math.nan, {}, warnings)
    largest = hopf.largest_radius
    radius = radius or default_radius(hopf, kappa, harmonics)
    if radius > largest:
        warnings.append(
            f"r = {radius:g} is too large to predict clusters: the expansion fails at r = {largest:.3g}. "
            "Stay nearer to the Hopf point, or use `labctl theory reduce`."
        )
    if warnings:
        return Verdict(radius, {}, warnings)
    if radius > _ROUGH * largest:
        warnings.append(
            f"The cluster states are only a rough guide at r = {radius:g}: the expansion fails at "
            f"r = {largest:.3g}. Check them with `labctl theory reduce`."
        )
    return Verdict(radius, _stability(hopf, radius, kappa, harmonics), warnings)


def default_radius(hopf: HopfPoint, kappa: float, harmonics: int) -> float:
    """A tenth of the largest radius; or the paper's, if that is of a like size and changes no verdict."""
    own = _USUAL * hopf.largest_radius
    if not own / 3 < PAPER_RADIUS < _ROUGH * hopf.largest_radius:
        return own
    signs = [np.sign(list(_stability(hopf, r, kappa, harmonics).values())) for r in (own, PAPER_RADIUS)]
    return PAPER_RADIUS if (signs[0] == signs[1]).all() else own


def _stability(hopf: HopfPoint, radius: float, kappa: float, harmonics: int) -> dict[int, float]:
    return balanced_stability(hopf.interaction(radius, harmonics), kappa, harmonics)


def conserved_totals(hopf: HopfPoint) -> dict[str, float]:
    """Such as {"M + Mi": 1.0}."""
    return {describe_sum(hopf.model, law): float(law @ hopf.state) for law in _laws(hopf)}


def _laws(hopf: HopfPoint) -> np.ndarray:
    return Totals(hopf.model, natural_sizes(hopf.model, hopf.parameter)[:-1]).laws


def _obstacles(hopf: HopfPoint) -> list[str]:
    """Why this point has no stable cycle whose Γ decides the clusters."""
    model, reasons = hopf.model, []
    if hopf.degeneracy:
        reasons.append(f"{hopf.degeneracy}.")
    elif not hopf.supercritical:
        reasons.append(
            "The small cycle is unstable, so its Γ predicts no clusters. Try `labctl theory reduce`."
        )
    if hopf.unstable_directions:
        reasons.append(
            "The steady state is unstable in other directions, and so is any cycle that begins here."
        )
    if not model.is_coupled:
        reasons.append(model.coupling_advice)
    gains = model.evaluate(model.symbolic.gains, hopf.state)
    for law in _laws(hopf):
        # The totals then differ between oscillators, and shift their frequencies as much as Γ does.
        if (np.abs(law @ gains) > 1e-9 * (np.abs(law) @ np.abs(gains))).any():
            reasons.append(
                f"The coupling changes the total {describe_sum(model, law)}, so Γ predicts no clusters. "
                "Couple other variables, or simulate the full equations."
            )
    return reasons
