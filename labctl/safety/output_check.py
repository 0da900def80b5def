"""Whether the potential monitor follows the analog output. If not, what is recorded as added was not."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

_WINDOW_SECONDS, _SHORTEST_WINDOW = 1.0, 30
# Less than this, rms, is lost in the steps of the monitor's converter.
_SMALLEST_VOLTS = 0.0005
_TOLERANCE, _STANDARD_ERRORS = 0.2, 5
# The bench's `lag` may be off by this many samples.
_SHIFT = 2


class FollowingCheck:
    def __init__(self, rate_hz: float) -> None:
        self._window = max(_SHORTEST_WINDOW, round(_WINDOW_SECONDS * rate_hz))
        self._pending = np.empty((0, 2))

    def restart(self) -> None:
        """Forget the samples so far: V has moved in them."""
        self._pending = self._pending[:0]

    def wrong_gain(self, output: NDArray[np.float32], monitor: NDArray[np.float32]) -> float | None:
        """Takes the next samples of both. Returns the monitor's volts for each volt, if clearly not 1."""
        self._pending = np.concatenate([self._pending, np.column_stack([output, monitor])])
        while len(self._pending) >= self._window:
            window = self._pending[: self._window]
            self._pending = self._pending[self._window - 2 * _SHIFT :]
            if (gain := _wrong_gain(*window.T)) is not None:
                return gain
        return None


def _wrong_gain(output: NDArray[np.float64], monitor: NDArray[np.float64]) -> float | None:
    sent = output[_SHIFT:-_SHIFT] - output[_SHIFT:-_SHIFT].mean()
    if not (sent.std() >= _SMALLEST_VOLTS and np.isfinite(monitor).all()):
        return None
    seen = np.lib.stride_tricks.sliding_window_view(monitor, len(sent))
    seen = seen - seen.mean(axis=1, keepdims=True)
    gains = seen @ sent / (sent @ sent)
    errors = (seen - np.outer(gains, sent)).std(axis=1) / np.sqrt(sent @ sent)
    fits = errors <= 2 * errors.min()
    if (np.abs(gains - 1) <= _TOLERANCE + _STANDARD_ERRORS * errors)[fits].any():
        return None
    return float(gains[errors.argmin()])
