"""The latest samples, reduced to what can be drawn: a few short curves and one small image."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]

MOST_POINTS = 400
MISSING = 0
"""The raster's level for a lost sample. Currents have the levels 1 to 255."""


@dataclass(frozen=True)
class FrameOptions:
    """What the operator has chosen to see."""

    seconds: float = 10.0
    wires: tuple[int, ...] = ()
    """Those with a trace of their own."""
    hide_ripple: bool = False
    potentials: bool = False
    """The electrode potentials in place of the currents."""


@dataclass(frozen=True, eq=False)
class Frame:
    """Currents are in mA, and potentials in V."""

    now: float
    """Seconds into the run."""
    potentials: bool
    """The traces and the raster show the electrode potentials."""
    hide_ripple: bool
    """The mean of the clusters has been subtracted from the traces and the raster."""
    times: Array
    """Seconds from now, so at most 0."""
    clusters: dict[int, Array]
    """The mean of each cluster by its number or, if there is none, of all working wires under −1."""
    wires: dict[int, Array]
    raster: NDArray[np.uint8]
    """Wires × times, sorted by cluster, each wire about its own mean."""
    raster_labels: tuple[int, ...]
    currents: Array
    """Each wire's latest."""
    current_range: tuple[float, float]
    output: Array | None = None
    """The lowest and the highest output in turn, in mV, for each of the `times`. None until it has played."""


def make_frame(
    samples: Array,
    rate_hz: float,
    now: float,
    labels: Sequence[int],
    left_out: Sequence[int],
    options: FrameOptions,
    to_potentials: Callable[[Array, Array], Array] | None = None,
    output: Callable[[float, float], Array] | None = None,
) -> Frame:
    """`samples` is samples × wires in amperes, and ends at `now`.

    `to_potentials` takes such rows and their times, if the circuit is known. `output` gives the volts that
    were added between two times.
    """
    step = -(-len(samples) // MOST_POINTS)
    # Bins are fixed in the run's time, not the frame's, or the curves would shimmer as they scroll.
    unbinned = min(round(now * rate_hz) % step, len(samples) - step)
    points = (len(samples) - unbinned) // step
    binned = samples[len(samples) - unbinned - points * step : len(samples) - unbinned]
    currents = 1e3 * binned.reshape(points, step, -1).mean(axis=1).T
    end = now - unbinned / rate_hz
    times = ((np.arange(-points, 0) + 0.5) * step - unbinned) / rate_hz

    numbers = np.array(labels)
    working = ~np.isnan(currents).all(axis=1)
    working[list(left_out)] = False
    if not working.any():
        working[:] = True
    latest, current_range = currents[:, -1], finite_range(currents[working])
    members = {int(n): numbers == n for n in np.unique(numbers[numbers >= 0])} or {-1: working}
    shown = currents
    if options.potentials and to_potentials:
        seconds = end + np.arange(-len(binned), 0) / rate_hz
        shown = to_potentials(binned, seconds).reshape(points, step, -1).mean(axis=1).T
    potentials = shown is not currents
    # Each cluster counts alike, or the largest would be left almost flat.
    if hide_ripple := options.hide_ripple and len(members) > 1 and not potentials:
        shown = shown - np.mean([shown[chosen].mean(axis=0) for chosen in members.values()], axis=0)
    order = np.argsort(np.where(numbers < 0, len(numbers) + ~working, numbers), kind="stable")
    return Frame(
        now=now,
        potentials=potentials,
        hide_ripple=hide_ripple,
        times=times,
        clusters={number: shown[chosen].mean(axis=0) for number, chosen in members.items()},
        wires={wire: shown[wire] for wire in options.wires if wire < len(currents)},
        raster=_levels(shown, working)[order],
        raster_labels=tuple(numbers[order].tolist()),
        currents=latest,
        current_range=current_range,
        output=None if output is None else 1e3 * _extremes(output(end - len(binned) / rate_hz, end), points),
    )


def _extremes(values: Array, bins: int) -> Array:
    """A mean would flatten a short pulse."""
    starts = np.linspace(0, len(values), bins, endpoint=False).astype(int)
    return np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]).ravel()


def finite_range(values: Array) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)


def _levels(currents: Array, working: NDArray[np.bool_]) -> NDArray[np.uint8]:
    present = np.isfinite(currents)
    known = np.where(present, currents, 0)
    means = known.sum(axis=1, keepdims=True) / np.maximum(present.sum(axis=1, keepdims=True), 1, dtype="f4")
    swing = np.where(present, known - means, 0)
    reach = 1.6 * float(swing[working].std()) or 1.0
    return np.where(present, np.clip(128 + swing * (127 / reach), 1, 255), MISSING).astype(np.uint8)
