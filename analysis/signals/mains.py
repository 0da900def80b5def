"""Telling mains hum from an oscillation."""

from __future__ import annotations

import numpy as np

from analysis.signals.sampling import Array, Mask

_MAINS_HZ = (50, 60)
_HARMONICS = 7
_WANDER_HZ = 0.15
_FAST_HZ = 8
_SMALL = 0.2
_LOBE = 9
"""Half the width of a line with its first side lobes, in bins of a twice-padded Hann spectrum."""


def _folded(frequency: float, rate_hz: float) -> float:
    return abs(frequency - rate_hz * round(frequency / rate_hz))


def hum_bins(power: Array, levels: Array, rate_hz: float, factor: int) -> Mask:
    """Where wires × bins of power, from a signal decimated by `factor`, hold hum or an alias of it.

    A line where hum would fall could be a real oscillation. It counts as hum if it is small beside the mean
    currents (`levels`), or is a fast fundamental, or a weaker harmonic of one.
    """
    pooled = power.mean(axis=0)
    bin_hz = rate_hz / factor / (2 * (len(pooled) - 1))
    floor = np.median(pooled)
    hum = np.zeros(len(pooled), dtype=bool)
    for mains in _MAINS_HZ:
        fundamental = 0.0
        for harmonic in range(1, _HARMONICS + 1):
            alias = _folded(harmonic * mains, rate_hz)
            if alias > rate_hz / factor or (harmonic > 3 and alias < _FAST_HZ):
                continue
            centre = _folded(alias, rate_hz / factor) / bin_hz
            tolerance = min(harmonic * _WANDER_HZ, 0.02 * alias) / bin_hz + 0.6
            low = max(int(centre - tolerance) - _LOBE, 0)
            peak = low + int(pooled[low : int(centre + tolerance) + _LOBE].argmax())
            if centre < 2 * _LOBE or abs(peak - centre) > tolerance or pooled[peak] < 5 * floor:
                continue
            line = slice(max(peak - _LOBE, 0), peak + _LOBE + 1)
            small = np.median(np.sqrt(2 * power[:, line].sum(axis=1)) - _SMALL * levels) < 0
            if small or pooled[peak] < fundamental or (harmonic == 1 and alias >= _FAST_HZ):
                hum[line] = True
                fundamental = pooled[peak] if harmonic == 1 else fundamental
    return hum
