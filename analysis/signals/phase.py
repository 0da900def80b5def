"""The phase of each wire over a stretch without gaps.

The signal arrives decimated to 32 to 64 points a cycle, and each wire gets its own period. Three methods
can give its phase:

- "hilbert": the Hilbert phase of the whole waveform. This protophase is corrected with six harmonics, so that
  it grows evenly. It suits smooth waveforms.
- "peaks": linear interpolation between the main peaks. It suits relaxation and double-peaked waveforms.
- "fundamental": the Hilbert phase of the band-passed fundamental. It never slips a cycle, but it cannot
  follow changes within a cycle.

The third is the reference. A wire gets the first method that agrees with it within 0.06 rad rms. If neither
does, as in chaos or strong noise, the wire gets the reference itself. Phase zero is always the maximum of the
fundamental, so that wires with different waveforms can be compared.

One FFT gives both analytic signals, with each wire's own filter. `scipy.signal.hilbert` has no filter, and is
slow to import. tests/analysis/signals/test_cluster_detection.py checks the phases against closed forms.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from analysis.signals.period import wire_periods
from analysis.signals.sampling import Array, Mask, detrended, without_glitches

POINTS_PER_CYCLE = 32
TAU = 2 * np.pi
_AGREEMENT = 0.06
"""Radians rms."""
_PROTOPHASE_HARMONICS = 6
_PADDING_CYCLES = 3

Phasors = NDArray[np.complexfloating]


@dataclass(frozen=True)
class Oscillations:
    """Wires × points of the first three, and one value a wire of the rest."""

    phase: Array
    """Unwrapped."""
    envelope: Array
    """Of the fundamental."""
    swing: Array
    """The envelope of the whole waveform."""
    amplitude: Array
    repeats: Mask
    methods: NDArray[np.str_]


def phasors(phase: Array) -> Phasors:
    """exp(iφ), in single precision because that is ten times quicker."""
    angle = phase.astype(np.float32)
    result = np.empty(angle.shape, dtype=np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def wrapped(angle: Array) -> Array:
    """Into −π…π."""
    return angle - TAU * np.rint(angle / TAU)


def extract_phases(signal: Array, period: float) -> Oscillations:
    """From wires × points without gaps. Phase zero is the crest of each wire's fundamental."""
    signal = detrended(without_glitches(signal))
    scale = np.maximum(signal.std(axis=1), 1e-150)
    signal = signal / scale[:, None]
    periods, repeats = wire_periods(signal, period)
    fundamental, whole = _analytic_signals(signal, periods)
    reference = _unwrapped(np.angle(fundamental))
    phase = reference.copy()
    methods = np.full(len(signal), "fundamental")

    resolved = np.flatnonzero(repeats & (periods >= 16))
    agrees, hilbert = _checked_against(_corrected(np.angle(whole[resolved])), reference[resolved], period)
    phase[resolved[agrees]], methods[resolved[agrees]] = hilbert, "hilbert"
    rest = resolved[~agrees]
    agrees, peaks = _checked_against(_peak_phases(whole[rest].real, reference[rest]), reference[rest], period)
    phase[rest[agrees]], methods[rest[agrees]] = peaks, "peaks"

    envelope, swing = np.abs(fundamental), np.abs(whole)
    if repeats.mean() >= 0.25:
        # A wire that changes its pace, as on its way to another cluster, repeats badly but keeps the rhythm.
        size = envelope.mean(axis=1)
        repeats = repeats | ((size > 0.6) & (envelope.std(axis=1) < 0.4 * size))
    amplitude = np.sqrt(np.mean(swing**2, axis=1)) * scale
    return Oscillations(phase, envelope * scale[:, None], swing * scale[:, None], amplitude, repeats, methods)


def _unwrapped(angle: Array) -> Array:
    turns = np.rint(np.diff(angle, axis=1, prepend=angle[:, :1]) / TAU)
    return angle - TAU * np.cumsum(turns, axis=1, dtype=np.float64)


def _continued(signal: Array, periods: Array, points: int) -> Array:
    """The next points of each wire if it repeats its last cycle and goes on drifting as it was.

    With them, filters hold up to the very end.
    """
    last = signal.shape[1] - 1
    recent = last - np.arange(int(np.median(periods)))
    rise = np.median(signal[:, recent] - _between(signal, recent - periods[:, None]), axis=1, keepdims=True)
    ahead = np.arange(1, points + 1)
    cycles = np.ceil(ahead / periods[:, None])
    repeated = _between(signal, last + ahead - cycles * periods[:, None])
    return (repeated + rise * cycles) * np.minimum(1, 3 * (1 - ahead / points))


