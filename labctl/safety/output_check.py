"""Whether the potential monitor follows the analog output. If not, the recorded output is not what was added.

The monitor is fitted to the output by least squares, at five shifts in time at once. The gain is called wrong
only if every shift that fits well is far from 1. tests/labctl/engine/test_output.py checks this.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

_WINDOW_SECONDS, _SHORTEST_WINDOW = 1.0, 30
# Less than this, rms, is lost in the steps of the monitor's converter.
_SMALLEST_VOLTS = 0.0005
_TOLERANCE, _STANDARD_ERRORS = 0.2, 5
# The bench's `lag` may be off by this many samples.
_SHIFT = 2
_SHORTEST_PIECE = 10


class FollowingCheck:
    """Judges each second of samples at a steady V. That second may come in pieces, with V moving between."""

    def __init__(self, rate_hz: float) -> None:
        self._window = max(_SHORTEST_WINDOW, round(_WINDOW_SECONDS * rate_hz))
        self._pending = np.empty((0, 2))
        self._pieces: list[NDArray[np.float64]] = []

    def interrupt(self) -> None:
        """V is moving, so the next samples do not join those so far."""
        if len(self._pending) >= _SHORTEST_PIECE:
            self._pieces.append(self._pending)
        self._pending = self._pending[:0]

    def wrong_gain(self, output: NDArray[np.float32], monitor: NDArray[np.float32]) -> float | None:
        """Takes the next samples of both. Returns the monitor's volts for each volt, if clearly not 1."""
        self._pending = np.concatenate([self._pending, np.column_stack([output, monitor])])
        while len(self._pending) >= (wanted := self._still_wanted()):
            pieces, self._pieces = [*self._pieces, self._pending[:wanted]], []
            self._pending = self._pending[wanted - 2 * _SHIFT :]
            if (gain := _wrong_gain(pieces)) is not None:
                return gain
        return None

    def _still_wanted(self) -> int:
        return max(_SHORTEST_PIECE, self._window - sum(map(len, self._pieces)))


def _wrong_gain(pieces: list[NDArray[np.float64]]) -> float | None:
    """Each piece has the output and the monitor as columns, and a V of its own."""
    sent = np.concatenate([_centred(piece[_SHIFT:-_SHIFT, 0]) for piece in pieces])
    seen = np.hstack(
        [_centred(sliding_window_view(piece[:, 1], len(piece) - 2 * _SHIFT)) for piece in pieces]
    )
    if not (sent.std() >= _SMALLEST_VOLTS and np.isfinite(seen).all()):
        return None
    gains = seen @ sent / (sent @ sent)
    errors = (seen - np.outer(gains, sent)).std(axis=1) / np.sqrt(sent @ sent)
    fits = errors <= 2 * errors.min()
    if (np.abs(gains - 1) <= _TOLERANCE + _STANDARD_ERRORS * errors)[fits].any():
        return None
    return float(gains[errors.argmin()])


def _centred(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return values - values.mean(axis=-1, keepdims=True)
