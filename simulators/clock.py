"""Simulated time, counted in samples."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from simulators.apparatus import Apparatus

_IDLE_RATE_HZ = 200.0
_MAX_STEP_VALUES = 2**18
_MAX_LAG_SECONDS = 1.0
_MAX_CATCH_UP_SECONDS = 0.05
TICK_SECONDS = 0.1


class RigClock:
    """Moves the apparatus through time. Callers hold `lock`, and every wait releases it.

    In lockstep, time moves only when asked to, and `speed` only makes readers wait.
    When free-running, time is brought up to the wall clock whenever anyone looks.
    """

    def __init__(self, apparatus: Apparatus, *, speed: float | None, free_running: bool) -> None:
        self.lock = threading.Condition()
        self.listeners: list[Callable[[NDArray[np.float64]], None]] = []
        self.sample = 0
        self.rate_hz = _IDLE_RATE_HZ
        self.stopped = False
        self._apparatus = apparatus
        self._free_running = free_running
        self._started = False
        self._origin = (0, 0.0)
        self._fraction = 0.0
        self.set_speed(speed)

    @property
    def seconds(self) -> float:
        return self._apparatus.seconds

    def set_speed(self, speed: float | None) -> None:
        self.speed = speed or (1.0 if self._free_running else None)
        self._anchor()
        with self.lock:
            self.lock.notify_all()

    def start(self, rate_hz: float | None = None) -> None:
        """Let time run, or go on running, at this sample rate."""
        self.catch_up()
        if rate_hz is not None and rate_hz != self.rate_hz:
            self._origin, self.rate_hz = (self.sample, self.seconds), rate_hz
        self._started = True
        self._anchor()

    def stop(self) -> None:
        self.stopped = True
        self.lock.notify_all()

    def catch_up(self) -> None:
        if not (self._free_running and self._started) or self.stopped:
            return
        target, began = self.sample + self._samples_due(), time.monotonic()
        while self.sample < target:
            self._step(target - self.sample)
            if self.sample < target and time.monotonic() - began > _MAX_CATCH_UP_SECONDS:
                self._forgive_lag()
                return

    def approach(self, samples: int, patience: float) -> None:
        """Move towards `samples` more for a reader, who waits up to `patience` seconds of wall time."""
        if self.speed is not None:
            self._forgive_lag()
            wait = (samples - self._samples_due()) / self.rate_hz / self.speed
            if min(wait, patience) > 0:
                target = self.sample + samples
                self.lock.wait(min(wait, patience, TICK_SECONDS))
                samples = target - self.sample
        if self.speed is not None:
            samples = min(samples, self._samples_due())
        if samples > 0 and not self.stopped:
            self._step(samples)

    def elapse(self, seconds: float) -> None:
        """Let the time go by that an instrument takes over a command."""
        if self._free_running:
            self.lock.wait(seconds / (self.speed or 1))
            self.catch_up()
        elif self._apparatus.output.generation is not None:
            return  # On a real bench another thread would feed the output meanwhile.
        elif self._started:
            self._fraction, samples = math.modf(self._fraction + seconds * self.rate_hz)
            self._advance(int(samples))
        elif self._apparatus.circuit.connected:
            # Time zero is the first sample acquired, but the meters must show a current before that.
            self._apparatus.evolve(0, math.ceil(seconds * self.rate_hz), self.rate_hz)

    def wait_in_vain(self, seconds: float) -> None:
        """Count time that a program loses to a fault, or in lockstep the fault would never end."""
        if not self._free_running:
            self.skip(math.ceil(seconds * self.rate_hz))

    def skip(self, samples: int) -> None:
        """Jump ahead, whatever the speed."""
        self._started = True
        self._advance(samples)
        self._anchor()

    def _advance(self, samples: int) -> None:
        target = self.sample + samples
        while self.sample < target:
            self._step(target - self.sample)

    def _step(self, samples: int) -> None:
        """Advance by at most this many samples, stopping where a fault begins or ends."""
        apparatus = self._apparatus
        change = apparatus.faults.next_change
        before_change = max(1.0, (change - self.seconds) * self.rate_hz)
        samples = math.ceil(min(samples, before_change, _MAX_STEP_VALUES / apparatus.wiring.wires))
        signals = apparatus.evolve(self.sample, samples, self.rate_hz)
        for listener in self.listeners:
            listener(signals)
        self.sample += samples
        apparatus.seconds = self._origin[1] + (self.sample - self._origin[0]) / self.rate_hz
        if self.seconds >= change:
            apparatus.apply_faults()

    def _anchor(self) -> None:
        self._anchored = (time.monotonic(), self.seconds)

    def _lag_seconds(self) -> float:
        """How far simulated time is behind its pace."""
        wall, seconds = self._anchored
        return seconds + (time.monotonic() - wall) * (self.speed or 1) - self.seconds

    def _samples_due(self) -> int:
        return math.floor(self._lag_seconds() * self.rate_hz)

    def _forgive_lag(self) -> None:
        """After a pause, or with a cell too slow for the speed, go on from here rather than race."""
        if self._lag_seconds() > max(_MAX_LAG_SECONDS * (self.speed or 1), 2 / self.rate_hz):
            self._anchored = (time.monotonic() - _MAX_LAG_SECONDS, self.seconds)
