"""`labctl run hold` on the simulated bench as a whole process, beside the cell alone in the same circuit."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from analysis.signals import find_clusters
from benchmarks.harness.child import Finished, labctl, median_run, scratch_folder
from benchmarks.harness.result import Figure, Result
from benchmarks.harness.timing import timed
from labctl.recordings import read
from simulators.circuit import Circuit
from simulators.nickel import NickelCell

SEED = 1


def measure(quick: bool) -> Result:
    seconds, repeats = 1800, 1 if quick else 3
    with scratch_folder(1e9) as folder:
        _hold(folder / "warm-up.h5", 1)
        starting = median_run([_hold(folder / f"brief-{n}.h5", 1, "--no-report") for n in range(repeats)])
        paths = [(folder / f"report-{n}.h5", folder / f"bare-{n}.h5") for n in range(repeats)]
        rounds = [(_hold(first, seconds), _hold(second, seconds, "--no-report")) for first, second in paths]
        with read(paths[0][0]) as recording:
            recorded, rate_hz = recording.currents(), recording.rate_hz
            found, settings = recording.clusters(), recording.settings_at(recording.samples // 2)
        repeatable = all(_holds(path, recorded) for pair in paths for path in pair)
        drawn = all(first.with_suffix(".png").is_file() for first, _ in paths)
    reported, bare = (median_run(runs) for runs in zip(*rounds, strict=True))

    circuit = Circuit(True, settings["potential"], settings["parallel_ohms"], settings["series_ohms"])
    cell = NickelCell(recorded.shape[1], seed=SEED)
    currents, alone = timed(cell.advance, circuit, round(seconds * rate_hz), rate_hz)
    expected = find_clusters(currents, rate_hz)
    # The bench raises the compensation in steps, so the two start differently and may sort the wires so.
    alike = found.n_clusters == expected.n_clusters and all(
        np.isclose(np.median(getattr(found, name)), np.median(getattr(expected, name)), rtol=0.02, atol=0)
        for name in ("frequencies_hz", "means")
    )
    return Result(
        [
            Figure(f"{seconds} s, with its report", seconds / reported.wall, "× real time", at_least=200),
            Figure("with --no-report", seconds / bare.wall, "× real time"),
            Figure("the cell alone, without start-up", seconds / alone.wall, "× real time"),
            Figure("starting and ending, as a run of 1 s", starting.wall, "s"),
            Figure("the other seconds, and their HDF5 file", bare.wall - starting.wall, "s"),
            Figure("the report", reported.wall - bare.wall, "s"),
        ],
        {
            "the cell alone gives as many clusters, and frequency and current within 2 %": alike,
            "every run gave the same samples": repeatable and len(recorded) >= seconds * rate_hz,
            "the report was drawn": drawn,
        },
        {
            "wall_s": [[run.wall for run in pair] for pair in rounds],
            "sizes": {"bench": found.sizes, "cell": expected.sizes},
        },
    )


def _hold(path: Path, seconds: int, *options: str) -> Finished:
    return labctl("run", "hold", "-p", f"duration={seconds}", "--seed", SEED, "--out", path, *options)


def _holds(path: Path, currents: np.ndarray) -> bool:
    with read(path) as recording:
        return np.array_equal(recording.currents(), currents)
