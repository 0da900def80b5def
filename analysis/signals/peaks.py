"""Where on the circle the phases of locked wires gather.

Each of several smoothings of the phases suggests a set of peaks. A mixture is fitted to each set, with one
normal distribution for each peak and a uniform background. The set that explains the phases best, after a
penalty for its parameters, is kept. So no number of clusters and no width is assumed.

Two peaks are two clusters if they are 0.56 rad apart, or up to 0.8 rad if the other clusters are far away.
The reasons are that a real cluster can be 0.76 rad wide, in two bands, and that slow switching has clusters
0.9 rad apart.

SciPy has no mixture fit, and the usual Gaussian mixtures have neither a circle nor a uniform background.
tests/analysis/signals/test_cluster_detection.py and test_unequal_wires.py check arrays with known clusters.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import lgamma, log

import numpy as np

from analysis.signals.phase import TAU, wrapped
from analysis.signals.sampling import Array

_BINS = 256
_SMOOTHINGS = np.array([0.07, 0.11, 0.17, 0.25, 0.36])
_FILTERS = np.exp(-0.5 * np.outer(_SMOOTHINGS, np.arange(_BINS // 2 + 1)) ** 2)
_VALLEY = 0.65
"""Two peaks are two if the density between them falls below this share of the lower."""
_NARROWEST = 0.08
"""Radians. A peak counts as at least this wide, so that it is never split into still finer ones."""
_CLOSEST, _WIDEST = 0.56, 0.8
"""Radians between two clusters, and between two bands of one cluster."""
_USUAL_WIDTH = 0.25
"""Radians. Real clusters are seldom wider than this standard deviation."""
_SHARED_WIDTH = 4
"""The width of a peak is drawn towards that of the others, as if by so many more wires."""
_EVENNESS = 0.08
"""Evenly spaced peaks are out of place by about this share of their spacing."""
_COST_OF_A_PEAK = 1.0
"""For its size and its width."""
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Peaks:
    centres: Array
    widths: Array
    """Standard deviations."""
    sizes: Array
    """Numbers of wires, which need not be whole."""
    evidence: float
    """The logarithm of how much better the peaks explain the phases than an even spread does."""


def find_peaks(phases: Array) -> Peaks:
    """Of two or more phases. There may be no peak."""
    peaks = _best_peaks(phases)
    far = (np.abs(wrapped(phases[:, None] - peaks.centres)) > np.maximum(3 * peaks.widths, _CLOSEST)).all(
        axis=1
    )
    if not peaks.sizes.size or not 2 <= far.sum() <= len(phases) / 4:
        return peaks
    # Beside large peaks a small one adds too little to the evidence, so the other wires are searched alone.
    small = _best_peaks(phases[far])
    centres, widths, sizes = (
        np.append(getattr(peaks, name), getattr(small, name)) for name in ("centres", "widths", "sizes")
    )
    kept = _distinct(centres, widths, sizes)
    return Peaks(centres[kept], widths[kept], sizes[kept], peaks.evidence)


def _best_peaks(phases: Array) -> Peaks:
    counts = np.bincount((phases % TAU * (_BINS / TAU)).astype(int) % _BINS, minlength=_BINS)
    densities = np.fft.irfft(np.fft.rfft(counts) * _FILTERS, _BINS)
    best, tried = Peaks(np.empty(0), np.empty(0), np.empty(0), -np.inf), set()
    for smoothing, density in zip(_SMOOTHINGS[::-1], densities[::-1], strict=True):
        centres = _summits(density, lone_height=TAU / _BINS / (smoothing * np.sqrt(TAU)))
        if centres.size and len(centres) not in tried:
            tried.add(len(centres))
            peaks = _fitted(phases, centres, smoothing)
            if peaks is not None and peaks.evidence > best.evidence:
                best = peaks
    return best


def _summits(density: Array, lone_height: float) -> Array:
    """The phases of the maxima that stand clear of any higher one, and are more than one wire makes."""
    found = []
    density = density + 1e-9 * np.arange(_BINS)  # so that no two are equal
    is_top = (density > np.roll(density, 1)) & (density > np.roll(density, -1))
    around = np.tile(density, 2)
    for top in np.flatnonzero(is_top & (density > 1.2 * lone_height)).tolist():
        # Once round the circle, from this maximum.
        path, height = around[top + 1 : top + _BINS], around[top]
        higher = np.flatnonzero(path > height)
        valley = max(path[: higher[0] + 1].min(), path[higher[-1] :].min()) if higher.size else path.min()
        if valley < _VALLEY * height:
            found.append(top + 0.5)
    return np.array(found) * (TAU / _BINS)


def _fitted(phases: Array, centres: Array, smoothing: float) -> Peaks | None:
    """By expectation and maximisation. Peaks that are no cluster are dropped on the way."""
    wires = len(phases)
    widths = np.full(len(centres), max(smoothing, 0.15))
    sizes = np.full(len(centres), 0.9 * wires / len(centres))
    for _ in range(_ROUNDS):
        apart = wrapped(phases[:, None] - centres)
        in_peaks, anywhere = _likelihoods(apart, widths, sizes)
        shares = in_peaks / anywhere[:, None]
        sizes = shares.sum(axis=0) + 1e-9
        moves = (shares * apart).sum(axis=0) / sizes
        squares = (shares * (apart - moves) ** 2).sum(axis=0)
        pooled = squares.sum() / sizes.sum()
        widths = np.sqrt((squares + _SHARED_WIDTH * pooled) / (sizes + _SHARED_WIDTH)).clip(_NARROWEST)
        kept = _distinct(centres + moves, widths, sizes)
        if not kept:
            return None
        centres, widths, sizes = (centres + moves)[kept], widths[kept], sizes[kept]
    fit = np.log(_likelihoods(wrapped(phases[:, None] - centres), widths, sizes)[1]).sum()
    cost = _cost(centres, widths / np.sqrt(sizes)) + _excess(widths)
    return Peaks(centres, widths, sizes, float(fit - cost))


def _cost(centres: Array, precisions: Array) -> float:
    """What it takes to state the centres. Evenly spaced ones take less, and coupling tends to make those."""
    count = len(centres)
    anywhere = np.log(np.sqrt(TAU) / precisions).sum() - lgamma(count + 1)
    spacing = TAU / count
    misplaced = np.sort(centres % TAU) - spacing * np.arange(count)
    leeway = np.hypot(_EVENNESS * spacing, precisions)
    even = np.log(leeway / precisions).sum() + np.sum(((misplaced - misplaced.mean()) / leeway) ** 2) / 2
    even += log(spacing / np.sqrt(TAU) / leeway.mean())
    return float(min(anywhere, even)) + _COST_OF_A_PEAK * count


def _excess(widths: Array) -> float:
    """What unusual widths cost. Among few wires, it decides between one wide peak and two narrow ones."""
    return float(np.sum((np.maximum(widths - _USUAL_WIDTH, 0) / 0.1) ** 2) / 2)


def _likelihoods(apart: Array, widths: Array, sizes: Array) -> tuple[Array, Array]:
    """Of each phase in each peak, and in the whole mixture, over that in an even spread."""
    wires = len(apart)
    in_peaks = sizes / wires * np.sqrt(TAU) / widths * np.exp(-0.5 * (apart / widths) ** 2)
    return in_peaks, in_peaks.sum(axis=1) + max(wires - sizes.sum(), 0.3) / wires


def _distinct(centres: Array, widths: Array, sizes: Array) -> list[int]:
    """The peaks that hold two or more wires, are narrow enough, and are not the shoulder of a larger one."""
    kept: list[int] = []
    apart = np.abs(wrapped(centres[:, None] - centres))
    needed = np.maximum(1.8 * (widths[:, None] + widths), _closest_allowed(centres))
    much_smaller = 3 * sizes[:, None] < sizes
    shoulder = np.maximum(4 * widths, min(0.7, 0.9 * TAU / len(centres)))
    needed = np.where(much_smaller, np.maximum(shoulder, needed), needed)
    clear = (apart >= needed).tolist()
    for peak in np.argsort(-sizes).tolist():
        narrow = widths[peak] <= min(0.2 + 0.05 * sizes[peak], 0.7)
        if sizes[peak] > 1.4 and narrow and all(clear[peak][other] for other in kept):
            kept.append(peak)
    return kept


def _closest_allowed(centres: Array) -> float:
    """A real cluster can lie in two bands. These are much closer than the clusters are to each other."""
    around = np.sort(centres % TAU)
    gaps = np.sort(np.diff(around, append=around[0] + TAU))
    usual = float(gaps[(len(gaps) - 1) // 2])
    return max(min(0.7 * TAU / len(centres), _CLOSEST), min(0.6 * usual, _WIDEST), 0.3)
