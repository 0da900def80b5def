"""The period of an array, and of each of its wires, from autocorrelation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from analysis.signals.mains import hann, hum_bins, unit_spectra
from analysis.signals.sampling import Array, Mask, Read, detrended, read_decimated, without_glitches

MIN_CYCLES = 4
_SURVEY_SECONDS = 80
_SURVEY_POINTS = 2048
_SURVEY_WIRES = 24
_LAGS_PER_POINT = 4
_REGULAR = 0.95
_LEAK = 5e-4
"""A line with less than this share of the raw variance may have leaked through the decimation."""


def find_period(read: Read, start: int, stop: int, rate_hz: float, wanted: Mask) -> float | None:
    """The period in samples at the end of the stretch, or None if nothing repeats but mains hum."""
    for span, shortest in _spans(stop - start, rate_hz):
        period = _survey(read, stop - span, stop, rate_hz, wanted)
        if period is not None and period >= shortest:
            return period
    return None


def _spans(available: int, rate_hz: float) -> Iterator[tuple[int, float]]:
    """Lengths to survey, the likeliest first, each with the shortest period that is its business."""
    usual = min(available, max(round(_SURVEY_SECONDS * rate_hz), _SURVEY_POINTS))
    span = usual
    yield span, 0
    while span > _SURVEY_POINTS:
        span = max(span // 16, _SURVEY_POINTS)
        yield span, 0
    span = usual
    while span < min(available, 16 * usual):
        yield min(4 * span, available), span / 12
        span *= 4


def _survey(read: Read, start: int, stop: int, rate_hz: float, wanted: Mask) -> float | None:
    factor = -(-(stop - start) // _SURVEY_POINTS)
    signal = read_decimated(read, start, stop, factor)[0]
    present = np.isfinite(signal)
    counts = present.sum(axis=1) * wanted
    wires = np.flatnonzero(counts >= max(0.7 * counts.max(), 12))
    if not wires.size:
        return None
    # A few wires show the period as well as all: every other one of those that move most.
    movement = _variance(signal[wires, ::5].T)
    wires = wires[np.argsort(-movement)[: 2 * _SURVEY_WIRES : 2 if wires.size > _SURVEY_WIRES else 1]]
    signal, present = signal[wires], present[wires]
    means = np.mean(signal, axis=1, where=present, keepdims=True)
    signal = detrended(without_glitches(np.where(present, signal - means, 0))) * present
    spread = signal.std(axis=1)
    moving = spread > 1e-6 * np.abs(means[:, 0])
    if not moving.any():
        return None

    spectra = unit_spectra(signal[moving] / spread[moving, None])
    size, taper = 2 * (spectra.shape[1] - 1), hann(signal.shape[1])
    levels = np.abs(means[moving, 0]) / spread[moving]
    hum = hum_bins(spectra, np.abs(spectra) ** 2, levels, rate_hz, factor)
    faintest = np.full(len(spectra), _LEAK)
    if factor > 1:
        raw = read(max(start, stop - _SURVEY_POINTS), stop)[::3, wires[moving]]
        faintest *= _variance(raw) / spread[moving] ** 2
    overlap = fft.irfft(np.abs(fft.rfft(taper * present.mean(axis=0), size)) ** 2, size * _LAGS_PER_POINT)
    overlap = np.maximum(overlap / overlap[0], 0.1)

    def period_of(spectra: NDArray[np.complexfloating]) -> float | None:
        power = np.abs(spectra) ** 2
        noise = np.median(power[:, ::4], axis=1) / np.log(2)
        excess = np.where(hum, 0, power - noise[:, None])
        # Wires that show only white noise must not outvote those that oscillate.
        weights = excess.sum(axis=1) ** 2 * (excess.sum(axis=1) > faintest)
        if not weights.any():
            return None
        return _repeat(_Spectra(excess, weights, float(weights @ noise), overlap, int(counts.max())))

    lag = period_of(spectra)
    if lag is None or lag < (6 if factor > 1 else 2.5):
        return None
    # Through a common resistor, n clusters share a ripple at n times their frequency, which may dwarf them.
    differences = _without_shared(spectra, round(size / lag))
    if differences is not None and (own := period_of(differences)):
        ripples = round(own / lag)
        if 2 <= ripples <= 12 and abs(own / lag / ripples - 1) < 0.05:
            lag = own
    return lag * factor


def _without_shared(spectra: NDArray[np.complexfloating], line: int) -> NDArray[np.complexfloating] | None:
    """The spectra less each wire's share of their mean, if that line is in phase on all of them."""
    near = spectra[:, max(int(0.85 * line), 1) : int(1.15 * line) + 2]
    shared = near.mean(axis=0)
    power = np.vdot(shared, shared).real
    if len(spectra) < 2 or power < 0.6 * np.vdot(near, near).real / len(near):
        return None
    return spectra - np.outer((near @ shared.conj()).real / power, spectra.mean(axis=0))


