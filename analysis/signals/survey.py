"""The spectra of some wires over a stretch, less white noise, hum and what leaks through the decimation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from analysis.signals.mains import hann, hum_bins, unit_spectra
from analysis.signals.sampling import Array, Mask, Read, detrended, read_decimated, without_glitches

SURVEY_POINTS = 2048
LAGS_PER_POINT = 4
_WIRES = 24
_LEAK = 5e-4
"""A line with less than this share of the raw variance may have leaked through the decimation."""


@dataclass(frozen=True)
class Spectra:
    """Wires × bins of power above the noise, and what is needed to turn them into correlations."""

    excess: Array
    weights: Array
    noise: float
    overlap: Array
    """The correlation of the taper and the gaps."""
    points: int

    def line(self, lag: float) -> float:
        """The bin of that period; and the period of that bin."""
        return 2 * (self.excess.shape[1] - 1) / lag

    def high_pass(self, cutoff: float, order: int) -> Array:
        rising = (np.arange(self.excess.shape[1]) / cutoff) ** order
        return rising / (1 + rising)


@dataclass(frozen=True, eq=False)
class SpectrumSurvey:
    signal: Array
    """Wires × points, each wire with a variance of 1."""
    factor: int
    """Samples from point to point."""
    levels: Array
    """Each wire's mean, over its standard deviation."""
    transforms: NDArray[np.complexfloating]
    hum: Mask
    faintest: Array
    overlap: Array
    points: int

    @cached_property
    def spectra(self) -> Spectra | None:
        return self.spectra_of(self.transforms)

    def spectra_of(self, transforms: NDArray[np.complexfloating]) -> Spectra | None:
        """None if they hold nothing but noise and hum."""
        power = np.abs(transforms) ** 2
        noise = np.median(power[:, ::4], axis=1) / np.log(2)
        excess = np.where(self.hum, 0, power - noise[:, None])
        # Wires that show only white noise must not outvote those that oscillate.
        weights = excess.sum(axis=1) ** 2 * (excess.sum(axis=1) > self.faintest)
        if not weights.any():
            return None
        return Spectra(excess, weights, float(weights @ noise), self.overlap, self.points)


def survey(read: Read, start: int, stop: int, rate_hz: float, wanted: Mask) -> SpectrumSurvey | None:
    """None if no wire moves."""
    factor = -(-(stop - start) // SURVEY_POINTS)
    signal = read_decimated(read, start, stop, factor)[0]
    present = np.isfinite(signal)
    counts = present.sum(axis=1) * wanted
    wires = np.flatnonzero(counts >= max(0.7 * counts.max(), 12))
    if not wires.size:
        return None
    # A few wires show the period as well as all: every other one of those that move most.
    movement = _variance(signal[wires, ::5].T)
    wires = wires[np.argsort(-movement)[: 2 * _WIRES : 2 if wires.size > _WIRES else 1]]
    signal, present = signal[wires], present[wires]
    means = np.mean(signal, axis=1, where=present, keepdims=True)
    signal = detrended(without_glitches(np.where(present, signal - means, 0))) * present
    spread = signal.std(axis=1)
    moving = spread > 1e-6 * np.abs(means[:, 0])
    if not moving.any():
        return None

    signal = signal[moving] / spread[moving, None]
    transforms = unit_spectra(signal)
    levels = np.abs(means[moving, 0]) / spread[moving]
    hum = hum_bins(transforms, np.abs(transforms) ** 2, levels, rate_hz, factor)
    faintest = np.full(len(signal), _LEAK)
    if factor > 1:
        raw = read(max(start, stop - SURVEY_POINTS), stop)[::3, wires[moving]]
        faintest *= _variance(raw) / spread[moving] ** 2
    size, taper = 2 * (transforms.shape[1] - 1), hann(signal.shape[1])
    overlap = fft.irfft(np.abs(fft.rfft(taper * present.mean(axis=0), size)) ** 2, size * LAGS_PER_POINT)
    overlap = np.maximum(overlap / overlap[0], 0.1)
    return SpectrumSurvey(signal, factor, levels, transforms, hum, faintest, overlap, int(counts.max()))


def _variance(rows: Array) -> Array:
    """Of each column, with missing values taken as the mean."""
    present = np.isfinite(rows)
    means = np.where(present, rows, 0).sum(axis=0, dtype=np.float64) / np.maximum(present.sum(axis=0), 1)
    return np.mean(np.where(present, rows - means, 0) ** 2, axis=0)
