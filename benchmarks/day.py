"""The memory of `labctl run hold` over 24 simulated hours, beside the same run of one hour.

The journal grows evenly, so its size tells how far the run had come when its memory was read.
"""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks.harness.child import Finished, labctl, scratch_folder
from benchmarks.harness.result import Figure, Result
from labctl.recordings import read
from labctl.recordings.journal_records import journal_of

HOUR = 3600
FLAT_PERCENT = 5
_BYTES_PER_HOUR = 200e6


def measure(quick: bool) -> Result:
    hours = 2 if quick else 24
    with scratch_folder(2 * (hours + 1) * _BYTES_PER_HOUR) as folder:
        short, _ = _hold(folder / "hour.h5", 1)
        long, by_hour = _hold(folder / "day.h5", hours)
        with read(folder / "hour.h5") as hour, read(folder / "day.h5") as day:
            first = round(HOUR * hour.rate_hz)
            same_start = np.array_equal(hour.currents(0, first), day.currents(0, first))
            whole = day.outcome == "completed" and day.duration >= hours * HOUR and not day.gaps
    growth = 100 * (max(by_hour[1:]) / by_hour[0] - 1)
    return Result(
        [
            Figure(f"growth from hour 1 to hour {hours}", growth, "%", at_most=FLAT_PERCENT),
            Figure("memory in hour 1", by_hour[0], "MB"),
            Figure(f"memory in hour {hours}", by_hour[-1], "MB"),
            Figure("peak of a 1 h run, with its conversion and report", short.peak_megabytes, "MB"),
            Figure(f"peak of a {hours} h run, with its conversion and report", long.peak_megabytes, "MB"),
        ],
        {
            "the first hour equals the 1 h run, sample for sample": same_start,
            "the run is complete and has no gap": whole,
        },
        {"megabytes_by_hour": by_hour, "wall_s": long.wall},
    )


def _hold(path: Path, hours: int) -> tuple[Finished, list[float]]:
    """Also returns the most memory that each hour of recording took."""
    memory_at_size: dict[int, float] = {}

    def note(megabytes: float) -> None:
        # Only the first reading at a size is kept: at the last, the run has gone on to its conversion.
        with suppress(FileNotFoundError):
            memory_at_size.setdefault(journal_of(path).stat().st_size, megabytes)

    finished = labctl("run", "hold", "-p", f"duration={hours * HOUR}", "--seed", 1, "--out", path, watch=note)
    sizes, memory = np.array(list(memory_at_size.items())).T
    hour = np.minimum(hours * sizes // sizes.max(), hours - 1)
    return finished, [float(memory[hour == index].max()) for index in range(hours)]
