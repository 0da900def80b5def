"""The four ways to colour the map. Each gives a wire a colour, and the number that the colour stands for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyqtgraph as pg

from labctl.gui.live.frames import Array, Frame, finite_range
from labctl.gui.live.watcher import ClusterSnapshot
from labctl.palette import cluster_colour

COLOURINGS = ("Cluster", "Phase", "Current", "Frequency")
# Both stay readable with the common colour deficiencies. The first is cyclic.
_PHASES, _AMOUNTS = "CET-CBC1", "viridis"


@dataclass(frozen=True)
class Colouring:
    spots: tuple[tuple[str, str] | None, ...] = ()
    """Each wire's colour and text, or None where there is no figure."""
    ramp: tuple[str, ...] = ()
    ends: tuple[str, str] = ("", "")
    """The key of a continuous scale."""
    sizes: tuple[tuple[int, int], ...] = ()
    """The key of clusters: each one's number and size. The wires that drift between them come last, as −1."""


def colour_wires(by: str, snapshot: ClusterSnapshot | None, frame: Frame | None) -> Colouring:
    if by == "Current" and frame is not None:
        return _on_a_scale(frame.currents, frame.current_range, _AMOUNTS, ".3f", " mA")
    if by == "Current" or snapshot is None:
        return Colouring()
    if by == "Phase":
        return _on_a_scale(np.degrees(snapshot.phases), (0, 360), _PHASES, ".0f", "°")
    if by == "Frequency":
        hertz = np.array(snapshot.clusters.frequencies_hz)
        low, high = finite_range(hertz)
        # Locked wires differ only by noise, which must not be spread over the whole scale.
        middle, half = (low + high) / 2, max((high - low) / 2, 0.01 * high)
        return _on_a_scale(hertz, (middle - half, middle + half), _AMOUNTS, "#.3g", " Hz")
    return colour_clusters(snapshot.labels, len(snapshot.clusters.drifting))


def colour_clusters(labels: Sequence[int], drifting: int) -> Colouring:
    sizes = [(n, labels.count(n)) for n in sorted(set(labels) - {-1})]
    if sizes and drifting:
        sizes.append((-1, drifting))
    return Colouring(
        spots=tuple((cluster_colour(n), str(n + 1) if n >= 0 else "–") for n in labels), sizes=tuple(sizes)
    )


@cache
def _ramp(name: str) -> tuple[str, ...]:
    table = pg.colormap.get(name).getLookupTable(nPts=64, alpha=False)
    return tuple(f"#{red:02X}{green:02X}{blue:02X}" for red, green, blue in table)


def _on_a_scale(values: Array, limits: tuple[float, float], scale: str, form: str, unit: str) -> Colouring:
    ramp, (low, high) = _ramp(scale), limits
    places = np.clip((values - low) / (high - low or 1), 0, 1) * (len(ramp) - 1)
    spots = tuple(
        (ramp[round(place)], format(value, form)) if np.isfinite(value) else None
        for value, place in zip(values.tolist(), places.tolist(), strict=True)
    )
    return Colouring(spots, ramp, (f"{low:{form}}{unit}", f"{high:{form}}{unit}"))
