"""`labctl analyze --report` on recordings of 1 h and 10 h: the whole process, start-up included.

The recordings are 64 wires at 200 Hz in three known clusters, with a circuit, so that phases come from
potentials. The longer takes 1.9 GB of temporary disk, and twice that while it is made.
"""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np

from benchmarks.harness.child import Finished, labctl, median_run, scratch_folder
from benchmarks.harness.result import Figure, Result
from benchmarks.harness.timing import LINEAR, exponent
from labctl.recordings import Recorder
from labctl.recordings.layout import grid_for
from labctl.stream import Block, Event, Header

RATE_HZ, FREQUENCY_HZ, SIZES = 200, 0.42, [25, 20, 19]
FLAT = 1.2
# A whole number of cycles, so that the block can be repeated.
_BLOCK_SECONDS = 100


def _record(path: Path, seconds: int) -> None:
    wires, rows = sum(SIZES), _BLOCK_SECONDS * RATE_HZ
    lag = np.repeat(np.arange(len(SIZES)), SIZES) / len(SIZES)
    phase = 2 * np.pi * (FREQUENCY_HZ * np.arange(rows)[:, None] / RATE_HZ + lag)
    noise = np.random.default_rng(0).normal(0, 1e-6, phase.shape)
    currents = (2e-4 + 5e-5 * np.cos(phase) + 1e-5 * np.cos(2 * phase) + noise).astype(np.float32)
    recorder = Recorder(path, Header(RATE_HZ, tuple(map(str, range(wires))), *grid_for(wires)))
    circuit = {"potential": 1.05, "cell_on": True, "coupling": -0.88, "total_ohms": 652.0}
    recorder.write(Event(0, "settings", circuit))
    for start in range(0, seconds * RATE_HZ, rows):
        recorder.write(Block(start, currents, np.empty((rows, 0), np.float32)))
    recorder.close("completed")


def _analyze(path: Path, repeats: int) -> dict[str, list[Finished]]:
    """A report follows the run in frames. With --from 0, every sample is judged, as one window."""
    ways = {"--report": ("--report", path.with_suffix(".png")), "--from 0": ("--from", 0)}
    return {
        way: [labctl("analyze", path, "--json", *options) for _ in range(repeats)]
        for way, options in ways.items()
    }


def measure(quick: bool) -> Result:
    lengths, runs = (1, 2) if quick else (1, 10), {}
    for hours in lengths:
        with scratch_folder(2.1 * 4 * sum(SIZES) * RATE_HZ * 3600 * hours) as folder:
            _record(folder / "run.h5", 3600 * hours)
            if not runs:
                labctl("analyze", folder / "run.h5", "--report", folder / "warm-up.png")
            runs[hours] = _analyze(folder / "run.h5", 3 if hours == 1 and not quick else 1)
    figures = []
    for way in runs[1]:
        short, long = typical = [median_run(runs[hours][way]) for hours in lengths]
        peak = max(run.peak_megabytes for hours in lengths for run in runs[hours][way])
        figures += [
            *(
                Figure(f"{way}: {hours} h", 3600 * hours / run.wall, "× real time", at_least=1000)
                for hours, run in zip(lengths, typical, strict=True)
            ),
            Figure(
                f"{way}: power of the length that the time follows",
                exponent(lengths, [short.wall, long.wall]),
                at_most=LINEAR,
            ),
            Figure(f"{way}: peak memory", peak, "MB", at_most=500),
            Figure(
                f"{way}: peak at {lengths[1]} h over peak at 1 h",
                long.peak_megabytes / short.peak_megabytes,
                "×",
                at_most=FLAT,
            ),
        ]
    answers = [json.loads(run.output) for ways in runs.values() for same in ways.values() for run in same]
    return Result(
        figures,
        {"the clusters found are those that were recorded": all(a["sizes"] == SIZES for a in answers)},
        {f"{hours} h {way}": [run.wall for run in runs[hours][way]] for hours in runs for way in runs[hours]},
    )
