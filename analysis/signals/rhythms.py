"""Rhythms that do not repeat as a whole: uneven ones, weak ones, and wires that each have their own."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from analysis.signals.mains import unit_spectra
from analysis.signals.sampling import Array, Mask
from analysis.signals.survey import SpectrumSurvey

_LOWEST_BIN = 7
"""Of a twice-padded spectrum. Fewer than 3.5 cycles may be drift."""
_SEEN = 0.03
"""A rhythm of this rms, as a share of the mean, is more than the noise makes a resting wire ring."""


def only_timing_alternates(signal: Array, period: float) -> bool:
    """Whether that period holds two equal peaks, a little early and late by turns. Each is then a cycle."""
    half = period / 2
    if half < 8:
        return False
    smooth = uniform_filter1d(signal[:: max(len(signal) // 6, 1)], max(round(half / 40), 1), axis=1)
    highest = maximum_filter1d(smooth, 2 * round(0.6 * half) + 1, axis=1)
    alike = []
    for values, is_peak in zip(smooth, smooth == highest, strict=True):
        times = np.flatnonzero(is_peak[2:-2]) + 2
        regular = np.abs(np.diff(times) / half - 1) < 0.22
        if len(regular) < 3 or regular.mean() < 0.7:
            alike.append(False)
            continue
        steps = (np.diff(values[times]) * (-1) ** np.rint(times[1:] / half - times[1] / half))[regular]
        swing = np.median([np.ptp(values[first:last]) for first, last in pairwise(times)])
        alike.append(abs(np.median(steps)) < 0.06 * swing)
    return bool(np.mean(alike) > 0.6)


def own_lines(signal: Array) -> tuple[Array, Mask]:
    """The period of each wire's strongest line, in points, and whether that holds most of its variance."""
    return _lines(np.abs(unit_spectra(signal)) ** 2, signal.var(axis=1))


def _lines(power: Array, variances: Array) -> tuple[Array, Mask]:
    bins = np.arange(power.shape[1])
    tops = power.argmax(axis=1)[:, None]
    near = power * (np.abs(bins - tops) <= np.maximum(4, 0.05 * tops))
    strength = np.maximum(near.sum(axis=1), 1e-30)
    clear = (tops[:, 0] >= _LOWEST_BIN) & (strength > 0.6 * np.maximum(variances, power.sum(axis=1)))
    return 2 * bins[-1] / np.maximum(near @ bins / strength, 1), clear


def middle_period(found: SpectrumSurvey) -> float | None:
    """In points: the period of the middle wire, if most wires have a clear one of their own."""
    if found.spectra is None:
        return None
    moving = found.spectra.weights > 0.25 * found.spectra.weights.max()
    periods, clear = _lines(found.spectra.excess[moving], np.ones(moving.sum()))
    return float(np.quantile(periods[clear], 0.5, method="higher")) if clear.mean() > 0.5 else None


def loose_period(found: SpectrumSurvey) -> float | None:
    """In samples: a rhythm that can be seen in the wires and still goes on, however irregular it is."""
    if found.spectra is None:
        return None
    power = found.spectra.excess.mean(axis=0)
    top = int(power.argmax())
    band = found.spectra.excess[:, int(0.6 * top) : int(1.4 * top) + 1].sum(axis=1)
    # Drift has most of its power in the slowest changes, and noise has no hump.
    if top < _LOWEST_BIN - 1 or power[2 : top // 2 + 1].mean() > power[top] / 2 or np.median(band) < 0.3:
        return None
    lately = np.median(found.signal[:, -found.signal.shape[1] // 4 :].std(axis=1))
    is_seen = np.median(np.sqrt(band.clip(0)) * lately - _SEEN * found.levels) > 0
    return found.spectra.line(top) * found.factor if is_seen and lately > 0.5 else None
