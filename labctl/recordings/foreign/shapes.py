"""What the course of one column's numbers shows it to be."""

import numpy as np

from labctl.recordings.foreign.table import Rows

FEWEST_VALUES = 30
"""Fewer can take any shape by chance."""
FEWEST_SWINGS = 4


def rises(values: Rows) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).sum() >= 3 and (steps < 0).sum() <= len(steps) // 500)


def rises_evenly(values: Rows) -> bool:
    if not rises(values):
        return False
    steps = np.diff(values)
    if len(steps) < 20:
        return bool(np.allclose(steps, steps[0], rtol=0.01, atol=0))
    # Over several rows, rounding and jitter even out, while a drifting current does not.
    strides = np.diff(values[:: max(1, len(values) // 40)])
    typical = np.median(strides)
    return bool(typical > 0 and np.mean(np.abs(strides - typical) <= 0.25 * typical) >= 0.8)


def counts_exactly(values: Rows) -> bool:
    steps = np.diff(values)
    return bool(len(steps) >= 3 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-9, atol=0))


def restarts(values: Rows) -> bool:
    """Whether it rises evenly and drops back to one value, as LabVIEW's X does in each block."""
    steps = np.diff(values)
    landings, climbs = values[1:][steps < 0], steps[steps >= 0]
    if not len(landings) or np.ptp(landings) or len(climbs) < len(landings):
        return False
    if len(climbs) < 8 * len(landings) and landings[0] not in (0, 1):
        return False  # A cycle of so few samples can look like that.
    typical = np.median(climbs)
    return bool(typical > 0 and np.abs(climbs - typical).max() <= 0.51 * typical)


def sweeps(values: Rows) -> bool:
    """Whether it goes up or down at one pace, as a swept potential does."""
    sizes = np.abs(np.diff(values))
    if len(sizes) < FEWEST_VALUES or np.mean(np.diff(np.sign(np.diff(values))) != 0) > 0.1:
        return False
    typical = np.median(sizes)
    return bool(typical > 0 and np.mean(np.abs(sizes - typical) <= 0.02 * typical) >= 0.9)


def is_constant(values: Rows) -> bool:
    return bool(np.nanmin(values) == np.nanmax(values))


def changes_in_steps(values: Rows, swing: float) -> bool:
    """Whether it jumps between levels, as a set point or a digital line does.

    `swing` is the usual standard deviation of the wires. A dead wire flickers by far less.
    """
    steps = np.abs(np.diff(values))
    steps, span = steps[np.isfinite(steps)], np.nanmax(values) - np.nanmin(values)
    moves = steps > 0
    if not moves.any() or span < 0.02 * swing:
        return False
    if moves.mean() <= 0.25 and np.mean(moves[1:] & moves[:-1]) <= 0.05 * moves.mean():
        return True
    # A digital line on an analog input has noise on its two levels.
    heights = (values[np.isfinite(values)] - np.nanmin(values)) / span
    from_level = np.minimum(heights, 1 - heights).max()
    is_square = from_level <= 0.05 and 0.02 < heights.round().mean() < 0.98
    return bool(span > swing and (is_square or not from_level))


def swings(values: Rows) -> int:
    """How often it goes from well below its mean to well above it, or back."""
    values = values[np.isfinite(values)]
    deviations = values - values.mean()
    return int(np.count_nonzero(np.diff(deviations[np.abs(deviations) > 0.5 * deviations.std()] > 0)))


def oscillates(values: Rows) -> bool:
    """Whether it swings several times, and more slowly than noise does."""
    return bool(FEWEST_SWINGS <= swings(values) <= np.isfinite(values).sum() / 4)


def noise_of(values: Rows) -> float:
    """The standard deviation of the flat part of its spectrum, or 0 if rounding accounts for that."""
    # Across a hole the signal jumps, which would look like noise.
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False)).reshape(-1, 2)
    values = values[slice(*max(edges, key=np.ptp))]
    if len(values) < 100:
        return 0.0
    # So does a single jump, but only in one part.
    parts = values[: len(values) - len(values) % 3].reshape(3, -1)
    window = np.hanning(parts.shape[1]) ** 2
    power = np.abs(np.fft.rfft((parts - parts.mean(axis=1, keepdims=True)) * window)) ** 2 / (window @ window)
    noise = float(np.sqrt(np.median(np.median(power, axis=1)) / np.log(2)))
    resolution = np.diff(np.unique(values)).min(initial=np.inf)
    return noise if noise > max(0.5 * resolution, 1e-4 * values.std()) else 0.0
