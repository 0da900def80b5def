"""Electrode potentials from currents, and back: E_k = V − R_p I_k − R_s ΣI."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil, inf, isinf, isnan

import numpy as np
from numpy.typing import ArrayLike

from analysis.errors import InputError
from analysis.signals.sampling import Array, as_columns


@dataclass(frozen=True)
class CircuitSettings:
    """The resistors and the applied potential, from sample `start` on."""

    coupling: float
    """K = N R_s / R_p."""
    total_ohms: float
    """R_tot = R_p + N R_s."""
    potential: float = 0.0
    """V, in volts; NaN with the cell off. With 0, potentials come out as E − V, which has the same phases."""
    start: int = 0

    def __post_init__(self) -> None:
        if not -1 < self.coupling < inf:
            raise InputError(f"The coupling K cannot be {self.coupling:g}. Give a number above -1.")
        if not 0 < self.total_ohms < inf:
            raise InputError(f"R_tot cannot be {self.total_ohms:g} Ω. Give a resistance above 0, in ohms.")
        if isinf(self.potential):
            raise InputError(f"The potential cannot be {self.potential:g}. Give it in volts.")

    @property
    def parallel_ohms(self) -> float:
        return self.total_ohms / (1 + self.coupling)


CircuitHistory = CircuitSettings | Sequence[CircuitSettings]
"""One setting for the whole signal, or each setting in order of its `start`."""


def electrode_potentials(currents: ArrayLike, circuit: CircuitHistory, first_sample: int = 0) -> Array:
    """Samples × wires in volts, from all the array's currents in amperes. NaN where the cell is off.

    The first row is sample `first_sample`. In the total current, a missing value counts as the others' mean.
    """
    rows = as_columns(currents)
    return potentials_at(rows, circuit, first_sample + np.arange(len(rows)))


def potentials_at(currents: Array, circuit: CircuitHistory, samples: ArrayLike) -> Array:
    """As `electrode_potentials`, for rows that were taken at the given rising sample numbers."""
    result = np.full_like(currents, np.nan)
    for settings, rows in _spans(circuit, samples):
        shared = settings.coupling * _mean_of_wires(currents[rows])
        result[rows] = settings.potential - settings.parallel_ohms * (currents[rows] + shared)
    return result


def wire_currents(potentials: Array, circuit: CircuitHistory, first_sample: int = 0) -> Array:
    """The inverse of `electrode_potentials`: I_k = (V − E_k)/R_tot + (K/R_tot)(mean E − E_k)."""
    result = np.full_like(potentials, np.nan)
    for settings, rows in _spans(circuit, first_sample + np.arange(len(potentials))):
        E = potentials[rows]
        drive = settings.potential - E + settings.coupling * (_mean_of_wires(E) - E)
        result[rows] = drive / settings.total_ohms
    return result


def phase_signal(currents: Array, circuit: Sequence[CircuitSettings], samples: ArrayLike) -> Array:
    """−E, in the scale of a current: (V − E)/R_p, by the last V and R_p. At K = 0 it is the current."""
    last = next(settings for settings in reversed(circuit) if not isnan(settings.potential))
    spans = list(_spans(circuit, samples))
    if [settings for settings, _ in spans] == [last] and spans[0][1].start == 0:
        # The usual case, in a third of the time.
        return currents + last.coupling * _mean_of_wires(currents)
    return (last.potential - potentials_at(currents, circuit, samples)) / last.parallel_ohms


def settings_during(circuit: CircuitHistory, start: int, stop: int) -> list[CircuitSettings]:
    """Those that are in force at some sample from `start` up to `stop`."""
    history = [circuit] if isinstance(circuit, CircuitSettings) else circuit
    first = max(bisect_right(history, start, key=lambda settings: settings.start) - 1, 0)
    return list(history[first : bisect_left(history, stop, key=lambda settings: settings.start)])


def shifted(circuit: CircuitHistory, start: int, stop: int, step: int = 1) -> list[CircuitSettings]:
    """The settings of every `step`th sample from `start` up to `stop`, numbered from 0."""
    during = settings_during(circuit, start, stop)
    return [replace(settings, start=max(ceil((settings.start - start) / step), 0)) for settings in during]


def _spans(circuit: CircuitHistory, samples: ArrayLike) -> Iterator[tuple[CircuitSettings, slice]]:
    times = np.asarray(samples)
    history = settings_during(circuit, int(times[0]), int(times[-1]) + 1) if times.size else []
    edges = [*np.searchsorted(times, [settings.start for settings in history]).tolist(), len(times)]
    return zip(history, map(slice, edges, edges[1:]), strict=True)


def _mean_of_wires(rows: Array) -> Array:
    with np.errstate(invalid="ignore"):
        mean = rows @ np.full((rows.shape[1], 1), 1 / rows.shape[1], rows.dtype)
        if (holes := ~np.isfinite(mean[:, 0])).any():
            present = np.isfinite(rows[holes])
            mean[holes, 0] = np.where(present, rows[holes], 0).sum(axis=1) / present.sum(axis=1)
    return mean