def _variance(rows: Array) -> Array:
    """Of each column, with missing values taken as the mean."""
    present = np.isfinite(rows)
    means = np.where(present, rows, 0).sum(axis=0, dtype=np.float64) / np.maximum(present.sum(axis=0), 1)
    return np.mean(np.where(present, rows - means, 0) ** 2, axis=0)


@dataclass(frozen=True)
class _Spectra:
    """Wires × bins of power above the noise, and what is needed to turn them into correlations."""

    excess: Array
    weights: Array
    noise: float
    overlap: Array
    """The correlation of the taper and the gaps."""
    points: int

    def line(self, lag: float) -> float:
        """The bin of that period."""
        return 2 * (self.excess.shape[1] - 1) / lag

    def high_pass(self, cutoff: float, order: int) -> Array:
        rising = (np.arange(self.excess.shape[1]) / cutoff) ** order
        return rising / (1 + rising)


def _repeat(spectra: _Spectra) -> float | None:
    """The lag at which the wires repeat, cutting away ever more drift until they do."""
    for cutoff in (1e-3, 4, 8, 16, 32, 64):
        # Only a gentle filter does not make drift ring.
        if found := _pooled_repeat(spectra, cutoff, order=4):
            # What is left of drift or of a step can hide the first repeats.
            below = max(spectra.line(found[0]) / 2, cutoff)
            lag, height = _pooled_repeat(spectra, below, order=8) or found
            passed = spectra.weights @ spectra.excess * spectra.high_pass(below, 8)
            return _regular_period(spectra, lag) or _basic_cycle(lag, height, passed)
    return None


def _pooled_repeat(spectra: _Spectra, cutoff: float, order: int) -> tuple[float, float] | None:
    """The first lag at which the array repeats about as well as at any, and the correlation there."""
    excess, weights, overlap = spectra.excess, spectra.weights, spectra.overlap
    bins, size, lags_held = np.arange(excess.shape[1]), len(overlap), spectra.points * _LAGS_PER_POINT
    high_pass = spectra.high_pass(cutoff, order)
    passed = weights @ excess * high_pass
    longest = int(min(lags_held / 2.5, size / (1.5 * cutoff)))
    if passed.sum() <= 0.2 * spectra.noise * len(bins) or longest < 8:
        return None
    correlation = fft.irfft(passed, size)[:longest] / overlap[:longest]
    lags, heights = (row[0] for row in _repeats(correlation[None]))
    heights[heights < _convincing(lags_held / lags)] = -np.inf
    if not np.isfinite(heights).any():
        return None
    peaks = np.flatnonzero(np.isfinite(heights[: _nearly_best(heights[None]).argmax() + 1]))
    # A few wires of another frequency must not stretch the period to a common multiple.
    own = (excess * high_pass) @ np.cos(np.outer(bins, lags[peaks]) * (2 * np.pi / size))
    own /= np.outer(np.maximum(excess @ high_pass, 1e-12), overlap[peaks + 1])
    first = min(peaks[weights @ _nearly_best(own) > 0.6 * weights.sum()], default=peaks[-1])
    return float(lags[first]) / _LAGS_PER_POINT, float(heights[first])


def _regular_period(spectra: _Spectra, lag: float) -> float | None:
    """The median of the wires' own periods, up to twice `lag`, if most repeat almost exactly.

    Pooling blurs wires of unequal frequency, and overlooks a small difference between two peaks.
    """
    line, wires = spectra.line(lag), np.flatnonzero(spectra.weights)[::2]
    power = spectra.excess[wires] * spectra.high_pass(line / 3, 8)
    if lag < spectra.points / 20:
        # Sharp edges that are sampled sparsely look alike only every few cycles.
        power *= 1 - spectra.high_pass(4 * line, 4)
    longest = int(min(2.3 * lag, spectra.points / 2.5) * _LAGS_PER_POINT)
    correlation = fft.irfft(power.astype(np.float32), len(spectra.overlap))[:, :longest]
    lags, heights = _repeats(correlation / spectra.overlap[:longest])
    own = np.arange(len(wires)), _nearly_best(heights, 0.006).argmax(axis=1)
    regular = heights[own] > _REGULAR
    if regular.mean() < 0.7:
        return None
    return float(np.quantile(lags[own][regular], 0.5, method="lower")) / _LAGS_PER_POINT


