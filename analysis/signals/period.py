"""The period of an array, and of each of its wires, from the autocorrelation.

The last 80 s are searched first, after white noise, drift and mains hum are removed. If nothing repeats,
shorter and longer spans are tried. The period is the first lag at which most wires repeat about as well as at
any other lag. So half of a double-peaked cycle does not count. The correlation must be above 0.25 + 3/cycles,
because over a few cycles drift can repeat by chance.

If all wires share the rhythm that was found, the differences between the wires are searched too. The reason
is that n clusters on a common resistor share a ripple at n times their frequency.

The highest line of a library's periodogram would often be a harmonic, that ripple or hum.
tests/analysis/signals/test_cluster_detection.py checks signals with known periods.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from analysis.signals.rhythms import middle_period, only_timing_alternates, own_lines
from analysis.signals.sampling import Array, Mask, Read
from analysis.signals.survey import LAGS_PER_POINT, SURVEY_POINTS, Spectra, SpectrumSurvey, survey

MIN_CYCLES = 4
_SURVEY_SECONDS = 80
_REGULAR = 0.95


def usual_span(available: int, rate_hz: float) -> int:
    """How many of the latest samples are surveyed first."""
    return min(available, max(round(_SURVEY_SECONDS * rate_hz), SURVEY_POINTS))


def find_period(read: Read, start: int, stop: int, rate_hz: float, wanted: Mask) -> float | None:
    """The period in samples at the end of the stretch, or None if nothing repeats but mains hum."""
    for span, shortest in _spans(stop - start, rate_hz):
        found = survey(read, stop - span, stop, rate_hz, wanted)
        period = None if found is None else _period(found)
        if period is not None and period >= shortest:
            return period
    return None


def _spans(available: int, rate_hz: float) -> Iterator[tuple[int, float]]:
    """Lengths to survey, the likeliest first, each with the shortest period that is its business."""
    span = usual = usual_span(available, rate_hz)
    yield span, 0
    while span > SURVEY_POINTS:
        span = max(span // 16, SURVEY_POINTS)
        yield span, 0
    span = usual
    while span < min(available, 16 * usual):
        yield min(4 * span, available), span / 12
        span *= 4


def _period(found: SpectrumSurvey) -> float | None:
    lag = None if found.spectra is None else _repeat(found.spectra) or middle_period(found)
    if lag is None or lag < (6 if found.factor > 1 else 2.5):
        return None
    uneven = only_timing_alternates(found.signal, lag)
    if uneven:
        lag /= 2
    # Through a common resistor, n clusters share a ripple at n times their frequency, which may dwarf them.
    differences = _without_shared(found.transforms, round(2 * (found.transforms.shape[1] - 1) / lag))
    spectra = None if differences is None else found.spectra_of(differences)
    if spectra is not None and (own := _repeat(spectra)):
        ripples = round(own / lag)
        if (
            2 <= ripples <= 12
            and abs(own / lag / ripples - 1) < 0.05
            and not (uneven and _is_beat(spectra, own))
        ):
            lag = own
    return lag * found.factor


def _is_beat(spectra: Spectra, lag: float) -> bool:
    """Being early and late by turns adds as much at three times that frequency as at the frequency itself."""
    power, line = spectra.weights @ spectra.excess, spectra.line(lag)
    first, third = (power[max(round((n - 0.4) * line), 0) : round((n + 0.4) * line)].sum() for n in (1, 3))
    return bool(third > first / 2)


def _without_shared(spectra: NDArray[np.complexfloating], line: int) -> NDArray[np.complexfloating] | None:
    """The spectra less each wire's share of their mean, if that line is in phase on all of them."""
    near = spectra[:, max(int(0.85 * line), 1) : int(1.15 * line) + 2]
    shared = near.mean(axis=0)
    power = np.vdot(shared, shared).real
    if len(spectra) < 2 or power < 0.6 * np.vdot(near, near).real / len(near):
        return None
    return spectra - np.outer((near @ shared.conj()).real / power, spectra.mean(axis=0))


def _repeat(spectra: Spectra) -> float | None:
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


def _pooled_repeat(spectra: Spectra, cutoff: float, order: int) -> tuple[float, float] | None:
    """The first lag at which the array repeats about as well as at any, and the correlation there."""
    excess, weights, overlap = spectra.excess, spectra.weights, spectra.overlap
    bins, size, lags_held = np.arange(excess.shape[1]), len(overlap), spectra.points * LAGS_PER_POINT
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
    return float(lags[first]) / LAGS_PER_POINT, float(heights[first])


def _regular_period(spectra: Spectra, lag: float) -> float | None:
    """The median of the wires' own periods, up to twice `lag`, if most repeat almost exactly.

    Pooling blurs wires of unequal frequency, and overlooks a small difference between two peaks.
    """
    line, wires = spectra.line(lag), np.flatnonzero(spectra.weights)[::2]
    power = spectra.excess[wires] * spectra.high_pass(line / 3, 8)
    if lag < spectra.points / 20:
        # Sharp edges that are sampled sparsely look alike only every few cycles.
        power *= 1 - spectra.high_pass(4 * line, 4)
    longest = int(min(2.3 * lag, spectra.points / 2.5) * LAGS_PER_POINT)
    correlation = fft.irfft(power.astype(np.float32), len(spectra.overlap))[:, :longest]
    lags, heights = _repeats(correlation / spectra.overlap[:longest])
    own = np.arange(len(wires)), _nearly_best(heights, 0.006).argmax(axis=1)
    regular = heights[own] > _REGULAR
    if regular.mean() < 0.7:
        return None
    return float(np.quantile(lags[own][regular], 0.5, method="lower")) / LAGS_PER_POINT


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
    periods, repeats = np.where(repeats, lags[each, chosen], period), repeats | irregular
    if (odd := np.flatnonzero((chosen != common) | ~(common_height > 0) | ~repeats)).size:
        # A wire may be too fast or too slow to repeat at any lag near the array's period.
        lines, clear = own_lines(signal[odd])
        clear &= (np.abs(np.log(lines / period)) > np.log(2.3)) & (lines > 3)
        # A line that nearly all wires share, far from the array's period, has leaked through the decimation.
        clear &= clear.sum() <= 0.75 * wires
        periods[odd[clear]], repeats[odd[clear]] = lines[clear], True
    return periods, repeats
