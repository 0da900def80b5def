"""The protocol of the output's trials. Nothing that it plays ever comes twice."""

import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from analysis.feedback import FeedbackLaw
from labctl import Bench, OutputStopped, protocol

KINDS = ("function of time", "function of samples", "samples", "gains and delays")
"""The first two run the user's own code."""
WARM_UP_SECONDS = 1.0
_LATE_SECONDS, _HANG_SECONDS = 1.5, 60.0


@protocol
def restless(
    bench: Bench,
    kind: str,
    amplitude: float = 0.02,
    coupling: float = 0.0,
    duration: float = 6.0,
    slip: str = "none",
    slip_at: float = 2.0,
    tries: int = 1,
) -> None:
    """Play for `duration`, and move V meanwhile. The user's code has its `slip` after `slip_at` seconds."""
    bench.set_coupling(coupling)
    bench.set_potential(1.05)
    bench.cell_on()
    bench.wait(WARM_UP_SECONDS)
    for attempt in range(tries):
        try:
            with _program(bench, kind, amplitude, duration, _slip(slip if attempt == 0 else "none", slip_at)):
                for potential in (1.1, 0.95, 1.05):
                    bench.wait(duration / 3)
                    bench.set_potential(potential)
        except OutputStopped:
            if attempt == tries - 1:
                raise
            bench.wait(0.5)


def _program(
    bench: Bench, kind: str, amplitude: float, duration: float, slip: Callable[[float], float]
) -> AbstractContextManager[Any]:
    noise = bench.random.uniform(-0.2, 0.2, round(200 * (duration + 60)))
    phase = bench.random.uniform(0, 2 * math.pi)

    def wave(seconds: Any) -> Any:
        places = np.rint(200 * np.asarray(seconds)).astype(int)
        return amplitude * (np.sin(5 * seconds + phase) + noise[places])

    if kind == "samples":
        return bench.playing(wave(np.arange(len(noise)) / 200), rate_hz=200)
    if kind == "function of time":
        return bench.playing(lambda seconds: float(wave(seconds)) + slip(seconds))
    if kind == "gains and delays":
        delays = [bench.latency + 0.05, bench.latency + 0.4]
        return bench.feeding_back(FeedbackLaw([20 * amplitude, 1], delays, offset=amplitude, mean_over=1))
    began = bench.time

    def law(recent: Any) -> Any:
        seconds = recent.output_times - began
        return wave(seconds) + 0.01 * np.ptp(recent.potentials[-1]) + slip(seconds[0])

    return bench.feeding_back(law)


def _slip(name: str, at: float) -> Callable[[float], float]:
    def slip(seconds: float) -> float:
        if seconds < at or name == "none":
            return 0.0
        if name == "raises":
            raise ZeroDivisionError("a mistake in the law")
        if name == "gives NaN":
            return math.nan
        time.sleep(_LATE_SECONDS if name == "is late" else _HANG_SECONDS)
        return 0.0

    return slip
