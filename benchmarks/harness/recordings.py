"""Recordings of any length, whose clusters are known."""

from pathlib import Path

import numpy as np

from labctl.recordings import Recorder
from labctl.recordings.layout import grid_for
from labctl.stream import Block, Event, Header

RATE_HZ, FREQUENCY_HZ, SIZES = 200, 0.42, [25, 20, 19]
# A whole number of cycles, so that the block can be repeated.
_BLOCK_SECONDS = 100


def record_three_clusters(path: Path, seconds: int, step_seconds: int | None = None) -> None:
    """With `step_seconds`, the potential rises by 1 mV that often."""
    wires, rows = sum(SIZES), _BLOCK_SECONDS * RATE_HZ
    lag = np.repeat(np.arange(len(SIZES)), SIZES) / len(SIZES)
    phase = 2 * np.pi * (FREQUENCY_HZ * np.arange(rows)[:, None] / RATE_HZ + lag)
    noise = np.random.default_rng(0).normal(0, 1e-6, phase.shape)
    currents = (2e-4 + 5e-5 * np.cos(phase) + 1e-5 * np.cos(2 * phase) + noise).astype(np.float32)
    recorder = Recorder(path, Header(RATE_HZ, tuple(map(str, range(wires))), *grid_for(wires)))
    circuit = {"cell_on": True, "coupling": -0.88, "total_ohms": 652.0}
    for start in range(0, seconds * RATE_HZ, rows):
        step, since = divmod(start, (step_seconds or seconds) * RATE_HZ)
        if not since:
            recorder.write(Event(start, "settings", circuit | {"potential": 1.05 + step / 1000}))
        recorder.write(Block(start, currents, np.empty((rows, 0), np.float32)))
    recorder.close("completed")