def _repeats(correlation: Array) -> tuple[Array, Array]:
    """The peaks that follow a dip below zero. Any before it are ripples on something slower."""
    lags, heights = _peaks(correlation / np.maximum(correlation[:, :1], 1e-30))
    heights[np.minimum.accumulate(correlation, axis=1)[:, 1:-1] > 0] = -np.inf
    return lags, heights


def _basic_cycle(lag: float, height: float, spectrum: Array) -> float:
    """Chaos repeats best, though never well, after several cycles of its one dominant line."""
    line = max(int(spectrum.argmax()), 1)
    cycle = 2 * (len(spectrum) - 1) / line
    dominant = spectrum[int(0.85 * line) : int(1.15 * line) + 1].sum() > 0.35 * spectrum.sum()
    return cycle if dominant and lag > 1.4 * cycle and height < (0.95 if lag > 2.5 * cycle else 0.8) else lag


def _convincing(cycles: Array) -> Array:
    """The correlation needed: drift repeats itself by chance over a few cycles, but not over many."""
    return np.minimum(0.25 + 3 / cycles, 0.9)


def _peaks(correlation: Array) -> tuple[Array, Array]:
    """The interpolated lag and height at each inner point; the height is −inf where there is no peak."""
    before, here, after = correlation[:, :-2], correlation[:, 1:-1], correlation[:, 2:]
    peak = (here > before) & (here >= after)
    offset = np.divide(before - after, 2 * (before - 2 * here + after), out=np.zeros_like(here), where=peak)
    heights = np.where(peak, here - (before - after) * offset / 4, -np.inf)
    return np.arange(1, correlation.shape[1] - 1) + offset, heights


def _nearly_best(heights: Array, slack: float = 0.025) -> Mask:
    """The peaks of each row that repeat about as well as its best; half a double-peaked cycle does not."""
    mismatch = 1 - np.minimum(heights, 1)
    return mismatch <= 2 * mismatch.min(axis=1, keepdims=True) + slack


def wire_periods(signal: Array, period: float) -> tuple[Array, Mask]:
    """Each wire's own period in points, near that of the array, and whether it repeats at all."""
    wires, points = signal.shape
    size = 2 * fft.next_fast_len(points // 2 + int(2 * period) + 1, real=True)
    harmonic = fft.rfftfreq(size) * period
    band = harmonic**6 / (harmonic**6 + 0.35**6) / (1 + (harmonic / 5) ** 8)
    taper = np.sqrt(np.hanning(points + 2)[1:-1])
    power = np.abs(fft.rfft((signal * taper).astype(np.float32), size)) ** 2 * band.astype(np.float32)
    fine = int(np.ceil(24 / period))
    longest = int(min(2.6 * period, points / 2) * fine) + 2
    overlap = fft.irfft(np.abs(fft.rfft(taper, size)) ** 2, size * fine)[:longest]
    correlation = fft.irfft(power, size * fine)[:, :longest] / overlap
    lags, heights = _peaks(correlation / np.maximum(correlation[:, :1], 1e-30))
    lags = lags / fine
    heights[lags < max(0.28 * period, 2)] = -np.inf

    each = np.arange(wires)
    own = _nearly_best(heights).argmax(axis=1)
    near = np.where(np.abs(lags / period - 1) < 0.2, heights, -np.inf)
    common = near.argmax(axis=1)
    own_height, common_height = heights[each, own], near[each, common]
    # A chaotic wire repeats best after several cycles, and a double-peaked one quite well after half of one.
    needed = np.where(lags[each, own] > period, 0.2 * own_height, own_height + 0.005)
    chosen = np.where(common_height > needed, common, own)
    best = heights.max(axis=1)
    repeats = best > np.minimum(_convincing(np.array(points / period)), 0.7)
    # Where the whole array is irregular, as in chaos, a wire is judged beside the others.
    irregular = ~repeats & (best > 0.3 * np.median(best)) & (repeats.mean() >= 0.25) & (np.median(best) < 0.7)
    return np.where(repeats, lags[each, chosen], period), repeats | irregular
