"""What Z predicts for a drive that was applied, beside what the wires did."""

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
    """The prediction for one drive, as plain data. `Z` and `resampled` are as for `predict_tongue`.

    It takes from `found` only the drive as it was applied, and the wires' frequencies before it.
    "entrained" is the number of wires, and "phase" their mean ψ. "lowest_hz" and "highest_hz" are the edges
    of the tongue of the median wire, and "apex_hz" its tip. Of the wires that are entrained or slipping
    ("compared"), so many do what is predicted for them ("agreeing").
    Raises `InputError` if `found` could not be judged at all.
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
