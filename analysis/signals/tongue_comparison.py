"""Comparing what Z predicts for a drive with what the wires did."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analysis.errors import InputError
from analysis.signals.entrainment import Entrainment
from analysis.signals.phase import TAU
from analysis.signals.prediction import Interval
from analysis.signals.tongue import nearest_tongue


def compare_with_tongue(
    found: Entrainment, frequency_hz: float, Z: ArrayLike, *, resampled: ArrayLike | None = None
) -> dict[str, Any]:
    """Predict the locking for a drive that was applied, and count the wires that agree.

    The prediction takes only two things from `found`: the drive, and the wires' frequencies before it.

    Args:
        found: The result of `find_entrainment`.
        frequency_hz: The frequency of the drive.
        Z: One cycle of the response curve in rad/(V s), at evenly spaced phases from 0.
        resampled: Bootstrap resamples of Z, one in each row, for the 95 % intervals.

    Returns:
        Plain data with these keys. An interval has the keys value, low and high.

        - ratio: [m, n] of the tongue that the drive is in, or nearest to.
        - entrained: the predicted number of entrained wires, as an interval.
        - phase: their predicted mean ψ in radians, or None if no wire is predicted to lock.
        - apex_hz: the tip of the median wire's tongue.
        - lowest_hz, highest_hz: the edges of that tongue, as intervals.
        - compared: how many wires were found to be entrained or slipping.
        - agreeing: how many of those did what was predicted for them.

    Raises:
        InputError: No wire of `found` could be judged, or `Z` is not three or more finite numbers.
    """
    if not found.drive:
        raise InputError(f"There is nothing to compare: {found.describe()}")
    own = np.array(found.own_frequencies_hz)
    usual = float(np.nanmedian(own))
    tongue = nearest_tongue(Z, found.drive, frequency_hz, usual, resampled=resampled)
    m, n = tongue.ratio
    locks, phases = tongue.locks(frequency_hz, own), tongue.locked_phases(frequency_hz, own)
    entrained, slipping = list(found.wires("entrained")), list(found.wires("slipping"))
    agreeing = np.sum(~locks[slipping])
    if found.ratio == tongue.ratio:
        agreeing += np.sum(locks[entrained])

    def edge(detuning: Interval) -> dict[str, float]:
        return {name: m / n * (usual + hertz) for name, hertz in detuning._asdict().items()}

    return {
        "ratio": [m, n],
        "entrained": tongue.count(frequency_hz, own)._asdict(),
        "phase": float(np.angle(np.nansum(np.exp(1j * m * phases))) % TAU / m) if locks.any() else None,
        "apex_hz": m / n * usual,
        "lowest_hz": edge(tongue.lowest),
        "highest_hz": edge(tongue.highest),
        "compared": len(entrained) + len(slipping),
        "agreeing": int(agreeing),
    }
