"""`labctl analyze --report` on recordings of 1 h and 10 h: the whole process, start-up included.

The recordings are 64 wires at 200 Hz in three known clusters, with a circuit, so that phases come from
potentials. The longer takes 1.9 GB of temporary disk, and twice that while it is made.
"""

from __future__ import annotations

import json
from pathlib import Path

from benchmarks.harness.child import Finished, labctl, median_run, scratch_folder
from benchmarks.harness.recordings import RATE_HZ, SIZES, record_three_clusters
from benchmarks.harness.result import Figure, Result
from benchmarks.harness.timing import LINEAR, exponent

FLAT = 1.2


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
            record_three_clusters(folder / "run.h5", 3600 * hours)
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
