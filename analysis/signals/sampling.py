"""Reading signals in pieces and lowering their rate without aliasing."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.errors import InputError

Array = NDArray[np.floating]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Read = Callable[[int, int], Array]
"""`read(start, stop)` gives those rows of a samples × wires signal. Missing values are NaN."""

_ORDER = 3
_ROWS_AT_ONCE = 32768


class TooShortError(InputError):
    """There is not yet enough signal without gaps for a result. Record for longer, or widen the window.

    It is an `InputError`.
    """


def as_columns(signal: ArrayLike) -> Array:
    """A samples × wires array of floats; a plain series is one wire."""
    try:
        array = np.asarray(signal)
        if array.dtype not in (np.float32, np.float64):
            array = array.astype(np.float64, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise InputError("The currents must be a table of real numbers, samples × wires.") from error
    if array.ndim == 1:
        return array[:, None]
    if array.ndim != 2 or array.shape[1] == 0:
        raise InputError(f"The currents must be samples × wires, but their shape is {array.shape}.")
    return array


def reader(signal: ArrayLike | Read) -> Read:
    """A `Read` for an array, or for a function that may return anything array-like."""
    if callable(signal):
        return lambda start, stop: as_columns(signal(start, stop))
    array = as_columns(signal)
    return lambda start, stop: array[start:stop]


def resolve_stop(signal: ArrayLike | Read, start: int, stop: int | None) -> int:
    """`stop`, or the length of an array."""
    if not callable(signal):
        length = len(as_columns(signal))
        stop = length if stop is None else min(stop, length)
    if stop is None:
        raise InputError("The signal is a function, so its length is not known. Give `stop`, in samples.")
    if not 0 <= start < stop:
        raise InputError(f"There are no samples from {start} to {stop}.")
    return stop


def check_rate(rate_hz: float) -> None:
    if not (np.isfinite(rate_hz) and rate_hz > 0):
        raise InputError(f"The sample rate must be a positive number of hertz, not {rate_hz}.")


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The (start, stop) of each unbroken stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


@lru_cache(maxsize=32)
def _kernel(factor: int) -> Array:
    """Three running means in a row. Its zeros lie on the frequencies that would fold onto zero."""
    kernel = np.ones(1)
    for _ in range(_ORDER):
        total = np.cumsum(np.pad(kernel, (factor, factor - 1)))
        kernel = (total[factor:] - total[:-factor]) / factor
    return np.pad(kernel, 1).reshape(_ORDER, factor)


def _filter(rows: Array, factor: int) -> Array:
    parts = _kernel(factor).astype(rows.dtype) @ rows.reshape(-1, factor, rows.shape[1])
    return parts[:-2, 0] + parts[1:-1, 1] + parts[2:, 2]


class Decimator:
    """Keeps one row in `factor`, low-pass filtered. The output does not depend on how the input is cut.

    Output row j is centred on input row `j * factor + delay`. It is the weighted mean of the values that
    exist, and NaN where they carry less than half of the weight.

    The filter is three running means in a row. `scipy.signal.decimate` keeps no state between blocks, and
    does not skip NaN. tests/analysis/signals/test_live_clusters.py checks the blocks and the aliasing.
    """

    def __init__(self, factor: int) -> None:
        self.factor = factor
        self.delay = (_ORDER * factor - 1) / 2 if factor > 1 else 0.0
        self._pending: Array | None = None

    def push(self, rows: Array) -> Array:
        if self.factor == 1:
            finite = np.isfinite(rows)
            return rows if finite.all() else np.where(finite, rows, np.nan)
        if self._pending is not None:
            rows = np.concatenate([self._pending, rows])
        groups = len(rows) // self.factor
        self._pending = rows[max(groups - _ORDER + 1, 0) * self.factor :].copy()
        if groups < _ORDER:
            return rows[:0]
        rows = np.ascontiguousarray(rows[: groups * self.factor])
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            result = _filter(rows, self.factor)
            touched = ~np.isfinite(result)
            if touched.any():
                present = np.isfinite(rows)
                weight = _filter(present.astype(rows.dtype), self.factor)
                mean = _filter(np.where(present, rows, 0), self.factor) / weight
                result[touched] = np.where(weight >= 0.5, mean, np.nan)[touched]
        return result


def read_decimated(read: Read, start: int, stop: int, factor: int) -> tuple[Array, float]:
    """Wires × points, one point every `factor` samples, and the sample on which the first is centred."""
    start += (stop - start) % factor
    decimator = Decimator(factor)
    edges = range(start, stop, _ROWS_AT_ONCE)
    parts = [decimator.push(read(edge, min(edge + _ROWS_AT_ONCE, stop))) for edge in edges]
    return np.ascontiguousarray(np.concatenate(parts).T, dtype=np.float64), start + decimator.delay


def without_glitches(signal: Array) -> Array:
    """Limit each wire to a little more than the range that it reaches in two eighths of the record."""
    edges = np.linspace(0, signal.shape[1], 8, endpoint=False).astype(int)
    high = np.sort(np.maximum.reduceat(signal, edges, axis=1))[:, -2:-1]
    low = np.sort(np.minimum.reduceat(signal, edges, axis=1))[:, 1:2]
    margin = (high - low) / 2
    return np.clip(signal, low - margin, high + margin)


def detrended(signal: Array) -> Array:
    """Each row less its straight line. `scipy.signal.detrend` does the same, but is slow to import."""
    ramp = np.linspace(-1, 1, signal.shape[1])
    centred = signal - signal.mean(axis=1, keepdims=True)
    return centred - np.outer(centred @ ramp / (ramp @ ramp), ramp)
