"""Each wire's phase against time in the frame that turns with the clusters, where slips can be seen."""

from __future__ import annotations

import numpy as np

from analysis.signals.circuit import CircuitHistory
from analysis.signals.clusters import Clusters
from analysis.signals.description import typical_frequency
from analysis.signals.detection import known_circuit
from analysis.signals.phase import wrapped
from analysis.signals.sampling import Array, Read, reader
from analysis.signals.states import joined
from analysis.signals.stretches import stretches
from analysis.signals.summaries import summarise


def phases_in_frame(
    read: Read, start: int, rate_hz: float, found: Clusters, circuit: CircuitHistory | None = None
) -> tuple[Array, Array]:
    """From sample `start` to the end of `found`: times in seconds, and times × wires of phase from −π to π.

    There is one point for each cycle, and a row of NaN at each gap. The first cluster ends at phase 0.
    Without clusters, the frame turns with the middle wire.
    """
    wires, frequency = len(found.labels), typical_frequency(found.frequencies_hz)
    nothing = np.empty(0), np.empty((0, wires))
    if frequency is None:
        return nothing
    read, period, working = reader(read), rate_hz / frequency, np.isfinite(found.frequencies_hz)
    weights = _weights(found)
    known = known_circuit(circuit, start, found.stop)
    measured = stretches(lambda a, b: read(a, b) * weights, start, found.stop, period, working, known)
    parts = [summarise(stretch, read, period, 1, None) for stretch in measured if stretch.oscillating][::-1]
    if not parts:
        return nothing

    phases = joined([part.smoothed[working] for part in parts])
    labels = np.array(found.labels)[working]
    in_frame = np.full((phases.shape[1], wires), np.nan)
    in_frame[:, working] = wrapped(phases - _frame(phases, labels, found)).T
    times = np.concatenate([part.times for part in parts]) / rate_hz
    faults = np.concatenate([np.tile(np.array(part.faults) != "", (len(part.times), 1)) for part in parts])
    in_frame[faults] = np.nan
    gaps = np.flatnonzero(np.diff(times) > 5 / frequency) + 1
    return np.insert(times, gaps, times[gaps - 1]), np.insert(in_frame, gaps, np.nan, axis=0)


def _weights(found: Clusters) -> Array:
    """Turns inverted wires over, and leaves the excluded ones out of the total current."""
    weights = np.where(np.isfinite(found.frequencies_hz), 1, np.nan).astype(np.float32)
    weights[list(found.inverted)] = -1
    return weights


def _frame(phases: Array, labels: Array, found: Clusters) -> Array:
    """The median advance of the clusters that turn with the first."""
    if not found.n_clusters:
        return np.median(phases - phases[:, -1:], axis=0)
    first = found.members(0)[0]
    together = next((group for group in found.locked_groups if first in group), found.members(0))
    leaders = np.isin(labels, [found.labels[wire] for wire in together if found.labels[wire] >= 0])
    zero = np.angle(np.exp(1j * phases[labels == 0, -1]).sum())
    return np.median(phases[leaders] - phases[leaders, -1:], axis=0) + zero
