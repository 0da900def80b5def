"""Every wire's phase over a window of any length, computed in overlapping stretches."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError
from labctl.recordings.export.window import Window
from labctl.recordings.recording import Recording

_STRETCH_SECONDS = 600
_STRETCH_CELLS = (2**20, 2**24)


def phase_pieces(recording: Recording, window: Window, size: int) -> Iterator[NDArray[np.floating]]:
    """Unwrapped radians, in pieces of `size` rows but for the last."""
    fewest, most = (cells // recording.channels for cells in _STRETCH_CELLS)
    length = size * max(1, round(min(max(_STRETCH_SECONDS * recording.rate_hz, fewest), most) / size))
    margin = max(1, length // 10)
    expected = np.full(recording.channels, np.nan)
    found = False
    for start, stop in pairwise([*range(window.start, window.stop, length), window.stop]):
        # A short last stretch borrows from the one before, so that it holds enough cycles.
        first, last = max(window.start, min(start - margin, stop - length)), min(window.stop, stop + margin)
        phases = _phases(recording, first, last)[start - first :]
        phases += 2 * np.pi * np.nan_to_num(np.rint((expected - phases[0]) / (2 * np.pi)))
        expected = phases[min(stop - start, len(phases) - 1)]
        found = found or bool(np.isfinite(phases).any())
        for at in range(0, stop - start, size):
            yield phases[at : min(at + size, stop - start)]
    if not found:
        raise InputError(
            f"No wire of {recording.path.name} goes through enough cycles there to have a phase. "
            "Choose a longer window, or export the currents."
        )


def _phases(recording: Recording, start: int, stop: int) -> NDArray[np.floating]:
    from analysis.signals import TooShortError, phase_series
    from analysis.signals.circuit import shifted
    from labctl.recordings.windows import samples_to_analyse

    samples = samples_to_analyse(recording)(start, stop)
    circuit = shifted(recording.phase_circuit, start, stop)
    excluded = recording.excluded_at(stop)
    try:
        return phase_series(samples, recording.rate_hz, exclude=excluded, circuit=circuit).phases
    except TooShortError:
        return np.full((stop - start, recording.channels), np.nan)
