"""Electrode potentials from currents, and back: E_k = V + output − R_p I_k − R_s ΣI."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import ceil, inf, isinf, isnan

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.errors import InputError
from analysis.signals.sampling import Array, Decimator, as_columns, read_decimated


@dataclass(frozen=True)
class CircuitSettings:
    """The resistors and the applied potential, from sample `start` on.

    To describe changes, make a list of these in order of `start`.

    Attributes:
        coupling: The coupling strength K = N R_s / R_p. It must be above −1.
        total_ohms: The total resistance R_tot = R_p + N R_s, in ohms.
        potential: The circuit potential V, in volts, or NaN while the cell is off. With the default of 0,
            the electrode potentials come out as E − V, which has the same phases.
        start: The first sample for which these settings hold.
        output: None, or a function `output(start, stop)`. It returns the volts that the analog output added
            to V, with one value for each of those samples.
        forced: True if the output is a fixed waveform, and False if it is feedback from the wires.

    Raises:
        InputError: K is not above −1, R_tot is not above 0, or a value is infinite.
    """

    coupling: float
    total_ohms: float
    potential: float = 0.0
    start: int = 0
    output: Callable[[int, int], Array] | None = field(default=None, compare=False, repr=False)
    forced: bool = field(default=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        if not -1 < self.coupling < inf:
            raise InputError(f"The coupling K cannot be {self.coupling:g}. Give a number above -1.")
        if not 0 < self.total_ohms < inf:
            raise InputError(f"R_tot cannot be {self.total_ohms:g} Ω. Give a resistance above 0, in ohms.")
        if isinf(self.potential):
            raise InputError(f"The potential cannot be {self.potential:g}. Give it in volts.")

    @property
    def parallel_ohms(self) -> float:
        """Each wire's own resistance R_p = R_tot / (1 + K), in ohms."""
        return self.total_ohms / (1 + self.coupling)


CircuitHistory = CircuitSettings | Sequence[CircuitSettings]
"""One setting for the whole signal, or each setting in order of its `start`."""


def electrode_potentials(currents: ArrayLike, circuit: CircuitHistory, first_sample: int = 0) -> Array:
    """Compute each wire's electrode potential, E_k = V + output − R_p I_k − R_s ΣI.

    Args:
        currents: Samples × wires, in amperes. It must hold every wire that shares the series resistor.
            In the total current ΣI, a missing value counts as the mean of the other wires.
        circuit: One `CircuitSettings`, or a list of them in order of `start`.
        first_sample: The sample number of the first row, on the same scale as each `start`.

    Returns:
        Samples × wires, in volts. It is NaN where the current is missing, while the cell is off, and before
        the first `start`.

    Raises:
        InputError: `currents` is not a table of numbers, or an `output` returns the wrong number of values.
    """
    rows = as_columns(currents)
    return potentials_at(rows, circuit, first_sample + np.arange(len(rows)))


def potentials_at(currents: Array, circuit: CircuitHistory, samples: ArrayLike, step: int = 1) -> Array:
    """As `electrode_potentials`, for rows that were taken at the given rising sample numbers.

    If the rows came from a `Decimator`, `step` is its factor, and the output is filtered as they were.
    """
    result, times = np.full_like(currents, np.nan), np.asarray(samples)
    for settings, rows in _spans(circuit, times):
        shared = settings.coupling * _mean_of_wires(currents[rows])
        result[rows] = settings.potential - settings.parallel_ohms * (currents[rows] + shared)
        if settings.output is not None:
            result[rows] += _output_at(settings.output, times[rows], step)
    return result


def wire_currents(potentials: Array, circuit: CircuitHistory, first_sample: int = 0) -> Array:
    """The inverse of `electrode_potentials`: I_k = (V − E_k)/R_tot + (K/R_tot)(mean E − E_k)."""
    result, times = np.full_like(potentials, np.nan), first_sample + np.arange(len(potentials))
    for settings, rows in _spans(circuit, times):
        E = potentials[rows]
        drive = settings.potential - E + settings.coupling * (_mean_of_wires(E) - E)
        if settings.output is not None:
            drive = drive + _output_at(settings.output, times[rows], 1)
        result[rows] = drive / settings.total_ohms
    return result


def phase_signal(
    currents: Array, circuit: Sequence[CircuitSettings], samples: ArrayLike, step: int = 1
) -> Array:
    """−E, in the scale of a current: (V − E)/R_p, by the last V and R_p. At K = 0 it is the current."""
    last = next(settings for settings in reversed(circuit) if not isnan(settings.potential))
    spans = list(_spans(circuit, samples))
    if [(settings, settings.output, rows.start) for settings, rows in spans] == [(last, None, 0)]:
        # The usual case, in a third of the time.
        return currents + last.coupling * _mean_of_wires(currents)
    return (last.potential - potentials_at(currents, circuit, samples, step)) / last.parallel_ohms


def output_added(circuit: CircuitHistory, start: int, stop: int) -> Array:
    """A column of the volts that were added to V at each of those samples."""
    volts, times = np.zeros((stop - start, 1)), np.arange(start, stop)
    for settings, rows in _spans(circuit, times):
        if settings.output is not None:
            volts[rows] = _output_at(settings.output, times[rows], 1)
    return volts


def settings_during(circuit: CircuitHistory, start: int, stop: int) -> list[CircuitSettings]:
    """Those that are in force at some sample from `start` up to `stop`."""
    history = [circuit] if isinstance(circuit, CircuitSettings) else circuit
    first = max(bisect_right(history, start, key=lambda settings: settings.start) - 1, 0)
    return list(history[first : bisect_left(history, stop, key=lambda settings: settings.start)])


def shifted(circuit: CircuitHistory, start: int, stop: int, step: int = 1) -> list[CircuitSettings]:
    """The settings of the samples from `start` up to `stop`, decimated by `step` and numbered from 0."""

    def renumbered(output: Callable[[int, int], Array]) -> Callable[[int, int], Array]:
        centre = start + Decimator(step).delay
        return lambda first, end: _output_at(output, centre + step * np.arange(first, end), step)[:, 0]

    return [
        replace(
            settings,
            start=max(ceil((settings.start - start) / step), 0),
            output=None if settings.output is None else renumbered(settings.output),
        )
        for settings in settings_during(circuit, start, stop)
    ]


def _output_at(output: Callable[[int, int], Array], samples: NDArray[np.number], step: int) -> Array:
    """A column of what was added to V at these samples, or of its low-pass filtered values around them."""
    if not len(samples):
        return np.empty((0, 1))
    reach = Decimator(step).delay
    start, stop = round(samples[0] - reach), round(samples[-1] + reach) + 1

    def read(first: int, end: int) -> Array:
        volts = as_columns(output(first, end))
        if volts.shape != (end - first, 1):
            raise InputError(
                f"The output has {volts.size} values for the {end - first} samples from {first} on. "
                "It needs one for each sample."
            )
        return volts

    if step == 1:
        return read(start, stop)[np.rint(samples).astype(int) - start]
    return read_decimated(read, start, stop, step)[0].T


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
