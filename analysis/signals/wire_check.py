"""Each wire's figures when the array is uncoupled, and what is wrong with it."""

from __future__ import annotations

from dataclasses import dataclass
from math import isfinite, isnan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analysis.errors import InputError
from analysis.signals.clusters import Clusters
from analysis.signals.sampling import Array

_DEVIATIONS = 5
"""A wire is judged against the spread of its own array: it may lie this many standard deviations away."""
_FREQUENCY_RATIOS, _SIZE_RATIOS = (1.07, 1.5), (1.5, 3.0)
"""What is always allowed, however alike the wires are; and what is never allowed, however unlike."""
_OFFSET_SHARE = 0.05


@dataclass(frozen=True)
class WireCheck:
    """One wire's measurements and problems, as `check_wires` returns them. NaN means not measured.

    Attributes:
        wire: The wire, from 0.
        offset: The reading with the cell off, in amperes.
        mean: The mean current with the cell on, minus the offset, in amperes.
        frequency_hz: The frequency of its oscillation.
        amplitude: The amplitude of its current, in amperes.
        problems: What is wrong with the wire, in words. It is empty for a healthy wire.
    """

    wire: int
    offset: float
    mean: float
    frequency_hz: float
    amplitude: float
    problems: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        """The result as plain data that is valid JSON, with a key for each attribute and None for NaN."""
        known = {name: None if isinstance(v, float) and isnan(v) else v for name, v in vars(self).items()}
        return {**known, "problems": list(self.problems)}


def check_wires(uncoupled: Clusters, offsets: ArrayLike | None = None) -> tuple[WireCheck, ...]:
    """Find the faulty wires of an uncoupled array.

    A wire has a problem if its frequency, amplitude or mean current is more than five standard deviations
    from the median of the array. The deviation is estimated from medians, so faulty wires do not widen it.
    The limit is kept between a factor of 1.07 and 1.5 for the frequency, and between 1.5 and 3 for the other
    two. It is also a problem if a wire is excluded or clipped, if its offset is over 5 % of the median
    current, or if the whole array is steady.

    Args:
        uncoupled: The result of `find_clusters` for the array at K = 0.
        offsets: Each wire's reading with the cell off, in amperes. With None, offsets are not checked.

    Returns:
        A `WireCheck` for each wire, in order.

    Raises:
        InputError: There is not exactly one offset for each wire.
    """
    wires = len(uncoupled.labels)
    zero = np.full(wires, np.nan) if offsets is None else np.asarray(offsets, dtype=float)
    if zero.shape != (wires,):
        raise InputError(f"Give one offset for each of the {wires} wires, not shape {zero.shape}.")
    means = np.array(uncoupled.means) - np.nan_to_num(zero)
    excluded = dict(uncoupled.excluded)
    working = np.array([wire not in excluded for wire in range(wires)])
    comparisons = [
        (name, ratios, _allowed_ratio(ratios[working], *bounds))
        for name, values, bounds in (
            ("frequency", np.array(uncoupled.frequencies_hz), _FREQUENCY_RATIOS),
            ("amplitude", np.array(uncoupled.amplitudes), _SIZE_RATIOS),
            ("mean current", means, _SIZE_RATIOS),
        )
        for ratios in [values / _median(values[working])]
    ]
    offset_shares = np.abs(zero / _median(means[working]))

    def problems(wire: int) -> tuple[str, ...]:
        if wire in excluded:
            return (excluded[wire],)
        found = [
            f"{name} is {ratios[wire]:.0%} of the median"
            for name, ratios, limit in comparisons
            if isfinite(ratios[wire]) and not 1 / limit <= ratios[wire] <= limit
        ]
        if offset_shares[wire] > _OFFSET_SHARE:
            found.append(f"offset is {offset_shares[wire]:.0%} of the median current")
        if wire in uncoupled.clipped:
            found.append("clipped")
        if uncoupled.state == "steady":
            found.append("no oscillation, like the rest of the array")
        return tuple(found)

    figures = zip(zero.tolist(), means.tolist(), uncoupled.frequencies_hz, uncoupled.amplitudes, strict=True)
    return tuple(WireCheck(wire, *own, problems(wire)) for wire, own in enumerate(figures))


def _allowed_ratio(ratios: Array, least: float, most: float) -> float:
    """The spread is taken from the median deviation, which the bad wires do not widen."""
    deviations = np.abs(np.log(ratios[ratios > 0]))
    if len(deviations) < 3:
        return least
    # The spread of a few wires is known only roughly.
    reach = _DEVIATIONS * 1.4826 * np.median(deviations) * (1 + 4 / len(deviations))
    return float(np.clip(np.exp(reach), least, most))


def _median(values: Array) -> float:
    """NaN if there is nothing to compare with."""
    known = values[np.isfinite(values)]
    return (float(np.median(known)) if known.size else 0.0) or float("nan")