def _between(signal: Array, positions: Array) -> Array:
    left = np.clip(positions.astype(int), 0, signal.shape[1] - 2)
    low, high = np.take_along_axis(signal, left, 1), np.take_along_axis(signal, left + 1, 1)
    return low + np.clip(positions - left, 0, 1) * (high - low)


def _analytic_signals(signal: Array, periods: Array) -> tuple[Phasors, Phasors]:
    """Of the fundamental, and of the waveform without its drift and its fastest noise."""
    pad = int(_PADDING_CYCLES * np.median(periods))
    before = _continued(signal[:, ::-1], periods, pad)[:, ::-1]
    padded = np.hstack([before, signal, _continued(signal, periods, pad)], dtype=np.float32)
    size = fft.next_fast_len(padded.shape[1], real=True)
    spectrum = 2 * fft.rfft(padded, size)
    harmonic = np.outer(periods, fft.rfftfreq(size)).astype(np.float32)
    narrow = np.exp(-np.minimum(np.square((harmonic - 1) / 0.25) / 2, 30))
    inside = slice(pad, pad + signal.shape[1])
    whole = fft.ifft(spectrum * _waveform_band(harmonic), size)
    return fft.ifft(spectrum * narrow, size)[:, inside], whole[:, inside]


def _waveform_band(harmonic: Array) -> Array:
    slow, fast = np.square(np.square(harmonic / 0.55)), np.square(np.square(harmonic / 9))
    return (1 - np.exp(-np.minimum(slow, 30))) / (1 + fast * fast)


def amplitudes_of(signal: Array, period: float) -> Array:
    """Each wire's amplitude as `extract_phases` gives it, without the cost of its phase."""
    points = round(int(signal.shape[1] / period) * period)
    size = fft.next_fast_len(points, real=True)
    spectrum = fft.rfft(detrended(without_glitches(signal[:, -points:])).astype(np.float32), size)
    power = np.abs(spectrum) ** 2 @ _waveform_band(fft.rfftfreq(size) * period) ** 2
    return 2 * np.sqrt(power / (size * points))


def _corrected(protophase: Array) -> Array:
    """The phase that grows evenly: the protophase's cumulative distribution, as a Fourier series."""
    weights = np.hanning(protophase.shape[1]).astype(np.complex64)
    weights /= weights.sum()
    first = phasors(protophase)
    power, phase = first.copy(), protophase.copy()
    for n in range(1, _PROTOPHASE_HARMONICS + 1):
        phase += (power * (2 / n * (power @ weights).conj())[:, None]).imag
        power *= first
    return phase


def _peak_phases(signal: Array, reference: Array) -> Array:
    """2π from each cycle's main peak to the next, and linear between them."""
    points = np.arange(signal.shape[1])
    result = np.zeros_like(reference)
    for wire, (values, guide) in enumerate(zip(signal, reference, strict=True)):
        crest = guide[values.argmax()]
        turns = np.arange(np.ceil((guide[0] - crest) / TAU), (guide[-1] - crest) / TAU)
        if len(turns) < 3:
            continue
        reach = max(int(len(points) / len(turns) / 8), 1)
        expected = np.searchsorted(guide, crest + TAU * turns)
        inside = (expected > reach) & (expected < len(points) - reach - 1)
        nearby = expected[inside, None] + np.arange(-reach, reach + 1)
        top = nearby[:, 0] + values[nearby].argmax(axis=1)
        before, here, after = values[top - 1], values[top], values[top + 1]
        offset = (after - before) / (2 * np.maximum(2 * here - before - after, 1e-9))
        times = top + np.clip(offset, -0.5, 0.5)
        if len(times) >= 2:
            # Before the first peak and after the last, the reference supplies the pace.
            within = np.clip(points, times[0], times[-1])
            beyond = guide - np.interp(within, points, guide)
            result[wire] = np.interp(points, times, TAU * turns[inside]) + beyond
    return result


def _checked_against(phase: Array, reference: Array, period: float) -> tuple[Mask, Array]:
    """Which wires agree with the reference, and their phases with its origin and its count of turns."""
    difference: Array = phase - reference
    origin = np.angle(phasors(difference[:, :: max(int(period / 7), 1)]).sum(axis=1, keepdims=True))
    difference = wrapped(difference - origin)
    agrees = np.sqrt(np.mean(difference**2, axis=1)) < _AGREEMENT
    return agrees, (reference + difference)[agrees]
