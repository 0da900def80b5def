"""How the wires differ from each other, and how they change with time."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from simulators.nickel.calibration import Calibration

# Speeds and Hopf potentials are held this long, which is an eighth of a cycle.
_HELD_SECONDS = 0.25
_CYCLE_SECONDS = 2.0
_SLOWEST = 0.05
# These keep the random numbers apart from each other, and from those of the wires' noise.
_WIRE_STREAM, _GAIN_STREAM = 1, 2


class Variation:
    """Each wire's `speed`, and its `E0`, which moves its whole potential axis and so its Hopf point."""

    def __init__(self, calibration: Calibration, natural_speeds: NDArray[np.float32], seed: int) -> None:
        self._calibration = calibration
        self._natural_speeds = natural_speeds
        self._random = np.random.default_rng([seed, _WIRE_STREAM])
        offsets, wander = self._random.standard_normal((2, len(natural_speeds)))
        self._first_E0 = calibration.parameters["E0"] + calibration.hopf_spread * offsets
        self._wander = calibration.frequency_wander * wander
        self._changes = any((calibration.period_jitter, calibration.frequency_wander, calibration.hopf_drift))
        self._seconds = 0.0
        self._samples_left = 0
        self.speed = natural_speeds
        self.E0 = self._first_E0.astype(np.float32)

    def hold(self, samples: int, rate_hz: float) -> int:
        """For how many of the next samples `speed` and `E0` stay as they are after this call."""
        if not self._changes:
            return samples
        if not self._samples_left:
            self._samples_left = max(round(_HELD_SECONDS * rate_hz), 1)
            self._renew(self._samples_left / rate_hz)
        held = min(samples, self._samples_left)
        self._samples_left -= held
        return held

    def _renew(self, seconds: float) -> None:
        figures = self._calibration
        kicks, jitter = self._random.standard_normal((2, len(self.speed)))
        kept = math.exp(-seconds / figures.wander_seconds)
        self._wander = kept * self._wander + figures.frequency_wander * math.sqrt(1 - kept**2) * kicks
        jitter *= figures.period_jitter * math.sqrt(_CYCLE_SECONDS / seconds)
        factor = np.maximum(1 + self._wander + jitter, _SLOWEST)
        self.speed = (self._natural_speeds * factor).astype(np.float32)
        self.E0 = (self._first_E0 + figures.hopf_drift * self._seconds / 3600).astype(np.float32)
        self._seconds += seconds


def ammeter_gains(calibration: Calibration, wires: int, seed: int) -> NDArray[np.float64]:
    """What each ammeter reads, over the true current."""
    random = np.random.default_rng([seed, _GAIN_STREAM])
    return 1 + calibration.gain_spread * random.standard_normal(wires)
