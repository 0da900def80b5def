"""The Hopf point, from the growth of amplitude² with potential.

The fit is linear once the onset is fixed, so the onset is searched on a grid. A general optimizer would stop
in one of the many local minima. tests/analysis/signals/test_onset_and_wire_check.py checks the result against
the exact law, and checks that the interval covers the true value.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from analysis.errors import AnalysisError, InputError
from analysis.signals.sampling import Array

_FEWEST_ABOVE = 3


@dataclass(frozen=True)
class Onset:
    """The Hopf point, as `find_onset` returns it.

    The fitted law is amplitude² = floor + slope·x + curvature·x². Here x is the potential above the Hopf
    point, and 0 below it. The units below are for amplitudes in amperes.

    Attributes:
        potential: The Hopf point, in volts.
        uncertainty: Half the width of a 95 % interval, in volts. It adds two parts in quadrature: the fit's
            own interval, and the largest change when one potential is left out. It does not include the
            error from amplitudes that had not settled.
        slope: In A²/V.
        curvature: In A²/V².
        floor: The amplitude² below the Hopf point, in A².
        fitted: The potentials above the Hopf point that were used, in volts.
        bracketed: Whether any potential was below the Hopf point. If not, the result is an extrapolation.
    """

    potential: float
    uncertainty: float
    slope: float
    curvature: float
    floor: float
    fitted: tuple[float, ...]
    bracketed: bool

    def squared_amplitude(self, potentials: ArrayLike) -> Array:
        """Return the fitted amplitude², in A², at each potential.

        Args:
            potentials: Circuit potentials, in volts.
        """
        above = np.maximum(np.asarray(potentials, dtype=float) - self.potential, 0)
        return self.floor + self.slope * above + self.curvature * above**2

    def describe(self) -> str:
        """The result in words, such as "Hopf point at 1.0020 ± 0.0004 V"."""
        text = f"Hopf point at {self.potential:.4f} ± {self.uncertainty:.4f} V"
        return text if self.bracketed else f"{text} (extrapolated: every potential oscillated)"

    def as_dict(self) -> dict[str, Any]:
        """The result as plain data that is valid JSON, with a key for each attribute."""
        return {**vars(self), "fitted": list(self.fitted)}


def find_onset(potentials: ArrayLike, amplitudes: ArrayLike) -> Onset:
    """Find the Hopf point from the amplitudes at several potentials.

    Amplitude² is fitted with a constant below the Hopf point and a parabola above it. Of the potentials above
    it, at most the nearest 6 to 12 are used. The oscillation must begin as the potential rises.

    Args:
        potentials: Circuit potentials, in volts. They may be in any order, and may repeat.
        amplitudes: The settled amplitude at each potential, in amperes. With a row of wires for each
            potential, the median of the row is used. NaN is ignored.

    Returns:
        An `Onset`.

    Raises:
        InputError: The lengths differ, or fewer than three potentials have an amplitude.
        AnalysisError: Nothing oscillates, or the amplitude does not grow over three or more potentials.
    """
    volts, squared = _points(potentials, amplitudes)
    if not squared.any():
        raise AnalysisError(
            f"Nothing oscillates from {volts[0]:g} to {volts[-1]:g} V. Scan higher potentials."
        )
    peak = squared.max()
    rising = volts <= volts[squared.argmax()]
    volts, squared = volts[rising], squared[rising] / peak

    # Far above onset the square-root law fails, so the fit closes in on the points just above.
    highest, steps = volts[-1], np.unique(volts)
    for _ in range(len(steps)):
        onset = _fit(volts[volts <= highest], squared[volts <= highest])[0]
        above = steps[(steps > onset) & (steps <= highest)]
        wanted = np.clip(np.sum(above <= volts[squared < 0.3].max(initial=-np.inf)), 6, 12)
        if len(above) <= wanted:
            break
        highest = above[max(wanted, 2 * len(above) // 3) - 1]
    volts, squared = volts[volts <= highest], squared[volts <= highest]
    onset, (floor, slope, curvature) = _fit(volts, squared)
    if len(above) < _FEWEST_ABOVE or slope <= 0 or floor > 0.5:
        raise AnalysisError(
            f"The amplitude must grow over at least {_FEWEST_ABOVE} potentials above the Hopf point. "
            f"Up to {highest:g} V it does not. Scan across the onset in smaller steps."
        )
    return Onset(
        potential=onset,
        uncertainty=_uncertainty(volts, squared, onset, np.array([floor, slope, curvature])),
        slope=float(slope * peak),
        curvature=float(curvature * peak),
        floor=float(floor * peak),
        fitted=tuple(above.tolist()),
        bracketed=bool(volts[0] <= onset),
    )


def _points(potentials: ArrayLike, amplitudes: ArrayLike) -> tuple[Array, Array]:
    volts, table = np.asarray(potentials, dtype=float), np.asarray(amplitudes, dtype=float)
    if volts.ndim != 1 or table.shape[:1] != volts.shape or not volts.size:
        raise InputError(
            f"Give an amplitude for each of the {volts.size} potentials, not shape {table.shape}."
        )
    table = table.reshape(len(volts), -1)
    known = np.isfinite(volts) & np.isfinite(table).any(axis=1)
    if len(np.unique(volts[known])) < _FEWEST_ABOVE:
        raise InputError(f"The Hopf point needs amplitudes at {_FEWEST_ABOVE} or more potentials.")
    order = np.argsort(volts[known])
    return volts[known][order], np.nanmedian(table[known], axis=1)[order] ** 2


def _design(volts: Array, onsets: Array) -> Array:
    """Onsets × points × (floor, slope, curvature), with zeros for a term that the points cannot support."""
    above = np.maximum(volts - onsets[:, None], 0)
    has_floor = (above == 0).any(axis=1, keepdims=True)
    has_curvature = (np.unique(volts) > onsets[:, None]).sum(axis=1, keepdims=True) > _FEWEST_ABOVE
    return np.stack([np.ones_like(above) * has_floor, above, above**2 * has_curvature], axis=2)


def _fit(volts: Array, squared: Array) -> tuple[float, Array]:
    """Least squares, searching the onset on ever finer grids because the hinge makes many local minima."""
    low, high = 2 * volts[0] - volts[-1], volts[-1]
    for _ in range(3):
        onsets = np.linspace(low, high, 300)
        design = _design(volts, onsets)
        terms = np.linalg.pinv(design) @ squared
        misfit = np.sum((np.einsum("opt,ot->op", design, terms) - squared) ** 2, axis=1)
        # A parabola that starts downwards, or a floor under zero, can mimic a later onset.
        best = int(np.argmin(misfit + (terms[:, 1] <= 0) + np.minimum(terms[:, 0], 0) ** 2 * len(volts)))
        low, high = onsets[max(best - 1, 0)], onsets[min(best + 1, len(onsets) - 1)]
    return float(onsets[best]), terms[best]


def _uncertainty(volts: Array, squared: Array, onset: float, terms: Array) -> float:
    """The scatter's share, plus the largest move on leaving out one potential, which shows a wrong shape."""
    above = volts > onset
    design = _design(volts, np.array([onset]))[0][above]
    by_onset = terms[1] + 2 * terms[2] * design[:, 1]
    jacobian = np.column_stack([by_onset, design[:, 1:][:, design[:, 1:].any(axis=0)]])
    freedom = max(len(jacobian) - jacobian.shape[1], 1)
    variance = np.sum((design @ terms - squared[above]) ** 2) / freedom
    scatter = stdtrit(freedom, 0.975) * np.sqrt(variance * np.sum(np.linalg.pinv(jacobian)[0] ** 2))
    moves = [abs(_fit(volts[volts != v], squared[volts != v])[0] - onset) for v in np.unique(volts[above])]
    return float(np.hypot(scatter, max(moves)))
