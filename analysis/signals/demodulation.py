"""The phase and amplitude of one known rhythm, in a signal that also holds others, such as a drive.

This is complex demodulation, as in a lock-in amplifier: multiply by exp(−iωt), and average over a few cycles.
A Hilbert phase would mix the rhythms. tests/analysis/signals/test_entrainment.py checks the phases against
Adler's equation.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from analysis.signals.phase import TAU
from analysis.signals.sampling import Array, Read, detrended, read_decimated, runs

WINDOW_CYCLES = 4
"""A Hann window of four cycles is blind to the mean, the harmonics, and half the frequency."""


@dataclass(frozen=True, eq=False)
class Trace:
    times: Array
    """Evenly spaced, in seconds from sample 0."""
    values: Array
    """Wires × times."""

    @classmethod
    def read(cls, read: Read, span: tuple[int, int], rate_hz: float, step: int) -> Trace:
        """One point for each `step` samples."""
        values, first = read_decimated(read, *span, step)
        return cls((first + step * np.arange(values.shape[1])) / rate_hz, values)

    @property
    def seconds(self) -> float:
        return float(self.times[-1] - self.times[0])

    def part(self, after: float, seconds: float) -> Trace:
        """So many `seconds`, from `after` seconds after the start."""
        low, high = np.searchsorted(self.times - self.times[0], [after, after + seconds])
        return Trace(self.times[low:high], self.values[:, low:high])

    def second_half(self) -> Trace:
        return self.part(self.seconds / 2, self.seconds)

    def slopes(self) -> Array:
        """Of each row's straight line, a second."""
        centred = self.times - self.times.mean()
        return self.values @ centred / (centred @ centred)

    def longest_gap(self) -> float:
        """In seconds."""
        gaps = runs(np.isnan(self.values.sum(axis=0)))
        return max((high - low for low, high in gaps), default=0) * float(self.times[1] - self.times[0])

    def fundamentals(self, frequencies_hz: Array) -> tuple[Trace, Trace]:
        """Each row's unwrapped phase, 0 at the crest, and its amplitude, near the given frequency.

        They lack half a window at each end. Across a gap they are joined by straight lines.
        """
        from scipy.signal import fftconvolve  # Half a second to import, and only forcing needs it.

        interval = float(self.times[1] - self.times[0])
        reach = int(WINDOW_CYCLES / 2 / frequencies_hz.min() / interval)
        times, offsets = self.times[reach:-reach], interval * np.arange(-reach, reach + 1)
        phases, sizes = np.empty((2, len(self.values), len(times)))
        for row, (values, frequency) in enumerate(zip(self.values, frequencies_hz, strict=True)):
            window = np.cos(np.pi * np.clip(offsets * frequency / WINDOW_CYCLES, -0.5, 0.5)) ** 2
            window /= window.sum()
            turned = np.nan_to_num(values - np.nanmean(values)) * np.exp(-1j * TAU * frequency * self.times)
            slow = 2 * fftconvolve(turned, window, "valid")
            missing = fftconvolve(np.isnan(values) * 1.0, window, "valid")
            whole = missing <= max(0.01, missing.min())
            phases[row] = np.interp(times, times[whole], np.unwrap(np.angle(slow[whole])))
            phases[row] += TAU * frequency * times
            sizes[row] = np.interp(times, times[whole], np.abs(slow[whole]))
        return Trace(times, phases), Trace(times, sizes)


def strongest_frequencies(trace: Trace, lowest: Array, highest: Array) -> Array:
    """Each row's highest spectral line between its two bounds, in Hz."""
    centred = np.nan_to_num(trace.values - np.nanmean(trace.values, axis=1, keepdims=True))
    size = fft.next_fast_len(4 * len(trace.times), real=True)
    lines = np.abs(fft.rfft((detrended(centred) * np.hanning(len(trace.times))).astype(np.float32), size))
    frequencies = fft.rfftfreq(size, float(trace.times[1] - trace.times[0]))
    inside = (lowest[:, None] <= frequencies) & (frequencies <= highest[:, None])
    return frequencies[(lines * inside).argmax(axis=1)]
