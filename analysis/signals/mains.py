"""Telling mains hum from an oscillation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from analysis.signals.sampling import Array, Mask, Read, detrended

_MAINS_HZ = (50, 60)
_HARMONICS = 7
_FAST_HZ = 4
_SMALL = 0.2
_NOTE_SAMPLES, _NOTE_WIRES = 2048, 5
_LOBE = 9
"""Half the width of a line with its first side lobes, in bins of a twice-padded Hann spectrum."""


def _folded(frequency: float, rate_hz: float) -> float:
    return abs(frequency - rate_hz * round(frequency / rate_hz))


def is_mains(frequencies_hz: Sequence[float]) -> bool:
    """Whether most of the wires that have a frequency have that of the mains."""
    return _mostly_at(frequencies_hz, _MAINS_HZ)


def is_alias(frequencies_hz: Sequence[float], rate_hz: float, humming: Sequence[int]) -> bool:
    """Whether most have the frequency at which this sample rate shows the hum of those mains."""
    return _mostly_at(frequencies_hz, [_folded(mains, rate_hz) for mains in humming])


def hum_note(frequencies_hz: Sequence[float], rate_hz: float, humming: Sequence[int]) -> str:
    mains = " or ".join(map(str, humming))
    if is_alias(frequencies_hz, rate_hz, humming):
        return f"At this sample rate, mains hum at {mains} Hz would have the wires' frequency."
    return f"Mains hum at {mains} Hz was set aside."


def _mostly_at(frequencies_hz: Sequence[float], lines_hz: Sequence[float]) -> bool:
    known = np.array(frequencies_hz)[np.isfinite(frequencies_hz)]
    return any(2 * np.sum(np.abs(known - line) < _wander(line)) > len(known) for line in lines_hz)


def _wander(seen_hz: float, harmonic: int = 1) -> float:
    """How far from its nominal place a line of hum may be."""
    return float(np.clip(0.02 * seen_hz, 0.03, 0.15 * harmonic))


def hum_frequencies(read: Read, start: int, stop: int, rate_hz: float, wanted: Mask) -> list[int]:
    """The mains that could have made the hum at the end of these samples, if there is enough to see."""
    rows = read(max(start, stop - _NOTE_SAMPLES), stop)[:, wanted]
    rows = rows[:, np.isfinite(rows).all(axis=0)][:, :: max(rows.shape[1] // _NOTE_WIRES, 1)].T
    rows = rows[np.ptp(rows, axis=1) > 0].astype(float)
    if rows.shape[1] < 64 or not len(rows):
        return []
    signal = detrended(rows)
    spread = np.maximum(signal.std(axis=1), 1e-150)
    spectra = unit_spectra(signal / spread[:, None])
    power, levels = np.abs(spectra) ** 2, np.abs(rows.mean(axis=1)) / spread
    shares = {
        mains: float(np.median(power[:, hum_bins(spectra, power, levels, rate_hz, 1, [mains])].sum(axis=1)))
        for mains in _MAINS_HZ
    }
    return [mains for mains, share in shares.items() if share > max(0.1, 0.9 * max(shares.values()))]


def unit_spectra(signal: Array) -> NDArray[np.complexfloating]:
    """Twice-padded Hann spectra of wires × points, whose power adds up to the variance."""
    points = signal.shape[1]
    size = 2 * fft.next_fast_len(points, real=True)
    taper = hann(points)
    spectra = fft.rfft((signal * taper).astype(np.float32), size)
    return spectra * np.float32(np.sqrt(2 / (size * float(taper @ taper))))


def hann(points: int) -> Array:
    return np.hanning(points + 2)[1:-1]


def hum_bins(
    spectra: NDArray[np.complexfloating],
    power: Array,
    levels: Array,
    rate_hz: float,
    factor: int,
    mains_hz: Sequence[int] = _MAINS_HZ,
) -> Mask:
    """Which bins of wires × bins, from a signal decimated by `factor`, hold hum or an alias of it.

    A line where hum would fall could be a real oscillation. A fast one counts as hum if it is at the mains'
    fundamental, is weaker than that, or is small beside the mean currents (`levels`). A slow alias must be
    small and also have the same phase on every wire.
    """
    pooled = power.mean(axis=0)
    bin_hz = rate_hz / factor / (2 * (len(pooled) - 1))
    floor = np.median(pooled)
    hum = np.zeros(len(pooled), dtype=bool)
    for mains in mains_hz:
        fundamental = 0.0
        for harmonic in range(1, _HARMONICS + 1):
            alias = _folded(harmonic * mains, rate_hz)
            seen = _folded(alias, rate_hz / factor)
            if alias > 0.75 * rate_hz / factor or seen < _LOBE * bin_hz:
                continue
            peak = _line_near(pooled, seen / bin_hz, _wander(seen, harmonic) / bin_hz + 0.6)
            if peak is None or pooled[peak] < 5 * floor:
                continue
            line = slice(max(peak - _LOBE, 0), peak + _LOBE + 1)
            small = np.median(np.sqrt(2 * power[:, line].sum(axis=1)) - _SMALL * levels) < 0
            if seen >= _FAST_HZ:
                is_hum = harmonic == 1 or pooled[peak] < fundamental or (small and harmonic <= 3)
            else:
                alike = abs(spectra[:, peak].sum()) > 0.8 * np.abs(spectra[:, peak]).sum()
                is_hum = small and alike and (harmonic == 1 or pooled[peak] < fundamental)
            if is_hum:
                hum[line] = True
                fundamental = pooled[peak] if harmonic == 1 else fundamental
    return hum


def _line_near(power: Array, centre: float, tolerance: float) -> int | None:
    """The highest bin around `centre`, unless that belongs to a line farther off."""
    low = max(int(centre - tolerance) - 3, 0)
    peak = low + int(power[low : int(centre + tolerance) + 5].argmax())
    return peak if abs(peak - centre) <= tolerance else None
